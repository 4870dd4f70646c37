// Sets a fit up for the data that have been loaded.
#pragma once

#include "core/fit/admit.hpp"
#include "core/model/shaped/measure.hpp"
#include "core/model/weighted_rows.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

template <class Team>
NKSVD_FN int line_limit(const Fit<Team>& fit) {
  return min(fit.plan.max_lines,
             identifiable_lines(fit.plan, fit.problem.count, fit.effective_snapshots()));
}

/// Whether the noise, and with it the order, are to be learnt from the data.
NKSVD_FN bool learns_noise(const Plan& plan) {
  return plan.noise != Noise::white && plan.fixed_lines < 0;
}

inline constexpr int no_review = std::numeric_limits<int>::max();

/// Lets the search go on from the lines that it has, as if nothing had been tried.
template <class Team>
NKSVD_GPU_STAGE void renew_search(Fit<Team>& fit) {
  constexpr int thorough_review = 128;
  const Plan& plan = fit.plan;
  fit.noise.next_review = !learns_noise(plan) ? no_review
                          : plan.effort == 4  ? thorough_review
                          : is_array(fit)     ? first_review / 4
                                              : first_review;
  fit.noise.quiet = 1;
  fit.noise.doubted = false;
  fit.noise.impure = {};
  fit.noise.diagnosis = {{}, {}, fit.noise.diagnosis.outlier_count};
  fit.attempts = {};
  fit.limited = false;
  let_lines_close_in(fit);
}

/// The error is the same in all snapshots, so they do not average it as they do the noise.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void allow_for_model_error(Fit<Team>& fit) {
  NoiseModel<Real>& noise = fit.noise;
  noise.of_model = model_noise(Real(fit.plan.model_error), fit.data_energy / freedom(fit, 0),
                               max(noise.known, Real(0)));
  noise.model_gain = noise.of_model * (fit.effective_snapshots() == 1
                                           ? noise.tau
                                           : fit.effective_snapshots() * tau_for(fit, Real(1)));
  if (noise.known < 0 || noise.of_model == 0) return;
  noise.tau = (noise.tau * noise.known + noise.model_gain) / (noise.known + noise.of_model);
  noise.known += noise.of_model;
}

/// Leaves no lines, and white noise. The data have `rows` rows, which stand for `snapshots`
/// snapshots, and that `energy`. The residual must be a copy of them.
template <class Team, class Real>
NKSVD_FN void start_fit(Fit<Team>& fit, int rows, int snapshots, Real energy) {
  const Plan& plan = fit.plan;
  fit.rows_in_use = rows;
  fit.data_energy = fit.loaded_energy = energy;
  fit.trend_degree = -1;
  fit.alias_height = 0;

  const double known = square(fit.problem.noise_std * fit.problem.noise_scale()) * fit.sides();

  const int outliers = fit.noise.diagnosis.outlier_count;
  fit.noise = {plan.noise_std < 0 ? Real(-1) : static_cast<Real>(min(known, 1e20)),
               Team::plain || (!Team::shaped && snapshots == plan.snapshots)
                   ? tau_at<Real>(plan, fit.problem.spread)
                   : tau_for(fit, Real(snapshots)),
               snapshots};
  fit.noise.diagnosis.outlier_count = outliers;

  if (plan.model_error > 0) allow_for_model_error(fit);
  const int room = plan.widened ? plan.max_lines : static_cast<int>(plan.result.lines);
  fit.limit = fit.data_energy > 0 ? min(line_limit(fit), room) : 0;
  renew_search(fit);
  fit.pair_forms_ready = 0;
  if constexpr (Team::shaped) fit.extent.product_rows = 0;
  forget_all_lines(fit);
}

/// The same, but it makes that copy.
template <class Team>
NKSVD_STAGE void start_fit(Fit<Team>& fit, int rows, int snapshots) {
  const Rows<Team> data = fit.rows(fit.space.problem.data);
  const auto energy = fit.team.template sum<1>(
      rows, data.stride, [=, residual = fit.residual()](int t, int i, auto& sums) {
        const auto value = data.load(t, i);
        residual.store(t, i, value);
        sums[0] = sums[0] + norm(value);
      });
  start_fit(fit, rows, snapshots, energy[0]);
}

template <class Team>
NKSVD_FN WeightedRows<Team> with_weights(const Fit<Team>& fit, Rows<Team> rows) {
  const auto& space = fit.space.problem;
  return {rows,
          fit.plan.samples,
          fit.plan.snapshots,
          space.weight,
          fit.ragged() ? space.present : nullptr,
          space.stride};
}

/// What turns the caller's units into those of the data, for a snapshot.
template <class Team>
NKSVD_FN auto data_unit(const Fit<Team>& fit, const Source& source) {
  return [scale = fit.problem.scale, gain = source.snapshot_gain](int t) {
    return gain == nullptr ? scale : scale * gain[t];
  };
}

/// The same after reading the problem again, as `source` now says.
template <class Team>
NKSVD_STAGE void restart_fit(Fit<Team>& fit, const Source& source, int snapshots) {
  fit.problem = open_problem(fit.team, fit.plan, fit.lookups, fit.space.problem, source, true);
  measure_extent(fit);
  load_samples(fit.team, fit.plan, fit.space.problem, source, fit.problem);
  if constexpr (!Team::shaped)
    add_jumps(fit.team, with_weights(fit, fit.rows(fit.space.problem.data)),
              fit.space.jumps.list(source.jumps), -1, data_unit(fit, source));
  start_fit(fit, fit.plan.snapshots, snapshots);
}

/// For a fit with no lines: puts in those whose frequencies are known.
template <class Team>
NKSVD_CPU_STAGE void hold_known_lines(Fit<Team>& fit) {
  for (int k = 0; k < fit.plan.known_lines; ++k) {
    const double* const point = fit.lookups.known + k * most_axes;
    if constexpr (Team::shaped)
      append_line(fit, {{point[0], point[1], point[2]}});
    else
      append_line(fit, point[0]);
  }
  fit.held_lines = fit.count;
  fit.limit = max(fit.limit, fit.count);
  if (fit.data_energy > 0) return polish_all(fit);
  fit.polished = fit.converged = true;
}

/// After a restart: takes up again the first `count` lines of before, at the same points.
template <class Team>
NKSVD_FN void take_up_lines(Fit<Team>& fit, int count) {
  fit.count = count;
  carry_over(fit, fit.snapshots());
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
