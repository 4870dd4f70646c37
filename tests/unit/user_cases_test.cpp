// Inputs that trouble users of other tools. The cases about files are in tests/program.
#include "rough.hpp"

namespace nksvd::testing {
namespace {

double per_sample(double hertz, double rate) { return 2 * pi * hertz / rate; }

TEST(UserCases, RealCosinesAreOneLineEach) {
  const std::vector<Tone> truth{{per_sample(10, 1000)},
                                {per_sample(20, 1000), std::polar(1.0, 1.0)}};
  const auto samples = real_part(tones(1000, truth, 0.01));
  expect_tones(estimate_uniform(samples), truth, 1e-5, 0.005);
  Options two;
  two.lines = 2;
  expect_tones(estimate_uniform(samples, two), truth, 1e-5, 0.005);
}

TEST(UserCases, AnOffsetIsALineAtZero) {
  const std::vector<Tone> truth{
      {0}, {per_sample(50, 1e4), {0, -0.7}}, {per_sample(120, 1e4), {0, -1}}};
  const Result result = estimate_uniform(real_part(tones(3000, truth, 0.01)));
  expect_tones(result, truth, 1e-5, 0.005);
  EXPECT_EQ(result.lines.at(0).omega, 0);
}

TEST(UserCases, RealLinesAtAndBesideTheEdges) {
  for (const std::vector<Tone>& truth : {std::vector<Tone>{{0, -0.5}, {0.7}, {pi, 0.8}},
                                         {{0.03, {0.6, 0.8}}},
                                         {{pi - 0.03, {0.6, 0.8}}},
                                         {{0}, {0.08, {0, 1}}}}) {
    expect_tones(estimate_uniform(real_part(tones(64, truth, 1e-4))), truth, 1e-4, 0.005);
  }
}

TEST(UserCases, ThreeLinesHalfABinApartWithoutNoise) {
  std::mt19937_64 random(3);
  for (int trial = 0; trial < 10; ++trial) {
    std::vector<Tone> truth;
    for (const double hertz : {12.0, 12.1, 12.2})
      truth.push_back({per_sample(hertz, 100),
                       std::polar(1.0, trial * std::uniform_real_distribution<double>()(random))});
    expect_tones(estimate_uniform(tones(524, truth)), truth, 1e-9, 1e-6);
    expect_tones(estimate_uniform(real_part(tones(524, truth))), truth, 1e-9, 1e-6);
  }
}

const std::vector<Tone> three{{-1.3, {0, 0.5}}, {0.5}, {2, 2}};

TEST(UserCases, NoNoiseGivesTheExactOrder) {
  for (const Options& options : {Options(), told(0)}) {
    expect_tones(estimate_uniform(tones(64, three), options), three, 1e-14, 1e-12);
    expect_tones(estimate_uniform<float>(narrowed(tones(64, three)), options), three, 1e-7, 1e-5);
    expect_tones(estimate_uniform<double>(narrowed(tones(64, three)), options), three, 1e-7, 1e-5);
  }
}

TEST(UserCases, LinesWhereTheCircleJoinsComeOnce) {
  for (const std::vector<Tone>& truth : {std::vector<Tone>{{0}, {-pi}},
                                         {{0}, {pi - 0.03}, {0.03 - pi, {0, 1}}},
                                         {{0}, {-pi}, {pi - 0.1, {0, 1}}, {0.1 - pi}}}) {
    const Result result = estimate_uniform(tones(64, truth, 0.01));
    expect_tones(result, truth, 2e-3, 0.1);
    for (const Line& line : result.lines) EXPECT_TRUE(line.omega >= -pi && line.omega < pi);
  }
}

TEST(UserCases, ScaleDoesNotMatterInSinglePrecision) {
  const Signal signal = tones(64, three, 0.01);
  const Result expected = estimate_uniform<float>(narrowed(signal));
  for (const double scale : {1e-20, 1e20}) {
    Signal scaled = signal;
    for (Wide& sample : scaled) sample *= scale;
    const Result result = estimate_uniform<float>(narrowed(scaled));
    ASSERT_EQ(result.lines.size(), 3);
    for (int k = 0; k < 3; ++k) EXPECT_NEAR(result.lines[k].omega, expected.lines[k].omega, 1e-7);
    EXPECT_NEAR(result.noise_std / scale, expected.noise_std, 1e-5);
  }
}

TEST(UserCases, ALineSeventyDecibelsUnderAnother) {
  const std::vector<Tone> truth{{1}, {1.25, std::pow(10, -3.5)}};
  expect_tones(estimate_uniform(tones(64, truth, 1e-5)), truth, 1e-3, 2e-5);
  expect_tones(estimate_uniform<float>(narrowed(tones(64, truth, 1e-5))), truth, 1e-3, 2e-5);
}

TEST(UserCases, NothingToFind) {
  expect_tones(estimate_uniform(Signal(64)), {}, 0, 0);
  expect_tones(estimate_uniform(tones(64, {}, 1)), {}, 0, 0);
  for (const Signal& samples : {Signal{1}, Signal(64, missing)}) {
    const Result result = estimate_uniform(samples);
    EXPECT_EQ(result.status, Status::too_few_samples);
    EXPECT_TRUE(result.lines.empty());
  }
}

TEST(UserCases, NothingToFindInAnyNumberOfSnapshots) {
  for (const int snapshots : {1, 20, 100}) {
    for (const Options& options : {Options(), told(0.1)}) {
      Trials trials = simulate({.samples = 16, .length = 20, .snapshots = snapshots}, 1);
      Options no_lines = options;
      no_lines.lines = 0;
      const Result unfitted = estimate_trials(trials, no_lines)[0];
      expect_tones(unfitted, {}, 0, 0);
      double energy = 0;
      for (Wide& sample : trials.samples) energy += std::norm(std::exchange(sample, 0));
      EXPECT_NEAR(unfitted.residual_norm, std::sqrt(energy), 1e-9);

      const Result silent = estimate_trials(trials, options)[0];
      expect_tones(silent, {}, 0, 0);
      EXPECT_EQ(silent.residual_norm, 0);
    }
  }
}

TEST(UserCases, CoherentSources) {
  const Trials trials =
      simulate({.lines = 2, .samples = 16, .length = 16, .snapshots = 100, .coherent = true}, 5);
  const Results results = estimate_trials(trials);
  for (int i = 0; i < 5; ++i) EXPECT_TRUE(is_success(trials.truth[i], results[i].lines));
}

TEST(UserCases, MaxLinesIsOnlyACap) {
  Options options;
  options.max_lines = 5;
  expect_tones(estimate_uniform(tones(64, {{1}}, 0.01), options), {{1}}, 1e-3, 0.01);
}

TEST(UserCases, TooManyLinesGivesTheLargestAllowed) {
  Options options;
  options.lines = 9;
  EXPECT_CONTAINS(complaint([&] { estimate_uniform(tones(16, three), options); }), "at most 8");
  options.lines = 8;
  EXPECT_EQ(estimate_uniform(tones(16, three, 0.1), options).lines.size(), 8);
}

TEST(UserCases, PositionsWithAHugeOffset) {
  std::vector<double> positions = counting(200);
  std::shuffle(positions.begin(), positions.end(), std::mt19937_64(1));
  positions.resize(120);
  for (double& position : positions) position = 1.982e9 + 1000 * position;
  const Sampling sampling = Sampling::at(positions);
  EXPECT_DOUBLE_EQ(sampling.band().high, pi / 1000);
  const Signal samples = tones_at(positions, {{-2e-3}, {7e-4, 0.5}}, 0.01);
  for (const Result& result : {Estimator<double>(sampling).estimate(samples),
                               Estimator<float>(sampling).estimate(samples)}) {
    expect_tones(result, {{-2e-3}, {7e-4, 0.5}}, 1e-7, 2.1);  // Phase so far away is anything.
    const Signal rebuilt = reconstruct(result.lines, positions);
    for (int m = 0; m < 120; ++m) EXPECT_LT(std::abs(rebuilt[m] - samples[m]), 0.04);
  }
}

TEST(UserCases, AnglesHaveTheRightSigns) {
  const Result result =
      estimate_uniform(tones(16, {{pi * std::sin(pi / 6), 2}, {-pi * std::sin(pi / 6), 1}}, 0.01));
  ASSERT_EQ(result.lines.size(), 2);
  EXPECT_NEAR(angles_deg(result.lines[1].omega, 0.5).at(0), 30, 0.1);
  EXPECT_NEAR(std::abs(result.lines[1].amplitude[0]), 2, 0.02);
  EXPECT_NEAR(angles_deg(result.lines[0].omega, 0.5).at(0), -30, 0.1);
}

TEST(UserCases, AnglesAreNeitherHiddenNorInvented) {
  const std::vector<double> angles = angles_deg(2 * pi * 0.8 * 0.5, 0.8);
  ASSERT_EQ(angles.size(), 2);
  EXPECT_NEAR(angles[0], 30, 1e-9);
  EXPECT_NEAR(angles[1], std::asin(-0.75) * 180 / pi, 1e-9);
  EXPECT_TRUE(angles_deg(2.0, 0.25).empty());
}

TEST(UserCases, InWhiteNoiseADampedLineIsFittedWithBoundedAmplitudes) {
  for (const double decay : {0.005, 0.02, 0.05}) {
    for (const double noise_std : {0.0, 1e-3, 0.01}) {
      const Signal samples = decaying(64, 0.7, decay, noise_std);
      const Result result = estimate_uniform(samples, assuming(Noise::white));
      for (const Line& line : result.lines)
        EXPECT_LT(std::abs(line.amplitude[0]), noise_std > 0 ? 2 : 5) << decay << " " << noise_std;
      const Signal rebuilt = reconstruct(result.lines, counting(64));
      double error = 0;
      for (int n = 0; n < 64; ++n) error += std::norm(rebuilt[n] - samples[n]) / 64;
      EXPECT_LT(std::sqrt(error), 3 * noise_std + 0.01) << decay << " " << noise_std;
    }
  }
}

TEST(UserCases, IdenticalBitsAloneInABatchAndOnAnyThreads) {
  const Trials trials = simulate({.lines = 7, .samples = 24, .psnr_db = 10}, 40);
  Options options;
  options.threads = 1;
  const Results one_thread = estimate_trials<float>(trials, options);
  options.threads = 2;
  const Results two_threads = estimate_trials<float>(trials, options);
  for (std::ptrdiff_t i = 0; i < 40; ++i) {
    Estimator<float> alone(Sampling::at(std::span(trials.positions).subspan(24 * i, 24), 64));
    EXPECT_EQ(numbers_of(alone.estimate(std::span(trials.samples).subspan(24 * i, 24))),
              numbers_of(one_thread[i]));
    EXPECT_EQ(numbers_of(two_threads[i]), numbers_of(one_thread[i]));
  }
}

}  // namespace
}  // namespace nksvd::testing
