// Runs the local search of several axes on one thread. Compiled once for each instruction set.
#include <algorithm>

#include "cpu/highway.hpp"

#include "core/fast/local/planes/search.hpp"
#include "cpu/local_solver.hpp"

namespace nksvd::cpu::NKSVD_ISA {

extern const ByPrecision<LocalKernels> plane_kernels;
constinit const ByPrecision<LocalKernels> plane_kernels{
    LocalSolver<core::PlaneSpace, float>::kernels, LocalSolver<core::PlaneSpace, double>::kernels};

}  // namespace nksvd::cpu::NKSVD_ISA

HWY_AFTER_NAMESPACE();
