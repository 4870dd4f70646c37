// The joint finish: regularised Newton steps on many frequencies at once.
#pragma once

#include "core/fit/projection.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// A gain in cost under which that many `lines` count as converged.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Real tolerance(const Fit<Team>& fit, int lines) {
  const Real visible = epsilon<Real> * std::sqrt(fit.energy * fit.data_energy) / 2;
  return max(squared_errors * lines * fit.noise.quiet * residual_noise(fit), visible) +
         square(epsilon<Real>) * fit.data_energy;
}

/// The same for a group. The floor can be far above its mean, and there a line needs fewer
/// digits.
template <class Team, class Real = typename Team::Real>
NKSVD_GPU_STAGE Real tolerance(const Fit<Team>& fit, Group group) {
  if (!Team::shaped && fit.guarded_regions != guarded_everywhere) return tolerance(fit, group.size);
  return tolerance(fit, group.size) + squared_errors * fit.team.total(group.size, [&](int k) {
    return Real(fit.line(fit.space.members[k]).floor);
  });
}

/// Sets `trial_points` to the next point, and returns the gain that the model expects there.
/// Damping by sqrt(L |gradient|) stands in for the cubic term, which has no closed form in many
/// dimensions (Mishchenko, 2023); like it, it vanishes at the solution.
template <class Team, class Real>
NKSVD_STAGE Real propose_step(const Fit<Team>& fit, Group group, Real lipschitz) {
  const auto& space = fit.space;
  const Real slope =
      fit.team
          .best(unknowns(fit, group),
                [&](int k) { return std::abs(space.gradient[k] * space.scaling[k]); })
          .value;
  const auto inverse = invert_curvature(fit, group, std::sqrt(lipschitz * min(slope, Real(1))));
  return fit.problem.count * take_step(fit, group, inverse);
}

/// After `project`: makes the trial the fit, and notes each line's unique energy.
template <class Team, class Real = typename Team::Real>
NKSVD_GPU_STAGE void accept_trial(const Fit<Team>& fit, Group group) {
  const int sides = fit.sides();
  const int snapshots = fit.snapshots();
  const Rows<Team> inverse = system_of(fit, group.size * sides);
  fit.team.each(group.size, [&](int k) {
    const int i = k * sides;
    const Complex<Real>* const c = fit.space.trial + i * snapshots;
    // c^H inv(B) c, with B the line's block of the inverse Gram matrix.
    const Real first = inverse.get(i, i).re;
    Real unique_energy = 0;
    NKSVD_ROLLED
    for (int t = 0; t < snapshots; ++t) unique_energy += norm(c[t]) / first;
    if (sides == 2) {
      const Complex<Real> coupling = inverse.get(i + 1, i) * (1 / first);
      const Real second = max(inverse.get(i + 1, i + 1).re - norm(coupling) * first, epsilon<Real>);
      NKSVD_ROLLED
      for (int t = 0; t < snapshots; ++t)
        unique_energy += norm(c[snapshots + t] - coupling * c[t]) / second;
    }
    // A line that has moved an eighth of a bin may be tried for a drop or a split again.
    auto& line = fit.line(fit.space.members[k]);
    if (!is_within(fit, line.at, fit.space.trial_points[k], Real(0.125))) line.tried = 0;
    line.at = fit.space.trial_points[k];
    line.unique_energy = unique_energy * fit.problem.count * fit.problem.fill;
  });
  const int entries = sides * snapshots;
  fit.team.each(group.size, entries, [&](int k, int entry) {
    fit.coefficients(fit.space.members[k])[entry] = fit.space.trial[k * entries + entry];
  });
}

/// Stages the group at a proposal if it has `moved`, else where it is, and makes the residual
/// agree. The `first` time, it notes what the group has to explain.
template <class Team, class Real = typename Team::Real>
NKSVD_GPU_STAGE void stage_trial(Fit<Team>& fit, Group group, bool first, bool moved) {
  const auto& space = fit.space;
  const int columns = group.size * fit.sides();
  Team::pause(space.problem.watch, fit.count);
  fit.work += 2 * columns + 2;
  if (!moved)
    fit.team.each(group.size,
                  [&](int k) { space.trial_points[k] = fit.line(space.members[k]).at; });
  stage(fit, group, first && group.whole && fit.caches.has_basis());
  const Rows<Team> target = fit.rows(group.whole ? space.problem.data : space.target);
  const bool putting_back = first && !group.whole;
  if (first && group.whole && fit.caches.has_basis()) return;
  subtract(
      fit, putting_back ? fit.residual() : target, columns,
      [trial = space.trial, snapshots = fit.snapshots(), sign = Real(putting_back ? -1 : 1)](
          int i, int t) { return trial[i * snapshots + t] * sign; },
      putting_back ? target : fit.residual());
}

template <class Team, class Real = typename Team::Real>
NKSVD_GPU_STAGE Real staged_power(const Fit<Team>& fit, Group group) {
  return fit.problem.count * fit.team.total(group.size * fit.sides() * fit.snapshots(),
                                            [&](int i) { return norm(fit.space.trial[i]); });
}

/// Takes up to `max_steps` steps on the group, each a descent. With none, it only refits the
/// amplitudes. It gives up early when the squared residual is far from reaching `goal`.
/// A `slack` lets it stop that much short. Leaves the system of the final point. Returns whether it
/// converged.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE bool polish(Fit<Team>& fit, Group group, int max_steps, Real goal = infinity<Real>,
                        Real slack = 0) {
  // The damping starts as good as absent, and a step that fails raises it at once to where it
  // bites. At the last value steps are too short to matter.
  constexpr Real first_lipschitz = Real(1e-4);
  constexpr Real biting_lipschitz = Real(0.05);
  constexpr Real last_lipschitz = Real(1e5);
  Real lipschitz = first_lipschitz;
  Real power = 0;
  bool moved = false;  // Whether `trial_points` is a proposal, not where the lines are.
  bool done = false;
  bool converged = false;
  NKSVD_ROLLED
  for (int step = 0; step <= max_steps + 1; ++step) {
    stage_trial(fit, group, step == 0, moved);
    const Real weight = ridge(fit);
    const Real energy = project(fit, group, weight);
    const Real trial_power = staged_power(fit, group);
    const Real gain = fit.energy - energy + weight * (power - trial_power);

    if (moved && !(gain > 0)) {
      lipschitz = max(lipschitz * 100, biting_lipschitz);
      converged = propose_step(fit, group, lipschitz) < tolerance(fit, group) + slack ||
                  lipschitz > last_lipschitz;
      done = converged || step >= max_steps;
      moved = !done;  // If done, go back once more, to leave the system of the last good point.
      continue;
    }
    accept_trial(fit, group);
    fit.energy = energy;
    power = trial_power;
    linearise(fit, group);
    if (moved) {
      ++fit.steps;
      lipschitz /= 10;
    }
    // The amplitudes lag too, when the ridge has fallen or the residual is masked after each fit.
    const Real lag =
        square(weight - ridge(fit)) * power + (fit.ragged() ? (step == 0 ? energy : gain) : 0);
    const Real expected = propose_step(fit, group, lipschitz);
    const Real enough = tolerance(fit, group) + slack;
    converged = converged || expected + lag < enough;
    const bool hopeless = energy - optimism * (expected + lag) - (moved ? gain : 0) > goal;
    if (done || converged || hopeless || step >= max_steps) break;
    moved = expected >= enough / 2;
  }
  measure_power(fit);
  fit.caches.note_joint_step(group.whole);
  fit.polished = group.whole && converged && slack == 0;
  if (fit.polished) fit.leakage = 0;
  return converged;
}

template <class Team>
NKSVD_FN Group gather_all(const Fit<Team>& fit) {
  fit.team.each(fit.count, [members = fit.space.members](int k) { members[k] = k; });
  return {fit.count, true, has_family(fit) ? fit.plan.known_lines : -1};
}

template <class Team>
NKSVD_FN Group gather_family(const Fit<Team>& fit) {
  fit.team.each(fit.plan.harmonics,
                [&](int i) { fit.space.members[i] = fit.plan.known_lines + i; });
  return {fit.plan.harmonics, false, 0};
}

/// Takes up to `max_steps` steps on all the lines together.
template <class Team>
NKSVD_FN void polish_together(Fit<Team>& fit, int max_steps) {
  fit.converged = polish(fit, gather_all(fit), max_steps);
}

/// Makes the basis and the eliminated system those of all the lines, which must be `whole`.
template <class Team>
NKSVD_FN void refresh_system(Fit<Team>& fit) {
  if (!fit.caches.has_system()) polish(fit, gather_all(fit), 0);
}

/// The few lines in the neighbourhood of a point. Marks as visited those that have their own near
/// neighbours in the group.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE Group gather_near(const Fit<Team>& fit, Point<Team> at) {
  // A step costs its square; smaller groups need more sweeps.
  constexpr int largest_group = 6;
  const int most = min(fit.plan.joint_lines, largest_group);
  const Real reach = neighbourhood * fit.bin();
  const auto distance = [&](int k) { return Real(separation(fit, fit.line(k).at, at)); };
  int size = 0;
  Best<Real> next{-1, 0};
  NKSVD_ROLLED
  for (; size <= most; ++size) {
    // The nearest line after the last, with ties going by index.
    next = fit.team.best(fit.count, [&, last = next](int k) {
      const Real closeness = -distance(k);
      return closeness < last.value || (closeness == last.value && k > last.index)
                 ? closeness
                 : -infinity<Real>;
    });
    if (size == most || !(-next.value < reach)) break;
    fit.team.once([&] { fit.space.members[size] = next.index; });
  }
  fit.team.each(size, [&](int i) {
    const int k = fit.space.members[i];
    if (i == 0 || distance(k) < -next.value - fit.bin()) fit.line(k).visited = true;
  });
  return {size, false};
}

/// Polishes after a change at a point: all lines if they are few, else those nearby.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void polish_around(Fit<Team>& fit, Point<Team> at, int max_steps = patient_steps,
                            Real goal = infinity<Real>) {
  const Group group = refits_locally(fit) ? gather_near(fit, at) : gather_all(fit);
  if (group.size == 0) return measure_power(fit);
  const bool converged = polish(fit, group, max_steps, goal);
  if (group.whole) fit.converged = converged;
}

/// Polishes the lines in the neighbourhood of a point alone.
template <class Team>
NKSVD_CPU_STAGE void polish_near(Fit<Team>& fit, Point<Team> at, int max_steps) {
  const Group group = gather_near(fit, at);
  group.size == 0 ? measure_power(fit) : void(polish(fit, group, max_steps));
}

/// Calls `use` on groups that together cover all lines: on one, if `whole`.
template <class Team, class Use>
NKSVD_FN void for_each_group(Fit<Team>& fit, bool whole, Use use) {
  fit.team.each(fit.count, [&](int k) { fit.line(k).visited = false; });
  const int groups = whole ? min(fit.count, 1) : fit.count + (has_family(fit) ? 1 : 0);
  NKSVD_ROLLED
  for (int k = 0; k < groups; ++k) {
    const bool family = !Team::plain && k == fit.count;
    if (family || !fit.line(k).visited)
      use(whole ? gather_all(fit) : family ? gather_family(fit) : gather_near(fit, fit.line(k).at));
  }
}

/// Stops further polishing until the fit changes, whether or not it has converged.
template <class Team>
NKSVD_FN void accept_as_polished(Fit<Team>& fit) {
  fit.polished = true;
}

template <class Team, class Real = typename Team::Real>
NKSVD_FN Real floor_allowance(const Fit<Team>& fit) {
  if (!Team::shaped && fit.guarded_regions != guarded_everywhere) return 0;
  return squared_errors * fit.team.total(fit.count, [&](int k) { return Real(fit.line(k).floor); });
}

/// Brings all lines to the joint optimum. Where a few joint steps do not do it and more would be
/// slow, it sweeps over neighbourhoods: distant ones barely interact, so that converges fast.
template <class Team>
NKSVD_STAGE void polish_all(Fit<Team>& fit, int max_steps = patient_steps) {
  constexpr int most_sweeps = 24;
  // Sweeps converge fast, so what one leaves is far under what it gained.
  constexpr int sweep_tolerances = 50;
  fit.leakage = 0;
  if (fit.polished) return;
  fit.converged = fit.count == 0;
  NKSVD_ROLLED
  for (int sweep = 0; sweep < most_sweeps && !fit.converged; ++sweep) {
    const auto before = fit.energy;
    const bool whole = fit.whole() && (sweep == 0 || !refits_locally(fit));
    for_each_group(fit, whole, [&](Group group) {
      if (!whole && is_out_of_work(fit)) return;
      fit.converged = polish(fit, group, refits_locally(fit) ? quick_steps : max_steps);
    });
    if (!whole)
      fit.converged = before - fit.energy <
                      sweep_tolerances * (tolerance(fit, fit.count) + floor_allowance(fit));
    if (!refits_locally(fit) || max_steps < patient_steps ||
        (!fit.converged && is_out_of_work(fit)))
      break;
  }
  fit.polished = fit.converged || max_steps == patient_steps;
}

/// Takes the last steps that lines need where the floor is as low as `power`, far under its mean.
template <class Team, class Real>
NKSVD_FN void polish_for_quiet(Fit<Team>& fit, Real power) {
  constexpr Real harmless = Real(0.5);
  if (!(power < harmless * residual_noise(fit))) return;
  fit.noise.quiet = power / residual_noise(fit);
  for_each_group(fit, fit.whole(), [&](Group group) { polish(fit, group, 2); });
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
