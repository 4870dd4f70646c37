// Lines that are a few bins apart pass for a floor, as none stands out from the others. Only a fit
// can tell the two apart: that of true lines leaves next to nothing. So a stretch of the spectrum
// that does not look like noise is challenged, by fitting a line to each of its peaks.
#pragma once

#include "core/fast/local/stretch.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

template <class Team, class Real>
NKSVD_FN void clear_cells(const LocalFit<Team>& fit, Real* values, int cell, int reach) {
  fit.team.each(2 * reach + 1, [=, count = fit.cells(), real = fit.plan.real](int i) {
    const int own = cell - reach + i;
    if (!real || (own >= 0 && own < count)) values[(own + count) % count] = 0;
  });
}

/// In noise, the bins' powers are independent, whatever the floor. Dense lines keep their distance,
/// or repeat. Returns a cell in the stretch that shows this the most clearly, or -1.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE int find_patterned_bins(const LocalFit<Team>& fit) {
  constexpr int lags = 4;
  constexpr Real chance = 15;  // Noise exceeds it in one stretch of 12.
  // A white floor of lines would fill the band, so a part of it will do.
  const int searched = fit.searched_bins() - lags - 1;
  const int length = min(fit.floor.white ? 256 : 128, searched / Team::lanes * Team::lanes);
  const int stretches = fit.floor.white ? 1 : (searched + length - 1) / length;
  // The squared contrast of two bins has this mean and variance.
  const Real mean = 1 / (2 * fit.independent + 1);
  const Real variance = 3 * mean / (2 * fit.independent + 3) - square(mean) +
                        square(mean / 10) * Real(length) * (1 - 1 / fit.independent);
  Best<Real> best{-1, chance + 2 * std::log(Real(stretches))};
  for (int stretch = 0; stretch < stretches; ++stretch) {
    const int first = min(stretch * length, searched - length) + 1;
    const auto sums = fit.team.template sum<lags>(
        1, length, [power = fit.space.power + first](int, int i, auto& sum) {
          const auto own = Team::load(power + i) + Team::splat(std::numeric_limits<Real>::min());
          unrolled<lags>([&](int lag) {
            const auto other = Team::load(power + i + lag + 1);
            sum[lag] = sum[lag] + square((own - other) / (own + other));
          });
        });
    Real excess = 0;
    unrolled<lags>([&](int lag) {
      excess += square(sums[lag] - mean * Real(length)) / (variance * Real(length));
    });
    if (!(excess > best.value)) continue;
    // Leakage is smooth, and fitted lines leave notches.
    const Real spoilt = fit.team.total(length / cell_bins, [&, &cells = fit.space.cells](int i) {
      const int own = first / cell_bins + i;
      return 1 - cells.share[own] + (fit.floor.white ? 0 : cells.leaky[own] / 2);
    });
    if (spoilt < Real(length) / (4 * cell_bins)) best = {(first + length / 2) / cell_bins, excess};
  }
  return best.index;
}

/// Dense lines end more abruptly than a floor does. Returns how far the floor falls beside each
/// cell, in its logarithm. The cliffs of unsteady lines and of a baseline are left out.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE Real* measure_cliffs(const LocalFit<Team>& fit) {
  constexpr int skirt_cells = 3;
  const CellArrays<Real>& cells = fit.space.cells;
  Real* const fall = cells.scratch[1];
  const int count = fit.cells();
  fit.team.each_pack(1, round_up(count, 4 * Team::lanes), [=](int, int i) {
    const auto at = [&](int step) { return Team::load(cells.log_power + i + step); };
    // From two cells, or from one that is higher by as much as it is noisier.
    const auto towards = [&](int side) {
      return Team::larger((at(0) + at(-side)) * Team::splat(Real(0.5)),
                          at(0) - Team::splat(Real(0.6))) -
             (at(2 * side) + at(3 * side) + at(4 * side)) * Team::splat(Real(1) / 3);
    };
    Team::store(Team::first_of(Team::larger(Team::larger(towards(-1), towards(1)), Team::splat(0)),
                               count - i),
                fall + i);
  });
  const bool crowded = is_crowded(fit);
  for (int k = 0; k < fit.count; ++k) {
    if (fit.line(k).broad && !crowded)
      clear_cells(fit, fall, cell_of(fit, fit.line(k).at), skirt_cells);
  }
  for (int k = 0; k < fit.count && crowded; ++k) {
    if (fit.line(k).dense) clear_cells(fit, fall, cell_of(fit, fit.line(k).at), 0);
  }
  clear_cells(fit, fall, 0, fit.plan.real ? 0 : 1);
  return fall;
}

/// Challenges the floor around a cell, and then outwards for as long as that finds lines. Returns
/// whether it has. One is `sure` to be among dense lines if such have been found elsewhere.
template <class Team, class Real = typename Team::Real>
NKSVD_FN bool challenge_around(LocalFit<Team>& fit, int cell, bool sure) {
  constexpr Real lower = 12;  // Cells whose tops are this many times lower are beyond the lines.
  const int half = fit.bins() / 2;
  const int lowest = fit.plan.real ? 0 : -half;
  const auto top = [&](int bin) {
    return bin >= lowest && bin < half ? fit.space.cells.top[cell_of(fit, bin)] : 0;
  };
  const auto around = [&](int bin, int side) {
    return max(top(bin), max(top(bin + side * cell_bins), top(bin + 2 * side * cell_bins)));
  };
  const int seed = cell * cell_bins - (fit.plan.real || cell * cell_bins < half ? 0 : fit.bins());
  const Real least = max(around(seed, 1), top(seed - cell_bins)) / lower;
  // Takes in cells on one side, and returns whether the lines go on past them.
  const auto widen = [&](int& edge, int side, int cells, Real level) {
    const auto goes_on = [&] { return around(edge + (side < 0 ? -1 : 0), side) > level; };
    for (; cells > 0 && goes_on(); --cells) edge = clamp(edge + side * cell_bins, lowest, half);
    return goes_on();
  };
  int edge[2] = {seed, min(seed + cell_bins, half)};
  bool open[2] = {widen(edge[0], -1, stretch_cells / 2, least), false};
  open[1] = widen(edge[1], 1, stretch_cells - (edge[1] - edge[0]) / cell_bins, least);
  open[0] = open[0] && widen(edge[0], -1, stretch_cells - (edge[1] - edge[0]) / cell_bins, least);
  int covered[2] = {seed, seed};
  bool dense = sure;
  // A line at the very edge has a part of its lobe outside.
  const auto challenge = [&](int low, int high, bool open_low, bool open_high) {
    covered[0] = min(covered[0], low);
    covered[1] = max(covered[1], high);
    return challenge_stretch(fit,
                             {max(low - (open_low ? 0 : 2), lowest),
                              min(high + (open_high ? 0 : 2), half), open_low, open_high},
                             dense);
  };
  dense = challenge(edge[0], edge[1], open[0], open[1]);
  for (int end = 0; end < 2 && dense; ++end) {
    const int side = 2 * end - 1;
    for (bool found = true; open[end] && found && !fit.limited && !fit.is_out_of_work();) {
      const int from = edge[end];
      open[end] =
          widen(edge[end], side, stretch_cells, around(from - side * cell_bins, -side) / lower);
      found = edge[end] != from && (end == 0 ? challenge(edge[0], from, open[0], true)
                                             : challenge(from, edge[1], true, open[1]));
    }
  }
  // These cells are now out of date.
  fit.team.each((covered[1] - covered[0] + cell_bins - 1) / cell_bins, [&](int i) {
    const int own = cell_of(fit, covered[0] + i * cell_bins);
    fit.space.cells.scratch[1][own] = 0;
    if (dense) fit.space.cells.top[own] = 0;
  });
  return dense;
}

/// Where two peaks have run together, a line is missing between two dense ones, and passes for
/// their floor. This adds such lines, and returns whether there were any.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE bool fill_holes(LocalFit<Team>& fit) {
  constexpr double clearance = 1.1;  // In bins, as is the next.
  constexpr double widest = 12;
  constexpr Real comparable = Real(0.1);
  const int sorted = fit.count;
  for (int rank = 1; rank < sorted; ++rank) {
    const LocalLine<Real>& below = fit.line(rank - 1);
    const LocalLine<Real>& above = fit.line(rank);
    const int first = static_cast<int>(std::ceil(2 * (below.at + clearance)));
    const int points = static_cast<int>(std::floor(2 * (above.at - clearance))) + 1 - first;
    if (!below.dense || !above.dense || points < 1 || above.at - below.at > widest) continue;
    const Best<Real> peak = fit.team.best(points, [&](int i) { return power_at(fit, first + i); });
    const double at = (first + peak.index) / 2.0;
    const Real weaker = min(below.gain * below.level, above.gain * above.level);
    if (peak.value > max(comparable * weaker, 2 * fit.space.cells.tried[cell_of(fit, at)]) &&
        has_room(fit))
      append_line(fit, LocalLine<Real>{.at = at, .dense = true, .untried = true},
                  [](int) { return Complex<Real>{}; });
  }
  const bool found = fit.count > sorted;
  if (found) sort_lines(fit);
  return found;
}

/// Returns whether a part of the floor has turned out to be lines.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE bool challenge_floor(LocalFit<Team>& fit, Challenges& challenges) {
  constexpr Real steep = Real(2.0);  // In the logarithm, over three cells.
  if (fit.limited || (fit.floor.white && !(fit.floor.level == fit.floor.mean)))
    return false;  // Its level is known.
  const int before = challenges.won;
  const bool crowded = is_crowded(fit);
  if (crowded) challenges.lost = 0;  // What is around those places has changed.
  challenges.most = crowded ? 4 : 2;
  const auto challenge = [&](int cell) {
    if (!challenges.are_left() || !challenges.is_new(cell)) return;
    challenge_around(fit, cell, crowded && challenges.won > 0)
        ? ++challenges.won
        : challenges.cells[challenges.lost++] = cell;
  };
  if (!fit.floor.white) {
    Real* const fall = measure_cliffs(fit);
    const Real least = steep + std::log(std::log(Real(fit.cells()))) / 2;
    while (challenges.are_left()) {
      const Best<Real> highest = fit.team.highest(fall, round_up(fit.cells(), 4 * Team::lanes));
      // Once some lines have passed for a floor, others are likely to.
      if (!(highest.value > least - (challenges.won > 0 || crowded ? 1 : 0))) break;
      challenge(highest.index);
      clear_cells(fit, fall, highest.index,
                  challenges.is_new(highest.index) ? 0 : stretch_cells / 2);
    }
  }
  if (challenges.won == before) {
    // Two outliers give a white floor a pattern too, so that waits until they have been looked for.
    const int cell = find_patterned_bins(fit);
    fit.postponed = cell >= 0 && fit.floor.white && !fit.screened;
    if (cell >= 0 && !fit.postponed) challenge(cell);
    // Two peaks may have run together there, and a comb that passes for white is everywhere.
    if (cell >= 0 && !fit.postponed && fit.floor.white && challenges.won == before)
      challenge((cell + stretch_cells * 2 / 3) % fit.cells());
  }
  return challenges.won > before;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
