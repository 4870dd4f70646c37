// The list of lines of the local search on one axis, which is in the order of frequency.
#pragma once

#include "core/fast/local/space.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

template <class Team>
using LocalFit = FitIn<Team, LocalSpace<typename Team::Real>>;

/// Tells the trace of a move, and returns whether its gain is over its price.
template <class Team, class Real>
NKSVD_FN bool decide(const LocalFit<Team>& fit, const char* name, double at, Real gain,
                     Real price) {
  Team::note(fit.space.watch, [&] {
    return Move{name, fit.count, two_pi * at / (fit.bins() * fit.plan.lattice.step), gain, price};
  });
  return gain > price;
}

/// Whether the lines are so many that a floor or an envelope is likely to be standing for more.
template <class Team>
NKSVD_FN bool is_crowded(const LocalFit<Team>& fit) {
  constexpr int many = 12;
  constexpr int bins_a_line = 24;
  return fit.count >= many &&
         (bins_a_line * fit.count > fit.searched_bins() ||
          fit.team.total(fit.count, [&](int k) { return fit.line(k).dense ? 1 : 0; }) >= many);
}

/// Lets the search go on from the lines that it has, as if nothing had been tried.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void forget_verdicts(LocalFit<Team>& fit) {
  fit.team.each_pack(
      1, round_up(fit.cells(), 4 * Team::lanes),
      [tried = fit.space.cells.tried](int, int i) { Team::store(Team::splat(0), tried + i); });
  fit.team.each(fit.count, [&](int k) {
    fit.line(k).contests = 0;
    fit.line(k).judged_at = infinity<Real>;
  });
  fit.limited = false;
}

/// Moves the line in a place by whole turns, which changes none of its samples.
template <class Team>
NKSVD_FN void turn_line(const LocalFit<Team>& fit, int place, int turns) {
  fit.space.lines[place].at += turns * fit.bins();
  for (int t = 0; t < fit.snapshots(); ++t)
    fit.amplitudes(place)[t] = fit.amplitudes(place)[t] * fit.turn_sign();
}

/// The first rank from `first` to `end`, which are in order, whose line is above `at`; else `end`.
template <class Team>
NKSVD_FN int rank_above(const LocalFit<Team>& fit, int first, int end, double at) {
  while (first < end) {
    const int half = (first + end) / 2;
    fit.line(half).at <= at ? first = half + 1 : end = half;
  }
  return first;
}

/// Takes the absent lines from rank `first` on out of the order, and sorts the others. Few are out
/// of place.
template <class Team>
NKSVD_STAGE void order_lines(LocalFit<Team>& fit, int first) {
  const auto* const lines = fit.space.lines;
  int* const order = fit.space.order;
  const int present =
      fit.team.total(fit.count - first, [&](int i) { return fit.line(first + i).absent ? 0 : 1; });
  fit.team.once([&] {
    for (int rank = first, end = first; rank < fit.count; ++rank) {
      const int place = order[rank];
      if (lines[place].absent) continue;
      const bool in_order = end == first || fit.line(end - 1).at <= lines[place].at;
      const int own = in_order ? end : rank_above(fit, first, end, lines[place].at);
      for (int later = end++; later > own; --later) order[later] = order[later - 1];
      order[own] = place;
    }
  });
  fit.count = first + present;
}

/// Forgets the absent lines, and puts the others in order within a turn about 0.
template <class Team>
NKSVD_STAGE void sort_lines(LocalFit<Team>& fit) {
  fit.team.each(fit.plan.real ? 0 : fit.places, [&](int place) {
    const double twice = 2 * fit.space.lines[place].at;
    if (twice >= fit.bins() || twice < -fit.bins()) turn_line(fit, place, twice > 0 ? -1 : 1);
  });
  order_lines(fit, 0);
  fit.team.once([&] {
    for (int rank = 0, free = 0; rank < fit.count && fit.count < fit.places; ++rank) {
      int& place = fit.space.order[rank];
      if (place < fit.count) continue;
      while (!fit.space.lines[free].absent) ++free;
      for (int t = 0; t < fit.snapshots(); ++t) fit.amplitudes(free)[t] = fit.amplitudes(place)[t];
      fit.space.lines[free] = fit.space.lines[place];
      place = free;
    }
  });
  fit.places = fit.count;
}

/// Whether `at` is within reach(line) bins of one of the first `sorted` lines.
template <class Team, class Reach>
NKSVD_FN bool is_near_line(const LocalFit<Team>& fit, int sorted, double at, Reach reach) {
  const int above = rank_above(fit, 0, sorted, at);
  const auto is_near = [&](int rank) {
    const double apart = std::abs(fit.line(rank).at - at);
    return min(apart, fit.bins() - apart) < reach(fit.line(rank));
  };
  return sorted > 0 &&
         (is_near(above == sorted ? 0 : above) || is_near((above == 0 ? sorted : above) - 1));
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
