// Every CUDA call goes through NKSVD_CHECK, which throws an error naming it.
#pragma once

#include <cublas_v2.h>
#include <cuda_runtime_api.h>
#include <cufft.h>
#include <cusolverDn.h>

#include <string>
#include <string_view>

#include "nksvd/estimator.hpp"

namespace nksvd::cuda {

/// The one fault that a smaller chunk may cure.
class OutOfMemory : public DeviceError {
 public:
  using DeviceError::DeviceError;
};

[[noreturn]] inline void fail(std::string_view call, const std::string& cause, bool out_of_memory) {
  const std::string message = std::string(call.substr(0, call.find('('))) + " failed: " + cause;
  if (out_of_memory) throw OutOfMemory(message);
  throw DeviceError(message);
}

inline void check(cudaError_t status, std::string_view call) {
  if (status == cudaSuccess) return;
  cudaGetLastError();  // Or the caller's next check would report it again.
  const char* const advice =
      status == cudaErrorLaunchTimeout
          ? "; one problem outlasted the display's watchdog, so use another GPU or the CPU"
          : "";
  fail(call, cudaGetErrorString(status) + std::string(advice), status == cudaErrorMemoryAllocation);
}
inline void check(cublasStatus_t status, std::string_view call) {
  if (status != CUBLAS_STATUS_SUCCESS)
    fail(call, cublasGetStatusString(status), status == CUBLAS_STATUS_ALLOC_FAILED);
}
inline void check(cufftResult status, std::string_view call) {
  if (status != CUFFT_SUCCESS)
    fail(call, "status " + std::to_string(status), status == CUFFT_ALLOC_FAILED);
}
inline void check(cusolverStatus_t status, std::string_view call) {
  if (status != CUSOLVER_STATUS_SUCCESS)
    fail(call, "status " + std::to_string(status), status == CUSOLVER_STATUS_ALLOC_FAILED);
}

}  // namespace nksvd::cuda

#define NKSVD_CHECK(call) ::nksvd::cuda::check(call, #call)
