// Runs the local search on one thread. Compiled once for each instruction set.
#include <algorithm>

#include "cpu/highway.hpp"

#include "core/fast/local/search.hpp"
#include "cpu/local_solver.hpp"

namespace nksvd::cpu::NKSVD_ISA {

extern const ByPrecision<LocalKernels> local_kernels;
constinit const ByPrecision<LocalKernels> local_kernels{
    LocalSolver<core::LocalSpace, float>::kernels, LocalSolver<core::LocalSpace, double>::kernels};

}  // namespace nksvd::cpu::NKSVD_ISA

HWY_AFTER_NAMESPACE();
