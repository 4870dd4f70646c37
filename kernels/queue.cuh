// Blocks take problems from a queue, as a crowded one can take a hundred times as long as another.
#pragma once

#include "team.cuh"

namespace nksvd::kernels {

/// Calls use(turn) on each place in the queue that this block gets.
template <class Team, class Real, class Use>
NKSVD_FN void take_turns(const Arguments<Real>& arguments, Use use) {
  const long long deadline = clock64() + clocks_a_launch;
  for (bool first = true;; first = false) {
    const int turn = Team::total(1, [&](int) {
      return first || !arguments.has_deadline || clock64() < deadline
                 ? atomicAdd(arguments.counter, 1)
                 : arguments.queued;
    });
    if (Team::agreed(turn >= arguments.queued)) return;
    use(turn);
  }
}

}  // namespace nksvd::kernels
