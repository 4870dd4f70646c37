// From a finished fit to a result: the noise at each line, standard errors, units, and order.
#pragma once

#include "core/fit/errors.hpp"
#include "core/fit/polynomial.hpp"
#include "core/model/shaped/describe.hpp"
#include "core/noise/local.hpp"
#include "core/noise/repeating.hpp"
#include "core/noise/taper.hpp"
#include "core/report/jumps.hpp"
#include "core/report/output.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The residual's energy without the gains that evened it out.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Real uneven_energy(const Fit<Team>& fit, const Source& source) {
  if (source.sample_gain == nullptr && source.snapshot_gain == nullptr) return fit.energy;
  const int samples = fit.plan.samples;
  return fit.team.total(fit.snapshots() * samples, [&](int i) {
    return norm(fit.residual().get(i / samples, i % samples)) /
           square(Real(source.gain(i % samples, i / samples)));
  });
}

/// The floor under line k, were its own skirts not there: the level where they stop falling on
/// either side. It is the one `near` it unless the line is unsteady or they plainly start from it.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Real floor_beyond_skirts(const Fit<Team>& fit, const Floor<Team>& floor, int k,
                                  Real near) {
  constexpr Real falling = Real(0.8);  // Skirts fall to a quarter with each doubling.
  constexpr Real plain_fall = Real(2.5);
  const CellsOf<Team> cells = floor.cells.view(0);
  const int cell = cell_of(fit, cells, fit.line(k).at);
  const int patience = is_unsteady(fit, k) ? 2 : 1;
  Real level = near;
  NKSVD_ROLLED
  for (int reach = 8, flat = 0; 4 * reach <= cells.length() && flat < patience && !floor.flat;
       reach *= 2) {
    const auto over = [&](int first, int last) {
      return level_over<Team>(fit.space.noise, cells, cell, first, last, infinity<Real>).power();
    };
    const Real ring = max(over(-2 * reach, -reach - 1), over(reach + 1, 2 * reach));
    flat = ring < falling * level ? 0 : flat + 1;
    level = flat == 0 ? ring : level;
  }
  return is_unsteady(fit, k) || plain_fall * level < near ? level : near;
}

template <class Team>
NKSVD_FN void put_lines_on_white_floor(const Fit<Team>& fit) {
  const auto level =
      fit.noise.known < 0 ? max(residual_noise(fit), fit.noise.of_model) : fit.noise.known;
  fit.team.each(fit.count, [&](int k) {
    fit.line(k).floor = static_cast<float>(fit.space.noise.line_floor[k] = level);
  });
}

/// Fills `line_floor`, which sets the errors, and each line's `floor`, which sets its SNR. Where
/// the noise repeats across snapshots, more of it reaches a line's frequency than the floor shows,
/// and the variance is raised by that.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void measure_line_floors(Fit<Team>& fit) {
  Real* const floors = fit.space.noise.line_floor;
  const bool coloured = fit.noise.is(NoiseTrait::coloured);
  if (coloured) {
    const Floor<Team> floor = measure_floor(fit, false);
    fit.team.each(fit.count, [&](int k) {
      floors[k] = noise_at(fit, floor, fit.line(k).at).power;
      fit.line(k).floor = static_cast<float>(floor_beyond_skirts(fit, floor, k, floors[k]));
    });
  } else {
    put_lines_on_white_floor(fit);
  }
  fit.team.each(fit.trend_degree > 0 ? fit.count : 0, [&](int k) {
    // The offset is no part of the trend. Another line is known only by what the trend leaves of
    // it.
    const Real bins = bins_between(fit, fit.line(k).at, {});
    if (bins > Real(0.1)) floors[k] /= max(1 - share_in_trend(fit.trend_degree, bins), Real(0.01));
  });
  if (Team::plain) return;
  if (!fit.noise.is(NoiseTrait::repeating))
    return fit.team.each(fit.noise.of_model > 0 ? fit.count : 0, [&](int k) {
      fit.line(k).scale_place_variance(1 + (fit.effective_snapshots() - 1) *
                                               min(fit.noise.of_model / floors[k], Real(1)));
    });
  NKSVD_ROLLED
  for (int k = 0; k < fit.count; ++k) {
    const Real excess = max(power_along(fit, k), Real(1));
    fit.team.once([&] { fit.line(k).scale_place_variance(excess); });
  }
}

/// By snapshot, and within one by sample.
NKSVD_FN void list_outliers(const Source& source, const Output& output) {
  const auto samples = static_cast<int>(source.batch.samples);
  NKSVD_ROLLED
  for (int i = 0, listed = 0; i < samples * source.batch.snapshots; ++i) {
    if (source.set_aside[i] != 0) output.put_outlier(listed++, {i % samples, i / samples});
  }
}

/// The same as `write_lines` for shaped lines. In line_of(k), `omega_std` is the standard error of
/// the whole place, which the line's covariance shares out among its parameters.
template <Shaped Team, class LineOf, class CoefficientOf>
NKSVD_FN void write_lines(const Fit<Team>& fit, const Output& output, LineOf line_of,
                          CoefficientOf coefficient) {
  const Plan& plan = fit.plan;
  Parameters* const omegas = fit.space.kept_points;
  fit.team.each(fit.count, [&](int k) {
    omegas[k] = in_callers_units(fit, {fit.line(k).at, {}}).mean;
    if (!is_reported(fit, k)) omegas[k][0] = not_a_number;
  });
  NKSVD_ROLLED
  for (int k = 0; k < fit.count; ++k) {
    if (!is_reported(fit, k)) continue;
    const Parameters at = fit.line(k).at;
    const int rank = fit.team.total(fit.count, [=](int other) {
      for (int slot = 0; slot < most_axes; ++slot) {
        if (omegas[other][slot] != omegas[k][slot])
          return omegas[other][slot] < omegas[k][slot] ? 1 : 0;
      }
      return other < k ? 1 : 0;
    });
    const Complex<double> factor =
        amplitude_factor(fit, at, omegas[k]) * (1 / (fit.problem.scale * plan.sensing_gain));
    fit.team.each(plan.snapshots, [&, folded = is_folded_away(fit, at)](int t) {
      const auto c = coefficient(k, t);
      output.put_amplitude(rank, t, Complex<double>{c.re, folded ? -c.im : c.im} * factor);
      if (t > 0) return;
      ReportedLine line = line_of(k);
      Uncertain place{at, {}};
      for (int entry = 0; entry < most_axes * most_axes; ++entry) {
        const double relative = fit.space.shape.covariances[k * most_axes * most_axes + entry];
        place.covariance[entry / most_axes][entry % most_axes] =
            std::isfinite(relative) ? relative * square(line.estimate.omega_std) : 0;
      }
      place = in_callers_units(fit, place);
      for (int axis = 0; axis < most_axes; ++axis) {
        if (plan.shape.unseen[axis]) place.covariance[axis][axis] = infinity<double>;
      }
      const double unit = std::hypot(factor.re, factor.im);
      line.estimate = {place.mean[0], place.deviation(0), line.estimate.amplitude_std * unit};
      output.put_line(plan, rank, line, [&] {
        return unit * rms_of(plan.snapshots, [&](int other) { return coefficient(k, other); });
      });
      output.put_shape(plan, rank, shape_of(fit, place));
    });
  }
}

template <Steady Team, class LineOf, class CoefficientOf>
NKSVD_FN void write_lines(const Fit<Team>& fit, const Output& output, LineOf line_of,
                          CoefficientOf coefficient) {
  const auto omega_of = [&](int k) { return is_reported(fit, k) ? fit.line(k).at : not_a_number; };
  write_lines(fit.team, fit.plan, fit.problem, output, fit.count, omega_of, line_of, coefficient);
}

/// That of sample m, in the caller's units.
template <class Real>
NKSVD_FN double position_of(const Plan& plan, const Lookups<Real>& lookups, const Source& source,
                            int m) {
  const Batch& batch = source.batch;
  const std::ptrdiff_t index = source.index * batch.positions_stride + m;
  if (batch.positions == nullptr)
    return plan.lattice.origin + plan.lattice.step * lookups.positions[m];
  if (batch.position_type == PositionType::int32)
    return static_cast<const std::int32_t*>(batch.positions)[index];
  if (batch.position_type == PositionType::int64)
    return double(static_cast<const std::int64_t*>(batch.positions)[index]);
  return static_cast<const double*>(batch.positions)[index];
}

/// After `Output::close`.
template <class Team>
NKSVD_CPU_STAGE void write_trend(Fit<Team>& fit, const Source& source, const Output& output) {
  const Terms<Team> terms = make_terms(fit, 1);
  const Lattice& lattice = fit.plan.lattice;
  const double middle =
      lattice.origin + lattice.step * (fit.problem.centre + double{terms.middle[0]});
  fit.team.once([&] {
    output.close_trend(fit.trend_degree, middle - lattice.step * terms.half[0],
                       middle + lattice.step * terms.half[0]);
  });
  fit.team.each(fit.trend_degree, fit.snapshots(), [&](int row, int t) {
    const double gain = source.snapshot_gain == nullptr ? 1 : source.snapshot_gain[t];
    output.put_trend(
        row, t,
        fit.space.polynomial.trend[t * most_terms + row + 1] * (1 / (fit.problem.scale * gain)));
  });
}

/// After `report`, for a fit that then holds the diffuse lines.
template <Steady Team>
NKSVD_CPU_STAGE void write_diffuse_lines(const Fit<Team>& fit, const Source& source,
                                         const Output& output) {
  const Plan& plan = fit.plan;
  fit.team.each(fit.count, [&](int k) {
    if (!is_reported(fit, k)) return;
    int rank = 0;
    for (int j = 0; j < fit.count; ++j) {
      const double lead = fit.line(k).at - fit.line(j).at;
      rank += is_reported(fit, j) && (lead > 0 || (lead == 0 && j < k)) ? 1 : 0;
    }
    const double omega = fit.line(k).at / plan.lattice.step;
    const Complex<double> factor = amplitude_factor<Team>(plan, fit.problem, omega);
    for (int t = 0; t < plan.snapshots; ++t) {
      const double gain = source.snapshot_gain == nullptr ? 1 : source.snapshot_gain[t];
      const auto c = fit.coefficients(k)[t];
      output.put_diffuse(rank, omega, t, Complex<double>{c.re, c.im} * factor * (1 / gain));
    }
  });
  const int count = reported_lines(fit);
  fit.team.once([&] { output.close_diffuse(count); });
}

/// For lines whose variances and floors have been measured.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void write_answer(const Fit<Team>& fit, const Source& source, const Output& output,
                           bool with_trend) {
  const Plan& plan = fit.plan;
  const Real* const floors = fit.space.noise.line_floor;
  constexpr Real huge = 1 / (epsilon<Real> * epsilon<Real>);
  // Where lines cannot be told apart, rounding can leave a variance negative or not a number.
  const auto deviation = [=](int k, Real variance) {
    return std::sqrt((variance >= 0 ? min(variance, huge) : huge) * double{floors[k]});
  };
  const float* const gain = Team::plain ? nullptr : source.snapshot_gain;
  const Real mean_loudness = gain == nullptr ? 1 : fit.team.total(plan.snapshots, [=](int t) {
    return 1 / square(Real(gain[t]));
  }) / plan.snapshots;
  const Real faintest = rounding_floor(fit) / freedom(fit, 0);
  write_lines(
      fit, output,
      [&](int k) {
        const auto& line = fit.line(k);
        const Real energy =
            line_energy(fit, k) * fit.problem.fill * (fit.is_dc_or_nyquist(line.at) ? 2 : 1);
        return ReportedLine{
            {centre_omega(fit, line.at), min(deviation(k, line.variance), pi),
             deviation(k, is_shadowed(fit, k) ? huge : line.amplitude_variance * mean_loudness)},
            decibels(energy / (fit.effective_snapshots() * max(Real(line.floor), faintest))),
            deviation(k, line.phase_variance + line.phase_coupling),
            is_unsteady(fit, k),
            k == known_fundamental(fit) ? 1 : harmonic_of(fit, k)};
      },
      [&](int k, int t) {
        const Complex<Real>* const c = fit.coefficients(k);
        const Complex<Real> whole = fit.is_dc_or_nyquist(fit.line(k).at) ? Complex<Real>{c[t].re, 0}
                                    : fit.real() ? c[t] + conj(c[fit.snapshots() + t])
                                                 : c[t];
        return gain == nullptr ? whole : whole * Real(1 / gain[t]);
      });

  const Status status = fit.stopped                           ? Status::work_limit
                        : fit.limited && plan.fixed_lines < 0 ? Status::line_limit
                        : fit.converged                       ? Status::ok
                                                              : Status::not_converged;
  const Real energy = uneven_energy(fit, source);
  const double unscale = 1 / fit.problem.noise_scale();
  const double noise_std =
      plan.noise_std >= 0 ? fit.problem.noise_std
                          : std::sqrt(energy / freedom(fit, fit.count) / fit.sides()) * unscale;
  Diagnosis diagnosis = fit.noise.diagnosis;
  diagnosis.noise.set(NoiseTrait::trend, with_trend);
  diagnosis.noise.set(NoiseTrait::outliers, source.set_aside != nullptr);
  diagnosis.noise.set(NoiseTrait::uneven_samples, source.sample_gain != nullptr && !source.tapered);
  diagnosis.noise.set(NoiseTrait::uneven_snapshots,
                      gain != nullptr || fit.effective_snapshots() < plan.snapshots);
  const int lines = reported_lines(fit);
  fit.team.once([&] {
    output.close(plan,
                 {status, Cause::none, lines, fit.steps, noise_std, std::sqrt(energy) * unscale},
                 diagnosis);
    if (has_family(fit)) output.put_thd(harmonic_distortion(fit));
    if (source.set_aside != nullptr) list_outliers(source, output);
  });
}

template <class Team>
NKSVD_STAGE void report(Fit<Team>& fit, const Source& source, const Output& output,
                        bool with_trend) {
  measure_errors(fit);
  measure_line_floors(fit);
  if (source.tapered)
    fit.team.each(fit.count, [&, share = share_reaching_frequency(fit)](int k) {
      fit.line(k).scale_place_variance(share);
    });
  write_answer(fit, source, output, with_trend);
  if (with_trend) write_trend(fit, source, output);
  if constexpr (!Team::shaped) {
    write_jumps(fit.team, output, fit.space.jumps.list(source.jumps), fit.plan.snapshots,
                [&](int m) {
                  return (position_of(fit.plan, fit.lookups, source, m - 1) +
                          position_of(fit.plan, fit.lookups, source, m)) /
                         2;
                });
  }
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
