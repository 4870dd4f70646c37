// Compiled once for each instruction set, as src/cpu/target.cpp is.
#include "probe.hpp"

#include "cpu/highway.hpp"

#include "probe_impl.hpp"

namespace nksvd::testing::NKSVD_ISA {

extern const Probes probes;
constinit const Probes probes{core::Prober<core::CpuTeam<float>>::probe(),
                              core::Prober<core::CpuTeam<double>>::probe()};

}  // namespace nksvd::testing::NKSVD_ISA

HWY_AFTER_NAMESPACE();
