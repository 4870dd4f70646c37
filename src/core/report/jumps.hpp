// Writes the jumps of an answer.
#pragma once

#include "core/model/jump_space.hpp"
#include "core/report/output.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// After `Output::close`. position(m) is half way from sample m - 1 to sample m, in the caller's
/// units.
template <class Team, class Position>
NKSVD_FN void write_jumps(const Team& team, const Output& output, const JumpList& jumps,
                          int snapshots, Position position) {
  team.each(jumps.count, snapshots, [&](int k, int t) {
    output.put_jump(k, position(jumps.first[k]), t, jumps.size[k * snapshots + t]);
  });
  if (jumps.count > 0) team.once([&] { output.close_jumps(jumps.count); });
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
