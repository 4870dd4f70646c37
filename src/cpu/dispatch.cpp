#include <hwy/targets.h>

#include <vector>

#include "cpu/kernels.hpp"

namespace nksvd::cpu {

// The build defines NKSVD_EACH_TARGET as NKSVD_ONE(name) for each compiled target, fastest first.
#define NKSVD_ONE(name)       \
  namespace name {            \
  extern const Target target; \
  }
NKSVD_EACH_TARGET
#undef NKSVD_ONE

std::span<const Target* const> supported_targets() {
  static const std::vector<const Target*> supported = [] {
#define NKSVD_ONE(name) &name::target,
    std::vector<const Target*> targets{NKSVD_EACH_TARGET};
#undef NKSVD_ONE
    const Target* const baseline = targets.back();
    std::erase_if(targets, [&](const Target* target) {
      return target != baseline && (hwy::SupportedTargets() & target->highway_bit) == 0;
    });
    return targets;
  }();
  return supported;
}

}  // namespace nksvd::cpu
