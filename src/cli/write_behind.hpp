// Writes one chunk of results while the next is read and solved.
#pragma once

#include <oneapi/tbb/task_group.h>

#include <exception>
#include <utility>

#include "cli/destination.hpp"

namespace nksvd::cli {

class WriteBehind {
 public:
  explicit WriteBehind(Destination& destination) : destination_(destination) {}
  WriteBehind(const WriteBehind&) = delete;
  WriteBehind& operator=(const WriteBehind&) = delete;
  /// A fault further on in the input does not lose the results before it.
  ~WriteBehind() { task_.wait(); }

  /// Takes the results, and leaves spare storage in their place.
  void start(Results& results, std::ptrdiff_t first, bool single_precision) {
    wait();
    std::swap(results, pending_);
    task_.run([=, this] {
      try {
        destination_.write({pending_, first, single_precision});
      } catch (...) {
        failure_ = std::current_exception();
      }
    });
  }

  /// Throws what writing threw.
  void wait() {
    task_.wait();
    if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
  }

 private:
  Destination& destination_;
  Results pending_;
  std::exception_ptr failure_;
  tbb::task_group task_;
};

}  // namespace nksvd::cli
