#include "c/guard.hpp"

#include <cstdio>

namespace nksvd::c {
namespace {
thread_local char last_message[512];
}

nksvd_error fail(nksvd_error error, const char* message) noexcept {
  std::snprintf(last_message, sizeof last_message, "%s", message);
  return error;
}

}  // namespace nksvd::c

const char* nksvd_error_message() { return nksvd::c::last_message; }
const char* nksvd_version() { return NKSVD_VERSION; }
