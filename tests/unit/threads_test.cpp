// For ThreadSanitizer. It cannot see oneTBB's own synchronisation, so each estimator has one
// thread.
#include <thread>

#include "support.hpp"

namespace nksvd::testing {
namespace {

TEST(Threads, EstimatorsMayShareASamplingAndABatch) {
  const Trials trials = simulate({.lines = 1, .samples = 16, .length = 16, .snapshots = 2}, 8);
  const Sampling sampling = trials.sampling();
  std::vector<Results> results(4);
  {
    std::vector<std::jthread> threads;
    threads.reserve(results.size());
    for (std::size_t i = 0; i < results.size(); ++i) {
      threads.emplace_back([&, i] {
        Options options;
        options.threads = 1;
        options.method = i % 2 == 0 ? Method::refined : Method::paper;
        options.paper.max_iterations = 1;
        EXPECT_FALSE(devices().empty());  // Each thread also looks for a GPU.
        Estimator<float>(sampling, options).estimate(trials.batch(), results[i]);
      });
    }
  }
  for (int i = 0; i < 8; ++i) {
    EXPECT_EQ(numbers_of(results[0][i]), numbers_of(results[2][i]));
    EXPECT_EQ(numbers_of(results[1][i]), numbers_of(results[3][i]));
  }
}

}  // namespace
}  // namespace nksvd::testing
