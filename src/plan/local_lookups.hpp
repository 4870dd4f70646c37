#pragma once

#include "core/base/arena.hpp"
#include "core/plan.hpp"

namespace nksvd {

/// Lays the tables of the local search out in the arena, and fills them unless it only measures.
template <class Real>
core::LocalLookups<Real> build_local_lookups(const core::Plan& plan, int lanes, core::Arena& arena);

/// The same for several axes.
template <class Real>
core::PlaneLookups<Real> build_plane_lookups(const core::LocalPlan& plan, int lanes,
                                             core::Arena& arena);

}  // namespace nksvd
