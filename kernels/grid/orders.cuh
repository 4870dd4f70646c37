// What the kernels for whole grids tell each other.
//
// A search goes in turns. In each, warps pass over the tiles of every problem, a block gathers what
// they found, and a thread steers: it runs the core's steps on the lines, and orders the next pass.
#pragma once

#include "../interface.hpp"
#include "core/noise/outliers.hpp"

namespace nksvd::kernels {

/// A problem with more lines, or more peaks in one spectrum, goes to the full search.
NKSVD_SHARED_FN int grid_capacity(const core::Plan& plan) {
  constexpr int samples_a_line = 64;
  return core::min(plan.max_lines, core::max(plan.joint_lines, plan.samples / samples_a_line));
}
NKSVD_SHARED_FN int room_for_peaks(const core::Plan& plan) {
  return core::min(core::most_peaks - 1, plan.whole_grid.all_bins() / 4);
}

enum class Pass {
  none,
  load,       ///< Copies the samples, and finds the largest.
  subtract,   ///< Writes the residual, and finds its energy.
  correlate,  ///< Finds its energy and its moments, and does not write it.
  scan,       ///< Lists the peaks of its spectrum. It waits for a turn that begins with an FFT.
  review,     ///< Measures what would show that it is not white noise.
};

/// A complex number that is read in one piece.
template <class Real>
struct alignas(2 * sizeof(Real)) Pair : core::Complex<Real> {};

/// A line's phase steps, in 2^-64 turns: whole turns overflow, so no phase loses a digit.
struct PhaseSteps {
  std::uint64_t along[core::most_axes];
  std::uint64_t migration;  ///< For the product of twice the distances from the middle.
};

/// What a pass finds in one snapshot of a tile, and then in all.
template <class Real>
struct Findings {
  Real energy;
  Real largest;   ///< Of the samples' parts, and infinite if one is missing. In a review, of the
                  ///< energies of the samples over the snapshots,
  Real smallest;  ///< as is this.
  core::Sums<Real, 2> tail;
  Real along;  ///< The energy of the products with the strongest line's waveform.
};

template <class Real>
struct Orders {
  Pass pass;
  int lines;
  Real scale;  ///< Of the samples.
  Real least_peak;
  Real tail_scale;
  const PhaseSteps* steps;
  const core::Complex<Real>* coefficients;
  const core::Complex<Real>* waveform;  ///< Null unless noise may repeat.

  Findings<Real>* of_tiles;               ///< (T, tiles)
  core::Complex<Real>* moments_of_tiles;  ///< (lines, T, 1 + axes, tiles)
  core::ListedPeak<Real>* unsorted_peaks;

  Findings<Real> found;
  Real* snapshot_energies;  ///< In a review.
  int peaks;
  bool flat;
};

/// The arrays of one problem that go by its bins.
template <class Real>
struct BinArrays {
  Pair<Real>* data;  ///< (T, tiles): not a number where there is no sample.
  Pair<Real>* residual;
  Pair<Real>* spectrum;
  Real* power;
  Real* peak;

  NKSVD_SHARED_FN BinArrays(const Arguments<Real>& arguments, std::ptrdiff_t problem) {
    const GridArrays<Real>& all = arguments.grid;
    const std::ptrdiff_t bins = problem * arguments.plan.whole_grid.all_bins();
    const int snapshots = arguments.plan.snapshots;
    data = reinterpret_cast<Pair<Real>*>(all.data) +
           problem * snapshots * tiles_of(arguments.plan) * tile_size;
    residual = reinterpret_cast<Pair<Real>*>(all.residuals) + bins * snapshots;
    spectrum = reinterpret_cast<Pair<Real>*>(all.spectra) + bins * snapshots;
    power = all.powers + bins;
    peak = all.peaks + bins;
  }
};

/// A problem's workspace starts with these.
template <class Real>
NKSVD_FN Orders<Real>& orders_of(const Arguments<Real>& arguments, std::ptrdiff_t problem) {
  return *reinterpret_cast<Orders<Real>*>(arguments.grid.workspaces +
                                          problem * arguments.grid.workspace_bytes);
}

/// The pass that a problem takes in this turn.
template <class Real>
NKSVD_FN Pass pass_due(const Arguments<Real>& arguments, const Orders<Real>& orders) {
  return orders.pass == Pass::scan && !arguments.grid.transformed ? Pass::none : orders.pass;
}

}  // namespace nksvd::kernels
