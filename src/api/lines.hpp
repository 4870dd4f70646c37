#pragma once

#include <span>

#include "api/require.hpp"
#include "nksvd/results.hpp"

namespace nksvd {

/// The number of snapshots that the caller's lines share; 1 if there are none.
inline std::size_t snapshots_of(std::span<const Line> lines) {
  const std::size_t snapshots = lines.empty() ? 1 : lines.front().amplitude.size();
  for (const Line& line : lines) {
    require(snapshots > 0 && line.amplitude.size() == snapshots,
            "every line needs an amplitude for each snapshot");
  }
  return snapshots;
}

}  // namespace nksvd
