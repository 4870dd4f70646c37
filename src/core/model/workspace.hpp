// The workspace of `refined`.
#pragma once

#include "core/model/jump_space.hpp"
#include "core/model/noise_model.hpp"
#include "core/model/point.hpp"
#include "core/model/scan.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

template <class Real, class At>
struct LineState {
  At at;
  Real unique_energy = 0;  ///< How much the squared residual would rise without this line.
  Real variance = 0;       ///< Of its place, as `separation` measures it, for unit noise.
  Real amplitude_variance = 0;
  Real phase_variance = 0;    ///< At the epoch, were all the places known,
  Real phase_coupling = 0;    ///< and what their errors add.
  std::uint8_t tried = 0;     ///< Moves that have failed since the line last moved.
  bool visited = false;       ///< Scratch for walking over neighbourhoods.
  bool failed = false;        ///< It does not pass the test against the floor around it.
  bool marked = false;        ///< Scratch for choosing lines.
  std::uint8_t envelope = 0;  ///< If it is unsteady, the parameters of the envelope taken out.
  bool broad = false;         ///< It is unsteady in a way that no envelope has explained.
  float floor = 0;  ///< The noise power around it, once that is known to be coloured; else 0.

  /// For noise that reaches its place `factor` times as strongly as its amplitude.
  NKSVD_FN void scale_place_variance(Real factor) {
    variance *= factor;
    phase_coupling *= factor;
  }
};

/// The scalars of a fit.
template <class Real>
struct FitState {
  int count;
  Real energy;    ///< The squared residual.
  Real power;     ///< The sum of |atom * coefficient|^2, which the amplitude prior penalises.
  Real leakage;   ///< Residual peaks under this may be only the misfit of lines already held.
  bool polished;  ///< Frequencies are jointly optimal, and each `unique_energy` is current.
  bool converged;
  bool tight;  ///< Two lines are close, so that steps on one line at a time crawl.
};

/// The arrays of a fit. A line has one column of coefficients, or two conjugate ones if real.
template <class Real, class At>
struct FitArrays {
  LineState<Real, At>* lines;
  Complex<Real>* coefficients;  ///< (columns, T)
  Real* residual;               ///< (T, M) complex

  NKSVD_SHARED_FN void take(Arena& arena, const Plan& plan, int stride) {
    residual = arena.take<Real>(2 * plan.snapshots, stride);
    lines = arena.take<LineState<Real, At>>(plan.max_lines + 1);
    coefficients =
        arena.take<Complex<Real>>((plan.max_lines + 1) * (plan.real ? 2 : 1), plan.snapshots);
  }
};

/// Places to keep a fit while another is tried. The last keeps its model of the noise too.
enum class Slot { undo, best, noise };
inline constexpr int slot_count = 3;

/// A partial fit in the wider search.
template <class Real>
struct Candidate {
  Real energy;
  Complex<Real> signature;  ///< The same for the same lines in any order.
};

/// Whether the search may use the covariance of the samples, which costs M^3.
NKSVD_SHARED_FN bool has_covariance(const Plan& plan) {
  return plan.snapshots > 1 && plan.samples <= 128;
}

/// The rows of data that a fit starts from, unless its problem cannot be reduced as planned.
NKSVD_SHARED_FN int usual_rows(const Plan& plan) {
  return plan.reduced ? plan.samples : plan.snapshots;
}

/// Cells are whole points of the scan wide, so rounding can make them more than the samples.
NKSVD_SHARED_FN int most_cells(const Plan& plan) {
  return plan.samples * (plan.shape.axes > 1 ? 4 : 3) / 2 + 1;
}

/// Arrays for learning the noise. Data that fit the white model touch few of them.
template <class Real>
struct NoiseSpace {
  // For each cell of the band; see noise/floor.hpp.
  Real* power;        ///< The residual's, times the trend's inverse.
  Real* taken;        ///< The share of its numbers that lines have used up.
  Real* cosine;       ///< Of its omega.
  Real* periodogram;  ///< The residual's power with the lines put back.
  Real* candidate;    ///< The gain of a peak that is to be tried, or 0.

  Real* line_floor;  ///< (max_lines): the noise power at each line.

  Real* levels;  ///< (2, M or T): the energy of each sample or snapshot, and its numbers.
  std::uint8_t* set_aside;  ///< This and the next two are those of a Source.
  float* sample_gain;
  float* snapshot_gain;

  NKSVD_SHARED_FN void take(Arena& arena, const Plan& plan, int stride, int lanes) {
    const int cells = round_up(most_cells(plan), 4 * lanes);
    power = arena.take<Real>(cells);
    taken = arena.take<Real>(cells);
    cosine = arena.take<Real>(cells);
    periodogram = arena.take<Real>(cells);
    candidate = arena.take<Real>(cells);
    line_floor = arena.take<Real>(plan.max_lines + 1);

    const int rows = plan.noise == Noise::white ? 0 : plan.snapshots;
    levels = arena.take<Real>(rows > 1 ? 2 : 0, max(stride, rows));
    set_aside = arena.take<std::uint8_t>(rows, plan.samples);
    sample_gain = arena.take<float>(rows > 0 ? plan.samples : 0);
    snapshot_gain = arena.take<float>(rows);
  }
};

/// The most terms of a polynomial: those of degree 2 on three axes.
inline constexpr int most_terms = 10;
static_assert(most_degree < most_terms);

/// For a trend and for envelopes; see fit/polynomial.hpp. Rows have `most_terms` entries.
struct PolynomialSpace {
  double* factor;
  Complex<double>* products;  ///< A row for each snapshot, as has the next.
  Complex<double>* trend;
  Complex<double>* exponents;  ///< A row for each order of an envelope, and one for a step.

  NKSVD_SHARED_FN static bool is_needed(const Plan& plan) {
    return plan.envelopes || plan.trend_degree > 0 || plan.hidden_offset;
  }
  NKSVD_SHARED_FN void take(Arena& arena, const Plan& plan) {
    const int terms = is_needed(plan) ? most_terms : 0;
    factor = arena.take<double>(terms, terms);
    products = arena.take<Complex<double>>(plan.snapshots, terms);
    trend = arena.take<Complex<double>>(plan.snapshots, terms);
    exponents = arena.take<Complex<double>>(5, terms);
  }
};

/// The slope of an unknown: a sum of ramped atoms, each times a mix.
template <class Real>
struct Slope {
  struct Term {
    int column;  ///< Of the atom.
    int row;     ///< Of the joint system, for the atom times the ramp.
    Complex<Real> mix;
  };
  Parameters heading;  ///< Where a unit step takes the line.
  int terms;
  Term term[4];  ///< Two ramps of two conjugate atoms, or three of one.
};

/// Arrays for shaped lines alone.
template <class Real>
struct ShapeSpace {
  Real* partial[2];     ///< The signal under a window; or its transform by one axis, and by two.
  Slope<Real>* slopes;  ///< (unknowns)
  Complex<Real>* overlaps;  ///< (columns, columns): of the coefficients, over the snapshots.
  Real* covariances;        ///< (max_lines, 3, 3): of each line's parameters, over its `variance`.

  NKSVD_SHARED_FN void take(Arena& arena, const Plan& plan, int lanes) {
    const ShapePlan& shape = plan.shape;
    std::size_t size = plan.sites;
    for (int pass = 0; pass < 2; ++pass) {
      const int axis = shape.directions > 0 ? 0 : shape.axes - 1 - pass;
      size = axis > 0 ? size / shape.axis[axis].lattice.length * shape.axis[axis].grid : 0;
      partial[pass] =
          arena.take<Real>(2, shape.windows > 1 && pass == 0 ? round_up(plan.sites, lanes) : size);
    }
    slopes = arena.take<Slope<Real>>(plan.joint_lines, shape.parameters());
    overlaps = arena.take<Complex<Real>>(square(plan.joint_lines * (plan.real ? 2 : 1)));
    covariances = arena.take<Real>(plan.max_lines + 1, most_axes * most_axes);
  }
};

/// `At` is the type of a line's point.
template <class Real, class At = double>
struct RefinedSpace {
  ProblemSpace<Real> problem;
  FitArrays<Real, At> fit;
  Real* fft;   ///< (2 grid)
  Real* gain;  ///< (points): the last scan.

  PairForm<Real> pair_forms[2];  ///< Without an offset in the fit, and with one.

  // For joint steps on a group of lines.
  int* members;
  At* trial_points;
  Real* gradient;
  Real* scaling;
  Real* basis;           ///< (columns, M) complex; with a sensing matrix, then the slopes.
  Complex<Real>* trial;  ///< (columns, T)
  Real* system;          ///< The Gram matrix of atoms and slopes, with right-hand sides.
  Real* small_system;    ///< Its place while it fits, which on a GPU is in shared memory.
  int small_system_size;
  Real* curvature;
  Real* inverse_curvature;
  Real* target;      ///< (T, M) complex: what the group has to explain.
  Real* spare_atom;  ///< (1, M) complex

  At* guarded_centres;  ///< (max_lines)
  At* kept_points;      ///< (max_lines)
  FitArrays<Real, At> saved[slot_count];
  FitState<Real>* saved_state;
  NoiseModel<Real>* saved_noise;  ///< That which goes with Slot::noise.

  Candidate<Real>* candidates;  ///< (2, beam): parents and children.
  At* candidate_points;         ///< (2, beam, max_lines)
  Real* covariance;             ///< (M + 1, M) complex

  NoiseSpace<Real> noise;
  ShapeSpace<Real> shape;
  PolynomialSpace polynomial;
  JumpSpace<Real> jumps;

  NKSVD_SHARED_FN void take(Arena& arena, const Plan& plan, int lanes) {
    problem.take_busy(arena, plan, lanes);
    const int stride = problem.stride;
    const int lines = plan.joint_lines;
    const int columns = lines * (plan.real ? 2 : 1);
    const int unknowns = lines * max(plan.shape.parameters(), 1);
    const int rows = columns * (1 + max(plan.shape.ramps(), 1));
    fft = arena.take<Real>(2, plan.grid);
    gain = arena.take<Real>(plan.points);
    spare_atom = arena.take<Real>(2, stride);
    fit.take(arena, plan, stride);
    members = arena.take<int>(lines);
    trial_points = arena.take<At>(lines);
    gradient = arena.take<Real>(unknowns);
    scaling = arena.take<Real>(unknowns);
    trial = arena.take<Complex<Real>>(columns, plan.snapshots);
    constexpr int usual_system = 2 * 17 * 17;  // Eight lines in one snapshot.
    small_system_size = lanes == 1 ? usual_system : 0;
    small_system = arena.take<Real>(small_system_size);
    const int lent_rows = PolynomialSpace::is_needed(plan) ? 4 + most_terms : 0;
    basis = arena.take<Real>(
        max(2 * (plan.dense || plan.shape.tabulated() ? rows : columns), lent_rows), stride);
    curvature = arena.take<Real>(unknowns, unknowns);
    inverse_curvature = arena.take<Real>(unknowns + 1, round_up(unknowns, lanes));
    system = arena.take<Real>(2 * (rows + 1),
                              round_up(rows + plan.snapshots, lanes) + (lanes == 1 ? 1 : 0));
    if (plan.shaped()) shape.take(arena, plan, lanes);
    problem.take_rest(arena, plan);
    for (PairForm<Real>& form : pair_forms) form.take(arena, plan, lanes);
    target = arena.take<Real>(2 * plan.snapshots, stride);
    guarded_centres = arena.take<At>(plan.max_lines);
    kept_points = arena.take<At>(plan.max_lines);
    for (auto& slot : saved) slot.take(arena, plan, stride);
    saved_state = arena.take<FitState<Real>>(slot_count);
    saved_noise = arena.take<NoiseModel<Real>>(1);
    candidates = arena.take<Candidate<Real>>(2, plan.beam_width);
    candidate_points = arena.take<At>(2 * plan.beam_width, plan.max_lines);
    covariance = arena.take<Real>(has_covariance(plan) ? 2 * (plan.samples + 1) : 0, stride);
    noise.take(arena, plan, stride, lanes);
    polynomial.take(arena, plan);
    jumps.take(arena, plan, lanes);
  }
};

template <class Team>
using SpaceOf = RefinedSpace<typename Team::Real, Point<Team>>;

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
