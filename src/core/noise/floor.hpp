// The noise floor as a function of frequency, from the scan of the residual. docs/algorithm.md
// gives the reasons. Powers are those of one snapshot, as in fit/significance.hpp.
#pragma once

#include "core/fit/peaks.hpp"
#include "core/model/cells.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

template <class Team>
NKSVD_FN bool has_floor(const Fit<Team>& fit) {
  return fit.problem.count >= fewest_cells && divide_band(fit).count >= fewest_cells;
}

template <class Team>
struct Floor : FloorShape<typename Team::Real> {
  CellsOf<Team> cells;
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

/// The level of `count` consecutive cells.
template <class Team, class Real>
NKSVD_FN Level<Real> level_of_run(const NoiseSpace<Real>& space, int first, int count) {
  Level<Real> level;
  const int packed = Team::lanes > 1 ? count / Team::lanes * Team::lanes : 0;
  if constexpr (Team::lanes > 1) {
    if (packed > 0) {
      const auto sums = Team::template sum<2>(1, packed, [&](int, int i, auto& sum) {
        add(sum, 0, {Team::load(space.power + first + i), Team::load(space.taken + first + i)});
      });
      level = {sums[0], Real(packed) - sums[1]};
    }
  }
  NKSVD_ROLLED
  for (int i = packed; i < count; ++i) level = level + level_of(space, first + i);
  return level;
}

/// Whether the cells from `first` to `last` steps beyond `cell` follow each other in memory.
template <class View>
NKSVD_FN bool is_one_run(const View& cells, int cell, int first, int last) {
  return !View::crossed && cell + first >= 0 && cell + last < cells.count;
}

/// Calls visit(other) on those of them that are in the band.
template <class View, class Visit>
NKSVD_FN void each_neighbour(const View& cells, int cell, int first, int last, Visit visit) {
  if (is_one_run(cells, cell, first, last)) {
    NKSVD_ROLLED
    for (int other = cell + first; other <= cell + last; ++other) visit(other);
    return;
  }
  NKSVD_ROLLED
  for (int step = first; step <= last; ++step) {
    const int other = cells.neighbour(cell, step);
    if (other >= 0) visit(other);
  }
}

/// Over the cells from `first` to `last` steps beyond `cell`, less any that are above the
/// `ceiling`.
template <class Team, class Real, class View>
NKSVD_FN Level<Real> level_over(const NoiseSpace<Real>& space, const View& cells, int cell,
                                int first, int last, Real ceiling) {
  Level<Real> level;
  if (is_one_run(cells, cell, first, last)) {
    level = level_of_run<Team>(space, cell + first, last - first + 1);
  } else {
    each_neighbour(cells, cell, first, last, [&](int other) {
      if (!View::crossed || space.power[other] <= ceiling) level = level + level_of(space, other);
    });
  }
  return {level.energy * cells.numbers, level.numbers * cells.numbers};
}

/// Fills `power`, `taken` and `periodogram`, padded with zeros.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void measure_cells(Fit<Team>& fit, const CellsOf<Team>& cells) {
  const NoiseSpace<Real>& space = fit.space.noise;
  const Real per_snapshot = Real(1) / fit.effective_snapshots();
  scan_residual(fit);
  fit.caches.note_floor(false);
  sum_cells(fit, cells, per_snapshot / cells.width, space.power);
  const int padded = round_up(cells.count, Team::lanes);
  fit.team.each(padded - cells.count, [&](int i) { space.power[cells.count + i] = 0; });
  fit.team.each_pack(
      1, padded,
      [periodogram = space.periodogram, power = space.power, taken = space.taken](int, int i) {
        Team::store(Team::load(power + i), periodogram + i);
        Team::store(Team::splat(0), taken + i);
      });
  fit.team.each(fit.trend_degree > 0 ? cells.count : 0, [&](int cell) {
    const Real bins = std::abs(cells.middle(cell)) / cells.width * cells.bins;
    space.taken[cell] =
        bins < 1 ? Real(0.5) : share_in_trend(fit.trend_degree, bins);  // The offset has the rest.
  });
  fit.team.once([&] {
    NKSVD_ROLLED
    for (int k = 0; k < fit.count; ++k) {
      const auto [cell, off_centre, share] = place_in_cells(fit, cells, fit.line(k).at);
      // A line that has had no joint step yet has no unique energy.
      const Real height =
          fit.line(k).unique_energy > 0 ? fit.line(k).unique_energy : line_energy(fit, k);
      space.periodogram[cell] += height * per_snapshot / cells.bins;
      // A line leaves a notch of one bin, and its frequency a little more.
      const Real notch = share * (1 + per_snapshot * fit.parameters() / 2) /
                         (fit.is_dc_or_nyquist(fit.line(k).at) ? 3 * cells.bins : cells.bins);

      const int other = cells.neighbour(cell, off_centre > 0 ? 1 : -1);
      const Real spilt =
          other < 0
              ? 0
              : notch * max(Real(0.5) - (Real(0.5) - std::abs(off_centre)) * cells.bins, Real(0));
      space.taken[cell] += notch - spilt;
      if (other >= 0) space.taken[other] += spilt;
      // Each parameter of an envelope widens the notch by a half.
      const int halves = fit.line(k).envelope;
      NKSVD_ROLLED
      for (int half = 0; half < halves; ++half) {
        const int near = cells.neighbour(cell, (half / 4 + 1) * (half % 2 == 0 ? 1 : -1));
        if (near >= 0)
          space.taken[near] += per_snapshot / (2 * cells.bins * (fit.axes() > 1 ? 2 : 1));
      }
    }
  });
}

/// Fitting a line takes the noise out of its cell, which leaves a notch. This is the relative error
/// of the notches' predicted depth, which only many snapshots can show.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Real notch_tolerance(const Fit<Team>& fit) {
  return (Real(0.04) + Real(0.5) * fit.count * fit.sides() / fit.problem.count) *
         (1 - Real(1) / fit.effective_snapshots());
}

template <class Team, class Real = typename Team::Real>
NKSVD_FN Real mean_power(const Fit<Team>& fit, const CellsOf<Team>& cells) {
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
NKSVD_STAGE bool is_flat(const Fit<Team>& fit, const CellsOf<Team>& cells, Real mean) {
  const Real tolerance = notch_tolerance(fit);
  int largest = 1;
  while (8 * largest <= cells.count) largest *= 4;
  // The few large blocks show most floors, and take few logarithms.
  NKSVD_ROLLED
  for (int size = largest; size >= 4; size /= 4) {
    const int blocks = cells.count / size;
    const float alone = level_threshold(blocks);
    const Real sum = fit.team.total(blocks, [&](int block) {
      Level<Real> level = level_of_run<Team>(fit.space.noise, block * size, size);
      level.energy *= cells.numbers;
      level.numbers *= cells.numbers;
      if (level.numbers < 1) return Real(0.5);
      return block_deviance(level.power() / mean,
                            discounted(level.numbers * fit.effective_snapshots(), tolerance),
                            alone);
    });
    if (are_blocks_uneven(sum, blocks)) return false;
  }
  return true;
}

/// What whitens first-order autoregressive noise: |1 - pole exp(-j omega)|^2.
template <class Real>
NKSVD_FN Real untrend(Real pole, Real cosine) {
  return square(1 - pole) + 2 * pole * (1 - cosine);
}

/// Fits the pole of such AR(1) noise, whose peak can be too narrow for any window. Returns 0 if
/// adjacent samples are not correlated.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE Real fit_pole(const Fit<Team>& fit, const CellsOf<Team>& cells) {
  constexpr int longest = 2048;  // With more, windows are narrow enough.
  if (!spans_lattice(fit) || cells.count > longest) return 0;
  const NoiseSpace<Real>& space = fit.space.noise;
  const int padded = round_up(cells.count, Team::lanes);
  const auto first = Team::splat(cells.middle(0) * (Real(1) / fit.plan.grid));
  const auto step = Team::splat(Real(cells.width) / fit.plan.grid);
  fit.team.each_pack(1, padded, [=, cosine = space.cosine, count = cells.count](int, int i) {
    const auto turns = first + (Team::counting() + Team::splat(Real(i))) * step;
    Team::store(Team::phasor(Team::first_of(turns, count - i)).re, cosine + i);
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
    const auto filled =
        fit.team.template sum<2>(pass == 0 ? 0 : 1, padded, [&](int, int i, auto& sum) {
          const auto cosine = Team::load(space.cosine + i);
          const auto notch =
              Team::load(space.taken + i) /
              (Team::splat(square(1 - pole)) + Team::splat(2 * pole) * (Team::splat(1) - cosine));
          sum[0] = sum[0] + notch;
          sum[1] = sum[1] + notch * cosine;
        });
    const Real notches = pass == 0 ? sums[1] : filled[0];
    const Real turned = pass == 0 ? sums[3] : filled[1];
    const Real correlation = (sums[2] + scale * turned) / (sums[0] + scale * notches);
    if (!is_correlated(correlation, numbers)) return 0;
    const Real most = 1 - Real(0.25) * fit.bin();
    const Real last = pole;
    pole = clamp(correlation, -most, most);
    // A move of a tenth of its standard error leaves far less to go.
    if (100 * numbers * square(pole - last) < 1 - square(pole)) break;
  }
  return pole;
}

/// How many snapshots the scatter between nearby cells amounts to. Clutter and calibration error
/// are the same in all, so they scatter like one.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Real independent_snapshots(const Fit<Team>& fit, const CellsOf<Team>& cells) {
  constexpr Real most = 64;      // More would need a floor that is known to better than a tenth.
  constexpr Real caution = 2.5;  // A cell averages a number and a half, and the estimate is rough.
  if (fit.effective_snapshots() == 1) return 1;
  const Real* const power = fit.space.noise.power;
  const Real roughness = fit.team.total(cells.count - 2, [=](int cell) {
    return std::abs(power[cell] - power[cell + 2]) /
           max(power[cell] + power[cell + 2], Real(1e-30));
  }) / (cells.count - 2);
  // For two means of n numbers each, the roughness is about 1 / sqrt(pi n).
  return clamp(1 / (Real(pi) * square(roughness) * caution * cells.numbers), Real(1),
               min(Real(fit.effective_snapshots()), most));
}

template <class Team, class Real = typename Team::Real>
NKSVD_FN FloorShape<Real> find_floor(Fit<Team>& fit, const CellsOf<Team>& cells) {
  const NoiseSpace<Real>& space = fit.space.noise;
  FloorShape<Real> floor{0, false, Real(fit.effective_snapshots()), fit.noise.tau, 0};
  measure_cells(fit, cells);
  floor.pole = fit_pole(fit, cells);
  // `candidate` keeps the power as it was.
  const int packs = floor.pole != 0 ? round_up(cells.count, Team::lanes) : 0;
  fit.team.each_pack(1, packs, [&](int, int i) {
    const auto power = Team::load(space.power + i);
    const auto bend = Team::splat(2 * floor.pole) * (Team::splat(1) - Team::load(space.cosine + i));
    Team::store(power, space.candidate + i);
    Team::store(power * (Team::splat(square(1 - floor.pole)) + bend), space.power + i);
  });
  floor.mean = mean_power(fit, cells);
  floor.flat = !fit.noise.is(NoiseTrait::repeating) && is_flat(fit, cells, floor.mean);
  if (floor.flat) return floor;

  fit.team.each_pack(
      1, packs, [&](int, int i) { Team::store(Team::load(space.candidate + i), space.power + i); });
  floor.pole = 0;
  floor.mean = mean_power(fit, cells);
  floor.snapshots = independent_snapshots(fit, cells);
  if (floor.snapshots < fit.effective_snapshots()) floor.tau = tau_for(fit, floor.snapshots);
  return floor;
}

/// With several snapshots the floor also depends on whether the noise is known to repeat.
template <class Team>
NKSVD_FN bool is_floor_current(const Fit<Team>& fit) {
  return fit.caches.has_floor() && fit.caches.has_scan() && fit.effective_snapshots() == 1;
}

/// It also leaves the scan current, unless the caller wants only the cells of steady lines.
template <class Team>
NKSVD_STAGE Floor<Team> measure_floor(Fit<Team>& fit, bool with_scan = true) {
  const CellsOf<Team> cells = divide_band(fit);
  if (!is_floor_current(fit) || ((with_scan || Team::shaped) && !fit.scan_intact)) {
    fit.floor = find_floor(fit, cells);
    fit.work += 8.0F / fit.snapshots();
    fit.caches.note_floor(true);
  }
  return {fit.floor, cells};
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
