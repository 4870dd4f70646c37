// Runs the full search over a batch on one thread.
#pragma once

#include "core/refined.hpp"
#include "cpu/kernels.hpp"
#include "cpu/reduce.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// `Wide` is the same instruction set in double.
template <class Team, class Wide>
class Solver {
  using Real = typename Team::Real;

 public:
  static constexpr cpu::Kernels<Real> kernels() { return {Team::lanes, &workspace_bytes, &solve}; }

 private:
  Solver(const Plan& plan, Arena& arena) {
    refined_.take(arena, plan, Team::lanes);
    reducer_.take(arena, plan);
  }

  static std::size_t workspace_bytes(const Plan& plan) {
    Arena arena;
    const Solver measured(plan, arena);
    return arena.slow_used;
  }

  static void solve(const Plan& plan, const Lookups<Real>& lookups, std::byte* workspace,
                    const Batch& batch, const ResultsView& results, Watch watch) {
    Arena arena{workspace};
    Solver self(plan, arena);
    self.refined_.problem.watch = watch;
    for (std::ptrdiff_t index = 0; index < batch.problems; ++index)
      self.solve_one(plan, lookups, batch, results, index);
  }

  void solve_one(const Plan& plan, const Lookups<Real>& lookups, const Batch& batch,
                 const ResultsView& results, std::ptrdiff_t index) const {
    const auto refine = [&](auto team) {
      solve_refined(team, plan, lookups, refined_, batch, results, index,
                    [&](auto data, const auto& problem) {
                      reducer_.accumulate(batch, index, problem.scale,
                                          problem.count == plan.samples);
                      return reducer_.factor(plan.samples, data);
                    });
    };
    if constexpr (!Team::shaped) {
      if (is_plain(plan)) return refine(typename Team::PlainTeam());
    }
    refine(Team());
  }

  SpaceOf<Team> refined_{};
  Reducer<Wide> reducer_{};
};

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
