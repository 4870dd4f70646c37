#include "api/race.hpp"

#include <algorithm>

namespace nksvd {
namespace {

/// The CPU's time, spent and foreseen, from which a GPU is tried. Loading CUDA's libraries and
/// making a context is assumed to take a fifth of it.
constexpr double seconds_worth_a_gpu = 5;
/// The CPU's first legs also start its threads and touch its memory, so they overstate its time.
constexpr double seconds_to_time_the_cpu = 0.2;
/// The CPU's time for a leg on which the GPU is timed.
constexpr double seconds_a_trial = 0.1;
/// The first trial also allocates, and the second may be the first in a caller's larger parts.
constexpr int most_trials = 3;
constexpr double most_lost_seconds = 1;

}  // namespace

Race::Leg Race::next(std::ptrdiff_t at_hand, std::ptrdiff_t later, int cpu_threads) const {
  // Fewer would be done before a GPU had finished one.
  const std::ptrdiff_t fewest = std::ptrdiff_t{slowness_} * std::max(4, cpu_threads);
  if (at_hand + later < fewest) return {Backend::cpu, at_hand, "the batch is too small for a GPU"};
  // A leg leaves nothing, or enough for another.
  const auto about = [&](double problems) {
    const auto wanted = static_cast<std::ptrdiff_t>(std::min(problems, 1e18));
    const std::ptrdiff_t count = std::max(wanted, fewest);
    return at_hand - count < fewest ? at_hand : count;
  };
  if (gpu_legs_ == 0) {
    constexpr std::string_view short_work = "the work is too short to start a GPU for";
    if (cpu_.problems > 0 && cpu_.seconds + cpu_.seconds_for(at_hand + later) < seconds_worth_a_gpu)
      return {Backend::cpu, at_hand, short_work, true};
    if (cpu_.seconds < seconds_to_time_the_cpu)
      return {Backend::cpu, about(3 * cpu_.problems), short_work, true};
  }
  if (gpu_legs_ < most_trials && lost_seconds_ < most_lost_seconds)
    return {Backend::cuda, about(seconds_a_trial / cpu_.seconds_for(1)),
            "the GPU is being timed against the CPU", true};
  // A batch smaller than the one that was timed may take a GPU just as long.
  const bool gpu_wins =
      std::max(gpu_.seconds, gpu_.seconds_for(at_hand)) < cpu_.seconds_for(at_hand);
  return gpu_wins ? Leg{Backend::cuda, at_hand, "the GPU proved quicker, and agrees with the CPU"}
                  : Leg{Backend::cpu, at_hand, "the CPU proved quicker than the GPU"};
}

void Race::record(const Leg& leg, double seconds) {
  const auto problems = static_cast<double>(leg.problems);
  if (leg.backend == Backend::cpu) {
    cpu_ = {cpu_.problems + problems, cpu_.seconds + seconds};
    return;
  }
  if (gpu_legs_++ == 0 || seconds < gpu_.seconds_for(leg.problems)) gpu_ = {problems, seconds};
  lost_seconds_ += seconds - cpu_.seconds_for(leg.problems);
}

}  // namespace nksvd
