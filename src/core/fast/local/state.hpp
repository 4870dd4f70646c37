// What the local search keeps, on any number of axes: its lines, its floor and its weights.
#pragma once

#include "core/base/arena.hpp"
#include "core/base/eliminate.hpp"
#include "core/stats/order.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// A cluster of lines is fitted to this many bins: a warp, or two of the widest packs.
inline constexpr int window_bins = 32;
inline constexpr int most_cluster_lines = 8;
/// On one axis, the floor is measured in cells of this many bins.
inline constexpr int cell_bins = 4;

/// One account of a window's bins: some lines, and at DC on one axis perhaps a trend.
template <class Line, class Real>
struct ClusterOf {
  Line* lines;
  /// (most_cluster_lines + most_degree, T): the lines', and then the trend's by degree.
  Complex<Real>* amplitudes;
  int count = 0;
  int degree = 0;
  Real misfit = 0;  ///< Minus the log likelihood.
};

/// The clusters that are at hand together.
enum class Account { found, held, incumbent, trial, best, rival, base, candidate, count };

template <class Cluster>
struct Accounts {
  Cluster of[static_cast<int>(Account::count)];
};

/// An unknown of a cluster other than an amplitude. The model's derivative by it is factor *
/// amplitude * a column; a real line's image adds the conjugates of the two, times the next column.
template <class Real>
struct Unknown {
  int line;
  int column;
  Complex<Real> factor;
};

/// The sizes of a cluster's system.
struct Layout {
  int atoms;
  int columns;
  int unknowns;
};

/// For the fit of a cluster; see projection.hpp. The first three have the numbers of a window in
/// each complex row.
template <class Real>
struct ProjectionArrays {
  Real* data;                   ///< (T): what the cluster has to explain.
  Real* rest;                   ///< (T): what it leaves of that.
  Real* columns;                ///< The atoms, and then their derivatives.
  Complex<Real>* coefficients;  ///< (atoms, T)
  Real* system;
  Unknown<Real>* unknowns;
  Real* inverse_curvature;
  Real* gradient;
  Real* scaling;
  Real* step;

  NKSVD_SHARED_FN void take_for(Arena& arena, Layout most, int length, int snapshots, int lanes) {
    data = arena.take<Real>(2 * snapshots, length);
    rest = arena.take<Real>(2 * snapshots, length);
    gradient = arena.take<Real>(most.unknowns);
    scaling = arena.take<Real>(most.unknowns);
    step = arena.take<Real>(most.unknowns);
    unknowns = arena.take<Unknown<Real>>(most.unknowns);
    coefficients = arena.take<Complex<Real>>(most.atoms, snapshots);
    columns = arena.take<Real>(2 * most.columns, length);
    inverse_curvature = arena.take<Real>(most.unknowns + 1, round_up(most.unknowns, lanes));
    system = arena.take<Real>(2 * (most.columns + 1), round_up(most.columns + snapshots, lanes));
  }
};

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

/// What a search carries from one round to the next, besides its arrays. It has no pointers, so a
/// GPU can store it between launches.
template <class Space, class Real>
struct SearchState {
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
  int jumps = 0;   ///< Those that have been taken out of the data.
  int steps = 0;
  float work = 0;          ///< So far; see Plan::most_work.
  bool limited = false;    ///< A line passed the test and found no room.
  bool stopped = false;    ///< By the limit on the work.
  bool screened = false;   ///< For outliers.
  bool postponed = false;  ///< A challenge of the floor waits for that.
  bool settled = false;    ///< The last round changed nothing.
  int revisions = 0;       ///< Of the weights,
  int jump_revisions = 0;  ///< and of the jumps.
  typename Space::Course course = {};
};

template <class Team, class Space>
struct FitIn : SearchState<Space, typename Team::Real> {
  using Real = typename Team::Real;
  using Line = typename Space::Line;
  using Cluster = ClusterOf<Line, Real>;

  const Plan& plan;
  Team team;
  const typename Space::Lookups& lookups;
  const Real* unit;  ///< See Lookups.
  const Space& space;
  /// Their sizes change outside the team's calls, so each of a GPU's threads has a copy.
  Accounts<Cluster> accounts = space.accounts;

  NKSVD_FN int snapshots() const { return plan.snapshots; }
  NKSVD_FN int sides() const { return plan.real ? 2 : 1; }
  NKSVD_FN int bins() const { return plan.local.bins; }
  /// Real samples need half the bins.
  NKSVD_FN int searched_bins() const { return plan.real ? bins() / 2 : bins(); }

  // These four are for one axis.
  NKSVD_FN int cells() const { return (searched_bins() + cell_bins - 1) / cell_bins; }
  NKSVD_FN double middle() const { return (plan.samples - 1) / 2.0; }
  /// What an amplitude is multiplied by when its line is moved a whole turn, by L bins.
  NKSVD_FN Real turn_sign() const { return plan.samples % 2 == 0 ? -1 : 1; }
  /// Where a bin, which may be negative, is in the spectrum.
  NKSVD_FN int index_of(int bin) const { return bin < 0 && !plan.real ? bin + bins() : bin; }

  NKSVD_FN Rows<Team> data() const { return {space.data, space.stride}; }
  NKSVD_FN Rows<Team> residual() const {
    return {space.residual + space.margin, space.stride + 2 * space.margin};
  }
  /// Where `subtract_model` leaves the data less the model.
  NKSVD_FN Rows<Team> less_model() const { return this->count == 0 ? data() : residual(); }
  /// On one axis it takes the residual's place.
  NKSVD_FN Rows<Team> spectrum() const { return residual(); }

  NKSVD_FN Line& line(int rank) const { return space.lines[space.order[rank]]; }
  NKSVD_FN Complex<Real>* amplitudes(int place) const {
    return space.amplitudes + place * snapshots();
  }
  NKSVD_FN Cluster& account(Account which) { return accounts.of[static_cast<int>(which)]; }

  /// The most that arithmetic alone can leave in a bin. Nothing under it is a line.
  NKSVD_FN Real rounding() const { return square(Real(plan.rounding)) * this->data_energy; }
  NKSVD_FN bool learns_noise() const { return plan.noise != Noise::white; }
  NKSVD_FN bool is_out_of_work() const { return this->work > plan.most_work; }
};

/// What a search needs next, or how it has ended; see rounds.hpp.
enum class Next {
  spectrum,  ///< That of the residual, with its powers.
  residual,
  review,  ///< The same, but the last one still holds.
  answered,
  handed_on,  ///< To the general search.
};

/// Goes on from the lines that the fit has, with all its rounds before it.
template <class Team, class Space>
NKSVD_FN Next search_again(FitIn<Team, Space>& fit) {
  fit.course = {};
  return Next::spectrum;
}

NKSVD_FN int nearest_bin(double at) { return static_cast<int>(std::rint(at)); }

/// What a line must gain, in units of a floor that was measured from that many `numbers`.
template <class Team, class Space, class Real>
NKSVD_FN Real price_of_line(const FitIn<Team, Space>& fit, Real numbers) {
  return critical_ratio(fit.tau, fit.independent, numbers) * numbers;
}

/// The numbers that a line takes out of the noise, over those of one bin.
template <class Team, class Space, class Real = typename Team::Real>
NKSVD_FN Real bins_taken(const FitIn<Team, Space>& fit, const typename Space::Line& line) {
  return 1 + (line.fixed
                  ? 0
                  : Real(fit.plan.local.axes + line.envelope.parameters()) / (2 * fit.independent));
}

/// The degrees of freedom in the residual.
template <class Team, class Space, class Real = typename Team::Real>
NKSVD_FN Real freedom(const FitIn<Team, Space>& fit) {
  const Real of_lines = fit.team.total(fit.count, [&](int k) {
    return fit.line(k).fixed ? Real(1) / fit.sides() : bins_taken(fit, fit.line(k));
  });
  const Real all = (Real(fit.entries) / fit.snapshots() - fit.degree) / fit.sides();
  return max((all - of_lines) * fit.independent, Real(0.25));
}

/// Whether the list has room for one more line. If not, it notes that.
template <class Team, class Space>
NKSVD_FN bool has_room(FitIn<Team, Space>& fit, int waiting = 0) {
  const bool room = fit.count + waiting < fit.plan.max_lines &&
                    fit.places + max(waiting, 0) < fit.space.most_places(fit.plan);
  fit.limited = fit.limited || !room;
  return room;
}

/// Of `count` lines that are not absent, marks the weakest as absent until the result has room for
/// the rest. Returns how many those are.
template <class Team, class Space, class Real = typename Team::Real>
NKSVD_FN int keep_strongest(FitIn<Team, Space>& fit, int count) {
  for (; count > fit.plan.result.lines; --count) {
    const int weakest = fit.team
                            .best(fit.count,
                                  [&](int k) {
                                    return fit.line(k).absent
                                               ? -infinity<Real>
                                               : -fit.line(k).gain * fit.line(k).level;
                                  })
                            .index;
    fit.team.once([&] { fit.line(weakest).absent = true; });
    fit.limited = true;
  }
  return count;
}

/// Adds a line with the amplitudes amplitude(t), at the end of the order.
template <class Team, class Space, class Amplitude>
NKSVD_FN void append_line(FitIn<Team, Space>& fit, const typename Space::Line& line,
                          Amplitude amplitude) {
  fit.team.each(fit.snapshots(), [&](int t) {
    fit.amplitudes(fit.places)[t] = amplitude(t);
    if (t > 0) return;
    fit.space.lines[fit.places] = line;
    fit.space.order[fit.count] = fit.places;
  });
  ++fit.places;
  ++fit.count;
}

/// Calls body(first, end, buffer) on the parts of `count` things, which threads may share.
template <class Team, class Space, class Body>
NKSVD_FN void share_parts(const FitIn<Team, Space>& fit, int count, Body body) {
  const int parts = fit.plan.local.parts;
  fit.team.share(fit.space.watch, parts, parts, [&](int part, int slot) {
    const auto start = [=](std::int64_t own) { return static_cast<int>(count * own / parts); };
    body(start(part), start(part + 1),
         fit.space.buffers + std::ptrdiff_t{slot} * fit.space.buffer_size);
  });
}

template <class Team, class Space>
NKSVD_FN RealRows<Team> weights(const FitIn<Team, Space>& fit) {
  return {fit.space.weight, fit.space.stride};
}

template <class Team, class Space, class Real>
NKSVD_FN Complex<double> without_gain(const FitIn<Team, Space>& fit, Complex<Real> amplitude,
                                      int t) {
  const bool evened = fit.diagnosis.noise.has(NoiseTrait::uneven_snapshots);
  return Complex<double>{amplitude.re, amplitude.im} *
         (evened ? 1.0 / fit.space.snapshot_gain[t] : 1.0);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
