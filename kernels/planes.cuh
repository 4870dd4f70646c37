// The local search on two or three axes.
#pragma once

#include "core/fast/local/planes/search.hpp"
#include "local.cuh"

namespace nksvd::kernels {
namespace {

template <class Real>
__global__ void __launch_bounds__(largest_block, sizeof(Real) == 4 ? 2 : 1)
    search_planes(const __grid_constant__ Arguments<Real> arguments) {
  search_queue<core::PlaneSpace<Real>>(arguments);
}

template <class Real>
__global__ void __launch_bounds__(largest_block, sizeof(Real) == 4 ? 2 : 1)
    pass_over_planes(const __grid_constant__ Arguments<Real> arguments) {
  take_step_of_pass<core::PlaneSpace<Real>>(arguments);
}

}  // namespace

template <class Real>
LocalKernels<Real> plane_kernels() {
  using Space = core::PlaneSpace<Real>;
  return {{"search_planes", search_planes<Real>},
          {"pass_over_planes", pass_over_planes<Real>},
          measure_workspace<Space>,
          sizeof(Paused<Space, Real>)};
}

}  // namespace nksvd::kernels
