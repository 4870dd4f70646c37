// Settles the order: adds or splits where the refitted result passes the test, and prunes.
#pragma once

#include "core/search/grow.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Refits after a line was added at omega since the fit was saved, and keeps the result if the
/// line passes the test. With no room for it, it has to beat the weakest line instead.
template <class Team, class Real>
NKSVD_FN bool keep_if_better(Fit<Team>& fit, double omega, Real goal) {
  const auto gain = [&] {
    return cost(saved(fit, Slot::undo), ridge(fit)) - cost(fit, ridge(fit));
  };
  polish_around(fit, omega, patient_steps, goal);
  bool keep = gain() > threshold(fit, fit.count, fit.energy);
  if (fit.count > fit.limit) {
    fit.limited = fit.limited || keep;
    drop(fit, weakest_line(fit));
    keep = gain() > noise(fit) / 4;
  }
  if (!keep) restore(fit, Slot::undo);
  return keep;
}

/// The scanned gain from which a move is worth trying, if the scan sees `share` of the move's
/// gain beyond that of noise.
template <class Team, class Real>
NKSVD_FN Real worth_trying(const Fit<Team>& fit, Real share) {
  const Real of_noise = fit.plan.snapshots / fit.tau;
  return next_threshold(fit) * (of_noise + share * (1 - of_noise));
}

/// The line most like a close pair: the scan has a lobe about a bin from such a line.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Best<Real> likeliest_pair(const Fit<Team>& fit) {
  return fit.team.best(fit.count, [&](int k) {
    const double omega = fit.line(k).omega;
    if ((fit.line(k).tried & tried_split) != 0 || fit.pinned(omega) || in_zone(fit, omega))
      return Real(0);
    return highest_near(fit, omega, Real(1.25));
  });
}

/// To first order, what splitting the line at omega would gain. A close pair leaves a residual
/// along the atom times polynomials of degree one and two, and a second line takes the best mix.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE Real split_gain(const Fit<Team>& fit, double omega) {
  const Rows<Team> atom = fit.rows(fit.space.spare_atom);
  const Real* const lever = fit.space.problem.lever;
  make_direct_atom(fit.team, fit.space.problem, omega, atom);
  const auto shape = fit.team.template sum<2>(1, atom.stride, [=](int, int i, auto& sums) {
    const auto u = Team::load(lever + i);
    sums[0] = sums[0] + u * u * u;
    sums[1] = sums[1] + square(u * u);
  });
  const Real skew = shape[0] / fit.problem.count;
  const Real per_bend =
      1 / std::sqrt(max(shape[1] / fit.problem.count - 1 - skew * skew, Real(1e-3)));
  Real linear = 0;
  Real bent = 0;
  Complex<Real> mixed{};
  for (int t = 0; t < fit.snapshots(); ++t) {
    const auto moments = residual_moments(fit, atom, t);
    const Complex<Real> first = complex_at(moments, 2);
    const Complex<Real> second =
        (complex_at(moments, 4) - complex_at(moments, 0) - first * skew) * per_bend;
    linear += norm(first);
    bent += norm(second);
    mixed = mixed + dot(first, second);
  }
  const Real larger_eigenvalue =
      (linear + bent) / 2 + std::sqrt(square(linear - bent) / 4 + norm(mixed));
  return larger_eigenvalue * fit.sides() / fit.problem.count;
}

/// Tries to split each line that looks like a pair, then to add the highest peak. The scan must be
/// current. Returns whether the fit changed.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE bool extend(Fit<Team>& fit) {
  if (fit.count == fit.limit && freedom(fit, fit.count + 1) < Real(0.5)) {
    // One more line would fit anything, so only a known noise level can show that it is missing.
    fit.limited = fit.known_noise >= 0 && fit.energy > next_threshold(fit);
    return false;
  }
  // The scan understates a line by the part of its atom that the other lines span.
  const Real visible = freedom(fit, fit.count) / freedom(fit, 0);
  const bool fixed = fit.plan.fixed_lines >= 0;
  const Real for_split =
      fixed && fit.count <= 8
          ? 0
          : visible * worth_trying(fit, Real(0.45) - Real(0.2) / fit.plan.snapshots);
  const Real likely = worth_trying(fit, Real(0.8));
  bool changed = false;
  for (bool splitting = true; splitting;) {
    const Best<Real> pair = likeliest_pair(fit);
    splitting =
        pair.value > for_split && !(fit.count == fit.limit && fit.limited && refits_locally(fit));
    const Real goal = fixed ? infinity<Real> : fit.energy - next_threshold(fit);
    double omega = 0;
    if (splitting) {
      omega = fit.line(pair.index).omega;
      fit.team.once([&] { fit.line(pair.index).tried |= tried_split; });
      if (for_split > 0 && !fit.dense() && split_gain(fit, omega) < visible * likely) continue;
      save(fit, Slot::undo);
      remove_line(fit, pair.index);
      append_line(fit, fit.confine(omega - Real(0.25) * fit.bin()));
      append_line(fit, fit.confine(omega + Real(0.25) * fit.bin()));
    } else {
      const Peak<Real> peak = highest_peak(fit);
      if (!(peak.gain > visible * likely)) break;
      if (peak.gain < likely && !has_sidelobes(fit) && nearest_line(fit, peak.omega).value > 2)
        break;
      omega = starting_point(fit, peak.omega);
      save(fit, Slot::undo);
      append_line(fit, omega);
    }
    if (!keep_if_better(fit, omega, goal)) continue;
    if (!refits_locally(fit)) return true;
    changed = true;
    suppress(fit, omega, Real(3));  // Elsewhere the scan still holds.
  }
  return changed;
}

/// Grows the fit, and then alters its order until no single move improves it. The `first` time, a
/// fit that turns out crowded is left rough, for the wider search to better.
template <class Team>
NKSVD_STAGE void settle(Fit<Team>& fit, bool first) {
  const int limit = fit.limit;
  const bool all_joint = fit.plan.joint_lines > limit;
  const bool hasty = first && all_joint && fit.plan.beam_width > 0 && fit.plan.fixed_lines < 0;
  for (int round = 0; fit.limit > 0; ++round) {
    if (hasty) fit.limit = min(limit, crowded_lines(fit) + 2);
    grow(fit, first && round == 0);
    fit.limit = limit;
    polish_all(fit, hasty && is_crowded(fit, fit.count) ? 4 : patient_steps);
    drop_patches(fit);
    prune(fit);
    if ((hasty && is_crowded(fit, fit.count)) || round == (refits_locally(fit) ? 8 : 16)) break;
    if (fit.limited && fit.count == limit && round >= (refits_locally(fit) ? 1 : 4)) break;
    scan_residual(fit);
    if (!extend(fit)) break;
  }
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
