// The state of the local search, and its list of lines.
#pragma once

#include "core/fast/local/space.hpp"
#include "core/stats/order.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The floor as a whole. Powers are those of one complex number in a bin.
template <class Real>
struct LocalFloor {
  bool white = false;
  /// But for one cell it would be white, so a small misfit may be all that is wrong.
  bool nearly_white = false;
  Real mean = 0;
  Real pole = 0;   ///< Of first-order autoregressive noise, if that explains its shape.
  Real level = 0;  ///< If it is white: as measured or as given, and never under the rounding.
  Real price = 0;  ///< The gain that a line then needs.
};

/// What weights do to the spectrum.
template <class Real>
struct Weighting {
  bool even = true;
  Real sum = 0;       ///< Over the samples of one snapshot.
  Real fill = 1;      ///< The share of the bins that is independent.
  Real sidelobe = 0;  ///< The power of a line's highest ghost, over its own.
};

template <class Team>
struct LocalFit {
  using Real = typename Team::Real;
  using Line = LocalLine<Real>;
  using Cluster = LocalCluster<Real>;

  const Plan& plan;
  Team team;
  const LocalLookups<Real>& lookups;
  const Real* unit;  ///< See Lookups.
  LocalSpace<Real>& space;

  double scale = 1;        ///< What the samples were multiplied by.
  double unit_weight = 1;  ///< The root of the weight of a sample whose standard error is 1.
  int entries = 0;         ///< Those that are neither missing nor set aside.
  Weighting<Real> weighting = {};
  Real known_noise = -1;  ///< Its power; negative if it is to be learnt.
  Real independent = 1;   ///< How many of the snapshots count as such.
  Real tau = 0;           ///< The threshold of the test for a line.
  Real data_energy = 0;   ///< In the bins that are searched.
  LocalFloor<Real> floor = {};
  Diagnosis diagnosis = {};

  int count = 0;   ///< The lines in `order`,
  int places = 0;  ///< and the places in use in `lines`.
  int degree = 0;  ///< Of the trend. With one there is always a line at 0.
  int steps = 0;
  float work = 0;          ///< So far; see Plan::most_work.
  bool limited = false;    ///< A line passed the test and found no room.
  bool stopped = false;    ///< By the limit on the work.
  bool screened = false;   ///< For outliers.
  bool postponed = false;  ///< A challenge of the floor waits for that.

  NKSVD_FN int snapshots() const { return plan.snapshots; }
  NKSVD_FN int sides() const { return plan.real ? 2 : 1; }
  NKSVD_FN int bins() const { return plan.local.bins; }
  /// Real samples need half the bins.
  NKSVD_FN int searched_bins() const { return plan.real ? bins() / 2 : bins(); }
  NKSVD_FN int cells() const { return (searched_bins() + cell_bins - 1) / cell_bins; }
  NKSVD_FN double middle() const { return (plan.samples - 1) / 2.0; }
  /// What an amplitude is multiplied by when its line is moved a whole turn, by L bins.
  NKSVD_FN Real turn_sign() const { return plan.samples % 2 == 0 ? -1 : 1; }

  NKSVD_FN Rows<Team> data() const { return {space.data, space.stride}; }
  NKSVD_FN Rows<Team> residual() const {
    return {space.residual + space.margin, space.stride + 2 * space.margin};
  }
  NKSVD_FN Rows<Team> spectrum() const { return residual(); }
  /// Where a bin, which may be negative, is in the spectrum.
  NKSVD_FN int index_of(int bin) const { return bin < 0 && !plan.real ? bin + bins() : bin; }

  /// By ascending frequency.
  NKSVD_FN Line& line(int rank) const { return space.lines[space.order[rank]]; }
  NKSVD_FN Complex<Real>* amplitudes(int place) const {
    return space.amplitudes + place * snapshots();
  }
  NKSVD_FN Cluster& account(Account which) const { return space.accounts[static_cast<int>(which)]; }

  /// The most that arithmetic alone can leave in a bin. Nothing under it is a line.
  NKSVD_FN Real rounding() const { return square(Real(plan.rounding)) * data_energy; }
  NKSVD_FN bool learns_noise() const { return plan.noise != Noise::white; }
  NKSVD_FN bool is_out_of_work() const { return work > plan.most_work; }
};

NKSVD_FN int nearest_bin(double at) { return static_cast<int>(std::rint(at)); }

/// Tells the trace of a move, and returns whether its gain is over its price.
template <class Team, class Real>
NKSVD_FN bool decide(const LocalFit<Team>& fit, const char* name, double at, Real gain,
                     Real price) {
  Team::note(fit.space.watch, [&] {
    return Move{name, fit.count, two_pi * at / (fit.bins() * fit.plan.lattice.step), gain, price};
  });
  return gain > price;
}

/// What a line must gain, in units of a floor that was measured from that many `numbers`.
template <class Team, class Real>
NKSVD_FN Real price_of_line(const LocalFit<Team>& fit, Real numbers) {
  return critical_ratio(fit.tau, fit.independent, numbers) * numbers;
}

/// The numbers that a line takes out of the noise, over those of one bin.
template <class Team, class Real>
NKSVD_FN Real bins_taken(const LocalFit<Team>& fit, const LocalLine<Real>& line) {
  return 1 + (line.fixed ? 0 : Real(1 + line.envelope.parameters()) / (2 * fit.independent));
}

/// The degrees of freedom in the residual.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Real freedom(const LocalFit<Team>& fit) {
  const Real of_lines = fit.team.total(fit.count, [&](int k) {
    return fit.line(k).fixed ? Real(1) / fit.sides() : bins_taken(fit, fit.line(k));
  });
  const Real all = (Real(fit.entries) / fit.snapshots() - fit.degree) / fit.sides();
  return max((all - of_lines) * fit.independent, Real(0.25));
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

/// Whether the list has room for one more line. If not, it notes that.
template <class Team>
NKSVD_FN bool has_room(LocalFit<Team>& fit, int waiting = 0) {
  const bool room = fit.count + waiting < fit.plan.max_lines &&
                    fit.places + max(waiting, 0) < fit.space.most_places(fit.plan);
  fit.limited = fit.limited || !room;
  return room;
}

/// Adds a line with the amplitudes amplitude(t), at the end of the order.
template <class Team, class Real, class Amplitude>
NKSVD_FN void append_line(LocalFit<Team>& fit, const LocalLine<Real>& line, Amplitude amplitude) {
  fit.team.each(fit.snapshots(), [&](int t) {
    fit.amplitudes(fit.places)[t] = amplitude(t);
    if (t > 0) return;
    fit.space.lines[fit.places] = line;
    fit.space.order[fit.count] = fit.places;
  });
  ++fit.places;
  ++fit.count;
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
      int* own = order + end++;
      if (own > order + first && lines[own[-1]].at > lines[place].at) {
        own = std::upper_bound(order + first, own, place,
                               [=](int a, int b) { return lines[a].at < lines[b].at; });
        std::copy_backward(own, order + end - 1, order + end);
      }
      *own = place;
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
  int above = 0;
  for (int end = sorted; above < end;) {
    const int half = (above + end) / 2;
    fit.line(half).at < at ? above = half + 1 : end = half;
  }
  const auto is_near = [&](int rank) {
    const double apart = std::abs(fit.line(rank).at - at);
    return min(apart, fit.bins() - apart) < reach(fit.line(rank));
  };
  return sorted > 0 &&
         (is_near(above == sorted ? 0 : above) || is_near((above == 0 ? sorted : above) - 1));
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
