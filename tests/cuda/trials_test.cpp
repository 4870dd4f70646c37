// Trials that are made and scored on the device, against the host's.
#include "comparison.hpp"
#include "scenarios.hpp"

namespace nksvd::testing {
namespace {

class CudaTrials : public Cuda {
 protected:
  Scores run(Backend backend, const Scenario& scenario, const Study& study) {
    options.backend = backend;
    return std::get<1>(GetParam()) ? monte_carlo<float>(scenario, study, options)
                                   : monte_carlo<double>(scenario, study, options);
  }
};

TEST_P(CudaTrials, EveryKindHasTheHostsScores) {
  const Study study{.trials = 2, .seed = 4, .first = 1UL << 40U};
  for (const Scenario& scenario : every_kind_of_scenario()) {
    const Scores expected = run(Backend::cpu, scenario, study);
    const Scores found = run(Backend::cuda, scenario, study);
    EXPECT_EQ(found.execution.backend, Backend::cuda);
    for (int i = 0; i < study.trials; ++i) {
      const Score& score = expected.trials[i];
      EXPECT_EQ(found.trials.at(i).line_count, score.line_count);
      EXPECT_EQ(found.trials.at(i).success, score.success);
      // Two back ends stop a fraction of a standard error apart, and other noise would give 3 dB.
      EXPECT_NEAR(found.trials.at(i).rsnr_db, score.rsnr_db, 0.3);
      EXPECT_NEAR(std::sqrt(found.trials.at(i).frequency_error), std::sqrt(score.frequency_error),
                  0.15 * frequency_bound(scenario, study));
    }
  }
}

TEST_P(CudaTrials, ACrowdedScenarioIsRefused) {
  EXPECT_CONTAINS(complaint([&] {
                    run(Backend::cuda, {.lines = 2, .grid = {2, 2}}, {.trials = 1});
                  }),
                  "no room");
}

INSTANTIATE_TEST_SUITE_P(, CudaTrials,
                         ::testing::Combine(::testing::Values(Method::refined), ::testing::Bool()),
                         name_of);

}  // namespace
}  // namespace nksvd::testing
