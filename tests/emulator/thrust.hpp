// Stands in for thrust::cuda::par: the algorithm runs on the host, in its place on the stream.
#pragma once

#define THRUST_DEVICE_SYSTEM THRUST_DEVICE_SYSTEM_CPP
#include <thrust/system/cpp/execution_policy.h>

#include <memory>
#include <stdexcept>

#include "machine.hpp"

namespace thrust::cuda {

struct StreamPolicy : thrust::cpp::execution_policy<StreamPolicy> {
  std::shared_ptr<emulator::DeviceAccess> access;
};

template <class Allocator>
struct AllocatingPolicy {
  Allocator& allocator;

  StreamPolicy on(cudaStream_t stream) const {
    allocator.deallocate(allocator.allocate(1024), 1024);
    if (emulator::injected_failure("thrust::copy_if")) throw std::runtime_error("injected failure");
    emulator::finish(stream);
    return {{}, std::make_shared<emulator::DeviceAccess>()};
  }
};

template <class Allocator>
AllocatingPolicy<Allocator> par(Allocator& allocator) {
  return {allocator};
}

}  // namespace thrust::cuda
