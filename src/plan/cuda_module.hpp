// The interface between the library and the CUDA back end, which it loads at run time.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "nksvd/options.hpp"
#include "plan/engine.hpp"

namespace nksvd {

/// Both functions throw DeviceError.
struct CudaModule {
  const char* version;  ///< Must equal the library's, as the two share C++ types.
  std::vector<std::string> (*describe_devices)();
  std::unique_ptr<Engine> (*make_engine)(const Blueprint&, const CudaOptions&);
};

}  // namespace nksvd

extern "C" __attribute__((visibility("default"))) const nksvd::CudaModule* nksvd_cuda_module();
