// Long or regular gaps give each line aliases nearly as high as itself. The scan's grid, or another
// line, can then favour an alias, and further lines patch its misfit so that no single move helps.
// So each line is taken out with all that overlap it, and they are tried at their aliases.
#pragma once

#include "core/search/beam.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Fills `gain` with the scan of a lone unit line at omega, which peaks at M.
template <class Team>
NKSVD_FN void scan_pattern(Fit<Team>& fit, double omega) {
  const Rows<Team> atom = fit.rows(fit.space.spare_atom);
  make_direct_atom(fit.team, fit.space.problem, omega, atom);
  scan_rows(fit, atom, 1);
}

/// After `scan_pattern`: whether line k is near that line or one of its aliases.
template <class Team, class Real = typename Team::Real>
NKSVD_FN bool overlaps_pattern(const Fit<Team>& fit, int k) {
  return 8 * highest_near(fit, fit.line(k).omega, Real(0.75)) > fit.problem.count;
}

/// Returns the highest peak, and clears its lobe from the scan.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Peak<Real> take_peak(Fit<Team>& fit) {
  const Peak<Real> peak = highest_peak(fit);
  suppress(fit, peak.omega, Real(0.75));
  return peak;
}

/// Whether a line has an alias of half its power.
template <class Team>
NKSVD_FN bool has_aliases(Fit<Team>& fit) {
  if (fit.count == 0 || fit.dense() || !has_sidelobes(fit)) return false;
  scan_pattern(fit, fit.line(0).omega);
  take_peak(fit);
  return 2 * highest_peak(fit).gain > fit.problem.count;
}

template <class Team>
NKSVD_FN void add_line(Fit<Team>& fit, double omega) {
  append_line(fit, starting_point(fit, omega));
  polish_around(fit, omega, 3);
}

/// Adds a line at whichever of the high peaks fits best once refined. The scan must be current.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void add_best_alias(Fit<Team>& fit) {
  save(fit, Slot::undo);
  Peak<Real> peak = take_peak(fit);
  const Real least = peak.gain / 2;
  double best = peak.omega;
  Real lowest = infinity<Real>;
  for (int tried = 0; tried < 16 && peak.gain > least; ++tried, peak = take_peak(fit)) {
    add_line(fit, peak.omega);
    if (fit.energy < lowest) best = peak.omega;
    lowest = min(lowest, fit.energy);
    restore(fit, Slot::undo);
  }
  add_line(fit, best);
}

/// Replaces the lines that overlap one at omega. Where they are several, the best first line alone
/// need not be one of the best together, so a `rank` from 0 on says which peak it takes.
/// Returns how many there were.
template <class Team>
NKSVD_FN int replace_lines(Fit<Team>& fit, double omega, int rank) {
  const int before = fit.count;
  scan_pattern(fit, omega);
  for (int k = before - 1; k >= 0; --k) {
    if (overlaps_pattern(fit, k)) remove_line(fit, k);
  }
  const int removed = before - fit.count;
  for (bool first = true; fit.count < before; first = false) {
    scan_residual(fit);
    if (first && rank >= 0) {
      for (int skipped = 0; skipped < rank; ++skipped) take_peak(fit);
      add_line(fit, highest_peak(fit).omega);
    } else if (first || fit.plan.fixed_lines >= 0 ||
               highest_peak(fit).gain > next_threshold(fit) / 4) {
      add_best_alias(fit);
    } else {
      break;
    }
  }
  return removed;
}

/// Goes once over the lines, the strongest first. Returns whether the fit got better.
template <class Team, class Real = typename Team::Real>
NKSVD_FN bool search_aliases(Fit<Team>& fit) {
  const Real before = score(fit);
  Real best = before;
  const int ranks = fit.whole() ? 8 : 0;  // Many lines would take seconds.
  fit.team.each(fit.count, [&](int k) { fit.line(k).tried &= ~tried_aliases; });
  for (int round = 0; round < 64; ++round) {
    const Best<Real> next = fit.team.best(fit.count, [&](int k) {
      return (fit.line(k).tried & tried_aliases) != 0 ? -infinity<Real> : fit.line(k).loss;
    });
    if (next.value == -infinity<Real>) break;
    const double omega = fit.line(next.index).omega;
    save(fit, Slot::best);
    for (int rank = -1, removed = 2; rank < ranks && removed > 1; ++rank) {
      removed = replace_lines(fit, omega, rank);
      // Finishing all lines is dear where they are many, so there the change must already pay.
      if (fit.whole() || score(fit) < best - 1) contend(fit, best);
      restore(fit, Slot::best);
    }
    scan_pattern(fit, omega);
    fit.team.each(fit.count, [&](int k) {
      if (overlaps_pattern(fit, k)) fit.line(k).tried |= tried_aliases;
    });
  }
  return best < before - 1;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
