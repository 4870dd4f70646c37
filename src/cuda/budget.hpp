// Shares an engine's device memory between its buffers and its kernels' stacks.
#pragma once

#include <algorithm>

#include "cuda/resources.hpp"
#include "interface.hpp"

namespace nksvd::cuda {

/// At a kernel's first launch the driver reserves its stack for every thread that the device can
/// hold, however small the launch. On a large GPU that is hundreds of megabytes, so it counts here.
class Budget {
 public:
  explicit Budget(const CudaOptions& options)
      : total_(options.memory_budget),
        most_for_buffers_(options.memory_budget),
        threads_(std::size_t{1} * device_attribute(cudaDevAttrMultiProcessorCount, options.device) *
                 device_attribute(cudaDevAttrMaxThreadsPerMultiProcessor, options.device)) {
    NKSVD_CHECK(cudaDeviceGetLimit(&reserved_stack_, cudaLimitStackSize));
    if (total_ > 0) return;
    std::size_t free = 0;
    std::size_t installed = 0;
    NKSVD_CHECK(cudaMemGetInfo(&free, &installed));
    total_ = free / 2;
    most_for_buffers_ = std::size_t{2} << 30;
  }

  /// The buffers keep a quarter, even where a kernel overruns the budget.
  [[nodiscard]] std::size_t for_buffers() const {
    return std::min(total_ - std::min(stacks_, most_for_stacks()), most_for_buffers_);
  }

  void note_buffers(std::size_t bytes) { buffers_ = bytes; }
  [[nodiscard]] bool holds_buffers() const { return buffers_ <= for_buffers(); }

  /// Counts the stack of a kernel. This loads the kernel.
  template <class Argument>
  void count_stack(const kernels::Entry<Argument>& kernel) {
    stacks_ = std::max(stacks_, growth_for(kernel));
  }

 private:
  [[nodiscard]] std::size_t most_for_stacks() const { return total_ / 4 * 3; }

  /// All kernels share one reservation, which grows to suit the largest.
  template <class Argument>
  [[nodiscard]] std::size_t growth_for(const kernels::Entry<Argument>& kernel) const {
    cudaFuncAttributes attributes{};
    NKSVD_CHECK(cudaFuncGetAttributes(&attributes, reinterpret_cast<const void*>(kernel.entry)));
    return (std::max(attributes.localSizeBytes, reserved_stack_) - reserved_stack_) * threads_;
  }

  std::size_t total_;
  std::size_t most_for_buffers_;
  std::size_t threads_;
  std::size_t reserved_stack_ = 0;  ///< For each thread, before this engine ran.
  std::size_t stacks_ = 0;
  std::size_t buffers_ = 0;
};

/// A stack that has just been counted leaves the buffers too little room, so the chunk must start
/// again.
struct BudgetShrank : std::exception {};

}  // namespace nksvd::cuda
