// What the program says on standard error, and how it ends.
#pragma once

#include <fmt/core.h>

#include <cstdio>
#include <stdexcept>
#include <string_view>

namespace nksvd::cli {

inline constexpr int exit_failure = 1;
inline constexpr int exit_usage = 2;
inline constexpr int exit_interrupted = 130;

/// Flags that are wrong whatever the data.
class UsageError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

inline void say(std::string_view message) {
  std::fputs(fmt::format("nksvd: {}\n", message).c_str(), stderr);
}

}  // namespace nksvd::cli
