// Method `refined`: the maximum-likelihood fit, with the order chosen by a test.
#pragma once

#include "core/fit/report.hpp"
#include "core/search/aliases.hpp"
#include "core/search/beam.hpp"
#include "core/search/false_pairs.hpp"
#include "core/search/subspace.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

template <class Real>
NKSVD_FN int line_limit(const Plan& plan, const Problem<Real>& problem) {
  return min(plan.max_lines, identifiable_lines(problem.count, plan.snapshots, plan.real));
}

/// Sets up a fit with no lines, for the `snapshots` rows that are in `data`.
template <class Team, class Real>
NKSVD_FN Fit<Team> start_fit(const Team& team, const Plan& plan, const Tables<Real>& tables,
                             const RefinedSpace<Real>& space, const Problem<Real>& problem,
                             int snapshots) {
  const Real data_energy =
      energy_of(team, Rows<Team>{space.problem.data, space.problem.stride}, snapshots);
  const double noise = square(plan.noise_std * problem.noise_scale()) * (plan.real ? 2 : 1);
  // The log of the false-alarm rate is all but linear in tau, and rises with that of the spread.
  const Real tau = static_cast<Real>(plan.tau);
  const Real slope = max(1 - (plan.snapshots - Real(0.5)) / tau, 1 / std::sqrt(tau));
  const Real shift = std::log(problem.spread / static_cast<Real>(plan.nominal_spread)) / slope;
  const int limit = min(line_limit(plan, problem), static_cast<int>(plan.result.lines));
  Fit<Team> fit{{},
                {team, plan, tables, space, problem},
                snapshots,
                data_energy > 0 ? limit : 0,
                data_energy,
                plan.noise_std < 0 ? Real(-1) : static_cast<Real>(min(noise, 1e20)),
                tau + max(shift, -1 / slope),
                !plan.whole_circle};
  prepare_scans(fit);
  clear(fit);
  return fit;
}

/// Among many snapshots a few already show the strong lines, at a fraction of the cost.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void start_from_few_snapshots(Fit<Team>& fit) {
  constexpr int few = 4;
  constexpr int above_noise = 8;  // Times the mean of the scan, which is energy / M.
  const int all = fit.snapshots();
  if (all < 4 * few || fit.ragged()) return;
  carry_over(fit, few);
  fit.energy = energy_of(fit.team, fit.residual(), few);
  while (fit.count < fit.limit && is_roomy(fit)) {
    scan_residual(fit);
    const Peak<Real> peak = highest_peak(fit);

    const Real least =
        max(max(above_noise * fit.energy / fit.problem.count, fit.leakage), next_threshold(fit));
    if (!(peak.gain > least)) break;
    admit_peaks(fit, peak, least);
  }
  const Real energy =
      fit.count > 0 ? min(fit.energy * all / few, fit.data_energy) : fit.data_energy;
  carry_over(fit, all);
  fit.energy = energy;  // A guess, which only sets the first ridge.
  polish_all(fit);
}

/// Drops the weakest lines until the result has room. The rest may not close in on each other.
template <class Team>
NKSVD_STAGE void trim(Fit<Team>& fit) {
  fit.zones = zoned_everywhere;
  fit.confined = fit.limited = true;
  while (fit.count > fit.plan.result.lines) drop(fit, weakest_line(fit));
}

/// Runs the next search that may better the fit. Returns false if there is none left.
template <class Team>
NKSVD_FN bool search_further(Fit<Team>& fit) {
  auto& attempts = fit.attempts;
  if (fit.count < fit.limit && fit.limit < line_limit(fit.plan, fit.problem)) {
    // Lines beyond the caller's cap pass for noise, and may be hiding the others.
    fit.limit = line_limit(fit.plan, fit.problem);
  } else if (!attempts.subspace && wants_subspace_start(fit)) {
    start_from_subspace(fit);
    attempts.subspace = true;
  } else if (wants_wider_search(fit, attempts.width, attempts.width == 2)) {
    search_wider(fit, attempts.width);
    attempts.width *= 4;
  } else {
    return ++attempts.aliases <= fit.plan.effort && has_aliases(fit) && search_aliases(fit);
  }
  return true;
}

/// After `settle`: sets the fit up for another, if there is reason to.
template <class Team>
NKSVD_STAGE bool try_again(Fit<Team>& fit) {
  if (fit.limit == 0) return false;
  auto& attempts = fit.attempts;
  if (attempts.refits > 0 || !search_further(fit)) {
    if (attempts.refits > 0 && !keep_within(fit, attempts.allowance)) return false;
    const int most_refits = fit.limited ? 1 : 3;
    if (++attempts.refits > most_refits) return false;
    attempts.allowance = clear_false_pairs(fit);
    if (attempts.allowance == 0) return false;
  }
  fit.limited = false;
  return true;
}

/// The method.
template <class Team>
NKSVD_FN void find_lines(Fit<Team>& fit) {
  start_from_few_snapshots(fit);
  do {
    settle(fit, fit.attempts.is_early());
  } while (try_again(fit));
  if (fit.count > fit.plan.result.lines) trim(fit);
}

template <class Team>
NKSVD_FN void finish(Fit<Team>& fit, const Batch& batch, const ResultsView& results,
                     std::ptrdiff_t index) {
  if (fit.snapshots() < fit.plan.snapshots) {
    load_samples(fit.team, fit.plan, fit.space.problem, {batch, index}, fit.problem.scale);
    expand(fit);
  }
  report(fit, Output(results, index));
}

/// Solves problem `index` of the batch. If the plan says so, `reduce(data)` writes rows that stand
/// for all the scaled snapshots Y, in that their Gram matrix is Y Y^H, and returns how many; none
/// if it cannot.
template <class Team, class Real, class Reduce>
NKSVD_FN void solve_refined(const Team& team, const Plan& plan, const Tables<Real>& tables,
                            const RefinedSpace<Real>& space, const Batch& batch,
                            const ResultsView& results, std::ptrdiff_t index, Reduce reduce) {
  const Problem<Real> problem =
      open_problem(team, plan, tables, space.problem, {batch, index}, true);
  if (refuse(team, plan, problem, Output(results, index))) return;

  const int kept = plan.reduced && !problem.ragged
                       ? reduce(Rows<Team>{space.problem.data, space.problem.stride}, problem.scale)
                       : 0;
  if (kept == 0) load_samples(team, plan, space.problem, {batch, index}, problem.scale);
  const Rows<Team> data{space.problem.data, space.problem.stride};
  team.each_pack(problem.weighted ? kept : 0, data.stride,
                 [=, weight = space.problem.weight](int t, int i) {
                   data.store(t, i, data.load(t, i) * Team::load(weight + i));
                 });
  Fit<Team> fit = start_fit(team, plan, tables, space, problem, kept > 0 ? kept : plan.snapshots);
  find_lines(fit);
  finish(fit, batch, results, index);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
