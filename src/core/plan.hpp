// Everything that is fixed for a batch, as plain data that can be copied to a device.
#pragma once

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

struct PaperPlan {
  int initial_atoms = 0;  ///< R
  int grid = 0;           ///< gamma * N
  int newton_steps = 0;
  int max_iterations = 0;
  double error_bound = -1;  ///< epsilon; negative to derive it from the noise level.
  double tolerance = 0;
  double largest_atom = 0;  ///< With a sensing matrix, a bound on |atom|^2.
};

struct Plan {
  int samples = 0;    ///< M
  int snapshots = 0;  ///< T
  Lattice lattice;
  bool consecutive = false;  ///< Sample m is at position m.
  bool repeats = false;      ///< Some shared position occurs twice.
  bool real = false;         ///< A line is then two conjugate atoms.
  bool dense = false;        ///< The samples are a sensing matrix times the signal.
  bool reduced = false;      ///< Snapshots are replaced by M columns with the same Y Y^H.
  bool whole_circle = true;  ///< Omega wraps around instead of stopping at the band's ends.
  bool single = false;       ///< The arithmetic is in float.
  double band_low = 0;
  double band_high = 0;
  double sensing_gain = 1;  ///< What the sensing matrix was divided by, so that |atom|^2 is near M.

  int grid = 0;          ///< Points in a scan of the whole circle; a power of two.
  int max_lines = 0;     ///< The most that `refined` fits.
  int fixed_lines = -1;  ///< Negative to choose the order.
  int joint_lines = 0;   ///< The most lines that take a Newton step together.
  int effort = 0;
  int beam_width = 0;

  double noise_std = -1;       ///< Negative to estimate it.
  Noise noise = Noise::white;  ///< Never anything else with a known level.
  double rounding = 0;         ///< Relative error that arithmetic alone can leave in a fit.
  double tau = 0;              ///< The order test's threshold, for positions of `nominal_spread`.
  double nominal_spread = 1;
  double log_false_alarm = 0;

  bool run_refined = true;  ///< For its own sake, or for the noise level that `paper` needs.
  bool run_paper = false;
  PaperPlan paper;

  ResultShape result;
};

/// Lets the host look in on a long problem, and end it by throwing. A GPU has none.
struct Watch {
  void (*call)(void* state, int lines) = nullptr;
  void* state = nullptr;
};

/// Read-only arrays that go with a plan. Complex ones hold a row's real parts, then its imaginary
/// parts.
template <class Real>
struct Tables {
  const double* positions = nullptr;  ///< (M) in steps, when all problems share them.
  const int* bit_reversed =
      nullptr;                  ///< (grid / lanes / 4): the first entries of the FFT's permutation.
  const Real* roots = nullptr;  ///< (3/4 grid / lanes, 1): the FFT's twiddle factors.
  const Real* lane_shifts = nullptr;  ///< (N, lanes): exp(-2 pi j n lane / grid).
  const Real* grid_weight = nullptr;  ///< (grid): M / |atom|^2 inside the band, else 0.
  const Real* unit = nullptr;         ///< Zeros around one 1, to which this points.
  const Real* sensing = nullptr;      ///< (N, M): the sensing matrix by columns.
  /// (N or with a sensing matrix M, gamma N): the coarse grid's atoms, conjugated and normalised.
  const Real* coarse_grid = nullptr;
};

}  // namespace nksvd::core
