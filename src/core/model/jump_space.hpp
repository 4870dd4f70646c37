// The arrays for jumps in the zero; see noise/jumps.hpp.
#pragma once

#include "core/base/arena.hpp"
#include "core/base/complex.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// More than this many are a part of the signal.
inline constexpr int most_jumps = 8;
/// Each measures them in the residual of a search that the last one has misled less.
inline constexpr int most_jump_revisions = 5;
/// The blocks of samples that it takes to measure their usual contrast.
inline constexpr int fewest_blocks = 12;

struct JumpList {
  int count;
  int* first;             ///< The first sample after each.
  Complex<double>* size;  ///< (jumps, T), in the caller's units.
};

template <class Real>
struct JumpSpace {
  JumpList known;  ///< Those that have been taken out of the data. The fit keeps their number.
  JumpList found;
  Complex<double>* step;  ///< (T)
  Real* sums;             ///< Five rows, of which each has the blocks of every length.
  int stride;

  NKSVD_SHARED_FN static int room_for(int blocks, int lanes) {
    return round_up(blocks, 4 * lanes) + round_up(4, lanes);
  }

  NKSVD_FN JumpList list(int count) const { return {count, known.first, known.size}; }

  NKSVD_SHARED_FN void take(Arena& arena, const Plan& plan, int lanes) {
    const int room = plan.result.jumps > 0 ? most_jumps + 1 : 0;
    stride = 0;
    for (int blocks = plan.samples / 4; blocks >= fewest_blocks && room > 0; blocks /= 4)
      stride += room_for(blocks, lanes);
    known = {0, arena.take<int>(room), arena.take<Complex<double>>(room, plan.snapshots)};
    found = {0, arena.take<int>(room), arena.take<Complex<double>>(room, plan.snapshots)};
    step = arena.take<Complex<double>>(room > 0 ? plan.snapshots : 0);
    sums = arena.take<Real>(5, stride);
  }
};

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
