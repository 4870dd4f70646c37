// Runs the local search of several axes on one thread. Compiled once for each instruction set.
#include <algorithm>

#include "cpu/highway.hpp"

#include "core/fast/local/planes/search.hpp"

namespace nksvd::cpu::NKSVD_ISA {
namespace {

template <class Real>
std::size_t workspace_bytes(const core::Plan& plan) {
  core::Arena arena;
  core::PlaneSpace<Real>().take(arena, plan, core::CpuTeam<Real>::lanes);
  return arena.slow_used;
}

template <class Real>
bool solve(const core::Plan& plan, const core::Lookups<Real>& lookups, std::byte* workspace,
           const Batch& batch, const ResultsView& results, std::ptrdiff_t problem,
           core::Watch watch) {
  core::Arena arena{workspace};
  core::PlaneSpace<Real> space;
  space.take(arena, plan, core::CpuTeam<Real>::lanes);
  space.watch = watch;
  return core::solve_locally(core::CpuTeam<Real>(), plan, lookups, space, {batch, problem},
                             core::Output(results, problem));
}

}  // namespace

extern const ByPrecision<LocalKernels> plane_kernels;
constinit const ByPrecision<LocalKernels> plane_kernels{{&workspace_bytes<float>, &solve<float>},
                                                        {&workspace_bytes<double>, &solve<double>}};

}  // namespace nksvd::cpu::NKSVD_ISA

HWY_AFTER_NAMESPACE();
