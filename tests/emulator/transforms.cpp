// cuFFT, computed with Eigen, for complex grids in the basic layout.
#include <limits>
#include <unsupported/Eigen/FFT>

#include "api.hpp"

using namespace emulator;

#define FFT_MAY_FAIL(name)    \
  if (injected_failure(name)) \
  return settings().out_of_memory ? CUFFT_ALLOC_FAILED : CUFFT_EXEC_FAILED

namespace {

struct TransformPlan {
  std::vector<int> lengths;
  cufftType type;
  std::ptrdiff_t size;
  std::ptrdiff_t batch;
  cudaStream_t stream = nullptr;
};

std::map<cufftHandle, TransformPlan> transform_plans;

void transform_axes(const std::vector<int>& lengths, std::vector<std::complex<double>>& grid) {
  Eigen::FFT<double> fft;
  std::ptrdiff_t stride = std::ssize(grid);
  for (const int length : lengths) {
    std::vector<std::complex<double>> line(length);
    std::vector<std::complex<double>> spectrum(length);
    stride /= length;
    for (std::ptrdiff_t run = 0; run < std::ssize(grid) / length; ++run) {
      auto* const first = &grid[run / stride * stride * length + run % stride];
      for (int i = 0; i < length; ++i) line[i] = first[i * stride];
      fft.fwd(spectrum.data(), line.data(), length);
      for (int i = 0; i < length; ++i) first[i * stride] = spectrum[i];
    }
  }
}

template <class Real>
cufftResult execute(cufftHandle handle, cufftType type, const void* from, void* to, int direction) {
  if (!transform_plans.contains(handle)) return CUFFT_INVALID_PLAN;
  const TransformPlan& plan = transform_plans.at(handle);
  require_current(&plan, "cufftExec");
  if (plan.type != type) return CUFFT_INVALID_TYPE;
  if (direction != CUFFT_FORWARD || from == to)
    violation("only forward transforms out of place are emulated");
  for (const void* array : {from, static_cast<const void*>(to)}) {
    require_device(array, plan.size * plan.batch * sizeof(std::complex<Real>), "cufftExec");
    if (reinterpret_cast<std::uintptr_t>(array) % sizeof(std::complex<Real>) != 0)
      return CUFFT_INVALID_VALUE;
  }
  note_flops(std::llround(5.0 * double(plan.batch * plan.size) * std::log2(plan.size)));
  enqueue(plan.stream, [=] {
    for (std::ptrdiff_t i = 0; i < plan.batch; ++i) {
      const auto* const first = static_cast<const std::complex<Real>*>(from) + i * plan.size;
      std::vector<std::complex<double>> grid(first, first + plan.size);
      transform_axes(plan.lengths, grid);
      std::ranges::transform(grid, static_cast<std::complex<Real>*>(to) + i * plan.size,
                             [](auto value) { return std::complex<Real>(value); });
    }
  });
  return CUFFT_SUCCESS;
}

}  // namespace

cufftResult cufftPlanMany(cufftHandle* plan, int rank, int* n, int* inembed, int /*istride*/,
                          int /*idist*/, int* onembed, int /*ostride*/, int /*odist*/,
                          cufftType type, int batch) {
  FFT_MAY_FAIL(__func__);
  if (inembed != nullptr || onembed != nullptr) violation("only the basic layout is emulated");
  if (rank < 1 || rank > 3 || batch < 1) return CUFFT_INVALID_VALUE;
  std::ptrdiff_t size = 1;
  for (int axis = 0; axis < rank; ++axis) size *= n[axis];
  if (size < 1 || size * batch > std::numeric_limits<int>::max()) return CUFFT_INVALID_SIZE;
  static cufftHandle last = 0;
  *plan = ++last;
  created(&(transform_plans[last] = {{n, n + rank}, type, size, batch}));
  return CUFFT_SUCCESS;
}

cufftResult cufftSetStream(cufftHandle plan, cudaStream_t stream) {
  FFT_MAY_FAIL(__func__);
  transform_plans.at(plan).stream = stream;
  return CUFFT_SUCCESS;
}

cufftResult cufftDestroy(cufftHandle plan) {
  destroyed(&transform_plans.at(plan), __func__);
  transform_plans.erase(plan);
  return CUFFT_SUCCESS;
}

cufftResult cufftExecC2C(cufftHandle plan, cufftComplex* idata, cufftComplex* odata,
                         int direction) {
  FFT_MAY_FAIL(__func__);
  return execute<float>(plan, CUFFT_C2C, idata, odata, direction);
}

cufftResult cufftExecZ2Z(cufftHandle plan, cufftDoubleComplex* idata, cufftDoubleComplex* odata,
                         int direction) {
  FFT_MAY_FAIL(__func__);
  return execute<double>(plan, CUFFT_Z2Z, idata, odata, direction);
}
