// The lines and the workspace of the local search on two or three axes.
#pragma once

#include "core/fast/local/state.hpp"
#include "core/model/point.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// A window has `window_bins` bins on each axis. On all but the first, those far from its middle
/// are summed, which leaves this many slots; see window.hpp.
inline constexpr int most_slots = 8;
/// A cluster's lines leave room for those that a contest adds.
inline constexpr int most_gathered = 5;
inline constexpr int most_contending = 6;

/// With u and v running from -1 to 1 along the first two axes, a line's envelope is the exponential
/// of a sum of these terms. A target that migrates has a twist in its phase.
enum PlaneTerm { along_u, along_v, twist, bend_u, bend_v, plane_terms };

/// A place or a way, in bins, that only has to say which lines are near. Most GPUs are very slow
/// in double precision.
struct Spot {
  float value[most_axes] = {};

  NKSVD_FN float& operator[](int axis) { return value[axis]; }
  NKSVD_FN float operator[](int axis) const { return value[axis]; }
  NKSVD_FN Spot operator-(Spot other) const {
    return {{value[0] - other[0], value[1] - other[1], value[2] - other[2]}};
  }
  NKSVD_FN Spot operator*(float scale) const {
    return {{value[0] * scale, value[1] * scale, value[2] * scale}};
  }
  NKSVD_FN float squared() const { return square(value[0]) + square(value[1]) + square(value[2]); }
};

NKSVD_FN Spot spot_of(Parameters at) { return {{float(at[0]), float(at[1]), float(at[2])}}; }

template <class Real>
struct PlaneEnvelope {
  unsigned growth = 0;  ///< A bit for each term that has a real part,
  unsigned phase = 0;   ///< and an imaginary one. That of the first two is the line's frequency.
  Complex<Real> term[plane_terms] = {};

  NKSVD_FN int parameters() const {
    int count = 0;
    for (unsigned bits = growth << plane_terms | phase; bits != 0; bits &= bits - 1) ++count;
    return count;
  }
};

/// Where a line is, and how it changes. Phases refer to the middle of the grid. A real line is
/// twice the real part of a complex one, and so has an image at minus its place.
template <class Real>
struct PlaneShape {
  Parameters at;       ///< In bins.
  bool fixed = false;  ///< It is its own image, as the offset of real samples is, and cannot move.
  PlaneEnvelope<Real> envelope = {};

  NKSVD_FN bool has_envelope() const { return (envelope.growth | envelope.phase) != 0; }
};

/// Powers and energies are in the spectrum's units.
template <class Real>
struct PlaneLine : PlaneShape<Real> {
  bool broad = false;    ///< It is unsteady in a way that no envelope explains.
  bool absent = false;   ///< It is no longer in the model.
  bool doubted = false;  ///< The residual has a peak beside it.
  bool lone = false;     ///< Its last fit was by `fit_lone_line`.
  bool pending = false;  ///< This sweep has yet to visit it.
  int contests = 0;
  Real judged_at = 0;  ///< The misfit near it after the last of them.
  Real unsettled = 0;  ///< The most that a refit might gain.
  Real change = 0;     ///< The energy by which it differs from what the spectrum has had taken out.
  Real gain = 0;       ///< What the misfit would rise by without it, in log likelihood.
  Real level = 0;      ///< The noise power that this and the variances are for.
  Real tolerance = 0;  ///< On a floor that is not white, the noise that its fit is made in.
  Real floor = 0;      ///< The noise power for its SNR.
  Real covariance[most_axes][most_axes] = {};  ///< In squared bins.
  Real amplitude_variance = 0;
  Real phase_variance = 0;  ///< At the epoch.
  Real excess = 1;          ///< What is left beside it raises those two by this factor,
  Real place_excess = 1;    ///< and the covariance by this.
};

template <class Real>
using PlaneCluster = ClusterOf<PlaneLine<Real>, Real>;

/// A peak of the residual's spectrum.
template <class Real>
struct PlanePeak {
  Spot at;
  Real power;
};

/// For the fit of one window. A block has a row of `window_bins` for each slot of the second axis.
template <class Real>
struct PlaneWindowArrays : ProjectionArrays<Real> {
  /// A cluster has one envelope at most.
  static constexpr int most_unknowns = most_contending * most_axes + 2 * plane_terms;
  static constexpr int most_columns = most_contending * (1 + most_axes) + plane_terms;

  // These have `window_bins` entries for each axis.
  Real* weight;    ///< Real: what each bin counts for in its slot.
  Real* factor;    ///< That, times what refers its phase to the middle of the grid.
  Real* profile;   ///< Real: the floor's logarithm.
  Real* kernel;    ///< Real, (2): a line's Dirichlet kernel and its derivative, by slot.
  Real* blocks;    ///< (1 + plane_terms): a line's atom on two axes, and that times each term.
  Real* at_nodes;  ///< Rows of `nodes` entries, for a line with an envelope.

  NKSVD_SHARED_FN void take(Arena& arena, int length, int nodes, int snapshots, int lanes) {
    weight = arena.take<Real>(most_axes, window_bins);
    factor = arena.take<Real>(2 * most_axes, window_bins);
    profile = arena.take<Real>(most_axes, window_bins);
    kernel = arena.take<Real>(2 * most_axes, window_bins);
    blocks = arena.take<Real>(2 * (1 + plane_terms) * most_slots, window_bins);
    at_nodes = arena.take<Real>(2 * (nodes + 4 * most_slots), nodes);
    this->take_for(arena, {most_contending, most_columns, most_unknowns}, length, snapshots, lanes);
  }
};

/// The samples are a matrix with a row for each bin of the first axis, and the spectrum is one with
/// a column for each. Both have zeros where an axis has more bins than samples.
template <class Real>
struct PlaneSpace {
  using Line = PlaneLine<Real>;
  using Lookups = PlaneLookups<Real>;

  /// How far the rounds under one set of weights have come.
  struct Course {
    int round = 0;
    int tries = 0;  ///< The peaks that have been noted in `tried`.
  };

  static constexpr bool has_one_axis = false;
  static constexpr int margin = 0;
  static constexpr int most_peaks = 2048;
  /// The atoms of this many lines stay in cache while they are subtracted.
  static constexpr int lines_a_pass = 32;

  Watch watch;
  int columns;  ///< Of the samples, which are the spectrum's rows.
  int pitch;    ///< From one row of the samples to the next.
  int extent;   ///< The entries of `data` up to the last sample.
  int stride;   ///< Of `data`, `residual` and `weight`.
  int width;    ///< Of a row of `power`, `top` and `log_power`.
  int spectrum_stride;
  Real* data;           ///< (T) complex: the samples, scaled, with zeros for what is missing.
  Real* residual;       ///< (T) complex
  Real* weight;         ///< (T), real: 0 for an entry that is missing, and else 1.
  Real* snapshot_gain;  ///< (T): what has evened out the snapshots' noise.
  Real* matrix;         ///< Scratch for a stride, or on a GPU for two.
  Real* spectrum;       ///< (T, columns) complex. Each row ends with its first bin again.
  Real* buffers;        ///< (parts, buffer_size)
  int buffer_size;
  Real* power;  ///< For each bin, over all snapshots.
  Real* top;    ///< The highest gain of a line there, or half a bin on along any axes.
  Real* log_power;
  Real* sums[3];  ///< Scratch for the longest axis, or for each row of the spectrum.
  PlaneWindowArrays<Real> window;
  Accounts<PlaneCluster<Real>> accounts;
  Line* lines;
  Spot* spots;                ///< Of those.
  Complex<Real>* amplitudes;  ///< (lines, T)
  int* order;
  /// The same as they were when the spectrum was taken.
  PlaneShape<Real>* subtracted;
  Complex<Real>* subtracted_amplitudes;
  Real* heights;           ///< (most_peaks): of the peaks that are listed,
  int* peak_bins;          ///< and where they are in `top`.
  PlanePeak<Real>* tried;  ///< The peaks that have been admitted or dropped.
  Real* leaks;  ///< Into the window at hand, of the change in each line and then each image.
  // There is no trend, and the caller gives no errors.
  Complex<Real>* trend = nullptr;
  Real* given_weight = nullptr;

  NKSVD_FN static const Lookups& tables_in(const core::Lookups<Real>& all) { return all.planes; }

  /// Lines that are dropped keep their places until the next spectrum.
  NKSVD_SHARED_FN static int most_places(const Plan& plan) { return 2 * plan.max_lines + 64; }

  NKSVD_SHARED_FN void take(Arena& arena, const Plan& plan, int lanes) {
    const PlaneAxis* const axis = plan.local.axis;
    const int snapshots = plan.snapshots;
    const int longest = max(axis[0].bins(), max(axis[1].bins(), axis[2].bins()));
    columns = axis[1].bins() * axis[2].bins();
    pitch = plane_pitch(plan.local, lanes);
    extent = axis[0].length * pitch;
    stride = axis[0].bins() * pitch + lanes;
    width = round_up(axis[0].bins(), lanes);
    spectrum_stride = round_up(axis[0].bins() + 1, lanes);
    buffer_size = max(6 * lanes * longest, 2 * lines_a_pass * (width + max(pitch, 8 * lanes) + 4));
    // A window reads a little before and past the bins that it uses.
    const auto take_bins = [&](int rows, int length) {
      auto* const bins = arena.take<Real>(std::size_t(rows) * length + 8 * window_bins);
      return bins == nullptr ? nullptr : bins + 2 * window_bins;
    };
    data = arena.take<Real>(2 * snapshots, stride);
    residual = arena.take<Real>(2 * snapshots, stride);
    spectrum = take_bins(2 * snapshots * columns, spectrum_stride);
    matrix = arena.take<Real>(lanes == 1 ? 2 : 1, stride + 4 * lanes);
    power = take_bins(columns, width);
    top = take_bins(columns, width);
    for (Real*& sum : sums) sum = take_bins(1, max(longest, columns));
    window.take(arena,
                min(axis[1].bins(), most_slots) * min(axis[2].bins(), most_slots) * window_bins,
                plan.local.nodes, snapshots, lanes);
    for (PlaneCluster<Real>& account : accounts.of) {
      account = {arena.take<Line>(most_contending),
                 arena.take<Complex<Real>>(most_cluster_lines, snapshots)};
    }
    snapshot_gain = arena.take<Real>(snapshots);
    tried = arena.take<PlanePeak<Real>>(most_places(plan));
    order = arena.take<int>(most_places(plan));
    leaks = arena.take<Real>(2, most_places(plan));
    spots = arena.take<Spot>(most_places(plan));
    amplitudes = arena.take<Complex<Real>>(most_places(plan), snapshots);
    subtracted_amplitudes = arena.take<Complex<Real>>(most_places(plan), snapshots);
    subtracted = arena.take<PlaneShape<Real>>(most_places(plan));
    lines = arena.take<Line>(most_places(plan));
    log_power = take_bins(columns, width);
    weight = arena.take<Real>(snapshots, stride);
    buffers = arena.take<Real>(plan.local.parts, buffer_size);
    heights = arena.take<Real>(most_peaks);
    peak_bins = arena.take<int>(most_peaks);
  }
};

template <class Team>
using PlaneFit = FitIn<Team, PlaneSpace<typename Team::Real>>;

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
