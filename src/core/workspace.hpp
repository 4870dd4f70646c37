// The workspace of `refined`.
#pragma once

#include "core/model/scan.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The parameters of a line. For a steady one on one axis, its omega.
using Point = double;

template <class Real>
struct LineState {
  Point at;
  Real loss;      ///< How much the squared residual would rise without this line.
  Real variance;  ///< Of omega, for unit noise.
  Real amplitude_variance;
  std::uint8_t tried;  ///< Moves that have failed since the line last moved.
  bool visited;        ///< Scratch for walking over neighbourhoods.
  bool marked;         ///< Scratch for choosing lines.
};

/// The scalars of a fit.
template <class Real>
struct FitState {
  int count;
  Real energy;    ///< The squared residual.
  Real power;     ///< The sum of |atom * coefficient|^2, which the amplitude prior penalises.
  Real leakage;   ///< Residual peaks under this may be only the misfit of lines already held.
  bool polished;  ///< Frequencies are jointly optimal, and each `loss` is current.
  bool converged;
  bool tight;  ///< Two lines are close, so that steps on one line at a time crawl.
};

/// The arrays of a fit. A line has one column of coefficients, or two conjugate ones if real.
template <class Real>
struct FitArrays {
  LineState<Real>* lines;
  Complex<Real>* coefficients;  ///< (columns, T)
  Real* residual;               ///< (T, M) complex

  NKSVD_SHARED_FN void take(Arena& arena, const Plan& plan, int stride) {
    residual = arena.take<Real>(2 * plan.snapshots, stride);
    lines = arena.take<LineState<Real>>(plan.max_lines + 1);
    coefficients =
        arena.take<Complex<Real>>((plan.max_lines + 1) * (plan.real ? 2 : 1), plan.snapshots);
  }
};

/// Places to keep a fit while another is tried.
enum class Slot { undo, best, white };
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

/// Arrays for learning the noise. Data that fit the white model touch few of them.
template <class Real>
struct NoiseSpace {
  // For each cell of the band; see noise/floor.hpp.
  Real* power;      ///< The residual's, times the trend's inverse.
  Real* taken;      ///< The share of its numbers that lines have used up.
  Real* cosine;     ///< Of its omega.
  Real* skyline;    ///< The residual's power with the lines put back.
  Real* candidate;  ///< The gain of a peak that is worth a try, or 0.

  Real* line_floor;    ///< (max_lines): the noise power at each line.
  Point* kept_points;  ///< (max_lines)
  Real* levels;        ///< (2, M or T): the energy of each sample or snapshot, and its numbers.
  std::uint8_t* set_aside;  ///< This and the next two are those of a Source.
  float* sample_gain;
  float* snapshot_gain;

  NKSVD_SHARED_FN void take(Arena& arena, const Plan& plan, int stride, int lanes) {
    const int cells = round_up(plan.samples * 3 / 2 + 1, 4 * lanes);
    power = arena.take<Real>(cells);
    taken = arena.take<Real>(cells);
    cosine = arena.take<Real>(cells);
    skyline = arena.take<Real>(cells);
    candidate = arena.take<Real>(cells);
    line_floor = arena.take<Real>(plan.max_lines + 1);
    kept_points = arena.take<Point>(plan.max_lines);
    const int rows = plan.noise == Noise::white ? 0 : plan.snapshots;
    levels = arena.take<Real>(rows > 1 ? 2 : 0, max(stride, rows));
    set_aside = arena.take<std::uint8_t>(rows, plan.samples);
    sample_gain = arena.take<float>(rows > 1 ? plan.samples : 0);
    snapshot_gain = arena.take<float>(rows);
  }
};

template <class Real>
struct RefinedSpace {
  ProblemSpace<Real> problem;
  FitArrays<Real> fit;
  Real* fft;   ///< (2 grid)
  Real* gain;  ///< (grid): the last scan.

  PairForm<Real> pair_forms[2];  ///< Without an offset in the fit, and with one.

  // For joint steps on a group of lines.
  int* members;
  double* trial_omega;
  Real* gradient;
  Real* scaling;
  Real* step;
  Real* basis;           ///< (columns, M) complex; with a sensing matrix, then the slopes.
  Complex<Real>* trial;  ///< (columns, T)
  Real* system;          ///< The Gram matrix of atoms and slopes, with right-hand sides.
  Real* curvature;
  Real* inverse_curvature;
  Real* target;      ///< (T, M) complex: what the group has to explain.
  Real* spare_atom;  ///< (1, M) complex

  Point* zone_centres;  ///< (max_lines)
  FitArrays<Real> saved[slot_count];
  FitState<Real>* saved_state;

  Candidate<Real>* candidates;  ///< (2, beam): parents and children.
  Point* candidate_points;      ///< (2, beam, max_lines)
  Real* covariance;             ///< (M + 1, M) complex

  NoiseSpace<Real> noise;

  NKSVD_SHARED_FN void take(Arena& arena, const Plan& plan, int lanes) {
    problem.take_busy(arena, plan, lanes);
    const int stride = problem.stride;
    const int lines = plan.joint_lines;
    const int columns = lines * (plan.real ? 2 : 1);
    fft = arena.take<Real>(2, plan.grid);
    gain = arena.take<Real>(plan.grid);
    spare_atom = arena.take<Real>(2, stride);
    fit.take(arena, plan, stride);
    members = arena.take<int>(lines);
    trial_omega = arena.take<double>(lines);
    gradient = arena.take<Real>(lines);
    scaling = arena.take<Real>(lines);
    step = arena.take<Real>(lines);
    trial = arena.take<Complex<Real>>(columns, plan.snapshots);
    basis = arena.take<Real>((plan.dense ? 4 : 2) * columns, stride);
    curvature = arena.take<Real>(lines, lines);
    inverse_curvature = arena.take<Real>(lines + 1, round_up(lines, lanes));
    system = arena.take<Real>(2 * (2 * columns + 1), round_up(2 * columns + plan.snapshots, lanes));
    problem.take_rest(arena, plan);
    for (PairForm<Real>& form : pair_forms) form.take(arena, plan, lanes);
    target = arena.take<Real>(2 * plan.snapshots, stride);
    zone_centres = arena.take<Point>(plan.max_lines);
    for (FitArrays<Real>& slot : saved) slot.take(arena, plan, stride);
    saved_state = arena.take<FitState<Real>>(slot_count);
    candidates = arena.take<Candidate<Real>>(2, plan.beam_width);
    candidate_points = arena.take<Point>(2 * plan.beam_width, plan.max_lines);
    covariance = arena.take<Real>(has_covariance(plan) ? 2 * (plan.samples + 1) : 0, stride);
    noise.take(arena, plan, stride, lanes);
  }
};

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
