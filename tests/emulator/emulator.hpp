// Two CUDA devices on the CPU, for tests. docs/gpu.md says what it shows and what it does not.
//
// The library stands in for the runtime, cuBLAS, cuFFT and cuSOLVER. Misuse that a real device
// would punish with a wrong answer, or only sometimes, ends the process with a message.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <set>
#include <string>
#include <vector>

#pragma GCC visibility push(default)

namespace emulator {

/// The order in which threads run between barriers.
enum class Order { forward, reverse, random };

/// A device's limits. By default they are those of an sm_80 with two multiprocessors.
struct Profile {
  int multiprocessors = 2;
  int shared_per_multiprocessor = 164 << 10;
  int shared_reserved = 1 << 10;  ///< For each block.
  int threads_per_multiprocessor = 2048;

  [[nodiscard]] int shared_per_block_opt_in() const {
    return shared_per_multiprocessor - shared_reserved;
  }
};

struct Settings {
  Profile profile = {};
  Order order = Order::random;
  std::size_t memory = std::size_t{4} << 30;  ///< Allocations beyond this fail.
  /// If positive, the checked call with this number fails, counting from 1.
  std::int64_t failing_call = 0;
  bool out_of_memory = false;        ///< Whether that failure is a lack of memory.
  bool eigensolver_reports = false;  ///< It gives up, and says so in `info`.
  bool eigensolver_lies = false;     ///< It returns wrong vectors, and says nothing.
  bool drops_kernels = false;        ///< Launches succeed and do nothing.
  bool lacks_batched_syev = false;
  std::int64_t clocks_a_wait = 20;  ///< What a barrier or a shuffle adds to the clock.
};

/// A new context has reserved this much for each thread, so only more counts against the memory.
inline constexpr std::size_t default_stack_bytes = 1024;

struct Record {
  std::vector<std::string> calls;  ///< Every call that could have been made to fail.
  std::map<std::string, int> launches;
  /// The kernels that any call has named, which makes the driver load, and perhaps compile, them.
  std::set<std::string> loaded;
  std::size_t peak_memory = 0;                    ///< Of the allocations and the stacks together.
  std::size_t stack_bytes = default_stack_bytes;  ///< For each thread. It grows as kernels need.
  std::size_t largest_shared = 0;                 ///< Bytes, in any launch.
  std::size_t bytes_to_host = 0;
  std::set<int> contexts;      ///< The devices that have one.
  int overlapped_kernels = 0;  ///< Kernels queued while another stream had one waiting.
  int overlapped_copies = 0;   ///< The same for copies to the device.
};

Settings& settings();
Record& record();
/// Allocations, streams, events and handles that are alive.
std::size_t live_objects();
/// Makes this thread as if it had never used a device.
void forget_contexts();

/// Makes a kernel of one argument known to cudaLaunchKernel.
void add_kernel(const void* entry, const std::string& name, std::size_t argument_bytes,
                std::size_t stack_bytes, std::function<void(const void*)> call);
std::vector<std::string> kernel_names();

template <class Argument>
void add_kernel(void (*entry)(Argument), const std::string& name, std::size_t stack_bytes = 0) {
  add_kernel(reinterpret_cast<const void*>(entry), name, sizeof(Argument), stack_bytes,
             [entry](const void* argument) { entry(*static_cast<const Argument*>(argument)); });
}

[[noreturn]] void violation(const std::string& what);

}  // namespace emulator

#pragma GCC visibility pop
