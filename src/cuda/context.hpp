#pragma once

namespace nksvd::cuda {

/// Makes a device current, and afterwards leaves the thread as it was.
///
/// cudaSetDevice cannot do that: going back to a device that was never used creates a context on
/// it, which takes hundreds of megabytes. So this pushes and pops through the driver.
class DeviceScope {
 public:
  explicit DeviceScope(int device);
  DeviceScope(const DeviceScope&) = delete;
  DeviceScope& operator=(const DeviceScope&) = delete;
  ~DeviceScope();

 private:
  bool pushed_ = false;
};

}  // namespace nksvd::cuda
