// The kernels, and the bookkeeping that tests read.
#include <algorithm>
#include <cstdlib>
#include <cstring>

#include "api.hpp"

namespace emulator {
namespace {

struct Kernel {
  std::string name;
  std::size_t argument_bytes;
  std::size_t stack_bytes;
  std::function<void(const void*)> call;
  std::size_t shared_limit = shared_per_block;
};

std::map<const void*, Kernel> kernels;
std::map<const void*, int> objects;  ///< The device of each.

Kernel& load(const void* entry) {
  Kernel& kernel = kernels.at(entry);
  record().loaded.insert(kernel.name);
  return kernel;
}

}  // namespace

Settings& settings() {
  static Settings current;
  return current;
}

Record& record() {
  static Record current;
  return current;
}

void violation(const std::string& what) {
  std::fprintf(stderr, "emulated device: %s\n", what.c_str());
  std::abort();
}

bool injected_failure(const char* call) {
  record().calls.emplace_back(call);
  return std::ssize(record().calls) == settings().failing_call;
}

std::size_t live_objects() { return objects.size(); }

void created(const void* object) {
  if (is_capturing()) violation("an allocation while a graph is captured");
  objects[object] = current_device();
}

int device_of(const void* object) { return objects.at(object); }

void require_alive(const void* object, const char* call) {
  if (!objects.contains(object)) violation(std::string(call) + " uses an object that is not alive");
}

void require_current(const void* object, const char* call) {
  require_alive(object, call);
  if (device_of(object) != current_device())
    violation(std::string(call) + " uses an object of another device");
}

void destroyed(const void* object, const char* call) {
  require_alive(object, call);
  objects.erase(object);
}

void add_kernel(const void* entry, const std::string& name, std::size_t argument_bytes,
                std::size_t stack_bytes, std::function<void(const void*)> call) {
  if (argument_bytes > 4096) violation("a kernel's arguments are over 4 KiB");
  kernels[entry] = {name, argument_bytes, stack_bytes, std::move(call)};
}

std::vector<std::string> kernel_names() {
  std::vector<std::string> names;
  names.reserve(kernels.size());
  for (const auto& [entry, kernel] : kernels) names.push_back(kernel.name);
  return names;
}

}  // namespace emulator

using namespace emulator;

cudaError_t cudaGetLastError() { return cudaSuccess; }

const char* cudaGetErrorString(cudaError_t error) {
  return error == cudaErrorMemoryAllocation ? "out of memory" : "emulated error";
}

cudaError_t cudaFuncSetAttribute(const void* func, cudaFuncAttribute attr, int value) {
  MAY_FAIL();
  if (attr != cudaFuncAttributeMaxDynamicSharedMemorySize ||
      value > settings().profile.shared_per_block_opt_in())
    return cudaErrorInvalidValue;
  load(func).shared_limit = value;
  return cudaSuccess;
}

cudaError_t cudaFuncGetAttributes(cudaFuncAttributes* attr, const void* func) {
  MAY_FAIL();
  *attr = {};
  attr->localSizeBytes = load(func).stack_bytes;
  return cudaSuccess;
}

cudaError_t cudaLaunchKernel(const void* func, dim3 gridDim, dim3 blockDim, void** args,
                             size_t sharedMem, cudaStream_t stream) {
  MAY_FAIL();
  const Kernel& kernel = load(func);
  const bool flat = gridDim.y * gridDim.z * blockDim.y * blockDim.z == 1;
  if (!flat || gridDim.x == 0 || gridDim.x > 0x7fffffff || blockDim.x == 0 || blockDim.x > 1024)
    return cudaErrorInvalidConfiguration;
  if (sharedMem > kernel.shared_limit) return cudaErrorInvalidValue;
  if (!reserve_stacks(kernel.stack_bytes)) return cudaErrorMemoryAllocation;
  record().largest_shared = std::max(record().largest_shared, sharedMem);
  current_device();
  if (stream != nullptr) require_current(stream, __func__);
  if (settings().drops_kernels) return cudaSuccess;
  record().overlapped_kernels += kernel_waits_elsewhere(stream) ? 1 : 0;

  std::vector<std::max_align_t> argument(kernel.argument_bytes / sizeof(std::max_align_t) + 1);
  std::memcpy(argument.data(), args[0], kernel.argument_bytes);
  enqueue(
      stream,
      [=, &kernel] {
        ++record().launches[kernel.name];
        if (run_from_ptx(kernel.name, gridDim.x, blockDim.x, sharedMem, argument.data())) return;
        run_grid(gridDim.x, blockDim.x, sharedMem, [&] { kernel.call(argument.data()); });
      },
      true);
  return cudaSuccess;
}
