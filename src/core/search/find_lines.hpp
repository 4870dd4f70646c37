// Finds the lines under the weights in force, on whichever floor the data show.
#pragma once

#include "core/search/coloured.hpp"
#include "core/search/white.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Drops the weakest lines until the result has room. The rest may not close in on each other.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void trim(Fit<Team>& fit) {
  if (Team::agreed(reported_lines(fit) <= fit.plan.result.lines)) return;
  keep_lines_apart(fit);
  fit.limited = true;
  for (int left = fit.count; left > 0 && reported_lines(fit) > fit.plan.result.lines; --left) {
    const Best<Real> weakest = fit.team.best(fit.count, [&](int k) {
      return is_reported(fit, k) && !fit.is_held(k) ? -fit.line(k).unique_energy : -infinity<Real>;
    });
    traced(fit, "trim", true, centre_omega(fit, fit.line(weakest.index).at));
    drop(fit, weakest.index);
  }
}

/// Drops the lines that only cancel others, unless the order is fixed.
template <class Team>
NKSVD_STAGE void drop_oversized(Fit<Team>& fit) {
  for (int left = fit.count; left > 0; --left) {
    const int k = oversized_line(fit);
    if (k < 0) return;
    if (fit.plan.fixed_lines >= 0) return fit.noise.diagnosis.warnings.set(Warning::unresolved);
    fit.noise.impure.cancelling_line =
        traced(fit, "drop cancelling", true, centre_omega(fit, fit.line(k).at));
    keep_lines_apart(fit);
    drop(fit, k);
  }
}

/// After a search in white noise: whether there is strong evidence against that model.
template <class Team, class Real = typename Team::Real>
NKSVD_CPU_STAGE bool refutes_white(Fit<Team>& fit) {
  if (!has_floor(fit) || is_noiseless(fit)) return false;
  if (fit.noise.doubted) return true;
  fit.noise.diagnosis.noise.set(NoiseTrait::repeating, repeating_excess(fit) > 1);
  return fit.noise.is(NoiseTrait::repeating) || fit.noise.impure.false_pair ||
         has_marginal_cluster(fit) || !measure_floor(fit).is_white() || oversized_line(fit) >= 0;
}

/// Searches on a coloured floor. Returns false if that turns out flat after all.
template <class Team>
NKSVD_STAGE bool follow_the_floor(Fit<Team>& fit) {
  Diagnosis& diagnosis = fit.noise.diagnosis;
  fit.noise.doubted = false;
  fit.noise.next_review = no_review;
  const bool white = search_in_colour(fit).is_white() && !fit.noise.impure.broad_line;
  diagnosis.noise.set(NoiseTrait::repeating, repeating_excess(fit) > 1);
  const bool chosen =
      fit.plan.noise == Noise::coloured || diagnosis.noise.has(NoiseTrait::repeating);
  diagnosis.noise.set(NoiseTrait::coloured, (chosen || !white) && !is_noiseless(fit));
  if (diagnosis.noise.has(NoiseTrait::coloured)) return true;
  fit.noise.impure = {};
  fit.noise.quiet = 1;
  fit.attempts = {};
  let_lines_close_in(fit);
  return false;
}

/// A caller who asks for white noise on complex samples wants the clustered lines of a channel.
template <class Team>
NKSVD_FN bool wants_a_channel(const Fit<Team>& fit) {
  return fit.plan.noise == Noise::white && is_blind(fit) && !fit.real() && fit.axes() == 1;
}

/// Where the caller has fixed the noise model or the order: says what the data make of that.
template <class Team, class Real = typename Team::Real>
NKSVD_CPU_STAGE void check_assumed_noise(Fit<Team>& fit) {
  const bool assumed = fit.plan.noise == Noise::white;
  if ((fit.noise.known >= 0 && fit.count < suspicious_lines) || !has_floor(fit) ||
      is_noiseless(fit))
    return;
  const Floor<Team> floor = measure_floor(fit);
  const bool coloured = !floor.is_white();
  Diagnosis& diagnosis = fit.noise.diagnosis;
  diagnosis.noise.set(NoiseTrait::coloured, coloured && !assumed);
  const bool false_lines = coloured && fit.team.total(fit.count, [&](int k) {
    return fit.is_held(k) ||
                   fit.line(k).unique_energy > noise_at(fit, floor, fit.line(k).at).threshold
               ? 0
               : 1;
  }) > 0;
  diagnosis.warnings.set(Warning::not_white, false_lines || (assumed && !wants_a_channel(fit) &&
                                                             has_marginal_cluster(fit)));
}

/// It starts in white noise, unless the floor has already been seen to be `coloured`.
template <class Team>
NKSVD_STAGE void find_lines(Fit<Team>& fit, bool coloured = false) {
  const bool chosen =
      learns_noise(fit.plan) && (coloured || fit.plan.noise == Noise::coloured) && has_floor(fit);
  // The white search finds weaker and closer lines, so it runs again if the floor turns out flat.
  NKSVD_ROLLED
  for (int pass = 0; pass < 2; ++pass) {
    if (Team::agreed(!chosen || pass > 0)) search_in_white(fit);
    if (Team::agreed(pass > 0 || !learns_noise(fit.plan) ||
                     !(chosen || traced(fit, "colour", refutes_white(fit))) ||
                     follow_the_floor(fit)))
      break;
  }
  if (!learns_noise(fit.plan)) check_assumed_noise(fit);
  trim(fit);
  drop_oversized(fit);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
