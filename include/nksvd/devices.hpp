#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "nksvd/export.hpp"
#include "nksvd/options.hpp"
#include "nksvd/results.hpp"

namespace nksvd {

NKSVD_API std::string_view version();
NKSVD_API std::string_view to_string(Backend backend);

struct Device {
  Backend backend = Backend::cpu;
  int ordinal = 0;  ///< For CudaOptions::device.
  bool available = false;
  std::string description;  ///< What it is, or why it is not available.
};

/// The CPU, then each GPU, available if it can run this build; or one unavailable CUDA entry that
/// says why there is none.
NKSVD_API std::vector<Device> devices();

/// Reusable storage for answers that are to stay on a GPU. It grows and never shrinks, and copies
/// share it.
class NKSVD_API DeviceResults {
 public:
  /// Makes room on that device, which is not initialised. Throws DeviceError.
  void reset(std::ptrdiff_t problems, const ResultShape& shape, int device);
  /// For Estimator::estimate to fill.
  [[nodiscard]] const ResultsView& view() const { return view_; }
  [[nodiscard]] int device() const { return device_; }

 private:
  std::shared_ptr<std::byte> storage_;
  std::size_t capacity_ = 0;
  int device_ = 0;
  ResultsView view_;
};

struct Check {
  std::string subject;  ///< An instruction set or a GPU.
  std::string scenario;
  bool passed = false;
  std::string detail;
};

/// Runs simulated problems on every instruction set and GPU that is available. Each must find the
/// true lines and agree with the CPU's portable code.
NKSVD_API std::vector<Check> self_test();

struct Timing {
  std::string subject;  ///< As for a Check.
  std::string scenario;
  double problems_a_second = 0;  ///< From host memory to host memory.
};

/// Times a large batch with default options on the CPU's threads, and on each GPU that is
/// available.
NKSVD_API std::vector<Timing> time_back_ends();

}  // namespace nksvd
