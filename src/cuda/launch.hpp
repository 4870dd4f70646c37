#pragma once

#include <algorithm>
#include <bit>
#include <string>

#include "cuda/resources.hpp"
#include "interface.hpp"

namespace nksvd::cuda {

/// One warp up to 128 entries a problem, and more as there is work for them.
inline int block_size(const core::Plan& plan) {
  const auto entries =
      static_cast<unsigned>(std::max(plan.samples * plan.snapshots, plan.points / 4));
  return std::clamp(static_cast<int>(std::bit_ceil(entries) / 4), kernels::warp_size,
                    kernels::largest_block);
}

template <class Argument>
void launch(const kernels::Entry<Argument>& kernel, std::ptrdiff_t blocks, int threads,
            std::size_t shared_bytes, Argument argument, cudaStream_t stream) {
  void* parameters[] = {&argument};
  const cudaError_t status = cudaLaunchKernel(reinterpret_cast<const void*>(kernel.entry),
                                              dim3(static_cast<unsigned>(blocks)), dim3(threads),
                                              parameters, shared_bytes, stream);
  if (status != cudaSuccess) check(status, std::string("cudaLaunchKernel of ") + kernel.name);
}

/// For a kernel in which a block serves a problem.
template <class Real>
void launch(const kernels::Kernel<Real>& kernel, std::ptrdiff_t blocks,
            const kernels::Arguments<Real>& arguments, cudaStream_t stream) {
  launch(kernel, blocks, block_size(arguments.plan),
         kernels::shared_header + arguments.shared_bytes, arguments, stream);
}

/// The limit belongs to the kernel, not to a plan, so every plan sets the same one. Returns it.
template <class Argument>
int allow_all_shared_memory(const kernels::Entry<Argument>& kernel, int device) {
  const int largest = device_attribute(cudaDevAttrMaxSharedMemoryPerBlockOptin, device);
  NKSVD_CHECK(cudaFuncSetAttribute(reinterpret_cast<const void*>(kernel.entry),
                                   cudaFuncAttributeMaxDynamicSharedMemorySize, largest));
  return largest;
}

/// The shared memory past its header that a block can have, if a multiprocessor is to hold so many.
inline std::size_t shared_room(int blocks, int device) {
  constexpr int allocation_unit = 256;
  const int each = device_attribute(cudaDevAttrMaxSharedMemoryPerMultiprocessor, device) / blocks -
                   device_attribute(cudaDevAttrReservedSharedMemoryPerBlock, device);
  const int most =
      std::min(each, device_attribute(cudaDevAttrMaxSharedMemoryPerBlockOptin, device));
  return std::max<std::size_t>(most / allocation_unit * allocation_unit, kernels::shared_header) -
         kernels::shared_header;
}

}  // namespace nksvd::cuda
