#pragma once

#include "core/plan.hpp"

namespace nksvd {

/// For a plan that is otherwise complete. It has no bins unless it serves.
core::LocalPlan plan_local_search(const core::Plan& plan);

}  // namespace nksvd
