// The noise floor on several axes. It is one level if the sums across each axis are alike. If not,
// its logarithm near a place is the sum of a profile along the first axis and one along the second.
// That follows a receiver's filter, and also a ridge of clutter that is one bin wide.
#pragma once

#include "core/fast/local/levels.hpp"
#include "core/fast/local/planes/spectrum.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The gains of a line at a bin, and half a bin on along any axes: a corner has a bit for each.
/// There, the spectrum under a sine taper is the difference of two neighbours. bin(t, corner) is
/// the spectrum a whole bin on along the corner's axes.
template <int Axes, class Bin>
NKSVD_FN auto corner_powers(int snapshots, Bin bin) {
  constexpr int corners = 1 << Axes;
  Sums<decltype(bin(0, 0).re), corners> power;
  const auto add_snapshot = [&](int t, bool first) {
    decltype(bin(0, 0)) value[corners];
    unrolled<corners>([&](int i) { value[i] = bin(t, i); });
    unrolled<Axes * corners>([&](int n) {
      const int bit = 1 << (n / corners);
      const int i = n % corners;
      if ((i & bit) != 0) value[i] = value[i - bit] - value[i];
    });
    unrolled<corners>(
        [&](int i) { power[i] = first ? norm(value[i]) : power[i] + norm(value[i]); });
  };
  add_snapshot(0, true);
  for (int t = 1; t < snapshots; ++t) add_snapshot(t, false);
  return power;
}

/// What makes the noise at a corner as strong as that in a bin.
template <class Real>
NKSVD_FN Real corner_weight(int corner) {
  return Real(1) / Real(1 << ((corner & 1) + (corner >> 1 & 1) + (corner >> 2)));
}

/// The row of the spectrum that is `steps` further along the second axis or the third.
template <class Team>
NKSVD_FN int row_beside(const PlaneFit<Team>& fit, int row, int axis, int steps) {
  const int inner = axis_of(fit, 2).bins();
  const int first = axis == 1 ? 0 : row / inner * inner;
  const int count = axis == 1 ? fit.space.columns : inner;
  const int other = row - first + steps * (axis == 1 ? inner : 1);
  return first + (other < 0 ? other + count : other < count ? other : other - count);
}

/// The row that is a bin on along those of a corner's axes that are not the first.
template <class Team>
NKSVD_FN int row_at_corner(const PlaneFit<Team>& fit, int row, int corner) {
  if ((corner & 2) != 0) row = row_beside(fit, row, 1, 1);
  return (corner & 4) != 0 ? row_beside(fit, row, 2, 1) : row;
}

template <int Axes, class Team, class Real = typename Team::Real>
NKSVD_FN void measure_rows(const PlaneFit<Team>& fit, int first, int end) {
  const Rows<Team> spectrum = spectrum_of(fit, 0);
  const std::ptrdiff_t snapshot = spectrum_of(fit, 1).data - spectrum.data;
  const int bins = axis_of(fit, 0).bins();
  const int snapshots = fit.snapshots();
  const Real unit = 1 / fit.weighting.sum;
  const auto term_of_row = [=, &fit, width = fit.space.width, powers = fit.space.power,
                            tops = fit.space.top, rows = fit.space.columns](int own_row) {
    const int row = first + own_row;
    Sums<const Real*, 1 << (Axes - 1)> beside;
    unrolled<1 << (Axes - 1)>([&](int i) {
      beside[i] = spectrum.row(Axes == 3        ? row_at_corner(fit, row, 2 * i)
                               : row + i < rows ? row + i
                                                : 0);
    });
    return [=, power = powers + row * width, top = tops + row * width](int i) {
      const auto gain = corner_powers<Axes>(snapshots, [&](int t, int corner) {
        const Real* const re = beside[corner / 2] + t * snapshot + i + corner % 2;
        return Complex<typename Team::Pack>{Team::load(re), Team::load(re + spectrum.stride)};
      });
      const auto own = Team::first_of(gain[0] * Team::splat(unit), bins - i);
      auto highest = own;
      unrolled<(1 << Axes) - 1>([&](int n) {
        highest =
            Team::larger(highest, gain[n + 1] * Team::splat(unit * corner_weight<Real>(n + 1)));
      });
      Team::store(own, power + i);
      Team::store(Team::first_of(highest, bins - i), top + i);
      return own;
    };
  };
  fit.team.sum_rows(end - first, bins, term_of_row,
                    [sums = fit.space.sums[2] + first](int row, Real sum) { sums[row] = sum; });
}

/// Fills `power` and `top`, and leaves the sum of each row in the last of `sums`.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void measure_bins(const PlaneFit<Team>& fit) {
  share_parts(fit, fit.space.columns, [&](int first, int end, Real*) {
    fit.plan.local.axes == 2 ? measure_rows<2>(fit, first, end) : measure_rows<3>(fit, first, end);
  });
}

/// After `measure_bins`: sets the floor's mean.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void measure_mean(PlaneFit<Team>& fit) {
  const Real energy = fit.team.template sum<1>(1, fit.space.columns, [&](int, int i, auto& sum) {
    sum[0] = sum[0] + Team::first_of(Team::load(fit.space.sums[2] + i), fit.space.columns - i);
  })[0] / Real(fit.sides());
  if (fit.data_energy == 0) fit.data_energy = energy;
  fit.floor.mean = energy * fit.weighting.sum / (Real(fit.bins()) * freedom(fit));
}

/// After `measure_mean`: clears the floor's flags if the sums across an axis differ.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void test_flatness(PlaneFit<Team>& fit, int axis) {
  const int bins = axis_of(fit, axis).bins();
  const int inner = axis_of(fit, 2).bins();
  Real* const energy = fit.space.sums[0];
  Real* const share = fit.space.sums[1];
  const int count = fit.plan.real ? bins / 2 + 1 : bins;  // The rest mirror these.
  fit.team.each_pack(1, bins,
                     [&, power = fit.space.power, rows = axis == 0 ? fit.space.columns : 0,
                      width = fit.space.width](int, int i) {
                       Sums<typename Team::Pack, 2> sums{{Team::splat(0), Team::splat(0)}};
                       for (int row = 1; row < rows; row += 2)
                         unrolled<2>([&](int n) {
                           sums[n] = sums[n] + Team::load(power + (row - n) * width + i);
                         });
                       if (rows % 2 == 1)
                         sums[0] = sums[0] + Team::load(power + (rows - 1) * width + i);
                       Team::store(Team::first_of(sums[0] + sums[1], count - i), energy + i);
                       Team::store(Team::first_of(Team::splat(1), count - i), share + i);
                     });
  const int others = fit.bins() / bins;
  fit.team.each(axis == 0 ? 0 : count, [&, rows = fit.space.sums[2]](int bin) {
    Real sum = 0;
    for (int i = 0; i < fit.space.columns / bins; ++i)
      sum += rows[axis == 1 ? bin * inner + i : i * inner + bin];
    energy[bin] = sum;
  });
  // A fit takes the noise out of the bins around each line.
  fit.team.once([&] {
    for (int k = 0; k < fit.count; ++k) {
      const float at =
          fit.plan.real ? std::abs(fit.space.spots[k][axis]) : fit.space.spots[k][axis];
      const int below = static_cast<int>(std::floor(at));
      for (const int bin : {below, below + 1}) {
        Real& own = share[min(bin < 0 ? bin + bins : bin, count - 1)];
        own = max(
            own - Real(1 - std::abs(at - float(bin))) * bins_taken(fit, fit.line(k)) / Real(others),
            Real(0.15));
      }
    }
  });
  // The depth of those notches is ill known, which only many snapshots can show.
  const Real tolerance = (Real(0.02) + 1 / Real(others)) * (1 - 1 / fit.independent);
  const Real numbers = Real(others) * fit.independent;
  compare_levels(fit.team, energy, share, fit.space.matrix, count, 1 / (fit.floor.mean * numbers),
                 numbers * fit.weighting.fill, tolerance, fit.floor);
}

/// The variance of the logarithm of a bin's power.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Real log_variance(const PlaneFit<Team>& fit) {
  return 1 / (fit.independent - Real(0.4));
}

/// Fills `log_power`, so that its mean is the logarithm of the floor, and sets the floor's level to
/// the mean of that over all the bins.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void measure_colour(PlaneFit<Team>& fit) {
  const Real bias = (Real(0.5) + 1 / (12 * fit.independent)) / fit.independent;
  const Real sum = fit.team.template sum<1>(
      fit.space.columns, axis_of(fit, 0).bins(),
      [=, &space = fit.space, bins = axis_of(fit, 0).bins(),
       least = Team::splat(fit.rounding() / fit.tau),
       shift = Team::splat(bias - std::log(fit.independent))](int row, int i, auto& sums) {
        const auto own =
            Team::log(Team::larger(Team::load(space.power + row * space.width + i), least)) + shift;
        Team::store(own, space.log_power + row * space.width + i);
        sums[0] = sums[0] + Team::first_of(own, bins - i);
      })[0];
  fit.floor.level = std::exp(sum / Real(fit.bins()));
}

/// Takes the floor as white, with the mean that was measured unless its level is known.
template <class Team>
NKSVD_FN void assume_white(PlaneFit<Team>& fit) {
  const bool known = fit.known_noise >= 0;
  fit.floor.white = true;
  fit.floor.level = max(known ? fit.known_noise : fit.floor.mean, fit.rounding() / fit.tau);
  fit.floor.price = known ? fit.tau : price_of_line(fit, freedom(fit));
}

/// After `measure_mean`.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void measure_floor(PlaneFit<Team>& fit) {
  LocalFloor<Real>& floor = fit.floor;
  const bool noiseless =
      !(floor.mean * fit.tau > max(fit.rounding(), fit.known_noise * fit.tau / 2));
  floor.white = floor.nearly_white = noiseless || fit.plan.noise != Noise::coloured;
  for (int axis = 0; axis < fit.plan.local.axes && floor.white && !noiseless; ++axis)
    test_flatness(fit, axis);
  floor.white ? assume_white(fit) : measure_colour(fit);
}

/// The bins of one axis that a window has.
struct WindowSpan {
  int first;  ///< It may lie outside the spectrum, which repeats.
  int count;
  int index;  ///< Where the first is in the spectrum.
  int bins;   ///< Of the whole axis.

  /// The middle of the span lies between two bins, as near to `at` as it can.
  NKSVD_FN WindowSpan(const PlaneAxis& axis, float at)
      : count(min(axis.bins(), window_bins)), bins(axis.bins()) {
    first = static_cast<int>(std::floor(at)) + 1 - (count + 1) / 2;
    index = first + (first < -bins ? 2 * bins : first < 0 ? bins : 0);
  }
  NKSVD_FN int index_of(int i) const { return index + i < bins ? index + i : index + i - bins; }

  /// A pack of a row's bins from the span's i on. Those past its end have any value.
  template <class Team, class Real>
  NKSVD_FN auto load(const Real* row, int i) const {
    if constexpr (Team::lanes > 1) {
      const int left = bins - index - i;
      if (left > 0 && left < Team::lanes)
        return Team::where_greater(Team::splat(Real(left)), Team::counting(),
                                   Team::load(row + index + i), Team::load(row - left));
    }
    return Team::load(row + index_of(i));
  }
};

/// The floor at some lines.
template <class Real>
struct PlaneFloor {
  Real level;
  Real price;  ///< What a line must gain over it. That allows for the level's error.
  Real base;   ///< The level off any ridge.
};

/// A mean logarithm.
template <class Real>
struct LogLevel {
  Real mean;
  Real variance;
};

/// The mean of a profile over the widest stretch about entry `own` that shows no sign of being too
/// wide (Lepski's rule). It leaves out the ridges that are beside that entry.
template <class Real>
NKSVD_FN LogLevel<Real> smooth_profile(const Real* profile, int count, int own, Real variance) {
  // In variances. To widen into a lower floor gives false lines, and into a higher one loses few.
  constexpr Real lower_differs = 5;
  constexpr Real higher_differs = 12;
  const Real ridge = 4 * std::sqrt(variance);
  Real mean = profile[own];
  Real taken = 1;
  for (int inner = 1; inner <= window_bins / 2; inner *= 2) {
    Real sum = 0;
    Real found = 0;
    for (int step = inner; step < 2 * inner; ++step) {
      for (const int i : {own - step, own + step}) {
        const bool counts = i >= 0 && i < count && profile[i] < mean + ridge;
        sum += counts ? profile[i] - mean : 0;
        found += counts ? 1 : 0;
      }
    }
    if (square(sum) * taken >
        (sum < 0 ? lower_differs : higher_differs) * variance * found * (taken + found))
      break;
    taken += found;
    mean += sum / taken;
  }
  return {mean, variance / taken};
}

/// What a line must gain on a floor that was measured from so many `numbers`. A ridge or a skirt,
/// which is the `repeating` share of that floor, has one waveform in all the snapshots.
template <class Team, class Real>
NKSVD_FN Real price_on_floor(const PlaneFit<Team>& fit, Real numbers, Real repeating) {
  const Real own = price_of_line(fit, numbers);
  if (!(repeating > 0) || fit.independent == 1) return own;
  return own + repeating * (critical_ratio(Real(fit.plan.local.single_tau), Real(1),
                                           numbers / fit.independent) *
                                numbers -
                            own);
}

/// The floor for `count` lines in a window with those spans. On each of the first two axes it is
/// that at the quietest line, and `weight` gets less than 1 for the bins that are plainly higher.
template <class Team, class Real>
NKSVD_STAGE PlaneFloor<Real> floor_beside(const PlaneFit<Team>& fit, const WindowSpan* span,
                                          const PlaneLine<Real>* lines, int count) {
  constexpr Real plainly = Real(2.5);  // In standard deviations.
  const auto& space = fit.space.window;
  const auto entry = [&](int l, int axis) {
    return clamp(nearest_bin(lines[l].at[axis]) - span[axis].first, 0, span[axis].count - 1);
  };
  // The rings leave out the entries from `low` to `high`, which have the lines' main lobes.
  int low[most_axes];
  int high[most_axes];
  unrolled<most_axes>([&](int axis) {
    const int guard = min(2, (span[axis].count - 2) / 2);
    low[axis] = entry(0, axis) - guard;
    high[axis] = entry(0, axis) + guard;
    for (int l = 1; l < count && span[axis].count >= 16; ++l) {
      low[axis] = min(low[axis], entry(l, axis) - guard);
      high[axis] = max(high[axis], entry(l, axis) + guard);
    }
    low[axis] = max(low[axis], 0);
    high[axis] = min(high[axis], span[axis].count - 1);
  });
  const auto ring = [&](int axis) { return Real(span[axis].count - (high[axis] + 1 - low[axis])); };
  const auto row = [&](int second, int third) {
    return fit.space.log_power +
           (span[1].index_of(second) * span[2].bins + span[2].index_of(third)) * fit.space.width;
  };
  const int slice = entry(0, 2);
  const auto in_ring = [&](auto values, int i) {
    return Team::first_of(values, span[0].count - i) - Team::first_of(values, high[0] + 1 - i) +
           Team::first_of(values, low[0] - i);
  };
  const Real grand = fit.team.template sum<1>(1, span[0].count, [&](int, int i, auto& sums) {
    auto sum = Team::splat(0);
    for (int second = 0; second < span[1].count; ++second) {
      if (second < low[1] || second > high[1])
        sum = sum + span[0].template load<Team>(row(second, slice), i);
    }
    sum = sum * Team::splat(1 / ring(1));
    Team::store(sum, space.profile + i);
    sums[0] = sums[0] + in_ring(sum, i);
  })[0] / ring(0);
  fit.team.template sum_each<1>(
      span[1].count, 1, span[0].count,
      [&](int second, int, int i, auto& sum) {
        sum[0] = sum[0] + in_ring(span[0].template load<Team>(row(second, slice), i), i);
      },
      [&, per_bin = 1 / ring(0)](int second, int, const auto& sum) {
        space.profile[window_bins + second] = sum[0] * per_bin;
      });

  LogLevel<Real> along[2];
  for (int axis = 0; axis < 2; ++axis) {
    const Real* const profile = space.profile + axis * window_bins;
    const Real variance = log_variance(fit) / ring(1 - axis) +
                          square(Real(floor_smoothness)) * (1 - 1 / fit.independent);
    // Across so short a ring, a line's own sidelobes would look like a ridge.
    constexpr int shortest_ring = 6;
    const bool measured = ring(1 - axis) >= shortest_ring;
    along[axis] = {grand, variance / ring(axis)};
    for (int l = 0; l < count && measured; ++l) {
      const LogLevel<Real> own =
          smooth_profile(profile, span[axis].count, entry(l, axis), variance);
      if (l == 0 || own.mean < along[axis].mean) along[axis] = own;
    }
    fit.team.each_pack(
        1, span[axis].count,
        [&, limit = Team::splat(measured ? plainly * std::sqrt(variance) : infinity<Real>)](int,
                                                                                            int i) {
          const auto excess = Team::first_of(
              Team::load(profile + i) - Team::splat(along[axis].mean), span[axis].count - i);
          Team::store(
              Team::where_greater(excess, limit, Team::exp(excess * Team::splat(Real(-0.5))),
                                  Team::splat(1)),
              space.weight + axis * window_bins + i);
        });
  }
  // Where two ridges cross, their powers add and not their logarithms.
  LogLevel<Real> level{min(along[0].mean, along[1].mean) > grand
                           ? max(along[0].mean, along[1].mean)
                           : along[0].mean + along[1].mean - grand,
                       along[0].variance + along[1].variance + square(Real(floor_smoothness)) / 2};
  if (span[2].count >= 16) {
    const LogLevel<Real> third{fit.team.total(span[2].count,
                                              [&](int i) {
                                                return i < low[2] || i > high[2]
                                                           ? row(entry(0, 1),
                                                                 i)[span[0].index_of(entry(0, 0))]
                                                           : 0;
                                              }) /
                                   ring(2),
                               log_variance(fit) / ring(2)};
    if (third.mean > level.mean + plainly * std::sqrt(third.variance)) level = third;
  }
  const Real power = std::exp(level.mean);
  if (fit.known_noise >= power) return {fit.known_noise, fit.tau, fit.known_noise};
  // A price for fewer would be over a line's own sidelobes.
  constexpr Real fewest_numbers = 10;
  const Real base = min(std::exp(grand), power);
  return {power,
          price_on_floor(fit, max(1 / level.variance, fewest_numbers * fit.independent),
                         max(1 - Real(1.5) * base / power, Real(0))),
          base};
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
