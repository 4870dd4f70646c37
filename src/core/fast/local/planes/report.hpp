// From a finished local search on several axes to a result.
#pragma once

#include "core/fast/local/planes/lines.hpp"
#include "core/fast/local/summary.hpp"
#include "core/model/shaped/describe.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The factor on a line's amplitudes that gives a steady one with the envelope's mean strength.
template <class Team, class Real>
NKSVD_STAGE Complex<Real> mean_of_envelope(const PlaneFit<Team>& fit,
                                           const PlaneEnvelope<Real>& envelope) {
  const int nodes = fit.plan.local.nodes;
  const Real* const rule = fit.lookups.node_rule;
  const auto sums = fit.team.template sum<3>(nodes, nodes, [&](int row, int i, auto& sum) {
    const auto u = Team::load(rule + i);
    const auto weight = Team::load(rule + nodes + i) * Team::splat(rule[nodes + row]);
    add(sum, 0,
        envelope_at<Team>(envelope, Real(0), u, Team::splat(rule[row]), Team::splat(0)) * weight);
    sum[2] = sum[2] +
             Team::exp(exponent_at<Team>(envelope, Real(0), u, Team::splat(rule[row])).re) * weight;
  });
  return complex_at(sums, 0) * (sums[2] / max(std::sqrt(norm(complex_at(sums, 0))), epsilon<Real>));
}

/// A line's omegas on the axes of the ShapePlan, in radians a step.
template <class Team>
NKSVD_FN Parameters omegas_of(const PlaneFit<Team>& fit, Parameters at) {
  Parameters omegas;
  for (int axis = 0; axis < fit.plan.local.axes; ++axis)
    omegas[axis_of(fit, axis).given] = at[axis] / axis_of(fit, axis).bins() * two_pi;
  return omegas;
}

/// The aliases of those that are in the bands. A real line's are already.
template <class Team>
NKSVD_FN Parameters reported_omegas(const PlaneFit<Team>& fit, Parameters at) {
  Parameters omegas = omegas_of(fit, at);
  for (int axis = 0; axis < fit.plan.local.axes; ++axis) {
    const Axis& band = fit.plan.shape.axis[axis];
    if (band.middle() != 0) omegas[axis] = alias_in(band, omegas[axis]);
  }
  return omegas;
}

/// Raises the variances of line k by what the lines of other clusters can take up of a change in
/// it, to second order. That matters for those a few bins along its row or its column.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void allow_for_neighbours(const PlaneFit<Team>& fit, int k) {
  constexpr Real faintest = Real(0.004);
  PlaneLine<Real>& line = fit.line(k);
  Real of_place[most_axes] = {};
  Real of_size = 0;
  for (int other = 0; other < fit.count * fit.sides(); ++other) {
    const bool image = other >= fit.count;
    const int j = image ? other - fit.count : other;
    const Spot direct = fit.space.spots[j] * (image ? -1.0F : 1.0F) - fit.space.spots[k];
    const Spot way = shortest(fit, direct);
    if (overlap(way) < faintest || (image && fit.line(j).fixed) ||
        is_within(way, j == k ? 0.5F : plane_chain_bins))
      continue;
    Real sign = 1;
    Real kernel[most_axes][3];  // The overlaps of the atoms, of an atom and a slope, and of slopes.
    Real all = 1;
    for (int axis = 0; axis < fit.plan.local.axes; ++axis) {
      const Real turns = (std::abs(way[axis]) + Real(0.01)) / 2;
      sign *= Real(turn_sign(axis_of(fit, axis), way[axis] == direct[axis] ? 0 : 1));
      const Real length = Real(axis_of(fit, axis).length);
      const Complex<Real> fast = Team::one_phasor(turns - std::rint(turns));
      const Complex<Real> slow = Team::one_phasor(turns / length);
      const Real below = length * slow.im;
      const Real tangent = below / slow.re;
      const Real value = fast.im / below;
      const Real slope = fast.re / below - value / tangent;
      all *= kernel[axis][0] = std::copysign(max(std::abs(value), Real(1e-4)), value);
      kernel[axis][1] = Real(std::numbers::sqrt3) * slope;
      kernel[axis][2] = 3 * (value + 2 * slope / tangent);
    }
    Real in_phase = 0;
    for (int t = 0; t < fit.snapshots() && !fit.line(j).fixed; ++t)
      in_phase +=
          dot(fit.amplitudes(k)[t], image ? conj(fit.amplitudes(j)[t]) : fit.amplitudes(j)[t]).re;
    in_phase *= sign * fit.weighting.sum / std::sqrt(energy_of(fit, fit.amplitudes(k))) /
                std::sqrt(energy_of(fit, fit.amplitudes(j)));
    // A line's own image moves with it, so that counts in the first order.
    of_size += j == k ? -all * in_phase : square(all);
    for (int axis = 0; axis < fit.plan.local.axes; ++axis) {
      const Real across = all / kernel[axis][0];
      const Real of_slopes = across * kernel[axis][2] * in_phase;
      of_place[axis] += square(across * kernel[axis][1]) + (j == k ? of_slopes : square(of_slopes));
      of_size += square(across * kernel[axis][1] * in_phase) / Real(fit.snapshots());
    }
  }
  const auto raised = [](Real explained) { return 1 / max(Real(0.25), 1 - explained); };
  line.amplitude_variance *= raised(of_size);
  for (int axis = 0; axis < fit.plan.local.axes; ++axis) {
    const Real added = line.covariance[axis][axis] * (raised(of_place[axis]) - 1);
    line.covariance[axis][axis] += added;
    line.phase_variance += square(Real(axis_of(fit, axis).turn_to_epoch)) * added;
  }
}

/// Whether omegas come before others, by the first axis on which they differ.
NKSVD_FN bool precedes(Parameters omegas, Parameters others) {
  for (int axis = 0; axis < most_axes; ++axis) {
    if (omegas[axis] != others[axis]) return omegas[axis] < others[axis];
  }
  return false;
}

/// Makes each line a steady one, and of a real line and its image keeps the one that is reported.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void standardise_lines(const PlaneFit<Team>& fit) {
  for (int k = 0; k < fit.count; ++k) {
    PlaneLine<Real>& line = fit.line(k);
    if (!fit.plan.real && !line.has_envelope()) continue;
    const Complex<Real> mean =
        line.has_envelope() ? mean_of_envelope(fit, line.envelope) : Complex<Real>{1, 0};
    fit.team.once([&] {
      const bool folded = fit.plan.real && (line.fixed || precedes(omegas_of(fit, line.at), {}));
      if (folded) line.at = Parameters() - line.at;
      line.broad = line.broad || line.has_envelope();
      for (int t = 0; t < fit.snapshots(); ++t) {
        const Complex<Real> own = fit.amplitudes(k)[t] * mean;
        fit.amplitudes(k)[t] = folded ? conj(own) : own;
      }
    });
  }
}

template <class Team, class Real = typename Team::Real>
NKSVD_FN void write_lines(PlaneFit<Team>& fit, const Output& output, Real white_level) {
  const Plan& plan = fit.plan;
  const double unscale = fit.sides() / fit.scale;
  const Real loudness = mean_loudness(fit);
  const Real faintest = fit.rounding() / Real(fit.searched_bins());
  Parameters middle;
  for (int axis = 0; axis < plan.local.axes; ++axis)
    middle[axis_of(fit, axis).given] = axis_of(fit, axis).middle();
  const Parameters to_first = from_epoch(plan, Parameters().value);
  const Parameters bin = omegas_of(fit, {{1, 1, 1}});
  // The lines as they were last subtracted are no longer needed.
  PlaneShape<Real>* const reported_at = fit.space.subtracted;
  fit.team.each(fit.count,
                [&](int k) { reported_at[k].at = reported_omegas(fit, fit.line(k).at); });
  const int unsteady = fit.team.total(fit.count, [&](int k) {
    const PlaneLine<Real>& line = fit.line(k);
    if (line.absent) return 0;
    const Complex<Real>* const amplitudes = fit.amplitudes(k);
    const double rescale = fit.floor.white ? white_level / line.level : 1;
    const auto deviation = [=](Real variance) {
      constexpr Real huge = 1 / (epsilon<Real> * epsilon<Real>);
      return std::sqrt(double{variance >= 0 ? min(variance, huge) : huge} * rescale);
    };
    Uncertain place{reported_at[k].at, {}};
    int rank = 0;
    for (int other = 0; other < fit.count; ++other)
      rank += !fit.line(other).absent && precedes(reported_at[other].at, place.mean) ? 1 : 0;
    for (int i = 0; i < plan.local.axes; ++i) {
      for (int j = 0; j < plan.local.axes; ++j) {
        const int row = axis_of(fit, i).given;
        const int column = axis_of(fit, j).given;
        place.covariance[row][column] =
            std::isfinite(line.covariance[i][j])
                ? line.covariance[i][j] * line.place_excess * rescale * bin[row] * bin[column]
                : 0;
      }
    }
    place = on_callers_axes(plan.shape, place, 1);
    for (int axis = 0; axis < most_axes; ++axis) {
      if (plan.shape.unseen[axis]) place.covariance[axis][axis] = infinity<double>;
    }
    const Real floor = max(fit.floor.white ? white_level : line.floor, faintest);
    const ReportedLine reported{
        {place.mean[0], place.deviation(0),
         deviation(line.amplitude_variance * line.excess * loudness) * unscale},
        decibels(energy_of(fit, amplitudes) * Real(line.fixed ? 4 : 1) / (fit.independent * floor)),
        deviation(line.phase_variance * line.excess),
        line.broad};
    LineShape shape{.origin = plan.epoch};
    put_further_axes(place, shape);
    output.put_line(plan, rank, reported, [&] {
      return unscale *
             rms_of(fit.snapshots(), [&](int t) { return without_gain(fit, amplitudes[t], t); });
    });
    output.put_shape(plan, rank, shape);
    const Complex<double> factor =
        Team::precise_phasor(-(dot(omegas_of(fit, line.at), middle) + dot(place.mean, to_first)) *
                             (1 / two_pi)) *
        unscale;
    for (int t = 0; t < output.snapshots(); ++t)
      output.put_amplitude(rank, t, without_gain(fit, amplitudes[t], t) * factor);
    return line.broad ? 1 : 0;
  });
  if (unsteady > 0) fit.diagnosis.warnings.set(Warning::unsteady);
}

/// Writes the answer, from the residual's `weighted` energy.
template <class Team, class Real>
NKSVD_STAGE void report(PlaneFit<Team>& fit, const Source& source, const Output& output,
                        Rows<Team> residual, Real weighted) {
  const Real numbers = freedom(fit) * fit.sides();
  const Real energy = reported_energy(fit, source, residual, weighted);
  fit.team.each(fit.count, [&](int k) { allow_for_neighbours(fit, k); });
  standardise_lines(fit);
  const Real of_lines = fit.team.total(
      fit.count, [&](int k) { return fit.line(k).fixed ? 0 : energy_of(fit, fit.amplitudes(k)); });
  const Real excess = fit.floor.white ? 0 : weighted * (1 - fit.floor.level / fit.floor.mean);
  fit.diagnosis.warnings.set(Warning::continuum, 2 * excess > weighted + of_lines * fit.sides());
  const int lines = keep_strongest(fit, fit.count);
  write_lines(fit, output, fit.known_noise >= 0 ? fit.known_noise : weighted / numbers);
  close_answer(fit, source, output, lines, energy);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
