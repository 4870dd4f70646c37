// The local search on one axis.
#pragma once

#include "core/fast/local/search.hpp"
#include "local.cuh"

namespace nksvd::kernels {
namespace {

template <class Real>
__global__ void __launch_bounds__(largest_block, sizeof(Real) == 4 ? 2 : 1)
    search_frames(const __grid_constant__ Arguments<Real> arguments) {
  search_queue<core::LocalSpace<Real>>(arguments);
}

template <class Real>
__global__ void __launch_bounds__(largest_block, sizeof(Real) == 4 ? 2 : 1)
    pass_over_frames(const __grid_constant__ Arguments<Real> arguments) {
  take_step_of_pass<core::LocalSpace<Real>>(arguments);
}

}  // namespace

template <class Real>
LocalKernels<Real> frame_kernels() {
  using Space = core::LocalSpace<Real>;
  return {{"search_frames", search_frames<Real>},
          {"pass_over_frames", pass_over_frames<Real>},
          measure_workspace<Space>,
          sizeof(Paused<Space, Real>)};
}

}  // namespace nksvd::kernels
