// The search in the spectrum of a whole grid, its threads, and the limit on work.
#include "rough.hpp"
#include "targets.hpp"

namespace nksvd::testing {
namespace {

bool ends_in_the_spectrum(const Sampling& sampling, const Batch& problem) {
  bool ended = false;
  Options options;
  options.trace = [&](const Move& move) {
    ended = ended || (std::string_view(move.name) == "spectrum" && move.gain > 0);
  };
  Estimator<float>(sampling, options).estimate(problem);
  return ended;
}

/// The same samples in another order are no whole grid, and so take the padded scan.
Result estimate_reversed(const Trials& trials, std::ptrdiff_t problem) {
  const std::vector<int>& grid = trials.scenario.grid;
  const std::vector<int> shape = grid.empty() ? std::vector{trials.scenario.samples} : grid;
  std::vector<double> positions(shape.size() * trials.scenario.samples);
  auto place = positions.rbegin();
  for (int m = 0; m < trials.scenario.samples; ++m) {
    int rest = m;
    for (auto length = shape.rbegin(); length != shape.rend(); rest /= *length++)
      *place++ = rest % *length;
  }
  Batch batch = trials.batch().slice(problem, 1);
  batch.data = static_cast<const Wide*>(batch.data) + (batch.samples - 1) * batch.sample_stride;
  batch.sample_stride *= -1;
  return Estimator<double>(grid.empty()
                               ? Sampling::at(positions)
                               : Sampling::scattered(positions, static_cast<int>(grid.size())))
      .estimate(batch);
}

TEST(WholeGrid, AnySizeGivesTheFitOfThePaddedScan) {
  for (const Scenario& scenario :
       {Scenario{.samples = 515, .length = 515}, Scenario{.samples = 1024, .length = 1024},
        Scenario{.samples = 601, .length = 601, .snapshots = 3}, Scenario{.grid = {16, 16}},
        Scenario{.snapshots = 2, .grid = {21, 13}}, Scenario{.grid = {9, 16, 5}}}) {
    const Trials trials = simulate(scenario, 3);
    SCOPED_TRACE(std::to_string(trials.scenario.samples) + " samples");
    int ended = 0;
    for (int i = 0; i < 3; ++i) {
      const Batch problem = trials.batch().slice(i, 1);
      ended += ends_in_the_spectrum(trials.sampling(), problem) ? 1 : 0;
      const Result expected = estimate_reversed(trials, i);
      for (const cpu::Target* target : cpu::supported_targets()) {
        for (const bool single : {true, false})
          expect_alike(expected, run_on(*target, trials.sampling(), {}, problem, single)[0], 0.5);
      }
    }
    EXPECT_GE(ended, 2);
  }
}

TEST(WholeGrid, RealInputWithAnOffsetAndAWeakLineBesideAStrongOne) {
  const std::vector<Tone> truth{{0, 2}, {0.7, 100}, {0.74, {0, 0.1}}, {3.0, 1}};
  const auto samples = real_part(tones(1000, truth, 0.05));
  expect_tones(estimate_uniform(samples), truth, 5e-4, 0.02);
}

TEST(Sizes, SinglePrecisionStaysAtTheBoundUpToItsLongestRecord) {
  constexpr int longest = 1 << 14;
  const Scenario scenario{.lines = 5, .samples = longest, .length = longest, .psnr_db = 70};
  const Trials trials = simulate(scenario, 4);
  Estimator<float> estimator(trials.sampling());
  Results found;
  estimator.estimate(trials.batch(), found);
  EXPECT_TRUE(estimator.execution().single_precision);
  expect_all_alike(estimate_trials<double>(trials), found, 0.5);

  Estimator<float> longer(Sampling::uniform(longest + 1));
  longer.estimate(tones(longest + 1, {{1}}, 0.1));
  EXPECT_FALSE(longer.execution().single_precision);
}

TEST(WholeGrid, TheSkirtsOfAWanderingLineBehindAFilterAreNotFitted) {
  constexpr int length = 8192;
  Signal samples = tones(length, {}, 0.5, 1);
  for (int n = length - 1; n > 0; --n) samples[n] += samples[n - 1];
  const Signal steps = tones(length, {}, 0.005, 3);
  double phase = 0;
  for (int n = 0; n < length; ++n) samples[n] += std::polar(10.0, phase += 0.3 + steps[n].real());
  int most = 0;
  Options options;
  options.trace = [&](const Move& move) {
    if (move.name == "colour") most = std::max(most, move.lines);
  };
  const Result result = Estimator<float>(Sampling::uniform(length), options).estimate(samples);
  ASSERT_EQ(result.lines.size(), 1U);
  EXPECT_NEAR(result.lines[0].omega, 0.3, pi / length);
  EXPECT_EQ(most, 1);
}

TEST(Sizes, OneLargeProblemHasTheSameBitsOnAnyThreads) {
  for (const Scenario& scenario :
       {Scenario{.samples = 1 << 17, .length = 1 << 17}, Scenario{.grid = {128, 64, 8}}}) {
    const Trials trials = simulate(scenario, 1);
    Options options;
    options.threads = 1;
    const Result alone = estimate_trials<float>(trials, options)[0];
    EXPECT_EQ(alone.lines.size(), 3);
    options.threads = 4;
    EXPECT_EQ(numbers_of(estimate_trials<float>(trials, options)[0]), numbers_of(alone));
  }
}

TEST(Sizes, InTheLongestRecordNormalNoiseHasNoHeavyTailAndOneOutlierIsFound) {
  constexpr int longest = 1 << 22;
  int bursts = 0;
  Options options;
  options.trace = [&](const Move& move) { bursts += move.name == "burst" ? 1 : 0; };
  Estimator<double> estimator(Sampling::uniform(longest), options);
  Signal samples = tones(longest, {{0.5}}, 1);
  EXPECT_TRUE(estimator.estimate(samples).noise.empty());
  EXPECT_EQ(bursts, 0);

  samples[1000] = std::polar(1.0, 500.0) + 6.0;
  EXPECT_EQ(estimator.estimate(samples).outliers.size(), 1U);
}

TEST(Sizes, AWorkLimitStopsOnlyAHardProblemAndKeepsItsStrongestLine) {
  Options options;
  options.work_limit = 10;
  const Signal easy = tones(2048, {{0.5}, {-1.3}}, 0.1);
  EXPECT_EQ(numbers_of(estimate_uniform(easy, options)), numbers_of(estimate_uniform(easy)));

  std::vector<double> square = real_part(tones(2048, {{0.0713}}));
  for (double& value : square) value = std::copysign(1.0, value);
  const Result stopped = estimate_uniform(square, options);
  EXPECT_EQ(stopped.status, Status::work_limit);
  EXPECT_LT(stopped.lines.size(), estimate_uniform(square).lines.size());
  const Line strongest = std::ranges::max(
      stopped.lines, {}, [](const Line& line) { return std::abs(line.amplitude[0]); });
  EXPECT_NEAR(strongest.omega, 0.0713, 1e-4);
  EXPECT_NEAR(std::abs(strongest.amplitude[0]), 4 / pi, 0.02);
}

TEST(WholeGrid, WithoutAmplitudesEachLineHasTheirRms) {
  for (const Scenario& scenario :
       {Scenario{.samples = 300, .length = 300, .snapshots = 4},
        Scenario{.lines = 2, .samples = 8, .length = 8, .snapshots = 16}, Scenario{}}) {
    const Trials trials = simulate(scenario, 1);
    Options options;
    options.amplitudes = false;
    const Result brief = estimate_trials(trials, options)[0];
    const Result whole = estimate_trials(trials)[0];
    ASSERT_EQ(brief.lines.size(), scenario.lines);
    for (int k = 0; k < scenario.lines; ++k) {
      double power = 0;
      for (const Wide value : whole.lines[k].amplitude)
        power += std::norm(value) / scenario.snapshots;
      EXPECT_TRUE(brief.lines[k].amplitude.empty());
      EXPECT_EQ(brief.lines[k].omega, whole.lines[k].omega);
      EXPECT_NEAR(brief.lines[k].amplitude_rms, std::sqrt(power), 1e-6 * std::sqrt(power));
    }
  }
}

}  // namespace
}  // namespace nksvd::testing
