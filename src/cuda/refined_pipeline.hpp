// Method `refined` for one chunk in device memory.
#pragma once

#include "core/workspace.hpp"
#include "cuda/launch.hpp"
#include "cuda/linear_algebra.hpp"

namespace nksvd::cuda {

template <class Real>
class RefinedPipeline {
 public:
  RefinedPipeline(const core::Plan& plan, const core::Tables<Real>& tables, int device,
                  LinearAlgebra& algebra)
      : algebra_(algebra) {
    arguments_.plan = plan;
    arguments_.tables = tables;
    // Each block gets the shared memory that still lets sixteen warps be resident. The busiest
    // arrays go there and the rest to global memory.
    const int threads = block_size(plan);
    const int wanted_blocks = 16 * kernels::warp_size / threads;
    const int each =
        device_attribute(cudaDevAttrMaxSharedMemoryPerMultiprocessor, device) / wanted_blocks -
        device_attribute(cudaDevAttrReservedSharedMemoryPerBlock, device);
    const int largest = device_attribute(cudaDevAttrMaxSharedMemoryPerBlockOptin, device);
    const int allocation_unit = 256;
    const int room = std::min(each, largest) / allocation_unit * allocation_unit -
                     static_cast<int>(kernels::shared_header);
    const core::Arena size = measure_workspace<core::RefinedSpace<Real>>(plan, std::max(room, 0));
    arguments_.shared_bytes = size.fast_used;
    arguments_.workspace_bytes = size.slow_used;

    // The limit belongs to the kernel, not to this plan, so every plan sets the same one.
    const auto* const entry = reinterpret_cast<const void*>(kernels_.solve.entry);
    NKSVD_CHECK(cudaFuncSetAttribute(entry, cudaFuncAttributeMaxDynamicSharedMemorySize, largest));
    int resident = 0;
    NKSVD_CHECK(cudaOccupancyMaxActiveBlocksPerMultiprocessor(
        &resident, entry, threads, kernels::shared_header + size.fast_used));
    most_blocks_ = std::ptrdiff_t{std::max(resident, 1)} *
                   device_attribute(cudaDevAttrMultiProcessorCount, device);
  }

  /// Takes what chunks of up to `problems` need.
  void take(core::Arena& arena, std::ptrdiff_t problems) {
    arguments_.counter = arena.take<int>(1);
    arguments_.workspaces =
        arena.take<std::byte>(std::min(problems, most_blocks_), arguments_.workspace_bytes);
    if (arguments_.plan.reduced) arguments_.spectra = algebra_.take_spectra(arena, problems);
  }

  void enqueue(const Batch& batch, const ResultsView& results, cudaStream_t stream) {
    arguments_.batch = batch;
    arguments_.results = results;
    if (arguments_.plan.reduced) {
      kernels::Arguments<Real> packing = arguments_;
      packing.shared_bytes = 0;
      launch(kernels_.pack_snapshots, batch.problems, packing, stream);
      algebra_.find_singular_vectors(arguments_.spectra, static_cast<int>(batch.problems));
    }
    NKSVD_CHECK(cudaMemsetAsync(arguments_.counter, 0, sizeof(int), stream));
    launch(kernels_.solve, std::min(batch.problems, most_blocks_), arguments_, stream);
  }

 private:
  kernels::RefinedKernels<Real> kernels_ = kernels::refined_kernels<Real>();
  kernels::Arguments<Real> arguments_;
  LinearAlgebra& algebra_;
  std::ptrdiff_t most_blocks_ = 0;
};

}  // namespace nksvd::cuda
