// Method `refined`: the maximum-likelihood fit, with the order chosen by a test.
#pragma once

#include "core/noise/bursts.hpp"
#include "core/noise/onset.hpp"
#include "core/report/report.hpp"
#include "core/report/warnings.hpp"
#include "core/search/arrays.hpp"
#include "core/search/background.hpp"
#include "core/search/continuum.hpp"
#include "core/search/fundamental.hpp"
#include "core/search/unsteady.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Whether the problem is that of an array too small to show a floor.
template <class Team>
NKSVD_FN bool is_small_array(const Fit<Team>& fit) {
  return !Team::plain && fit.effective_snapshots() > 1 && has_covariance(fit.plan) &&
         has_main_lobe(fit) && !has_floor(fit) && fit.whole();
}

/// Returns whether the levels of the snapshots or the samples have changed.
template <class Team>
NKSVD_FN bool even_out_levels(Fit<Team>& fit, Source& source) {
  const bool small = is_small_array(fit);
  const bool many = fit.effective_snapshots() >= snapshots_for_a_level;
  if (small && many && source.sample_gain == nullptr && fit.held() == 0 &&
      is_crowded(fit, fit.count) && try_uneven_samples(fit, source))
    return true;
  if (small && many && is_mostly_repeating(fit)) return false;
  return even_out_snapshots(fit, source) ||
         (!fit.noise.is(NoiseTrait::coloured) && balance_samples(fit, source));
}

/// Learns from the residual which entries to trust less. Returns whether that has changed.
template <class Team>
NKSVD_STAGE bool revise_weights(Fit<Team>& fit, Source& source) {
  if (is_noiseless(fit) || fit.noise.doubted || source.tapered || source.silenced) return false;
  if (learns_noise(fit.plan) && silence_faulty_snapshots(fit, source)) return true;
  const bool heavy = has_heavy_tail(fit);
  if (heavy && set_aside_outliers(fit, source)) {
    source.sample_gain = source.snapshot_gain = nullptr;  // They may have come from the outliers.
    return true;
  }
  // Lines that were left out would pass for uneven noise.
  const bool capped = fit.limited && fit.count < identifiable_lines(fit.plan, fit.problem.count,
                                                                    fit.effective_snapshots());
  if (!learns_noise(fit.plan) || capped) return false;
  if (fit.effective_snapshots() > 1 && even_out_levels(fit, source)) return true;
  if (heavy && fit.axes() == 1 && has_floor(fit) && weigh_bursts(fit, source)) return true;
  if constexpr (Team::shaped)
    return false;
  else
    return taper_against_leakage(fit, source);
}

/// The trend and the lines that are no choice of the search.
template <class Team>
NKSVD_GPU_STAGE void place_given_components(Fit<Team>& fit) {
  const Plan& plan = fit.plan;
  if (plan.hidden_offset || (plan.fixed_trend && plan.trend_degree > 0)) {
    const int degree = plan.fixed_trend ? plan.trend_degree : 0;
    extend_trend(fit, project_on_trend(fit, degree), degree);
  }
  fit.held_lines = 0;
  if (!Team::plain && plan.known_lines > 0) hold_known_lines(fit);
}

/// Turns a fit of reduced snapshots into one of them all.
template <class Team>
NKSVD_GPU_STAGE void return_to_snapshots(Fit<Team>& fit, const Source& source) {
  load_samples(fit.team, fit.plan, fit.space.problem, source, fit.problem);
  expand(fit);
}

/// Finds lines, and goes on whenever a trend, an envelope or a family proves a better account of
/// some.
template <class Team>
NKSVD_CPU_STAGE void find_components(Fit<Team>& fit, const Source& source) {
  constexpr int most_rounds = 4;  // Each shows what the last one's misfit hid.
  const Plan& plan = fit.plan;
  place_given_components(fit);
  if (Team::agreed(fit.data_energy == 0 && fit.held() > 0)) return;
  bool coloured = source.tapered;
  [[maybe_unused]] bool seeks_family = plan.harmonics > 0 && fit.data_energy > 0;
  NKSVD_ROLLED
  for (int round = 1;; ++round) {
    find_lines(fit, coloured);
    if (fit.snapshots() < plan.snapshots) return_to_snapshots(fit, source);
    bool changed = false;
    if (round <= most_rounds && PolynomialSpace::is_needed(plan) && !is_out_of_work(fit)) {
      changed = revise_trend(fit);
      changed = revise_envelopes(fit) || changed;
    }
    if constexpr (!Team::shaped && !Team::plain) {
      if (Team::agreed(!changed && seeks_family)) changed = find_family(fit, source.tapered);
      seeks_family = seeks_family && changed && !has_family(fit);
    }
    if (Team::agreed(!changed)) break;
    coloured = fit.noise.is(NoiseTrait::coloured) && !measure_floor(fit).is_white();
    renew_search(fit);
  }
  if (fit.trend_degree > 1 && learns_noise(plan) && has_floor(fit)) prune_beside_trend(fit);
}

/// Looks for an error in the elements of an array.
template <class Team>
NKSVD_GPU_STAGE void revise_calibration(Fit<Team>& fit, const Source& source) {
  // With a line for nearly every element, the residual vanishes whatever the error.
  const bool full = fit.count >= 3 && fit.count + 1 >= fit.problem.count;
  if (Team::agreed(!(is_small_array(fit) || is_array(fit)) || (is_noiseless(fit) && !full))) return;
  if (Team::agreed(learns_noise(fit.plan) && fit.held() == 0))
    allow_for_calibration(fit, source);
  else
    fit.noise.diagnosis.noise.set(NoiseTrait::repeating, repeating_excess(fit) > 1);
}

/// The method, for data that have been loaded.
template <class Team>
NKSVD_FN void find_lines_and_noise(Fit<Team>& fit, Source& source) {
  constexpr int most_revisions = 4;  // Gross outliers hide lesser ones, and those uneven levels.
  const bool adapts = fit.plan.noise != Noise::white;
  if constexpr (Team::shaped) {
    const bool decays = fit.plan.shape.decays() && fit.plan.consecutive;
    if (Team::agreed(decays && learns_noise(fit.plan) && skip_silent_start(fit, source)))
      restart_fit(fit, source, fit.effective_snapshots());
  }
  NKSVD_ROLLED
  for (int revision = 0, jumps = 0;;) {
    find_components(fit, source);
    // A search that starts again might be stopped with less than this one has.
    const bool open = adapts && !is_out_of_work(fit, 2);
    bool jumped = false;
    if constexpr (!Team::shaped)
      jumped = Team::agreed(open && jumps < most_jump_revisions && revise_jumps(fit, source));
    jumps += jumped ? 1 : 0;
    if (!jumped &&
        !Team::agreed(open && revision++ < most_revisions && revise_weights(fit, source)))
      break;
    restart_fit(fit, source, fit.effective_snapshots());
  }
  if (Team::agreed(adapts && fit.effective_snapshots() > 1 && fit.plan.model_error == 0 &&
                   !is_out_of_work(fit, 2)))
    revise_calibration(fit, source);
  trim(fit);  // Any refit since the last search may have moved a line into the band.
  if (fit.plan.min_lines > 0) add_least_lines(fit);
  const int stride = common_stride(fit);
  if (Team::agreed(stride > 1)) fold_exact_aliases(fit, stride);
  warn_of_lines(fit);
  if (stride > 1 && fit.count > fit.held()) fit.noise.diagnosis.warnings.set(Warning::aliased);
}

template <class Team>
NKSVD_GPU_STAGE void report_with_continuum(Fit<Team>& fit, Source& source,
                                           const ResultsView& results) {
  Diagnosis& diagnosis = fit.noise.diagnosis;
  // The skirts of a line are compact too, as is what an envelope took out.
  Continuum continuum{false, diagnosis.warnings.has(Warning::unsteady) && fit.plan.envelopes};
  if (fit.noise.is(NoiseTrait::coloured) && has_floor(fit))
    continuum = measure_continuum(fit, source.tapered);
  diagnosis.warnings.set(Warning::continuum, continuum.dominant);
  const bool diffuse = !Team::shaped && !continuum.filtered &&
                       (continuum.compact || has_envelopes(fit)) && fit.plan.diffuse_lines > 0;
  const Output output(results, source.index);
  report(fit, source, output, fit.trend_degree > 0 && !diffuse);  // They describe a baseline too.
  if constexpr (!Team::shaped) {
    if (!diffuse || !output.wants_diffuse_lines()) return;
    fit_diffuse_lines(fit, source);
    write_diffuse_lines(fit, source, output);
    if (fit.stopped) fit.team.once([&] { output.put_status(Status::work_limit); });
  }
}

/// Whether a line's decay leaves it an amplitude at the epoch that would overflow or vanish.
template <class Team>
NKSVD_FN bool is_epoch_too_distant([[maybe_unused]] const Fit<Team>& fit) {
  if constexpr (Team::shaped) {
    constexpr double most_time_constants = 300;
    const double way = fit.extent.earliest - fit.extent.origin;
    return fit.plan.shape.decays() && fit.team.total(fit.count, [&](int k) {
      const double time_constants = std::abs(fit.line(k).at[decay_slot] * way);
      return is_reported(fit, k) && time_constants > most_time_constants ? 1 : 0;
    }) > 0;
  }
  return false;
}

/// Fills `data`, and returns its rows. If the plan says so, `reduce(data)` writes rows that stand
/// for all the scaled snapshots Y, in that their Gram matrix is Y Y^H, and returns how many; none
/// if it cannot.
template <class Team, class Real, class Reduce>
NKSVD_GPU_STAGE int load_rows(const Team& team, const Plan& plan, const ProblemSpace<Real>& space,
                              const Source& source, const Problem<Real>& problem, Reduce reduce) {
  const Rows<Team> data{space.data, space.stride};
  const int kept = !Team::plain && plan.reduced && !problem.ragged ? reduce(data, problem) : 0;
  if (kept == 0) load_samples(team, plan, space, source, problem);
  team.each_pack(problem.weighted ? kept : 0, data.stride,
                 [=, weight = space.weight](int t, int i) {
                   data.store(t, i, data.load(t, i) * Team::load(weight + i));
                 });
  return kept > 0 ? kept : plan.snapshots;
}

/// Solves problem `index` of the batch. For an array, the back end may give the `products` of those
/// rows with the atom of every direction.
template <class Team, class Real, class Reduce>
NKSVD_FN void solve_refined(const Team& team, const Plan& plan, const Lookups<Real>& lookups,
                            const SpaceOf<Team>& space, const Batch& batch,
                            const ResultsView& results, std::ptrdiff_t index, Reduce reduce,
                            [[maybe_unused]] const Complex<Real>* products = nullptr) {
  Source source{batch, index};
  Fit<Team> fit{
      {},
      {plan, team, lookups, space, open_problem(team, plan, lookups, space.problem, source, true)}};
  if (Team::agreed(refuse(team, plan, fit.problem, Output(results, index)))) return;
  measure_extent(fit);
  start_fit(fit, load_rows(team, plan, space.problem, source, fit.problem, reduce), plan.snapshots);
  if constexpr (Team::shaped) {
    fit.extent.products = products;
    if (products != nullptr && fit.snapshots() <= usual_rows(plan))
      fit.extent.product_rows = fit.snapshots();
  }
  find_lines_and_noise(fit, source);
  if (Team::agreed(is_epoch_too_distant(fit))) {
    fit.problem.cause = Cause::distant_epoch;
    refuse(team, plan, fit.problem, Output(results, index));
    return;
  }
  report_with_continuum(fit, source, results);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
