#pragma once

#include "core/base/arena.hpp"
#include "core/plan.hpp"

namespace nksvd {

/// Lays the tables of the local search out in the arena, and fills them unless it only measures.
template <class Real>
core::LocalLookups<Real> build_local_lookups(const core::Plan& plan, int lanes, core::Arena& arena);

}  // namespace nksvd
