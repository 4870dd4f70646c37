// A second start for many snapshots. Where lines crowd a small array, every greedy path can go
// wrong, and yet the snapshots span the true atoms. So look for the atoms in that span, as MUSIC
// does, with the inverse of the loaded covariance in place of a projector on the noise subspace.
#pragma once

#include "core/noise/repeating.hpp"
#include "core/search/beam.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Writes the inverse of Y Y^H + loading, with Y scaled to give a diagonal near 1. Returns the
/// number of directions that hold less than the loading.
template <class Team, class Real = typename Team::Real>
NKSVD_GPU_STAGE Real invert_covariance(const Fit<Team>& fit, Rows<Team> out) {
  const int samples = fit.plan.samples;
  const Real scale = fit.problem.count / fit.data_energy;
  // Loading by the noise evens out its eigenvalues. A poor fit overstates the noise, hence the cap.
  constexpr Real least_loading = Real(1e-4);
  constexpr Real most_loading = Real(0.03);
  const Real loading =
      clamp(noise(fit) * fit.effective_snapshots() * scale, least_loading, most_loading);
  form_covariance(fit, scale, out);
  fit.team.each(samples, [=, weight = fit.space.problem.weight](int m) {
    out.row(m)[m] += weight[m] > 0 ? loading : 1;
  });
  eliminate(fit.team, out, samples, samples, fit.lookups.unit);
  return loading * fit.team.total(samples, [=, weight = fit.space.problem.weight](int m) {
    return weight[m] > 0 ? out.row(m)[m] : 0;
  });
}

/// Fills `gain` with how nearly each atom lies in the span of the snapshots, from 0 to 1.
template <class Team, class Real = typename Team::Real>
NKSVD_GPU_STAGE void scan_subspace(Fit<Team>& fit) {
  const auto& space = fit.space;
  const Rows<Team> inverse = fit.rows(space.covariance);
  // Few snapshots leave some directions empty by themselves.
  fit.attempts.low_rank = invert_covariance(fit, inverse) >
                          Real(1.5) + max(fit.problem.count - fit.effective_snapshots(), 0);
  scan_rows(fit, inverse, fit.plan.samples);
  const Real mean = energy_of(fit.team, inverse, fit.plan.samples) / fit.problem.count;
  // Outside the band the scan is 0, and stays so.
  fit.team.each(fit.plan.points, [=, gain = space.gain](int g) {
    gain[g] = gain[g] > 0 ? max(1 - gain[g] / mean, Real(0)) : 0;
  });
}

/// Fits the atoms nearest that span at each order, and leaves the best fit, old or new.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void start_from_subspace(Fit<Team>& fit) {
  scan_subspace(fit);
  Point<Team>* const points = fit.space.candidate_points;
  // How nearly an atom must lie in the span. Lower tries more orders.
  const Real least = fit.plan.fixed_lines < 0 ? Real(0.5) : 0;
  int found = 0;
  for (; found < min(fit.limit, fit.plan.joint_lines); ++found) {
    const Peak<Team> peak = take_peak(fit, Real(1));
    if (!(peak.gain > least)) break;
    fit.team.once([&] { points[found] = peak.at; });
  }
  for (int order = 1; order <= found; ++order) {
    try_move<Criterion::evidence>(fit, "subspace", [&] {
      clear(fit);
      for (int k = 0; k < order; ++k) append_line(fit, starting_point(fit, points[k]));
      polish_together(fit, 2);
      return Change<Team>{};
    });
  }
}

/// Whether the fit is crowded, or leaves so much that lines may be passing for noise.
template <class Team, class Real = typename Team::Real>
NKSVD_FN bool wants_subspace_start(const Fit<Team>& fit) {
  if (fit.snapshots() == 1 || !has_covariance(fit.plan) || fit.plan.effort == 0 || fit.held() > 0)
    return false;
  return is_crowded(fit, fit.count) ||
         (is_blind(fit) && could_pass_for_noise(Real(fit.problem.count), fit.noise.tau,
                                                fit.energy / fit.data_energy));
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
