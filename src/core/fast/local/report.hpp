// From a finished local search to a result.
#pragma once

#include "core/fast/local/peaks.hpp"
#include "core/fast/local/summary.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The steady line that stands for one with an envelope.
template <class Real>
struct MeanLine {
  double at;
  Complex<Real> factor;  ///< On its amplitudes.
};

/// It has the envelope's mean strength, and its mean frequency where it is strong.
template <class Team, class Real>
NKSVD_STAGE MeanLine<Real> mean_line(const LocalFit<Team>& fit, const LocalLine<Real>& line) {
  if (!line.has_envelope()) return {line.at, {1, 0}};
  const auto node = [&](int q) { return Team::load(fit.lookups.legendre + fit.lookups.nodes + q); };
  const auto weight = [&](int q) { return Team::load(fit.lookups.node_weights + q); };
  const auto sums = fit.team.template sum<6>(1, fit.lookups.nodes, [&](int, int q, auto& sum) {
    const auto x = node(q);
    const auto exponent = legendre_series<Team>(x, line.envelope.degree(),
                                                [&](int d) { return line.envelope.term[d]; });
    const auto size = Team::exp(exponent.re + Team::splat(line.envelope.term[0].re));
    const auto power = size * size * weight(q);
    add(sum, 0, {power, size * weight(q)});
    add(sum, 2, Complex<typename Team::Pack>{x, exponent.im} * power);
    add(sum, 4, Complex<typename Team::Pack>{x, exponent.im} * (power * x));
  });
  const Real slope =
      (sums[0] * sums[5] - sums[2] * sums[3]) / (sums[0] * sums[4] - square(sums[2]));
  const Complex<Real> overlap =
      complex_at(fit.team.template sum<2>(
                     1, fit.lookups.nodes,
                     [&](int, int q, auto& sum) {
                       add(sum, 0,
                           envelope_at<Team>(line.envelope, node(q),
                                             node(q) * Team::splat(-slope * Real(1 / two_pi))) *
                               weight(q));
                     }),
                 0);
  return {line.at + slope / turn_a_bin(fit),
          overlap * (sums[1] / max(std::sqrt(norm(overlap)), epsilon<Real>))};
}

/// The floor under a line, were its own skirts not there: the level at which they stop falling. It
/// is the one beside it unless the line is unsteady, or they plainly start from it.
template <class Team, class Real>
NKSVD_STAGE Real floor_beyond_skirts(const LocalFit<Team>& fit, const LocalLine<Real>& line) {
  const Real falling = std::log(Real(0.8));  // Skirts fall to a quarter with each doubling.
  const Real plain_fall = std::log(Real(2.5));
  const bool unsteady = line.broad || line.has_envelope();
  const int cell = cell_of(fit, line.at);
  const Real near = std::log(line.level);
  Real level = near;
  for (int reach = 2, flat = 0; 4 * reach <= fit.cells() && flat < (unsteady ? 2 : 1); reach *= 2) {
    const Real ring = max(log_power_over(fit, cell, -1, reach + 1, 2 * reach + 1),
                          log_power_over(fit, cell, 1, reach + 1, 2 * reach + 1));
    flat = ring < level + falling ? 0 : flat + 1;
    level = flat == 0 ? ring : level;
  }
  return unsteady || level + plain_fall < near ? std::exp(level) : line.level;
}

template <class Team>
NKSVD_FN double omega_of(const LocalFit<Team>& fit, double at) {
  return 2 * at == fit.bins() ? pi : at * (two_pi / fit.bins());
}

/// From an amplitude of the search to the caller's, whose phase refers to the epoch.
template <class Team>
NKSVD_FN Complex<double> amplitude_factor(const LocalFit<Team>& fit, double at) {
  return Team::precise_phasor(at / fit.bins() * (fit.plan.epoch_site() - fit.middle())) *
         (fit.sides() / fit.scale);
}

/// Makes each line with an envelope a steady one that is `broad`.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void replace_by_means(LocalFit<Team>& fit) {
  bool moved = false;
  for (int k = 0; k < fit.count; ++k) {
    LocalLine<Real>& line = fit.line(k);
    if (!line.has_envelope()) continue;
    const MeanLine<Real> mean = mean_line(fit, line);
    fit.team.each(fit.snapshots(), [&, amplitudes = fit.amplitudes(fit.space.order[k])](int t) {
      amplitudes[t] = amplitudes[t] * mean.factor;
      if (t > 0) return;
      line.at = mean.at;
      line.broad = true;
      line.envelope = {};
    });
    moved = true;
  }
  if (moved) sort_lines(fit);
}

/// Marks as absent the lines that are not to be reported, and returns how many are.
template <class Team, class Real = typename Team::Real>
NKSVD_FN int choose_reported(LocalFit<Team>& fit) {
  const Plan& plan = fit.plan;
  const int count = fit.team.total(fit.count, [&](int k) {
    LocalLine<Real>& line = fit.line(k);
    // A trend has an offset however small.
    line.absent = !plan.reports(omega_of(fit, line.at)) ||
                  (line.fixed && fit.degree > 0 && line.gain < fit.tau);
    return line.absent ? 0 : 1;
  });
  const auto is_just_outside = [&](int k) {
    const double omega = omega_of(fit, fit.line(k).at);
    const double reach = pi / plan.samples;  // One that is no farther outside may well be inside.
    return !plan.reports(omega) && !fit.line(k).fixed &&
                   (plan.reports(omega - reach) || plan.reports(omega + reach))
               ? 1
               : 0;
  };
  if (count < fit.count && fit.team.total(fit.count, is_just_outside) > 0)
    fit.diagnosis.warnings.set(Warning::band_edge);
  return keep_strongest(fit, count);
}

template <class Team, class Real = typename Team::Real>
NKSVD_FN void write_lines(LocalFit<Team>& fit, const Output& output, Real white_level) {
  const Plan& plan = fit.plan;
  const double unscale = fit.sides() / fit.scale;
  const Real loudness = mean_loudness(fit);
  const Real faintest = fit.rounding() / Real(fit.searched_bins());
  Real* const floors = fit.space.matrix;
  for (int k = 0; k < fit.count && !fit.floor.white; ++k) {
    const Real floor = floor_beyond_skirts(fit, fit.line(k));
    fit.team.once([=] { floors[k] = floor; });
  }
  const int unsteady = fit.team.total(fit.count, [&](int k) {
    const LocalLine<Real>& line = fit.line(k);
    if (line.absent) return 0;
    int rank = 0;
    for (int other = 0; other < k; ++other) rank += fit.line(other).absent ? 0 : 1;
    const Complex<Real>* const amplitudes = fit.amplitudes(fit.space.order[k]);
    const Real floor = fit.floor.white ? white_level : floors[k];
    Real power = 0;
    for (int t = 0; t < fit.snapshots(); ++t) power += norm(amplitudes[t]);
    const auto deviation = [&](Real variance) {
      constexpr Real huge = 1 / (epsilon<Real> * epsilon<Real>);
      return std::sqrt(double{variance >= 0 ? min(variance, huge) : huge} *
                       (fit.floor.white ? white_level / line.level : 1));
    };
    const ReportedLine reported{
        {omega_of(fit, line.at) / plan.lattice.step,
         min(deviation(line.place_variance) * (two_pi / fit.bins()), pi) / plan.lattice.step,
         deviation(line.amplitude_variance * loudness) * unscale},
        decibels(power * fit.weighting.sum * Real(line.fixed && plan.real ? 4 : 1) /
                 (fit.independent * max(floor, faintest))),
        deviation(line.phase_variance),
        line.broad};
    output.put_line(plan, rank, reported, [&] {
      return unscale *
             rms_of(fit.snapshots(), [&](int t) { return without_gain(fit, amplitudes[t], t); });
    });
    const Complex<double> factor = amplitude_factor(fit, line.at);
    for (int t = 0; t < output.snapshots(); ++t)
      output.put_amplitude(rank, t, without_gain(fit, amplitudes[t], t) * factor);
    return line.broad ? 1 : 0;
  });
  if (unsteady > 0) fit.diagnosis.warnings.set(Warning::unsteady);
}

/// After `Output::close`.
template <class Team>
NKSVD_FN void write_trend(const LocalFit<Team>& fit, const Output& output) {
  const Lattice& lattice = fit.plan.lattice;
  fit.team.once([&] {
    output.close_trend(fit.degree, lattice.origin,
                       lattice.origin + lattice.step * (fit.plan.samples - 1));
  });
  fit.team.each(fit.degree, fit.snapshots(), [&](int row, int t) {
    output.put_trend(
        row, t, without_gain(fit, fit.space.trend[row * fit.snapshots() + t], t) * (1 / fit.scale));
  });
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
