#pragma once

#include <cstddef>
#include <string_view>

#include "nksvd/options.hpp"

namespace nksvd {

/// Decides which back end is quicker by timing both on the caller's own problems. No model could:
/// the cost of a problem varies a thousandfold with its data, and GPUs differ as much as CPUs do.
///
/// The work is cut into legs, whose answers all count. The CPU goes first, and the GPU is tried
/// only on work that is long beside the second or so that it takes to start.
class Race {
 public:
  struct Leg {
    Backend backend;
    std::ptrdiff_t problems;
    std::string_view reason;
    bool timed = false;  ///< Its time is to be told to `record`.
  };

  /// A GPU takes up to `slowness` times as long over one problem alone as a core does.
  explicit Race(int slowness = 64) : slowness_(slowness) {}

  /// Who takes how many of the problems `at_hand`, when so many more are known to come `later`.
  [[nodiscard]] Leg next(std::ptrdiff_t at_hand, std::ptrdiff_t later, int cpu_threads) const;
  void record(const Leg& leg, double seconds);

 private:
  struct Pace {
    double problems = 0;
    double seconds = 0;
    [[nodiscard]] double seconds_for(std::ptrdiff_t count) const {
      return seconds * static_cast<double>(count) / problems;
    }
  };

  int slowness_;
  Pace cpu_;  ///< Over all its legs.
  Pace gpu_;  ///< In its best leg.
  int gpu_legs_ = 0;
  double lost_seconds_ = 0;  ///< What those legs took over the CPU's time.
};

}  // namespace nksvd
