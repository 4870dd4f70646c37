// A program of its own, as it replaces the allocator.
#include <atomic>

#include "support.hpp"

namespace {
std::atomic<std::int64_t> allocations = 0;
}

extern "C" {
void* __libc_malloc(std::size_t);
void* __libc_memalign(std::size_t, std::size_t);

void* malloc(std::size_t size) noexcept {
  ++allocations;
  return __libc_malloc(size);
}
void* aligned_alloc(std::size_t alignment, std::size_t size) noexcept {
  ++allocations;
  return __libc_memalign(alignment, size);
}
}

namespace nksvd::testing {
namespace {

TEST(Allocation, ARepeatedCallMakesNone) {
  for (const Scenario& scenario : {Scenario{.lines = 7, .samples = 20},
                                   {.dense = true},
                                   {.samples = 16, .length = 16, .snapshots = 40}}) {
    for (const Method method : {Method::refined, Method::paper}) {
      for (const int threads : {1, 2, 0}) {
        const Trials trials = simulate(scenario, 8);
        Options options;
        options.method = method;
        options.threads = threads;
        options.paper.max_iterations = 2;
        Estimator<float> estimator(trials.sampling(), options);
        Results results;
        const auto count_in_call = [&] {
          const std::int64_t before = allocations;
          estimator.estimate(trials.batch(), results);
          return allocations - before;
        };
        EXPECT_GT(count_in_call(), 0);
        // oneTBB starts its threads when it likes, and each allocates once.
        std::int64_t fewest = count_in_call();
        for (int retry = 0; retry < 5 && threads != 1; ++retry)
          fewest = std::min(fewest, count_in_call());
        EXPECT_EQ(fewest, 0) << threads << " threads";
      }
    }
  }
}

}  // namespace
}  // namespace nksvd::testing
