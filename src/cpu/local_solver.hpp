// Runs a local search on one thread. The type of its workspace says which: that of one axis, or
// that of several.
#pragma once

#include "cpu/highway.hpp"

#include "core/fast/local/rounds.hpp"

namespace nksvd::cpu::NKSVD_ISA {

template <template <class> class Space, class Real>
struct LocalSolver {
  using Team = core::CpuTeam<Real>;

  static std::size_t workspace_bytes(const core::Plan& plan) {
    core::Arena arena;
    Space<Real>().take(arena, plan, Team::lanes);
    return arena.slow_used;
  }

  static bool solve(const core::Plan& plan, const core::Lookups<Real>& lookups,
                    std::byte* workspace, const Batch& batch, const ResultsView& results,
                    std::ptrdiff_t problem, core::Watch watch) {
    core::Arena arena{workspace};
    Space<Real> space;
    space.take(arena, plan, Team::lanes);
    space.watch = watch;
    core::FitIn<Team, Space<Real>> fit{{}, plan, {}, space.tables_in(lookups), lookups.unit, space};
    const core::Source source{batch, problem};
    core::Next next = start_search(fit, source);
    while (is_pass(next)) {
      make_pass(fit, next);
      next = resume(fit, next, source, core::Output(results, problem));
    }
    return next == core::Next::answered;
  }

  static constexpr LocalKernels<Real> kernels{&workspace_bytes, &solve};
};

}  // namespace nksvd::cpu::NKSVD_ISA
