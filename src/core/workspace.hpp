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
enum class Slot { undo, best };

/// A partial fit in the wider search.
template <class Real>
struct Candidate {
  Real energy;
  Complex<Real> signature;  ///< The same for the same lines in any order.
};

/// Whether the search may use the covariance of the samples, which costs M^3.
NKSVD_SHARED_FN bool has_covariance(const Plan& plan) {
  return plan.snapshots > 1 && plan.samples <= 128 && plan.effort > 0;
}

template <class Real>
struct RefinedSpace {
  ProblemSpace<Real> problem;
  FitArrays<Real> fit;
  Real* fft;   ///< (2 grid)
  Real* gain;  ///< (grid): the last scan.

  PairForm<Real> pair_form;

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
  FitArrays<Real> saved[2];
  FitState<Real>* saved_state;

  Candidate<Real>* candidates;  ///< (2, beam): parents and children.
  Point* candidate_points;      ///< (2, beam, max_lines)
  Real* covariance;             ///< (M + 1, M) complex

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
    pair_form.take(arena, plan, lanes);
    target = arena.take<Real>(2 * plan.snapshots, stride);
    zone_centres = arena.take<Point>(plan.max_lines);
    saved[0].take(arena, plan, stride);
    saved[1].take(arena, plan, stride);
    saved_state = arena.take<FitState<Real>>(2);
    candidates = arena.take<Candidate<Real>>(2, plan.beam_width);
    candidate_points = arena.take<Point>(2 * plan.beam_width, plan.max_lines);
    covariance = arena.take<Real>(has_covariance(plan) ? 2 * (plan.samples + 1) : 0, stride);
  }
};

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
