// The beam search, also called the wider search. Where lines crowd the samples, the highest peak is
// often a sidelobe, and one wrong atom spoils the rest. So keep several partial fits at each order,
// and extend them all.
#pragma once

#include "core/search/settle.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The partial fits of one order.
template <class Team>
struct Generation {
  Candidate<typename Team::Real>* candidates;
  Point<Team>* points;
  int size;
};

template <class Team, class Real = typename Team::Real>
NKSVD_FN Generation<Team> generation(const Fit<Team>& fit, int order, int size) {
  const int first = order % 2 * fit.plan.beam_width;
  return {fit.space.candidates + first, fit.space.candidate_points + first * fit.plan.max_lines,
          size};
}

/// Makes a candidate the fit, and improves it by up to `steps` joint steps.
template <class Team, class Real = typename Team::Real>
NKSVD_CPU_STAGE void resume(Fit<Team>& fit, const Generation<Team>& from, int index, int order,
                            int steps) {
  clear(fit);
  for (int k = 0; k < order; ++k) append_line(fit, from.points[index * order + k]);
  fit.energy = order > 0 ? from.candidates[index].energy : fit.energy;
  if (order > 0) polish_together(fit, steps);
}

/// Keeps the fit if it is among the best `width`. Paths that reach the same lines count once.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void offer(const Fit<Team>& fit, Generation<Team>& to, int width) {
  const Complex<Real> own = signature(fit, fit.count, [&](int k) { return fit.line(k).at; });
  const auto twin =
      fit.team.best(to.size, [&](int i) { return -norm(to.candidates[i].signature - own); });
  int place = to.size;
  if (-twin.value < square(signature_shift(fit, Real(same_fit_bins)))) {
    place = twin.index;
  } else if (to.size == width) {
    place = fit.team.best(to.size, [&](int i) { return to.candidates[i].energy; }).index;
  }
  if (place < to.size && to.candidates[place].energy <= fit.energy) return;
  to.size = max(to.size, place + 1);
  fit.team.each(fit.count, [&](int k) {
    if (k == 0) to.candidates[place] = {fit.energy, own};
    to.points[place * fit.count + k] = fit.line(k).at;
  });
}

/// Offers the fit with each of its highest peaks added.
template <class Team, class Real = typename Team::Real>
NKSVD_CPU_STAGE void branch(Fit<Team>& fit, Generation<Team>& children, int width) {
  // The first line has no beam yet to give it variety. Each branch costs a refit.
  const int branches = fit.count == 0 ? min(width, 8) : 3;
  scan_residual(fit);
  save(fit, Slot::undo);
  for (int tried = 0; tried < branches; ++tried) {
    const Peak<Team> peak = take_peak(fit, Real(1));
    if (!(peak.gain > 0)) return;
    if (tried > 0) restore(fit, Slot::undo);
    refresh_basis(fit);  // Afterwards, it would make the new atom twice.
    admit(fit, peak);
    update_older(fit, peak.gain);
    offer(fit, children, width);
  }
}

/// Searches from no lines up, and leaves the better of what it finds and the fit it was given.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void search_wider(Fit<Team>& fit, int width) {
  const Real to_beat = evidence_cost(fit);
  const int held = fit.count;
  Generation<Team> parents = generation(fit, 0, 1);
  const int deepest = is_crowded(fit, fit.count) ? fit.plan.joint_lines : crowded_lines(fit) + 2;
  for (int order = 1; order <= min(deepest, fit.limit) && parents.size > 0 && !is_out_of_work(fit);
       ++order) {
    const Outcome outcome = try_move<Criterion::evidence>(fit, "beam", [&] {
      Generation<Team> children = generation(fit, order, 0);
      for (int parent = 0; parent < parents.size; ++parent) {
        resume(fit, parents, parent, order - 1, width > 2 ? 1 : 0);
        branch(fit, children, width);
      }
      parents = children;
      const auto leader =
          fit.team.best(children.size, [&](int i) { return -children.candidates[i].energy; });
      if (children.size == 0 || (fit.noise.known >= 0 && fit.plan.fixed_lines < 0 &&
                                 -leader.value > 2 * fit.best_score * noise(fit)))
        return Change<Team>{.abandoned = true};
      resume(fit, children, leader.index, order, 1);
      fit.attempts.promising =
          fit.attempts.promising ||
          (is_crowded(fit, order) &&
           evidence_cost(fit) < to_beat + promising_cost(Real(fit.problem.count)) * (order - held));
      return Change<Team>{};
    });
    // One spare line can still be pruned away; further ones rarely lead anywhere new.
    const bool explained = fit.noise.known >= 0 || fit.best_score < -convincing_evidence;
    if (outcome != Outcome::abandoned && explained && order > fit.count) break;
  }
}

/// Whether a search of this width may still find a better fit. `first` is the first such search.
template <class Team>
NKSVD_FN bool wants_wider_search(const Fit<Team>& fit, int width, bool first) {
  if (width > fit.plan.beam_width || !fit.whole() || fit.held() > 0) return false;
  const bool crowded = is_crowded(fit, fit.count);
  if (first && crowded) return true;
  // A search that starts well stays right, unless there are sidelobes, or coherent sources which
  // make the noise seem to have been judged from more numbers than it has.
  const bool misled = (has_sidelobes(fit) || fit.attempts.low_rank) && is_blind(fit) &&
                      fit.problem.count <= misleading_samples;
  if (!crowded && !misled) return false;
  const bool likely =
      first || fit.attempts.low_rank || fit.attempts.promising || fit.plan.effort == 4;
  return evidence_cost(fit) > -convincing_evidence &&
         (crowded || (likely && 4 * width <= fit.plan.beam_width));
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
