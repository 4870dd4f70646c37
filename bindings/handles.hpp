// Owners and errors of the C interface, for the bindings that are written in C++.
#pragma once

#include <nksvd/nksvd.h>

#include <memory>
#include <stdexcept>
#include <string>

namespace nksvd::binding {

struct Failure : std::runtime_error {
  explicit Failure(const std::string& message, nksvd_error kind = NKSVD_INVALID_ARGUMENT)
      : std::runtime_error(message), code(kind) {}
  nksvd_error code;
};

inline void check(nksvd_error code) {
  if (code != NKSVD_OK) throw Failure(nksvd_error_message(), code);
}

struct Destroy {
  void operator()(nksvd_sampling* sampling) const { nksvd_sampling_destroy(sampling); }
  void operator()(nksvd_options* options) const { nksvd_options_destroy(options); }
  void operator()(nksvd_plan* plan) const { nksvd_plan_destroy(plan); }
  void operator()(nksvd_results* results) const { nksvd_results_destroy(results); }
};

template <class T>
using Owner = std::unique_ptr<T, Destroy>;

/// Calls a function whose last argument receives the new object.
template <class T, class Create, class... Arguments>
Owner<T> make(Create create, Arguments... arguments) {
  T* made = nullptr;
  check(create(arguments..., &made));
  return Owner<T>(made);
}

}  // namespace nksvd::binding
