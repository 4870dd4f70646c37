// Compiled once for each instruction set; see cmake/CpuTargets.cmake.
#include "cpu/highway.hpp"

#include "cpu/solver.hpp"

#define NKSVD_TEXT(name) #name
#define NKSVD_NAME(name) NKSVD_TEXT(name)

namespace nksvd::cpu::NKSVD_ISA {

extern const ByPrecision<Kernels> shaped_kernels;
extern const ByPrecision<Kernels> paper_kernels;
extern const ByPrecision<FirstKernels> first_kernels;
extern const ByPrecision<FirstKernels> covariance_kernels;
extern const ByPrecision<LocalKernels> local_kernels;
extern const ByPrecision<LocalKernels> plane_kernels;
extern const Target target;
constinit const Target target{
    NKSVD_NAME(NKSVD_ISA),
    HWY_TARGET,
    {core::Solver<core::CpuTeam<float>, core::CpuTeam<double>>::kernels(),
     core::Solver<core::CpuTeam<double>, core::CpuTeam<double>>::kernels()},
    &shaped_kernels,
    &paper_kernels,
    &first_kernels,
    &covariance_kernels,
    &local_kernels,
    &plane_kernels};

}  // namespace nksvd::cpu::NKSVD_ISA

HWY_AFTER_NAMESPACE();
