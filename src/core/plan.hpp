// Everything that is fixed for a batch, as plain data that can be copied to a device.
#pragma once

#include <limits>
#include <numbers>

#include "nksvd/batch.hpp"
#include "nksvd/options.hpp"
#include "nksvd/results.hpp"

namespace nksvd::core {

/// The core measures positions in lattice steps from an origin, and omega in radians a step.
struct Lattice {
  double origin = 0;
  double step = 1;
  int length = 0;     ///< N: positions lie in [0, N).
  bool exact = true;  ///< Positions are whole steps. If not, the scan spreads them by a spline.
};

/// The sites that a position off the lattice is spread over, from the one below it.
inline constexpr int spline_taps = 4;

inline constexpr int most_axes = 3;

/// One axis of the samples.
struct Axis {
  Lattice lattice;
  int grid = 1;    ///< Points in a scan of the whole circle; a power of two.
  double low = 0;  ///< The band.
  double high = 0;
  bool wraps = false;

  [[nodiscard]] constexpr double middle() const { return (low + high) / 2; }
};

/// Up to this many points, the last of several axes is transformed by a matrix and not by an FFT.
inline constexpr int short_grid = 64;

inline constexpr int most_windows = 9;

/// A decay and a drift at which the scan looks.
struct Window {
  double decay = 0;
  double drift = 0;
};

/// The site about which a window drifts.
constexpr double window_middle(const Lattice& lattice) { return lattice.length / 2.0; }

/// An array's positions are in quarter wavelengths, so a direction is an omega of this length.
inline constexpr double visible_radius = std::numbers::pi / 2;

/// The directions in which an array's sources may lie. Index 0 is the azimuth and 1 the elevation,
/// in radians. An angle whose ends are equal is held.
struct FieldOfView {
  bool limited = false;
  double low[2] = {-std::numbers::pi, -std::numbers::pi / 2};
  double high[2] = {std::numbers::pi, std::numbers::pi / 2};
  double side[most_axes] = {};  ///< The normal of a flat array, towards them.
  double places = 0;            ///< How many the array tells apart, in Rice's units.

  [[nodiscard]] constexpr bool holds(int angle) const { return low[angle] == high[angle]; }
};

/// An array's measured response; see model/shaped/response.hpp.
struct ResponsePlan {
  int knots[2] = {};   ///< In azimuth and in elevation; 0 if the array is given by its coordinates.
  double spread = 0;   ///< That of coordinates whose atom would turn as fast.
  bool wraps = false;  ///< The last azimuth is the first again.
  double size = 1;     ///< What the table was divided by, so that it has a mean power of 1.

  /// The response, and its slopes by each angle that has several knots, and by both.
  [[nodiscard]] constexpr int rows_a_knot() const { return knots[1] > 1 ? 4 : 2; }
  [[nodiscard]] constexpr int rows() const { return knots[0] * knots[1] * rows_a_knot(); }
};

/// For a shaped line, which is any but a steady one on one axis.
struct ShapePlan {
  int axes = 0;  ///< Those along which the samples extend. 0 for a steady line.
  Axis axis[most_axes];
  bool folded = false;  ///< A real line is also one at -omega, so half the first axis is scanned.

  double least_decay = 0;  ///< These three are 0 where lines have no such parameter.
  double most_decay = 0;
  double most_drift = 0;
  int windows = 1;  ///< The first is steady.
  Window window[most_windows];
  double start = 0;  ///< The position from which they decay.

  /// On a grid of two axes, a line's omega on the first grows by this share of itself with each
  /// step along the second. The omegas are those in the middle.
  double migration = 0;
  float impurity = 0;  ///< The most of its energy that a line leaves beside itself; see skirts.hpp.

  int directions = 0;  ///< For an array, the points of its scan.
  FieldOfView view;
  ResponsePlan response;

  // The caller's coordinates, which may have more axes, or others.
  double heading[most_axes][most_axes] = {};  ///< Of each axis.
  double base[most_axes] = {};                ///< Where all of ours are 0.
  bool unseen[most_axes] = {};                ///< All samples have the same position on that axis.
  double normal[most_axes] = {};  ///< Completes a direction that the array sees only part of.

  [[nodiscard]] constexpr bool decays() const { return most_decay > 0; }
  [[nodiscard]] constexpr bool drifts() const { return most_drift > 0; }
  [[nodiscard]] constexpr bool tabulated() const { return response.knots[0] > 0; }
  /// The unknowns of a line, besides its amplitudes. A direction has two at most.
  [[nodiscard]] constexpr int parameters() const {
    if (view.holds(0) || view.holds(1)) return 1;
    return directions > 0 && axes == 3 ? 2 : axes + (decays() ? 1 : 0) + (drifts() ? 1 : 0);
  }
  /// The real ramps that the atom's derivatives are made of. A decay shares that of the frequency.
  [[nodiscard]] constexpr int ramps() const { return axes + (drifts() ? 1 : 0); }
};

struct PaperPlan {
  int initial_atoms = 0;  ///< R
  int grid = 0;           ///< gamma * N
  int newton_steps = 0;
  int max_iterations = 0;
  double error_bound = -1;  ///< epsilon; negative to derive it from the noise level.
  double tolerance = 0;
  double largest_atom = 0;  ///< With a sensing matrix, a bound on |atom|^2.
};

/// For the first pass; see fast/short/schedule.hpp.
struct FirstPlan {
  int grid = 0;      ///< Points in its scan; a power of two. 0 if the plan has no first pass.
  int capacity = 0;  ///< The most lines that it answers with.
  int depth = 0;     ///< The most that it fits, in search of lines that hide each other.
  int bands = 0;     ///< The parts of the scan whose levels it compares; 0 if there is no floor.
  float epoch_site = 0;
  float least_noise = 0;  ///< What the error of the atoms adds to samples of unit power.
};

/// For the first pass of small arrays; see fast/array/schedule.hpp. Lengths are in steps.
struct CovariancePlan {
  static constexpr int most_elements = 23;  ///< More can show a floor.
  static constexpr int most_lines = 8;

  int capacity = 0;  ///< The most lines that it fits. 0 if the plan has no such pass.
  int axes = 1;
  int baselines = 0;      ///< The distinct differences between two elements.
  int points = 0;         ///< In its scan.
  bool mirrored = false;  ///< Each stands for its opposite too.
  double mean[2] = {};
  double spread[2] = {};
  bool rim_has_aliases = false;  ///< A source may look like one on the far horizon.
  bool wraps = false;  ///< Exactly so: one that steps over the horizon comes back on the far side.
};

/// A DFT whose size is the product of its radices; see base/dft.hpp.
struct DftPlan {
  static constexpr int most_passes = 12;
  static constexpr int largest_radix = 31;

  int size = 1;
  int passes = 0;
  int radix[most_passes] = {};
};

/// One of several axes of a whole grid; see fast/local/planes/search.hpp.
struct PlaneAxis {
  int length = 1;
  DftPlan dft;     ///< Its size is the number of bins, which is the length or a little more.
  int given = 0;   ///< Which axis of the ShapePlan it is.
  int stride = 0;  ///< From one of its samples to the next, among the caller's.
  /// The radians by which a line that is one bin higher has turned at the epoch.
  double turn_to_epoch = 0;

  [[nodiscard]] constexpr int bins() const { return dft.size; }
  [[nodiscard]] constexpr double middle() const { return (length - 1) / 2.0; }
};

/// For the local search; see fast/local/search.hpp.
struct LocalPlan {
  int bins = 0;  ///< L, which is within about 1% of N. 0 if the plan has no local search.
  DftPlan down;  ///< On one axis, the transform takes the samples as a matrix.
  DftPlan across;
  int parts = 1;  ///< Threads share these, which do not depend on the number of threads.
  int axes = 1;
  double places = 0;     ///< The searched volume, in Rice's units.
  float tau = 0;         ///< On several axes, the threshold for a line,
  float single_tau = 0;  ///< and that for one snapshot.
  int nodes = 16;  ///< On each of two axes, at which a line that is not separable is evaluated.
  bool migrates = false;      ///< See ShapePlan::migration.
  PlaneAxis axis[most_axes];  ///< If there are several. The third is the shortest.
};

/// On several axes: from one row of the samples to the next. In a long row, an odd number of packs
/// puts the rows in different sets of a CPU's cache.
constexpr int plane_pitch(const LocalPlan& local, int lanes) {
  const int packs = (local.axis[1].bins() * local.axis[2].bins() + lanes - 1) / lanes;
  return (packs < 16 || lanes == 1 ? packs : packs | 1) * lanes;
}

/// Whether positions give a line aliases. Only the plan's own, with no sample missing, are known.
enum class Aliasing { unknown, none, some };

inline constexpr int most_degree = 8;  ///< Of a trend, or of the logarithm of a line's envelope.

struct Plan {
  int samples = 0;           ///< M
  int snapshots = 0;         ///< T
  Lattice lattice;           ///< Of the first axis.
  int sites = 0;             ///< Of the lattice, over all axes.
  bool consecutive = false;  ///< Sample m is at site m.
  bool repeats = false;      ///< Some shared position occurs twice.
  Aliasing aliasing = Aliasing::unknown;
  bool real = false;         ///< A line is then two conjugate atoms.
  bool dense = false;        ///< The samples are a sensing matrix times the signal.
  bool reduced = false;      ///< Snapshots are replaced by M columns with the same Y Y^H.
  bool whole_circle = true;  ///< Omega wraps around instead of stopping at the band's ends.
  bool single = false;       ///< The arithmetic is in float.
  double band_low = 0;       ///< What is searched.
  double band_high = 0;
  /// Lines are also sought outside the caller's band, lest they leak into it, but not reported.
  bool widened = false;
  double reported_low = 0;
  double reported_high = 0;
  double sensing_gain = 1;  ///< What the sensing matrix was divided by, so that |atom|^2 is near M.

  int grid = 0;          ///< Points in a scan of the whole circle; a power of two.
  int points = 0;        ///< In the scan: a grid for each window, or the directions, padded.
  int max_lines = 0;     ///< The most that `refined` fits.
  int fixed_lines = -1;  ///< Negative to choose the order.
  int min_lines = 0;
  int known_lines = 0;
  int harmonics = 0;
  int joint_lines = 0;  ///< The most lines that take a Newton step together.
  int effort = 0;
  int beam_width = 0;
  // Work is counted in passes of one atom over the data.
  float scan_work = 0;
  float most_work = std::numeric_limits<float>::infinity();

  int trend_degree = 0;        ///< The highest that a trend may have.
  bool fixed_trend = false;    ///< It has just that.
  bool hidden_offset = false;  ///< The band leaves out 0, so the trend has the offset too.
  bool envelopes = false;      ///< Lines may be found unsteady, and given an envelope.
  int diffuse_lines = 0;       ///< The most that may describe a continuum.

  double noise_std = -1;  ///< Negative to estimate it.
  double model_error = 0;
  Noise noise = Noise::white;  ///< Never anything else with a known level.
  double rounding = 0;         ///< Relative error that arithmetic alone can leave in a fit.
  double tau = 0;              ///< The order test's threshold, for positions of `nominal_spread`.
  double nominal_spread = 1;
  double log_false_alarm = 0;

  bool run_refined = true;  ///< For its own sake, or for the noise level that `paper` needs.
  bool run_paper = false;
  bool wants_first_pass = false;
  FirstPlan first;
  CovariancePlan covariance;
  LocalPlan local;
  PaperPlan paper;
  ShapePlan shape;

  ResultShape result;
  double sample_rate[most_axes] = {1, 1, 1};
  double epoch = 0;  ///< Phases refer to it, in the caller's units.
  bool has_epoch = false;

  /// The same in steps of the first axis.
  [[nodiscard]] constexpr double epoch_site() const {
    return (epoch - lattice.origin) / lattice.step;
  }

  [[nodiscard]] constexpr bool reports(double omega) const {
    return !widened || (omega >= reported_low && omega <= reported_high);
  }
  /// The width of the band in which a line can be a false alarm.
  [[nodiscard]] constexpr double reported_width() const {
    return widened ? reported_high - reported_low : band_high - band_low;
  }
  /// The most lines that are no choice of the search.
  [[nodiscard]] constexpr int held_lines() const { return known_lines + harmonics; }
  /// Whether a GPU shares each pass of the local search between many blocks.
  [[nodiscard]] constexpr bool has_large_grid() const {
    return local.bins > 0 && samples * snapshots >= 1 << 16;
  }
  [[nodiscard]] constexpr bool shaped() const { return shape.axes > 0; }
};

/// Lets the host look in on a long problem, and end it by throwing. A GPU has none.
struct Watch {
  void (*call)(void* state, int lines) = nullptr;
  void* state = nullptr;
  void (*note)(void* state, const Move& move) = nullptr;
  /// If the problem has threads to itself: calls run(job, task, slot) for each task. No two calls
  /// at once have the same slot, which is under `slots`.
  void (*share)(void* state, int tasks, int slots, void (*run)(const void*, int, int),
                const void* job) = nullptr;
};

// Read-only arrays that go with a plan. Complex ones hold a row's real parts, then its imaginary
// parts.

/// For the transform along one axis. Lanes share out the last axis, and are 1 for the others.
template <class Real>
struct AxisLookups {
  const int* bit_reversed = nullptr;  ///< (grid / lanes / 4): the start of the FFT's permutation.
  const Real* roots = nullptr;        ///< (3/4 grid / lanes, 1): the FFT's twiddle factors.
  // exp(-2 pi j n lane / grid), for each lane or for all of a short grid.
  const Real* lane_shifts = nullptr;  ///< For each n under grid / lanes,
  const Real* lane_folds = nullptr;   ///< and for each multiple of that.
  const Real* weight = nullptr;       ///< (windows, grid): M / |atom|^2 inside the band, else 0.
};

/// For a LocalPlan. The bins m of a line are counted from its nearest, and have phases that refer
/// to the record's middle c = (N - 1) / 2. Their rows run from m = -reach to reach - 1.
template <class Real>
struct LocalLookups {
  static constexpr int reach = 64;
  static constexpr int nodes = 32;  ///< Of Gauss and Legendre, at which an envelope is evaluated.

  const Real* down_roots = nullptr;  ///< (size, 1): exp(-2 pi j i / size), as is the next.
  const Real* across_roots = nullptr;
  /// The twiddle factors between the two: (rows, lanes) for the columns of the first pack, and
  /// (packs * rows, 1) for the first column of each.
  const Real* lane_twiddles = nullptr;
  const Real* pack_twiddles = nullptr;

  /// (3, m): exp(j pi m N / L) and exp(j pi m / L), for the Dirichlet kernel; and exp(2 pi j m c /
  /// L).
  const Real* phasors = nullptr;
  const Real* legendre = nullptr;      ///< (most_degree + 1, nodes), real: each polynomial.
  const Real* node_weights = nullptr;  ///< (nodes), real. Their sum is 1.
  const Real* node_bins = nullptr;  ///< (nodes, m): of the polynomial that is 1 at that node alone.
  const Real* trend_bins = nullptr;  ///< (most_degree + 1, m): of Legendre's polynomials.
};

/// The same on several axes. The samples are a matrix, with a row for each step along the first.
template <class Real>
struct PlaneLookups {
  static constexpr int reach = 64;

  struct Axis {
    const Real* roots = nullptr;  ///< (L, 1)
    const Real* turns = nullptr;  ///< (1, L + reach): exp(2 pi j m c / L), from m = 0 on.
    const Real* tails = nullptr;  ///< (a window), real: the far bins of a line in its middle.
    /// As in LocalLookups: (nodes, m) on the first axis, and (m, nodes) on the second.
    const Real* node_bins = nullptr;
  };
  Axis axis[most_axes];
  const Real* node_rule = nullptr;  ///< (2, nodes), real: the places and the weights.
  /// (3, columns), real: the half steps from the middle along the second and third axes, and 1
  /// where there is a sample.
  const Real* columns = nullptr;
};

template <class Real>
struct Lookups {
  const double* positions = nullptr;  ///< (axes, M) in steps, when all problems share them.
  const double* known = nullptr;      ///< (known lines, 3)
  AxisLookups<Real> axis[most_axes];
  AxisLookups<Real> first_axis;  ///< For the first pass, with a lane for each of two shifts.
  // For a CovariancePlan.
  const int* baseline_of = nullptr;  ///< (M, M): from 1, for row less column; negative if reversed.
  const Real* baseline_phasors = nullptr;  ///< (points, baselines, 2)
  const Real* scan_points = nullptr;       ///< (points, 2)
  LocalLookups<Real> local;
  PlaneLookups<Real> planes;

  const Real* unit = nullptr;     ///< Zeros around one 1, to which this points.
  const Real* sensing = nullptr;  ///< (N, M): the sensing matrix by columns.
  /// (N or with a sensing matrix M, gamma N): the coarse grid's atoms, conjugated and normalised.
  const Real* coarse_grid = nullptr;
  const Real* windows = nullptr;         ///< (windows, N): each on the lattice, conjugated.
  const Real* steering = nullptr;        ///< (M, points): the atom of each direction, conjugated.
  const double* directions = nullptr;    ///< (directions, 3)
  const Real* direction_rows = nullptr;  ///< (3, points): the same, to compare many at a time.
  const Real* response = nullptr;        ///< (elevations, azimuths, rows a knot, M)
  const double* knots = nullptr;         ///< The azimuths, and then the elevations.

  /// If not null, `axis` is blank until this has been called; see `expect_scan`.
  void (*fill_axes)(const void* store) = nullptr;
  const void* store = nullptr;
};

}  // namespace nksvd::core
