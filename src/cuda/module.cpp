// The entry point of the CUDA module.
#include "cuda/check.hpp"
#include "cuda/engine.hpp"
#include "plan/cuda_module.hpp"

namespace {

std::vector<std::string> describe_devices() {
  int count = 0;
  NKSVD_CHECK(cudaGetDeviceCount(&count));
  std::vector<std::string> devices;
  for (int device = 0; device < count; ++device) {
    cudaDeviceProp about{};
    NKSVD_CHECK(cudaGetDeviceProperties(&about, device));
    devices.push_back(std::string(about.name) + ", sm_" +
                      std::to_string(10 * about.major + about.minor) + ", " +
                      std::to_string(about.multiProcessorCount) + " multiprocessors, " +
                      std::to_string(about.totalGlobalMem >> 20) + " MiB");
  }
  return devices;
}

}  // namespace

const nksvd::CudaModule* nksvd_cuda_module() {
  static const nksvd::CudaModule module{NKSVD_VERSION, describe_devices, nksvd::cuda::make_engine};
  return &module;
}
