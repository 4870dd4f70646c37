// Long or regular gaps give each line aliases nearly as high as itself. The scan's grid, or another
// line, can then favour an alias, and further lines take up its misfit so that no single move
// helps. So each line is taken out with all that overlap it, and they are tried at their aliases.
#pragma once

#include "core/model/cells.hpp"
#include "core/search/beam.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Marks the lines that are near a point or one of its aliases.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void mark_overlapping(Fit<Team>& fit, Point<Team> at) {
  // A few atoms are cheaper than the scan of a lattice that is mostly empty.
  constexpr int probes = 5;
  if (!Team::shaped && std::int64_t{8} * probes * fit.count * fit.plan.samples < fit.plan.grid) {
    const Rows<Team> own = fit.rows(fit.space.target);
    make_atom(fit, at, own);
    for (int k = 0; k < fit.count; ++k) {
      Real highest = 0;
      for (int probe = 0; probe < probes; ++probe) {
        const Real bins = alias_lobe * (2 * Real(probe) / (probes - 1) - 1);
        highest = max(highest, gain_at(fit, beside(fit, fit.line(k).at, bins), own, 1));
      }
      fit.team.once([&] { fit.line(k).marked = highest > faintest_alias * fit.problem.count; });
    }
    return;
  }
  scan_pattern(fit, at);
  fit.team.each(fit.count, [&](int k) {
    fit.line(k).marked =
        highest_near(fit, fit.line(k).at, Real(alias_lobe)) > faintest_alias * fit.problem.count;
  });
}

/// Whether a line has an alias of half its power.
template <class Team, class Real = typename Team::Real>
NKSVD_GPU_STAGE bool has_aliases(Fit<Team>& fit) {
  if (fit.alias_height > 0) return 2 * fit.alias_height > 1;
  if (fit.count == 0 || !has_main_lobe(fit) || !has_sidelobes(fit)) return false;
  const bool as_planned = fit.problem.count == fit.plan.samples && !fit.problem.weighted;
  if (as_planned && fit.plan.aliasing == Aliasing::none) return false;
  scan_pattern(fit, fit.is_held(0) ? fit.confine(fit.line(0).at) : fit.line(0).at);
  take_peak(fit, Real(alias_lobe));
  fit.alias_height = highest_peak(fit).gain / fit.problem.count;
  return 2 * fit.alias_height > 1;
}

/// It gives up early if the squared residual is far from reaching the `goal`.
template <class Team, class Real = typename Team::Real>
NKSVD_CPU_STAGE void add_line(Fit<Team>& fit, Point<Team> at, Real goal = infinity<Real>) {
  append_line(fit, starting_point(fit, at));
  polish_around(fit, at, quick_steps, goal);
}

/// Adds a line at whichever of the high peaks fits best once refined. The scan must be current.
template <class Team, class Real = typename Team::Real>
NKSVD_CPU_STAGE void add_best_alias(Fit<Team>& fit) {
  Peak<Team> peak = take_peak(fit, Real(alias_lobe));
  // In few samples the other lines span much of any atom, and the scan understates it by that.
  const Real least = peak.gain / (is_sparse(fit) ? 2 : 8);
  Point<Team> best = peak.at;
  Real lowest = infinity<Real>;
  for (int tried = 0; tried < aliases_tried && peak.gain > least;
       ++tried, peak = take_peak(fit, Real(alias_lobe))) {
    probe(fit, [&] {
      add_line(fit, peak.at, lowest);
      if (fit.energy < lowest) best = peak.at;
      lowest = min(lowest, fit.energy);
    });
  }
  add_line(fit, best);
}

/// Replaces the marked lines. Where they are several, the best first line
/// alone need not be one of the best together, so a `rank` from 0 on says which peak it takes.
/// Returns how many there were.
template <class Team, class Real = typename Team::Real>
NKSVD_FN int replace_lines(Fit<Team>& fit, int rank) {
  const int before = fit.count;
  for (int k = before - 1; k >= fit.held(); --k) {
    if (fit.line(k).marked) remove_line(fit, k);
  }
  const int removed = before - fit.count;
  for (int added = 0; added < removed; ++added) {
    const bool first = added == 0;
    scan_residual(fit);
    if (first && rank >= 0) {
      for (int skipped = 0; skipped < rank; ++skipped) take_peak(fit, Real(alias_lobe));
      add_line(fit, highest_peak(fit).at);
    } else if (first || fit.plan.fixed_lines >= 0 ||
               highest_peak(fit).gain > next_threshold(fit) / 4) {
      add_best_alias(fit);
    } else {
      break;
    }
  }
  return removed;
}

/// Starts again, and takes care over the strongest lines. One of those on an alias leaves a misfit
/// that false lines take up all over the band, too far off to be replaced with it.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Change<Team> regrow(Fit<Team>& fit) {
  constexpr int careful_lines = 2;  // Each costs a refit for every alias.
  clear(fit);
  for (int k = 0; k < min(careful_lines, fit.limit); ++k) {
    scan_residual(fit);
    const Peak<Team> peak = next_peak(fit);
    fit.is_dc_or_nyquist(peak.at) ? add_line(fit, peak.at) : add_best_alias(fit);
  }
  const auto* const old = fit.space.saved[static_cast<int>(Slot::best)].lines;
  const int moved = fit.team.total(fit.count, [&, count = saved(fit, Slot::best).count](int k) {
    bool same = false;
    for (int j = 0; j < count; ++j)
      same = same || is_within(fit, old[j].at, fit.line(k).at, Real(alias_lobe));
    return same ? 0 : 1;
  });
  if (moved > 0) grow(fit, false);
  return {.abandoned = moved == 0};
}

/// Goes once over the lines, the strongest first. Returns whether the fit got better.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE bool search_aliases(Fit<Team>& fit) {
  // The strongest, whose aliases do the most harm.
  constexpr int most_lines = 64;
  const Real before = score(fit);
  if (fit.real() && fit.whole() && fit.held() == 0 && fit.attempts.aliases == 1)
    try_move<Criterion::evidence>(fit, "regrow", [&] { return regrow(fit); });
  const int ranks = fit.whole() ? 8 : 0;  // Many lines would take seconds.
  fit.team.each(fit.count, [&](int k) { fit.line(k).tried &= ~tried_aliases; });
  for (int round = 0; round < most_lines; ++round) {
    const Best<Real> next = fit.team.best(fit.count, [&](int k) {
      return (fit.line(k).tried & tried_aliases) != 0 || fit.is_held(k) ? -infinity<Real>
                                                                        : fit.line(k).unique_energy;
    });
    // Only noise decides between the aliases of a faint line, and the scan has the likeliest.
    const Real faint =
        is_sparse(fit) && fit.plan.fixed_lines < 0 ? marginal_thresholds * next_threshold(fit) : 0;
    if (!(next.value >= faint) || is_out_of_work(fit)) break;
    const Point<Team> at = fit.line(next.index).at;
    mark_overlapping(fit, at);
    for (int rank = -1, removed = 2; rank < ranks && removed > 1; ++rank) {
      const Outcome outcome = try_move<Criterion::evidence>(fit, "alias", [&] {
        removed = replace_lines(fit, rank);
        // Polishing many lines is slow, so there the change must pay without that.
        return Change<Team>{.abandoned = !fit.whole() && !(score(fit) < fit.best_score - 1)};
      });
      if (outcome == Outcome::kept) mark_overlapping(fit, at);
    }
    fit.team.each(fit.count,
                  [&](int k) { fit.line(k).tried |= fit.line(k).marked ? tried_aliases : 0; });
  }
  return score(fit) < before - 1;
}

/// The greatest common divisor of the distances between the samples that are present. It is 1 where
/// the caller has chosen among the aliases by a band.
template <class Team>
NKSVD_FN int common_stride(const Fit<Team>& fit) {
  if (fit.even() || fit.dense() || is_array(fit) || !fit.plan.lattice.exact || fit.plan.widened ||
      !spans_lattice(fit))
    return 1;
  const auto& space = fit.space.problem;
  int stride = 0;
  NKSVD_ROLLED
  for (int m = 0, last = -1; m < fit.plan.samples && stride != 1; ++m) {
    if (!(space.weight[m] > 0)) continue;
    NKSVD_ROLLED
    for (int gap = last < 0 ? 0 : std::abs(space.site[m] - last); gap != 0;) {
      const int rest = stride % gap;
      stride = gap;
      gap = rest;
    }
    last = space.site[m];
  }
  return max(stride, 1);
}

/// Samples that are all whole strides apart fit equally well at any alias, 2 pi / stride apart.
/// This moves each line to the one nearest 0, as if the samples had been given at their own lower
/// rate.
template <class Team, class Real = typename Team::Real>
NKSVD_CPU_STAGE void fold_exact_aliases(Fit<Team>& fit, int stride) {
  const double period = two_pi / stride;
  NKSVD_ROLLED
  for (int k = fit.count - 1; k >= fit.held(); --k) {
    auto line = fit.line(k);
    const double omega = centre_omega(fit, line.at);
    if (std::abs(omega) <= period / 2) continue;
    const bool was_dc_or_nyquist = fit.is_dc_or_nyquist(line.at);
    const double lowest = omega - period * std::rint(omega / period);
    const double side = fit.real() && lowest < 0 ? -1 : 1;
    if constexpr (Team::shaped) {
      line.at[0] = side * lowest;
      line.at[drift_slot] *= side;
    } else {
      line.at = side * lowest;
    }
    if (fit.real()) line.at = edge_near(fit, line.at, Real(least_move));
    // At the edge of the narrower band, a free cosine would have a phase that no sample shows.
    if (was_dc_or_nyquist && !fit.is_dc_or_nyquist(line.at)) continue;
    remove_line(fit, k);
    append_line(fit, line.at);
    fit.team.once([&] { fit.line(fit.count - 1) = line; });
    polish_around(fit, line.at);
  }
}

/// Whether line k fits as well at an alias, to within `margin` in log likelihood. The caller must
/// restore the fit.
template <class Team, class Real>
NKSVD_CPU_STAGE bool fits_at_alias(Fit<Team>& fit, int k, Real margin) {
  constexpr int most_aliases = 3;  // Each costs a refit.
  const Point<Team> at = fit.line(k).at;
  const Real before = fit.energy;
  const Real power = noise(fit);
  const Real least = fit.line(k).unique_energy / 3;
  // An alias loses the rest of the line's unique energy, of which the others can make up only so
  // much.
  constexpr Real made_up = 4;
  if (is_sparse(fit) &&
      (1 - fit.alias_height) * fit.line(k).unique_energy > made_up * margin * power)
    return false;
  remove_line(fit, k);
  polish_around(fit, at, 0);  // Or the aliases of the offset would be the highest peaks.
  scan_residual(fit);
  suppress(fit, at, Real(distinct_bins));
  bool found = false;
  for (int alias = 0; alias < most_aliases && !found; ++alias) {
    const Peak<Team> peak = take_peak(fit, Real(alias_lobe));
    if (!(peak.gain > least)) break;
    probe(fit, [&] {
      add_line(fit, peak.at);
      const int rival = fit.count - 1;
      found = is_reported(fit, rival) && !is_within(fit, fit.line(rival).at, at, Real(1)) &&
              traced(fit, "rival alias", fit.energy - before < margin * power,
                     centre_omega(fit, peak.at));
    });
  }
  return found;
}

/// Whether the strongest line in the band has such an alias: beside the other lines, or without the
/// weaker ones, which may be propping it up from their own aliases. Faint lines nearly always have.
template <class Team, class Real = typename Team::Real>
NKSVD_CPU_STAGE bool has_rival_alias(Fit<Team>& fit) {
  const auto is_candidate = [&](int k) {
    return is_reported(fit, k) && !fit.is_held(k) && !is_within(fit, fit.line(k).at, {}, Real(1));
  };
  const auto strongest = [&] {
    return fit.team.best(fit.count,
                         [&](int k) { return is_candidate(k) ? line_energy(fit, k) : 0; });
  };
  const Best<Real> top = strongest();
  if (!(top.value > 0)) return false;
  bool found = false;
  NKSVD_ROLLED
  for (int alone = 0; alone < 2 && !found; ++alone) {
    probe<Slot::best>(fit, [&] {
      const int count = fit.count;
      for (int k = count - 1; k >= 0 && alone == 1; --k) {
        if (is_candidate(k) && 2 * line_energy(fit, k) < top.value) remove_line(fit, k);
      }
      if (fit.count < count) polish_all(fit, quick_steps);
      found = (alone == 0 || fit.count < count) &&
              fits_at_alias(fit, strongest().index, alias_margin / Real(1 + alone));
    });
  }
  return found;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
