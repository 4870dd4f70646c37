#include "methods.hpp"
#include "support.hpp"

namespace nksvd::testing {
namespace {

double baseline_success(const std::string& method, const Scenario& scenario, int count) {
  const Trials trials = simulate(scenario, count);
  const baselines::Outcome outcome = baselines::run_method(method, trials);
  double successes = 0;
  for (int i = 0; i < count; ++i) {
    successes +=
        is_success(trials.truth[i], outcome.lines[i]) &&
                (count > 3 || rsnr_db(trials.truth[i], outcome.lines[i], scenario.length) > 6)
            ? 1
            : 0;
  }
  return successes / count;
}

TEST(Baselines, EachRecoversAnEasyCase) {
  for (const char* method : {"OMP", "NOMP", "ANM", "EMaC", "FFT peaks"}) {
    EXPECT_EQ(baseline_success(method, {.lines = 2, .samples = 56, .psnr_db = 30}, 3), 1) << method;
  }
  for (const char* method : {"MUSIC", "root-MUSIC", "ESPRIT"}) {
    EXPECT_EQ(baseline_success(method, {.lines = 2, .samples = 24, .length = 24}, 3), 1) << method;
  }
  for (const char* method : {"MNOMP", "ANM-MMV", "l1-SVD", "MUSIC", "root-MUSIC", "ESPRIT"}) {
    EXPECT_EQ(
        baseline_success(method, {.lines = 2, .samples = 16, .length = 16, .snapshots = 8}, 3), 1)
        << method;
  }
}

/// A public MATLAB NOMP with the same settings has these rates, over 300 trials. Ours steps about
/// the centre of the positions, which can only help it.
TEST(Baselines, NompIsNoWorseThanThePublicOne) {
  EXPECT_GT(baseline_success("NOMP", {.lines = 7, .samples = 20, .psnr_db = 10}, 1000),
            0.40 - 0.06);
  EXPECT_GT(baseline_success("NOMP", {.lines = 7, .samples = 24, .psnr_db = 10}, 1000),
            0.81 - 0.05);
  EXPECT_GT(baseline_success("NOMP", {.lines = 10, .psnr_db = 10}, 1000), 0.87 - 0.04);
  EXPECT_GT(baseline_success("NOMP", {.lines = 2, .psnr_db = 10, .pair_spacing = 0.5}, 1000),
            0.87 - 0.04);
}

}  // namespace
}  // namespace nksvd::testing
