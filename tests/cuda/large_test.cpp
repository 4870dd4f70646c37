// Batches that take many chunks, many launches and every multiprocessor, against the CPU. The
// emulator runs the same tests on a few problems.
#include "api/agreement.hpp"
#include "comparison.hpp"
#include "shaped.hpp"

namespace nksvd::testing {
namespace {

class CudaLarge : public Cuda {
 protected:
  /// Solves them from host memory, and enqueued with the data resident. One in 1,000 has a glitch,
  /// which only the local search or the general one answers.
  void compare_many(const Scenario& scenario) {
    const bool emulated = devices().at(1).description.starts_with("emulated");
    const int count = emulated ? 4 : 100'000;
    Trials trials = simulate(scenario, count);
    const std::ptrdiff_t entries = trials.batch().problem_stride;
    for (std::ptrdiff_t i = 2; i < count; i += 1000) trials.samples[i * entries + 3] += 100;
    options.max_lines = 8;  // Room for hundreds would take gigabytes.
    options.amplitudes = scenario.snapshots == 1;
    const Results expected = on(Backend::cpu, trials.sampling(), trials.batch());
    with_estimator(trials.sampling(), Backend::cuda, [&](auto& estimator) {
      Results found;
      Results again;
      estimator.estimate(trials.batch(), found);
      estimator.estimate(trials.batch(), again);
      expect_nearly_all_alike(expected, found);
      std::ptrdiff_t changed = 0;
      for (int i = 0; i < count; ++i)
        changed += numbers_of(found[i]) != numbers_of(again[i]) ? 1 : 0;
      EXPECT_EQ(changed, 0) << "a second run gave other bits";

      DeviceArrays arrays;
      const ResultsView resident = arrays.results(count, estimator.result_shape(trials.batch()));
      estimator.enqueue(arrays.upload(trials.batch()), resident);
      expect_nearly_all_alike(expected, arrays.download(resident));
    });
  }

 private:
  /// Rounding decides a line that is right at its threshold, so a few may differ. Wrong chunks or
  /// blocks would show as a run of them.
  static void expect_nearly_all_alike(const Results& expected, const Results& found) {
    std::ptrdiff_t different = 0;
    std::ptrdiff_t run = 0;
    std::ptrdiff_t longest_run = 0;
    for (std::ptrdiff_t i = 0; i < expected.size(); ++i) {
      run = agrees(expected, found, i) ? 0 : run + 1;
      different += run > 0 ? 1 : 0;
      longest_run = std::max(longest_run, run);
    }
    EXPECT_LE(different, expected.size() / 500);
    EXPECT_LE(longest_run, 3);
  }
};

TEST_P(CudaLarge, ShortRecords) { compare_many({}); }

TEST_P(CudaLarge, ShortRecordsByTheGeneralSearch) {
  options.first_pass = false;
  compare_many({});
}

TEST_P(CudaLarge, SmallArrays) {
  compare_many({.lines = 2, .samples = 8, .length = 8, .snapshots = 24, .psnr_db = 10});
  compare_many({.lines = 1, .snapshots = 16, .array = Sampling::array(circle_of(7, 0.5), 2)});
}

TEST_P(CudaLarge, FramesAndPlanes) {
  compare_many({.samples = 512, .length = 512, .psnr_db = 10});
  compare_many({.psnr_db = 10, .grid = {16, 16}});
}

INSTANTIATE_TEST_SUITE_P(, CudaLarge,
                         ::testing::Combine(::testing::Values(Method::refined), ::testing::Bool()),
                         name_of);

}  // namespace
}  // namespace nksvd::testing
