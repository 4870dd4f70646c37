// Makes and scores the trials of a Monte Carlo run. A trial's random numbers come one after
// another, so a thread has a whole trial.
#include "team.cuh"
#include "trials/stages.hpp"

namespace nksvd::kernels {
namespace {

/// As HostMaths.
struct DeviceMaths : OneLane<double> {
  static NKSVD_FN double length(double x, double y, double z) {
    return std::sqrt(x * x + y * y + z * z);
  }
  template <class Part>
  static NKSVD_FN Complex<Part> rotation(double radians) {
    const double turns = radians * (1 / core::two_pi);
    return OneLane<Part>::phasor(Part(turns - std::rint(turns)));
  }
};

NKSVD_FN std::ptrdiff_t own_trial() { return std::ptrdiff_t{blockIdx.x} * warp_size + threadIdx.x; }

template <class Real>
__global__ void __launch_bounds__(warp_size)
    draw_trials(const __grid_constant__ trials::Chunk<Real> chunk) {
  if (own_trial() < chunk.count) trials::draw_trial<DeviceMaths>(chunk, own_trial());
}

template <class Real>
__global__ void __launch_bounds__(warp_size)
    score_trials(const __grid_constant__ trials::Chunk<Real> chunk) {
  if (own_trial() < chunk.count) trials::score_trial<DeviceMaths>(chunk, own_trial());
}

}  // namespace

template <class Real>
TrialKernels<Real> trial_kernels() {
  return {{"draw_trials", draw_trials<Real>}, {"score_trials", score_trials<Real>}};
}

template TrialKernels<float> trial_kernels();
template TrialKernels<double> trial_kernels();

}  // namespace nksvd::kernels
