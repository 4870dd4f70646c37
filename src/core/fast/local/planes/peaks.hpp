// Lists the peaks of the residual on several axes, and admits those that are lines.
#pragma once

#include "core/fast/local/planes/visit.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// In bins. A peak that is nearer to a line counts as its misfit.
inline constexpr float plane_lobe_reach = 1.75F;

/// The least of a line's gain that `top` shows, over the floor.
template <class Team, class Real>
NKSVD_FN Real seen_of(const PlaneFit<Team>& fit, Real gain) {
  const Real share =
      square(Real(seen_on_axis)) * (fit.plan.local.axes == 3 ? Real(seen_on_axis) : 1);
  return fit.independent + share * (gain - fit.independent);
}

/// A peak that is this high would be a line if all the residual were white noise. The floor around
/// it may be only its own sidelobes, so it is admitted for less, and judged once it is subtracted.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Real dominant_power(const PlaneFit<Team>& fit) {
  return fit.floor.mean * seen_of(fit, fit.tau);
}
/// In thresholds over the floor around it.
inline constexpr float dominant_price = 0.5F;

/// On a floor that is not white: clears each `top` that is too low to be a line. The level for that
/// errs on the low side, and takes no account of ridges.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void screen_tops(const PlaneFit<Team>& fit) {
  constexpr int group = 4;  // Bins of the second axis,
  constexpr int reach = 4;  // and to either side on the first.
  const PlaneSpace<Real>& space = fit.space;
  const int bins = axis_of(fit, 0).bins();
  const int inner = axis_of(fit, 2).bins();
  const int groups = axis_of(fit, 1).bins() / group;
  const auto row_of = [&](Real* rows, int second, int third) {
    return rows + (second * inner + third) * space.width;
  };
  Real* const mean = space.sums[0];
  for (int third = 0; third < inner; ++third) {
    const auto level = [&](int own) {
      return space.matrix + (own < 0 ? groups - 1 : own % groups) * space.width;
    };
    for (int own = 0; own < groups; ++own) {
      fit.team.each_pack(1, bins, [&](int, int i) {
        auto sum = Team::splat(0);
        unrolled<group>([&](int n) {
          sum = sum + Team::load(row_of(space.log_power, own * group + n, third) + i);
        });
        Team::store(sum, mean + i);
      });
      fit.team.each(reach, [=](int i) {
        mean[-1 - i] = mean[bins - 1 - i];
        mean[bins + i] = mean[i];
      });
      fit.team.each_pack(1, bins, [&, out = level(own)](int, int i) {
        Complex<typename Team::Pack> sides = splat<Team>(Complex<Real>{});
        unrolled<reach>([&](int n) {
          sides =
              sides + decltype(sides){Team::load(mean + i - 1 - n), Team::load(mean + i + 1 + n)};
        });
        Team::store(Team::first_of((sides.re + sides.im) * Team::splat(Real(0.5) / (group * reach)),
                                   bins - i),
                    out + i);
      });
    }
    fit.team.each_pack(
        groups, bins, [&, seen = Team::splat(seen_of(fit, fit.tau))](int own, int i) {
          const auto lowest = Team::smaller(
              Team::load(level(own) + i),
              Team::smaller(Team::load(level(own - 1) + i), Team::load(level(own + 1) + i)));
          const auto least =
              Team::larger(Team::smaller(Team::exp(lowest), Team::splat(fit.floor.mean)),
                           Team::splat(fit.known_noise)) *
              seen;
          for (int second = own * group;
               second < (own + 1 < groups ? (own + 1) * group : axis_of(fit, 1).bins()); ++second) {
            Real* const top = row_of(space.top, second, third) + i;
            Team::store(
                Team::where_greater(Team::load(top), least, Team::load(top), Team::splat(0)), top);
          }
        });
  }
}

/// A bin of the spectrum.
struct PlaneBin {
  int row;
  int column;
};

/// Calls visit(other) on the bins next to one, along each axis, until that returns true.
template <class Team, class Visit>
NKSVD_FN bool any_neighbour(const PlaneFit<Team>& fit, PlaneBin bin, Visit visit) {
  const int last = axis_of(fit, 0).bins() - 1;
  const auto along = [&](int axis, int steps) {
    return visit(PlaneBin{row_beside(fit, bin.row, axis, steps), bin.column});
  };
  return visit(PlaneBin{bin.row, bin.column > 0 ? bin.column - 1 : last}) ||
         visit(PlaneBin{bin.row, bin.column < last ? bin.column + 1 : 0}) || along(1, -1) ||
         along(1, 1) || (fit.plan.local.axes == 3 && (along(2, -1) || along(2, 1)));
}

/// The mean of values in the bins from 3 to 10 away from a top, on the quieter side of it, along
/// the axis where that is highest.
template <class Team, class Real>
NKSVD_FN Real ridge_through(const PlaneFit<Team>& fit, const Real* values, int bin) {
  constexpr int inner = 3;
  constexpr int reach = 8;
  const int width = fit.space.width;
  int row = bin / width;
  int column = bin - row * width;
  // The top may be the side of a ridge through the next bin.
  const Real* const power = fit.space.power;
  const int next_row = row_beside(fit, row, 1, 1);
  const int next_column = column + 1 < axis_of(fit, 0).bins() ? column + 1 : 0;
  if (power[next_row * width + column] + power[next_row * width + next_column] >
      power[bin] + power[row * width + next_column])
    row = next_row;
  if (power[row * width + next_column] > power[row * width + column]) column = next_column;
  Real highest = -infinity<Real>;
  for (int axis = 0; axis < 2; ++axis) {
    const int bins = axis == 0 ? axis_of(fit, 0).bins() : fit.space.columns;
    const int step = axis == 0 ? 1 : axis_of(fit, 2).bins();
    if (axis_of(fit, axis).bins() < fewest_cells) continue;
    const Real* const first = values + (axis == 0 ? row * width : column);
    const int own = axis == 0 ? column : row;
    Real sides[2] = {};
    unrolled<reach>([&, apart = axis == 0 ? 1 : width](int i) {
      const int below = own - (inner + i) * step;
      const int above = own + (inner + 1 + i) * step;
      sides[0] += first[(below < 0 ? below + bins : below) * apart];
      sides[1] += first[(above < bins ? above : above - bins) * apart];
    });
    highest = max(highest, min(sides[0], sides[1]) / reach);
  }
  return highest;
}

/// Lists the summits over `least` for which wanted(bin) holds, and returns their number. If there
/// are over `most`, that is -1.
template <class Team, class Real, class Wanted>
NKSVD_STAGE int list_peaks(const PlaneFit<Team>& fit, Real least, int most, Wanted wanted) {
  const Real* const top = fit.space.top;
  const int width = fit.space.width;
  const auto at = [=](PlaneBin bin) { return bin.row * width + bin.column; };
  // A ridge raises the tops that are next to it, and those must not hide a summit.
  const auto is_under_a_bin = [&](PlaneBin bin) {
    return any_neighbour(fit, bin, [&, own = top[at(bin)]](PlaneBin other) {
      return fit.space.power[at(other)] > own;
    });
  };
  // The other rows of real samples are the images of these.
  const int rows =
      fit.plan.real ? (axis_of(fit, 1).bins() / 2 + 1) * axis_of(fit, 2).bins() : fit.space.columns;
  int count = 0;
  const auto is_listed = [&](int bin) {
    const PlaneBin own{bin / width, bin % width};
    const auto is_higher = [&](PlaneBin other) {
      return top[at(other)] > top[bin] && other.row < rows && !is_under_a_bin(other);
    };
    return count <= most && !is_under_a_bin(own) && !any_neighbour(fit, own, is_higher) &&
           wanted(bin);
  };
  fit.team.visit_above(top, rows * width, least, is_listed, [&](int bin) {
    fit.team.once([&, peak = min(count, most - 1)] {
      fit.space.heights[peak] = top[bin];
      fit.space.peak_bins[peak] = bin;
    });
    ++count;
  });
  if (count > most) return -1;
  fit.team.each(round_up(count, 4 * Team::lanes) - count,
                [&](int i) { fit.space.heights[count + i] = 0; });
  return count;
}

/// A listed peak, to half a bin.
template <int Axes, class Team, class Real = typename Team::Real>
NKSVD_FN Spot place_of_top(const PlaneFit<Team>& fit, int bin) {
  const int row = bin / fit.space.width;
  const int column = bin - row * fit.space.width;
  const auto power = corner_powers<Axes>(fit.snapshots(), [&](int t, int corner) {
    return spectrum_of(fit, t).get(row_at_corner(fit, row, corner), column + corner % 2);
  });
  Best<Real> best{0, power[0]};
  unrolled<1 << Axes>([&](int i) {
    if (power[i] * corner_weight<Real>(i) > best.value)
      best = {i, power[i] * corner_weight<Real>(i)};
  });
  const int second = row / axis_of(fit, 2).bins();
  const int bins[] = {column, second, row - second * axis_of(fit, 2).bins()};
  Spot at;
  unrolled<Axes>([&](int axis) {
    at[axis] = shortest(axis_of(fit, axis), float(bins[axis]) + float(best.index >> axis & 1) / 2);
  });
  return at;
}

template <class Team>
NKSVD_FN Spot place_of_peak(const PlaneFit<Team>& fit, int peak) {
  const int bin = fit.space.peak_bins[peak];
  return fit.plan.local.axes == 2 ? place_of_top<2>(fit, bin) : place_of_top<3>(fit, bin);
}

template <class Team, class Real>
NKSVD_FN bool was_tried(const PlaneFit<Team>& fit, Spot at, Real height) {
  constexpr Real grown = Real(1.5);  // A peak is tried again once it is this high.
  return fit.team.total(min(fit.course.tries, fit.space.most_places(fit.plan)), [&](int i) {
    const PlanePeak<Real>& tried = fit.space.tried[i];
    return height < grown * tried.power && is_within(way_to_line(fit, at, tried.at), 1) ? 1 : 0;
  }) > 0;
}

/// Takes the listed peaks that are beside a line off the list, and marks those lines as doubted.
template <class Team>
NKSVD_STAGE void doubt_lines(const PlaneFit<Team>& fit, int peaks) {
  for (int peak = 0; peak < peaks; ++peak) {
    const Best<float> nearest = nearest_line(fit, place_of_peak(fit, peak));
    if (!(nearest.value < square(plane_misfit_reach))) continue;
    fit.team.once([&] {
      fit.space.lines[nearest.index].doubted = true;
      if (nearest.value < square(plane_lobe_reach)) fit.space.heights[peak] = 0;
    });
  }
}

/// Fits a line at each listed peak, from the highest, and keeps those that pass. Gaps give each
/// line ghosts, so peaks under those of the `strongest` change wait for the next spectrum.
template <class Team, class Real>
NKSVD_STAGE void admit_peaks(PlaneFit<Team>& fit, int peaks, PlaneProgress<Real>& progress) {
  constexpr Real ghost_margin = 4;
  PlaneCluster<Real>& cluster = fit.account(Account::held);
  Real strongest = fit.team
                       .best(fit.weighting.even ? 0 : fit.places,
                             [&](int place) { return fit.space.lines[place].change; })
                       .value;
  for (int left = peaks; left > 0; --left) {
    const Best<Real> peak = fit.team.highest(fit.space.heights, round_up(peaks, 4 * Team::lanes));
    if (!(peak.value > ghost_margin * fit.weighting.sidelobe * max(strongest, Real(0)))) break;
    fit.team.once([&] { fit.space.heights[peak.index] = 0; });
    const PlaneLine<Real> start = line_at(fit, place_of_peak(fit, peak.index));
    const Spot from = spot_of(start.at);
    if (nearest_line(fit, from).value < square(plane_lobe_reach) ||
        was_tried(fit, from, peak.value))
      continue;
    PlaneWindow<Real> window = place_window(fit, &start, 1);
    const bool dominant = !fit.floor.white && peak.value > dominant_power(fit);
    const Real price =
        over_skirt(dominant ? fit.independent + dominant_price * fit.tau : window.floor.price,
                   skirts_at(fit, from, peak.value) / window.floor.level);
    if (!(peak.value > seen_of(fit, price) * window.floor.level)) continue;
    const Real level = fit.floor.white ? progress.level : window.floor.base;
    open_window(fit, window, level);
    cluster.count = 0;
    add_to_cluster(fit, cluster, start);
    const Real changed = fit_one_line(fit, window, cluster, level);
    const PlaneLine<Real>& line = cluster.lines[0];
    const Spot to = spot_of(line.at);
    // A line that migrates is spread over a square, whose highest bin may be anywhere.
    const float spread = 1 + std::abs(float(migration_of(fit, line))) / float(pi);
    if (!decide(fit, "add", line.at, line.gain, price) || !is_within(to - from, spread) ||
        touches_image(fit, line) || nearest_line(fit, to).value < square(float(lobe_reach)))
      continue;
    if (!has_room(fit) || (fit.count > 0 && fit.is_out_of_work())) break;
    note_peak(fit, from, peak.value);
    scatter_cluster(fit, window, cluster, nullptr, 0, changed);
    progress.changed = true;
    strongest = max(strongest, changed);
  }
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
