// Compiled once for each instruction set, beside target.cpp.
#include "cpu/highway.hpp"

#include "cpu/solver.hpp"

namespace nksvd::cpu::NKSVD_ISA {

extern const ByPrecision<Kernels> shaped_kernels;
constinit const ByPrecision<Kernels> shaped_kernels{
    core::Solver<core::ShapedCpuTeam<float>, core::CpuTeam<double>>::kernels(),
    core::Solver<core::ShapedCpuTeam<double>, core::CpuTeam<double>>::kernels()};

}  // namespace nksvd::cpu::NKSVD_ISA

HWY_AFTER_NAMESPACE();
