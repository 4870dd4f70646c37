// The first pass for small arrays, with a problem in each thread. A block is one warp, and keeps
// its fits in shared memory.
#ifdef __CUDACC__
#define NKSVD_CPU_STAGE NKSVD_STAGE  // The fit is in memory anyway.
#endif
#include "core/fast/array/schedule.hpp"
#include "thread_lanes.cuh"

namespace nksvd::kernels {
namespace {

/// Divides the problem by a power of two, so that the caller's unit changes no digit.
template <class Part, class Lanes>
NKSVD_FN void gather_snapshots(core::ArrayFit<Lanes>& fit, const Batch& batch, int problem) {
  const Part* const first = core::Source{batch, problem}.first<Part>();
  const int exponent = core::leading_exponent(first, 2 * batch.sample_stride, 2, fit.elements);
  const auto per_unit = Part(core::power_of_two(-exponent));
  fit.exponent = exponent;
  NKSVD_ROLLED
  for (int m = 0; m < fit.elements; ++m) {
    for (int t = 0; t < fit.plan->snapshots; ++t) {
      const Part* const sample = first + 2 * (m * batch.sample_stride + t * batch.snapshot_stride);
      fit.data[m * fit.sample_stride + t * fit.snapshot_stride] = {sample[0] * per_unit,
                                                                   sample[1] * per_unit};
    }
  }
}

/// From one thread's fit to the next: an odd count of numbers.
template <class Real, int Elements>
constexpr std::size_t fit_bytes =
    (sizeof(core::ArrayFit<ThreadLanes<Real, Elements>>) / sizeof(Real) | 1) * sizeof(Real);

template <int Elements, class Real>
NKSVD_FN void solve_array(const Arguments<Real>& arguments) {
  using Lanes = ThreadLanes<Real, Elements>;
  const core::Plan& plan = arguments.plan;
  const auto lane = static_cast<int>(threadIdx.x);
  const int problem = static_cast<int>(blockIdx.x) * arguments.arrays_a_warp + lane;
  if (lane >= arguments.arrays_a_warp || problem >= arguments.batch.problems) return;
  auto& fit =
      *reinterpret_cast<core::ArrayFit<Lanes>*>(shared_memory() + lane * fit_bytes<Real, Elements>);
  prepare(fit, plan, arguments.lookups);
  fit.snapshot_stride = Lanes::pitch;
  fit.sample_stride = plan.snapshots * Lanes::pitch;
  fit.data = reinterpret_cast<Complex<typename Lanes::Value>*>(arguments.interleaved) +
             std::ptrdiff_t{problem / Lanes::pitch} * (plan.samples + plan.covariance.capacity) *
                 fit.sample_stride +
             problem % Lanes::pitch;
  fit.amplitudes = fit.data + plan.samples * fit.sample_stride;
  is_single(arguments.batch.type) ? gather_snapshots<float>(fit, arguments.batch, problem)
                                  : gather_snapshots<double>(fit, arguments.batch, problem);
  const bool answered = solve_arrays(Lanes(problem), fit, arguments.batch, arguments.results);
  arguments.active[problem] = answered ? finished : problem;
}

constexpr int few_elements = 8;

template <class Real>
__global__ void __launch_bounds__(warp_size)
    first_small_arrays(const __grid_constant__ Arguments<Real> arguments) {
  solve_array<few_elements>(arguments);
}

template <class Real>
__global__ void __launch_bounds__(warp_size)
    first_arrays(const __grid_constant__ Arguments<Real> arguments) {
  solve_array<most_elements_a_thread>(arguments);
}

}  // namespace

template <class Real>
ArrayKernel<Real> array_kernel(int elements) {
  if (elements <= few_elements)
    return {{"first_small_arrays", first_small_arrays<Real>}, fit_bytes<Real, few_elements>};
  return {{"first_arrays", first_arrays<Real>}, fit_bytes<Real, most_elements_a_thread>};
}

template ArrayKernel<float> array_kernel(int);
template ArrayKernel<double> array_kernel(int);

}  // namespace nksvd::kernels
