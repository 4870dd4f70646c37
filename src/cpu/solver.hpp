// Runs the core over a batch on one thread.
#pragma once

#include "core/paper/paper.hpp"
#include "core/refined.hpp"
#include "cpu/coarse.hpp"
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
    if (plan.run_refined) {
      refined_.take(arena, plan, Team::lanes);
      reducer_.take(arena, plan);
    }
    if (plan.run_paper) {
      paper_.take(arena, plan, Team::lanes);
      coarse_ = arena.take<Real>(3, round_up(plan.paper.grid, 4 * Team::lanes));
    }
  }

  static std::size_t workspace_bytes(const Plan& plan) {
    Arena arena;
    const Solver measured(plan, arena);
    return arena.slow_used;
  }

  static void solve(const Plan& plan, const Tables<Real>& tables, std::byte* workspace,
                    const Batch& batch, const ResultsView& results, Watch watch) {
    Arena arena{workspace};
    Solver self(plan, arena);
    self.refined_.problem.watch = self.paper_.problem.watch = watch;
    for (std::ptrdiff_t index = 0; index < batch.problems; ++index)
      self.solve_one(plan, tables, batch, results, index);
  }

  void solve_one(const Plan& plan, const Tables<Real>& tables, const Batch& batch,
                 const ResultsView& results, std::ptrdiff_t index) const {
    const auto refine = [&](auto team) {
      solve_refined(team, plan, tables, refined_, batch, results, index,
                    [&](auto data, double scale) {
                      reducer_.accumulate(batch, index, scale);
                      return reducer_.factor(plan.samples, data);
                    });
    };
    const Team team{};
    if constexpr (Team::shaped) {
      refine(team);
    } else {
      if (plan.run_refined) is_plain(plan) ? refine(typename Team::PlainTeam()) : refine(team);
      const Paper<Team> paper{team, plan, tables, paper_};
      if (plan.run_paper)
        solve_paper(paper, batch, results, index,
                    [&](int) { return coarse_estimate(paper, coarse_); });
    }
  }

  SpaceOf<Team> refined_{};
  Reducer<Wide> reducer_{};
  PaperSpace<Real> paper_{};
  Real* coarse_ = nullptr;
};

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
