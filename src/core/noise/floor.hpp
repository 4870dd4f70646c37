// The noise floor as a function of frequency, from the scan of the residual. docs/algorithm.md
// gives the reasons. Powers are those of one snapshot, as in order.hpp.
#pragma once

#include "core/fit/peaks.hpp"
#include "core/model/cells.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// With fewer cells than this a floor cannot be told from the lines on it.
inline constexpr int fewest_cells = 24;

template <class Team>
NKSVD_FN bool has_floor(const Fit<Team>& fit) {
  return fit.problem.count >= fewest_cells && divide_band(fit).count >= fewest_cells;
}

template <class Real>
struct Floor {
  Cells<Real> cells;
  Real pole;       ///< Of a first-order trend that explains the whole floor; else 0.
  bool flat;       ///< Nothing is left once that trend is taken out.
  Real snapshots;  ///< How many behave as independent.
  Real tau;        ///< For so many.
  Real mean;       ///< Of the cells.

  NKSVD_FN bool is_white() const { return flat && pole == 0; }
};

/// The residual's energy in some cells, and the numbers that lines have left there.
template <class Real>
struct Level {
  Real energy = 0;
  Real numbers = 0;

  NKSVD_FN Real power() const { return energy / max(numbers, Real(0.25)); }
  NKSVD_FN Level operator+(Level other) const {
    return {energy + other.energy, numbers + other.numbers};
  }
};

template <class Real>
NKSVD_FN Level<Real> level_of(const NoiseSpace<Real>& space, int cell) {
  return {space.power[cell], 1 - space.taken[cell]};
}

/// Over the cells from `first` to `last` steps beyond `cell`.
template <class Real>
NKSVD_FN Level<Real> level_over(const NoiseSpace<Real>& space, const Cells<Real>& cells, int cell,
                                int first, int last) {
  Level<Real> level;
  NKSVD_ROLLED
  for (int step = first; step <= last; ++step) {
    const int other = cells.neighbour(cell, step);
    if (other >= 0) level = level + level_of(space, other);
  }
  return {level.energy * cells.numbers, level.numbers * cells.numbers};
}

/// Fills `power`, `taken` and `skyline`, padded with zeros.
template <class Team, class Real>
NKSVD_STAGE void measure_cells(Fit<Team>& fit, const Cells<Real>& cells) {
  const NoiseSpace<Real>& space = fit.space.noise;
  const Real per_look = Real(1) / fit.looks();
  scan_residual(fit);
  fit.team.each(round_up(cells.count, Team::lanes), [&, share = per_look / cells.width](int cell) {
    space.skyline[cell] = space.power[cell] =
        cell < cells.count ? sum_in_cell(fit, cells, cell) * share : 0;
    space.taken[cell] = 0;
  });
  fit.team.once([&] {
    NKSVD_ROLLED
    for (int k = 0; k < fit.count; ++k) {
      const Real place = place_among(fit, cells, fit.line(k).at);
      const int cell = static_cast<int>(place);
      // A line that has had no joint step yet has no loss.
      const Real height = fit.line(k).loss > 0 ? fit.line(k).loss : line_energy(fit, k);
      space.skyline[cell] += height * per_look / cells.bins;
      // A line leaves a notch of one bin, and its frequency a little more.
      const Real notch =
          (1 + per_look / 2) / (fit.pinned(fit.line(k).at) ? 3 * cells.bins : cells.bins);
      const Real off_centre = place - cell - Real(0.5);
      const int other = cells.neighbour(cell, off_centre > 0 ? 1 : -1);
      const Real spilt =
          other < 0
              ? 0
              : notch * max(Real(0.5) - (Real(0.5) - std::abs(off_centre)) * cells.bins, Real(0));
      space.taken[cell] += notch - spilt;
      if (other >= 0) space.taken[other] += spilt;
    }
  });
}

/// How well the notches of the lines are known, which only many snapshots can show.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Real notch_tolerance(const Fit<Team>& fit) {
  return (Real(0.04) + Real(0.5) * fit.count * fit.sides() / fit.problem.count) *
         (1 - Real(1) / fit.looks());
}

template <class Team, class Real>
NKSVD_FN Real mean_power(const Fit<Team>& fit, const Cells<Real>& cells) {
  const NoiseSpace<Real>& space = fit.space.noise;
  const auto sums =
      fit.team.template sum<2>(1, round_up(cells.count, Team::lanes), [&](int, int i, auto& sum) {
        sum[0] = sum[0] + Team::load(space.power + i);
        sum[1] = sum[1] + Team::load(space.taken + i);
      });
  return sums[0] / max(cells.count - sums[1], Real(1));
}

/// Whether blocks of cells, of any size, differ from the mean by no more than chance.
template <class Team, class Real>
NKSVD_STAGE bool is_flat(const Fit<Team>& fit, const Cells<Real>& cells, Real mean) {
  const Real tolerance = notch_tolerance(fit);
  NKSVD_ROLLED
  for (int size = 4; 2 * size <= cells.count; size *= 4) {
    const int blocks = cells.count / size;
    const Real alone = strong_evidence + std::log(Real(blocks));
    const Real sum = fit.team.total(blocks, [&](int block) {
      Level<Real> level;
      NKSVD_ROLLED
      for (int cell = block * size; cell < (block + 1) * size; cell += 4)
        unrolled<4>([&](int i) { level = level + level_of(fit.space.noise, cell + i); });
      level.energy *= cells.numbers;
      level.numbers *= cells.numbers;
      if (level.numbers < 1) return Real(0.5);
      const Real own =
          deviance(level.power() / mean, discounted(level.numbers * fit.looks(), tolerance));
      return own < alone ? own : infinity<Real>;
    });
    // By chance each adds a half.
    const Real expected = Real(blocks - 1) / 2;
    if (sum > expected && !(deviance(sum / expected, expected) < strong_evidence - 2)) return false;
  }
  return true;
}

/// What whitens first-order autoregressive noise: |1 - pole exp(-j omega)|^2.
template <class Real>
NKSVD_FN Real untrend(Real pole, Real cosine) {
  return square(1 - pole) + 2 * pole * (1 - cosine);
}

/// Fits that trend, whose peak can be too narrow for any window. Returns 0 if it is not needed.
template <class Team, class Real>
NKSVD_STAGE Real fit_pole(const Fit<Team>& fit, const Cells<Real>& cells) {
  constexpr int most_cells = 2048;              // With more, windows are narrow enough.
  constexpr Real needed = strong_evidence - 3;  // It has one parameter, so this is as rare.
  if (!spans_lattice(fit) || cells.count > most_cells) return 0;
  const NoiseSpace<Real>& space = fit.space.noise;
  const int padded = round_up(cells.count, Team::lanes);
  fit.team.each(padded, [cosine = space.cosine, first = cell_turns(fit, cells, 0),
                         step = Real(cells.width) / fit.plan.grid, count = cells.count](int cell) {
    cosine[cell] = cell < count ? first + cell * step : 0;
  });
  fit.team.each_pack(1, padded, [cosine = space.cosine](int, int i) {
    Team::store(Team::phasor(Team::load(cosine + i)).re, cosine + i);
  });
  // The sums of the power and of the notches, plain and times the cosine.
  const auto sums = fit.team.template sum<4>(1, padded, [&](int, int i, auto& sum) {
    add_moments(sum, {Team::load(space.power + i), Team::load(space.taken + i)},
                Team::load(space.cosine + i));
  });

  const Real numbers = discounted(freedom(fit, fit.count), notch_tolerance(fit));
  const Real left = max(cells.count - sums[1], Real(1));
  Real pole = 0;
  // The pole is the correlation of adjacent samples, once the notches are filled in from the trend.
  NKSVD_ROLLED
  for (int pass = 0; pass < 4; ++pass) {
    const Real scale = ((1 + pole * pole) * sums[0] - 2 * pole * sums[2]) / left;
    const auto notch = [&](int cell) {
      return space.taken[cell] > 0 ? space.taken[cell] / untrend(pole, space.cosine[cell]) : 0;
    };
    const Real notches = pass == 0 ? sums[1] : fit.team.total(cells.count, notch);
    const Real turned = pass == 0 ? sums[3] : fit.team.total(cells.count, [&](int cell) {
      return notch(cell) * space.cosine[cell];
    });
    const Real correlation = (sums[2] + scale * turned) / (sums[0] + scale * notches);
    if (!(numbers * square(correlation) > needed)) return 0;
    const Real most = 1 - Real(0.25) * fit.bin();
    pole = clamp(correlation, -most, most);
  }
  return pole;
}

/// How many snapshots the scatter between nearby cells amounts to. Clutter and calibration error
/// are the same in all, so they scatter like one.
template <class Team, class Real>
NKSVD_FN Real independent_snapshots(const Fit<Team>& fit, const Cells<Real>& cells) {
  constexpr Real most = 64;      // More would need a floor that is known to better than a tenth.
  constexpr Real caution = 2.5;  // A cell averages a number and a half, and the estimate is rough.
  if (fit.looks() == 1) return 1;
  const Real* const power = fit.space.noise.power;
  const Real roughness = fit.team.total(cells.count - 2, [=](int cell) {
    return std::abs(power[cell] - power[cell + 2]) /
           max(power[cell] + power[cell + 2], Real(1e-30));
  }) / (cells.count - 2);
  // For two means of n numbers each, the roughness is about 1 / sqrt(pi n).
  return clamp(1 / (Real(pi) * square(roughness) * caution * cells.numbers), Real(1),
               min(Real(fit.looks()), most));
}

template <class Team, class Real = typename Team::Real>
NKSVD_STAGE Floor<Real> measure_floor(Fit<Team>& fit) {
  const NoiseSpace<Real>& space = fit.space.noise;
  Floor<Real> floor{divide_band(fit), 0, false, Real(fit.looks()), fit.noise.tau, 0};
  const Cells<Real>& cells = floor.cells;
  measure_cells(fit, cells);
  floor.pole = fit_pole(fit, cells);
  if (floor.pole != 0)
    fit.team.each(cells.count,
                  [&](int cell) { space.power[cell] *= untrend(floor.pole, space.cosine[cell]); });
  floor.mean = mean_power(fit, cells);
  floor.flat = !fit.noise.is(NoiseTrait::repeating) && is_flat(fit, cells, floor.mean);
  if (floor.flat) return floor;

  if (floor.pole != 0) measure_cells(fit, cells);
  floor.pole = 0;
  floor.mean = mean_power(fit, cells);
  floor.snapshots = independent_snapshots(fit, cells);
  if (floor.snapshots < fit.looks()) floor.tau = tau_for(fit, floor.snapshots);
  return floor;
}

/// The level in the widest window around a cell that shows no sign of being too wide.
template <class Real>
NKSVD_FN Level<Real> level_around(const NoiseSpace<Real>& space, const Floor<Real>& floor,
                                  int cell) {
  constexpr int widest = 96;  // Wider would lower the threshold by under 4%.
  constexpr Real doubt =
      2.5;  // A deviance. Lower follows the floor more closely, with fewer numbers.
  const Cells<Real>& cells = floor.cells;
  const bool many = floor.snapshots >= 4;
  // Narrower needs a stronger line; wider takes the top of a hump for one.
  int reach = many ? 3 : 6;
  const auto over = [&](int first, int last) {
    return level_over(space, cells, cell, first, last);
  };
  const int shift = cells.wraps ? 0 : max(reach - cell, 0) - max(cell + reach + 1 - cells.count, 0);
  Level<Real> level = over(-reach, reach);
  const auto differs = [&](Level<Real> side) {
    const Real numbers = level.numbers * side.numbers / (level.numbers + side.numbers);
    return side.numbers > 1 && level.numbers > 1 &&
           !(numbers * floor.snapshots * square(std::log(side.power() / level.power())) <
             2 * doubt);
  };
  const int narrowest = reach;
  NKSVD_ROLLED
  for (; reach < widest && 4 * reach < cells.count; reach *= 2) {
    const Level<Real> below = over(-2 * reach, -reach - 1);
    const Level<Real> above = over(reach + 1, 2 * reach);
    if (differs(below) || differs(above)) break;
    level = level + below + above;
  }
  if (reach > narrowest) return level;
  level = over(shift - reach, shift + reach);
  // Many snapshots leave too thin a margin for a window that is half over a filter's edge.
  if (many)
    level.energy =
        level.numbers * max(level.power(), max(over(-reach, 0).power(), over(0, reach).power()));
  return level;
}

/// The noise at a point, and the gain that a line needs there.
template <class Real>
struct LocalNoise {
  Real power;
  Real threshold;
};

template <class Team, class Real>
NKSVD_STAGE LocalNoise<Real> noise_at(const Fit<Team>& fit, const Floor<Real>& floor, Point at) {
  const Cells<Real>& cells = floor.cells;
  const Real all = freedom(fit, fit.count) / fit.looks();
  Level<Real> level = floor.flat ? Level<Real>{floor.mean * all, all}
                                 : level_around(fit.space.noise, floor, cell_of(fit, cells, at));
  Real caution = 1;
  if (floor.pole != 0) {
    // The height of the trend's peak is ill known, so the test allows for a sharper one.
    const Real cosine = Real(Team::precise_phasor(at * (1 / two_pi)).re);
    const Real error = std::sqrt((1 - square(floor.pole)) / (2 * all * fit.looks()));
    const Real sharper =
        std::copysign(min(std::abs(floor.pole) + error, 1 - Real(0.25) * fit.bin()), floor.pole);
    level.energy /= untrend(floor.pole, cosine);
    caution = max(untrend(floor.pole, cosine) / untrend(sharper, cosine), Real(1));
  }
  const Real left = max(level.numbers, Real(0.25)) * floor.snapshots;
  const Real ratio = critical_ratio(floor.tau, floor.snapshots, left) * left / floor.snapshots;
  return {level.power(), max(caution * level.power() * ratio * fit.looks(), rounding_floor(fit))};
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
