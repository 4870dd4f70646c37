// The workspace of the local search on one axis.
#pragma once

#include <algorithm>

#include "core/fast/local/state.hpp"
#include "core/model/jump_space.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The floor is averaged over up to this many cells on either side.
inline constexpr int widest_ring = 64;

/// exp(sum of term[d] P_d(x)), where x runs from -1 to 1 over the record. Its mean square is 1.
template <class Real>
struct Envelope {
  int growth = 0;  ///< The degree of the real part,
  int phase = 1;   ///< and that of the imaginary part, whose first degree is the line's frequency.
  Complex<Real> term[most_degree + 1] = {};

  /// Beyond those of a steady line.
  NKSVD_FN int parameters() const { return growth + phase - 1; }
  NKSVD_FN int degree() const { return max(growth, phase); }
};

/// A line, but for its amplitudes. Their phases refer to the middle of the record. A real line is
/// twice the real part of a complex one, and so has an image at minus its frequency.
template <class Real>
struct LocalLine {
  double at = 0;         ///< In bins.
  bool fixed = false;    ///< It is the offset, or for real samples at Nyquist, and cannot move.
  bool broad = false;    ///< It is unsteady in a way that no envelope explains.
  bool dense = false;    ///< It is one of many that were found together; see dense.hpp.
  bool untried = false;  ///< It is dense, and has not yet been through a round.
  bool absent = false;   ///< It is no longer in the model.
  int contests = 0;
  Real admitted_at = 0;             ///< The power of its peak then.
  Real judged_at = infinity<Real>;  ///< The power that a further line needed in the last of them.
  Real gain = 0;            ///< What the misfit would rise by without it, in log likelihood.
  Real level = 0;           ///< The noise power that this and the variances are for.
  Real place_variance = 0;  ///< In squared bins.
  Real amplitude_variance = 0;
  Real phase_variance = 0;  ///< At the epoch.
  Envelope<Real> envelope = {};

  NKSVD_FN bool has_envelope() const { return envelope.parameters() > 0; }
};

template <class Real>
using LocalCluster = ClusterOf<LocalLine<Real>, Real>;

/// One value for each cell. The arrays go on past both ends of the band, by `margin`.
template <class Real>
struct CellArrays {
  static constexpr int margin = widest_ring + 32;

  Real* energy;  ///< Of the residual.
  Real* share;   ///< What the lines have left of its numbers.
  Real* top;     ///< The highest gain of a line, at a bin or between two.
  Real* tried;   ///< The highest top that has been refused as a line.
  // For a floor that is not white.
  Real* log_power;
  Real* log_variance;  ///< The variance of that.
  Real* log_whitened;  ///< With a pole: the log power, less what that explains.
  Real* leaky;         ///< 1 where the floor is seen only under a taper, and else 0.
  Real* scratch[3];

  NKSVD_SHARED_FN void take(Arena& arena, int count) {
    for (Real** array : {&energy, &share, &top, &tried, &log_power, &log_variance, &log_whitened,
                         &leaky, scratch, scratch + 1, scratch + 2}) {
      *array = arena.take<Real>(count + 2 * margin);
      if (*array != nullptr) *array += margin;
    }
  }
};

/// For the fit of one window. Its complex arrays have `window_bins` entries in a row.
template <class Real>
struct WindowArrays : ProjectionArrays<Real> {
  static constexpr int most_leaks = 6;
  /// A cluster has one envelope at most.
  static constexpr int most_unknowns = most_cluster_lines + 2 * most_degree;
  static constexpr int most_atoms = 2 * most_cluster_lines + most_degree;
  static constexpr int most_columns = most_atoms + 2 * (most_cluster_lines + most_degree);
  /// `factor_weights` borrows the columns, and needs this many.
  static constexpr int room_for_columns = std::max(most_columns, 2 * window_bins);

  Real* weight;     ///< Real. 1 over the root of the floor, and 1 at the centre.
  Real* leaks;      ///< An orthonormal basis for the leakage of everything far away.
  Real* spare;      ///< (2)
  Real* change;     ///< (T, 5 windows): of the model in the middle three, and zeros.
  Real* whitening;  ///< (2, window_bins); see gaps.hpp.
  Real* lags;       ///< (2 windows): the spectrum of the weights, about its middle.

  NKSVD_SHARED_FN void take(Arena& arena, int snapshots, int lanes) {
    const auto rows = [&](int count) { return arena.take<Real>(2 * count, window_bins); };
    weight = arena.take<Real>(window_bins);
    spare = rows(2);
    change = rows(5 * snapshots);
    leaks = rows(most_leaks);
    this->take_for(arena, {most_atoms, room_for_columns, most_unknowns}, window_bins, snapshots,
                   lanes);
    whitening = rows(2 * window_bins);
    lags = rows(2);
  }
};

/// For the diffuse lines of one stretch of bins. All its arrays are real.
template <class Real>
struct DiffuseArrays {
  static constexpr int most_bins = 256;
  static constexpr int points_a_bin = 4;  ///< At which a line may lie.

  Real* kernels;   ///< (points a bin, 2 most_bins)
  Real* norms;     ///< (points): of the part of each line that is outside the others' span.
  Real* products;  ///< (2 T, points): of each line with the residual's real and imaginary parts.
  Real* gains;
  Real* basis;     ///< (lines + 1, most_bins)
  Real* triangle;  ///< (lines, lines)

  NKSVD_SHARED_FN void take(Arena& arena, int lines, int snapshots) {
    const int points = lines > 0 ? points_a_bin * most_bins : 0;
    kernels = arena.take<Real>(2, points);
    norms = arena.take<Real>(points);
    products = arena.take<Real>(2 * snapshots, points);
    gains = arena.take<Real>(points);
    basis = arena.take<Real>(lines + 1, most_bins);
    triangle = arena.take<Real>(lines, lines);
  }
};

/// The cells that are challenged at a time; see dense.hpp.
inline constexpr int stretch_cells = 14;

/// The places at which the floor has withstood a challenge. Each costs about as much as a round.
struct Challenges {
  static constexpr int room = 8;

  int most = 0;  ///< And one more for each that has found lines.
  int won = 0;
  int lost = 0;
  int cells[room] = {};

  [[nodiscard]] NKSVD_FN bool are_left() const { return lost < min(most + won, room); }
  [[nodiscard]] NKSVD_FN bool is_new(int cell) const {
    bool near = false;
    for (int i = 0; i < lost; ++i) near = near || 2 * std::abs(cells[i] - cell) <= stretch_cells;
    return !near;
  }
};

template <class Real>
struct LocalSpace {
  using Line = LocalLine<Real>;
  using Lookups = LocalLookups<Real>;

  /// How far the rounds under one set of weights have come.
  struct Course {
    int round = 0;
    bool found = true;    ///< The last round admitted lines.
    bool moving = false;  ///< It moved some far, and those are not yet judged.
    Challenges challenges;
  };

  static constexpr bool has_one_axis = true;
  /// The bins go on this far past both ends, so that a window or a spread line never has to wrap.
  static constexpr int margin = 128;
  /// The model is subtracted from this many samples at a time.
  static constexpr int run = 64;
  /// A run of each of this many of its terms stays in cache.
  static constexpr int terms_a_pass = 40;
  /// Of runs: a pack's worth, or a warp's.
  static constexpr int pairs_at_once(int lanes) { return lanes == 1 ? window_bins : lanes; }

  Watch watch;
  int extent;           ///< The entries of `data` up to the last sample.
  int stride;           ///< Of `data` and `weight`.
  Real* data;           ///< (T) complex: the samples, scaled, with zeros for what is missing.
  Real* residual;       ///< (T) complex, with margins: in time, and then in its place its spectrum.
  Real* weight;         ///< (T), real: 1 over each entry's variance, at most 1; 0 if it is missing.
  Real* given_weight;   ///< Real: the part of that which the caller's errors give.
  Real* snapshot_gain;  ///< (T): what has evened out the snapshots' noise.
  Real* matrix;         ///< Between the two halves of the transform. Else scratch for 2 strides.
  Real* buffers;        ///< (parts, buffer_size)
  int buffer_size;
  Real* power;  ///< For each bin, over all snapshots.
  CellArrays<Real> cells;
  WindowArrays<Real> window;
  DiffuseArrays<Real> diffuse;
  JumpSpace<Real> jumps;
  Accounts<LocalCluster<Real>> accounts;
  LocalLine<Real>* lines;
  Complex<Real>* amplitudes;  ///< (lines, T)
  Complex<Real>* trend;       ///< (most_degree, T): from degree 1 on.
  int* order;                 ///< Of the lines, by frequency.

  NKSVD_FN static const Lookups& tables_in(const core::Lookups<Real>& all) { return all.local; }

  /// Lines that are replaced keep their places until the end of a round.
  NKSVD_SHARED_FN static int most_places(const Plan& plan) {
    return max(2 * plan.max_lines + 64, plan.diffuse_lines);
  }

  NKSVD_SHARED_FN void take(Arena& arena, const Plan& plan, int lanes) {
    const LocalPlan& local = plan.local;
    const int snapshots = plan.snapshots;
    const int pitch = round_up(local.down.size, lanes);
    extent = plan.samples;
    stride = round_up(local.bins + max(lanes, 2), run);
    buffer_size = max(6 * lanes * max(pitch, local.across.size),
                      2 * terms_a_pass * (2 * run + pairs_at_once(lanes)));
    data = arena.take<Real>(2 * snapshots, stride);
    residual = arena.take<Real>(2 * snapshots, stride + 2 * margin);
    matrix = arena.take<Real>(2, max(pitch * local.across.size, stride) + margin);
    power = arena.take<Real>(stride + run);
    window.take(arena, snapshots, lanes);
    cells.take(arena, stride / cell_bins);
    for (LocalCluster<Real>& account : accounts.of) {
      account = {arena.take<LocalLine<Real>>(most_cluster_lines),
                 arena.take<Complex<Real>>(most_cluster_lines + most_degree, snapshots)};
    }
    snapshot_gain = arena.take<Real>(snapshots);
    trend = arena.take<Complex<Real>>(most_degree, snapshots);
    order = arena.take<int>(most_places(plan));
    amplitudes = arena.take<Complex<Real>>(most_places(plan), snapshots);
    lines = arena.take<LocalLine<Real>>(most_places(plan));
    buffers = arena.take<Real>(local.parts, buffer_size);
    weight = arena.take<Real>(snapshots, stride);
    given_weight = arena.take<Real>(stride);
    diffuse.take(arena, plan.diffuse_lines, snapshots);
    jumps.take(arena, plan, lanes);
  }
};

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
