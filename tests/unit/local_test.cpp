// The local search: whole records on one axis, clean or flawed.
#include "rough.hpp"
#include "targets.hpp"

namespace nksvd::testing {
namespace {

/// The result, which must be the local search's own.
template <class Real = double, class Range>
Result estimate_locally(const Range& samples) {
  bool answered = false;
  Options options;
  options.first_pass = false;
  options.trace = [&](const Move& move) { answered = move.name == "spectrum" && move.gain > 0; };
  Result result = estimate_uniform<Real>(samples, options);
  EXPECT_TRUE(answered);
  return result;
}

double bins(double count, int length) { return 2 * pi * count / length; }

/// Lines of one strength and any phase.
std::vector<Tone> multitone(int count, double first, double spacing, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  std::uniform_real_distribution<double> phase(0, 2 * pi);
  std::vector<Tone> lines(count);
  for (int k = 0; k < count; ++k) lines[k] = {first + k * spacing, std::polar(1.0, phase(random))};
  return lines;
}

// The lengths have every radix, and some need padding.
TEST(Local, AnyLengthLeavesAResidualThatIsOrthogonalToItsLines) {
  for (const int length : {257, 286, 323, 360, 391, 529, 700, 899, 961, 1021, 2048}) {
    SCOPED_TRACE(std::to_string(length) + " samples");
    const std::vector<Tone> truth{
        {-2.9, 3}, {0.31, {0, 1}}, {0.31 + bins(0.9, length), 2}, {2.0, 0.2}};
    const Signal samples = tones(length, truth, 0.1, length);
    for (const cpu::Target* target : cpu::supported_targets()) {
      for (const bool single : {true, false}) {
        const Result result = run_on(*target, Sampling::uniform(length), {},
                                     Batch::row_major(samples.data(), 1, length), single)[0];
        expect_tones(result, truth, bins(0.1, length), 0.1);
        std::vector<Tone> negated;
        negated.reserve(result.lines.size());
        for (const Line& line : result.lines) negated.push_back({line.omega, -line.amplitude[0]});
        const Signal rest = samples + tones(length, negated);
        double energy = 0;
        for (const Wide value : rest) energy += std::norm(value);
        EXPECT_NEAR(result.residual_norm, std::sqrt(energy), 1e-3 * std::sqrt(energy));
        for (const Line& line : result.lines) {
          Wide along = 0;
          for (int n = 0; n < length; ++n) along += rest[n] * std::polar(1.0, -line.omega * n);
          EXPECT_LT(std::abs(along), 0.2 * 0.1 * std::sqrt(length));  // A fifth of what noise has.
        }
      }
    }
  }
}

TEST(Local, EqualLinesAFewBinsApartAreNotTakenForNoise) {
  constexpr int length = 1024;
  for (const auto& [count, spacing] : {std::pair{200, 5.1}, {200, 3.0}, {24, 2.5}, {340, 3.0}}) {
    SCOPED_TRACE(std::to_string(count) + " lines");
    const std::vector<Tone> truth = multitone(count, -3.11, bins(spacing, length), count);
    const Result result = estimate_locally<float>(tones(length, truth, 0.01));
    EXPECT_TRUE(result.noise.empty());
    expect_tones(result, truth, bins(0.01, length), 0.02);
  }
}

TEST(Local, TheFirstPassHandsOnACombThatFillsTheBand) {
  for (const auto& [length, count] : {std::pair{128, 58}, {192, 48}, {256, 64}}) {
    SCOPED_TRACE(length);
    const double spacing = 2 * pi / count;
    const std::vector<Tone> truth = multitone(count, 0.4 * spacing - pi, spacing, length);
    expect_tones(estimate_uniform(tones(length, truth, 0.01)), truth, bins(0.01, length), 0.02);
  }
}

TEST(Local, TwoSpikesAreNoComb) {
  constexpr int length = 616;
  const std::vector<Tone> truth{{0.5, 1}};
  for (const int apart : {100, 150, 200, 280}) {
    Signal samples = tones(length, truth, 0.01, apart);
    samples[160] += 5;
    samples[160 + apart] += 5;
    const Result result = estimate_locally(samples);
    expect_tones(result, truth, 1e-4, 0.01);
    EXPECT_EQ(result.outliers.size(), 2U);
  }
}

TEST(Local, AGrossOutlierLeavesASteadyLineSteady) {
  constexpr int length = 400;
  for (int seed = 0; seed < 200; ++seed) {
    std::vector<double> samples = real_part(tones(length, {{0.3 + 0.0123 * seed}}, 0.004, seed));
    samples[2 * seed] = 9;
    const Result result = estimate_locally(samples);
    EXPECT_EQ(result.outliers.size(), 1U) << seed;
    EXPECT_TRUE(result.warnings.empty()) << seed;
  }
}

TEST(Local, AWeakLineIsFoundFarDownASteepFloor) {
  constexpr int length = 4096;
  constexpr double pole = 0.999;  // The floor falls by 66 dB.
  const std::vector<Tone> truth{{0.05, 4}, {2.5, 0.1}};
  for (int seed = 0; seed < 5; ++seed) {
    const Result result = estimate_locally(tones(length, truth) + red_noise(length, pole, seed));
    EXPECT_TRUE(result.noise.has(NoiseTrait::coloured));
    Result away = result;
    std::erase_if(away.lines,
                  [](const Line& line) { return std::abs(line.omega) < bins(5, length); });
    ASSERT_EQ(away.lines.size(), truth.size());
    for (std::size_t k = 0; k < truth.size(); ++k) {
      // The bound, for the floor at the line.
      const double bound = std::sqrt(6 * red_power(truth[k].omega, pole) / std::pow(length, 3)) /
                           std::abs(truth[k].amplitude);
      EXPECT_NEAR(away.lines[k].omega, truth[k].omega, 4 * bound);
      EXPECT_NEAR(std::log(away.lines[k].omega_std / bound), 0, std::log(2));
    }
  }
}

TEST(Local, AFilteredFrameKeepsAFaintLineInItsStopBand) {
  constexpr int length = 1024;
  const std::vector<Tone> truth{{0.4, 1}, {2.9, 0.004}};
  for (int seed = 0; seed < 40; ++seed)
    expect_tones(estimate_locally<float>(tones(length, truth) + filtered_noise(length, seed, 2.5)),
                 truth, 1e-3, 0.3);
}

TEST(ColouredStatistics, TheEdgeOfAFilterGivesNoMoreFalseLinesThanTheRate) {
  Options options;
  options.false_alarm = 0.05;
  Estimator<float> estimator(Sampling::uniform(1024), options);
  int false_alarms = 0;
  for (int seed = 0; seed < 400; ++seed)
    false_alarms += estimator.estimate(filtered_noise(1024, seed, 2.5)).lines.empty() ? 0 : 1;
  EXPECT_LE(false_alarms, 32);  // 20 are expected.
}

TEST(Local, ALineThatDiesFastIsNoHumpOfNoise) {
  for (const int length : {256, 1024}) {
    for (const double time_constants : {6.0, 10.0, 16.0}) {
      const Result result = estimate_locally(decaying(length, 0.7, time_constants / length, 1e-3));
      ASSERT_EQ(result.lines.size(), 1U) << length << " " << time_constants;
      EXPECT_TRUE(result.lines[0].unsteady);
      EXPECT_NEAR(result.lines[0].omega, 0.7, bins(0.1, length));
    }
  }
}

TEST(Local, StrongNeighboursAreNotLostInAnEnvelope) {
  constexpr int hours = 24 * 31;
  const auto with_period = [](double period, Wide amplitude) {
    return Tone{2 * pi / period, amplitude};
  };
  const std::vector<Tone> truth{{0, 2},
                                with_period(25.8193, 0.2),
                                with_period(23.9345, {0, 0.3}),
                                with_period(12.6583, {-0.2, 0.1}),
                                with_period(12.4206, 1),
                                with_period(12.0, {0.1, -0.35})};
  Signal weather = red_noise(hours, 0.6, 4);
  for (Wide& value : weather) value *= 0.03;
  expect_tones(estimate_locally(real_part(tones(hours, truth) + weather)), truth, bins(0.1, hours),
               0.05);
}

TEST(Local, AModeThatNoiseDrivesIsOneFlaggedLine) {
  constexpr int length = 4096;
  constexpr int draws = 20;
  constexpr double omega = 0.8;
  const Wide pole = std::polar(1 - bins(1, length), omega);  // It is two bins wide.
  int right = 0;
  for (int seed = 0; seed < draws; ++seed) {
    Signal mode = tones(2 * length, {}, 0.05, seed);
    for (int n = 1; n < 2 * length; ++n) mode[n] += pole * mode[n - 1];
    const Result result = estimate_locally(Signal(mode.begin() + length, mode.end()) +
                                           tones(length, {}, 0.5, 100 + seed));
    const bool one = result.lines.size() == 1 && result.lines[0].unsteady;
    right += one && distance(result.lines[0].omega, omega) < bins(4, length) ? 1 : 0;
  }
  EXPECT_GE(right, 14);
}

TEST(Local, AGapGivesNoGhostsBesideAStrongLine) {
  constexpr int length = 2000;
  const std::vector<Tone> truth{{0.4, 100}, {0.4 + bins(11, length), 0.1}, {-2, 1}};
  Signal samples = tones(length, truth, 0.1);
  std::fill_n(samples.begin() + 700, 150, missing);
  expect_tones(estimate_locally(samples), truth, bins(0.1, length), 0.03);
}

TEST(Local, AFlawedRecordHasTheSameBitsAloneAndAfterOthers) {
  constexpr int length = 1000;
  const std::vector<Signal> records{
      tones(length, multitone(60, -1, bins(3, length), 1), 0.01),
      decaying(length, 0.5, 0.002, 0.01) + filtered_noise(length, 1, 0.2),
      tones(length, {{0.5}}) + red_noise(length, 0.9, 2), tones(length, {{1, 0.3}}, 1)};
  Estimator<float> estimator(Sampling::uniform(length));
  for (int pass = 0; pass < 2; ++pass) {
    for (const Signal& record : records)
      EXPECT_EQ(numbers_of(estimator.estimate(record)),
                numbers_of(estimate_uniform<float>(record)));
  }
}

TEST(Sizes, ALongColouredRecordHasTheSameBitsOnAnyThreads) {
  constexpr int length = 150'001;
  const Signal samples = decaying(length, 0.5, 1e-5, 0.01) + red_noise(length, 0.9, 2);
  Options options;
  options.threads = 1;
  const Result alone = estimate_uniform(samples, options);
  ASSERT_EQ(alone.lines.size(), 1U);
  EXPECT_TRUE(alone.lines[0].unsteady);
  options.threads = 4;
  EXPECT_EQ(numbers_of(estimate_uniform(samples, options)), numbers_of(alone));
}

}  // namespace
}  // namespace nksvd::testing
