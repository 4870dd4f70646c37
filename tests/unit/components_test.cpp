// What is fitted beside steady lines: lines outside the band, a trend, envelopes and a continuum.
#include "rough.hpp"

namespace nksvd::testing {
namespace {

/// Adds change(x) times a unit line, with x from -1 to 1 over the record.
template <class Change>
Signal with_line(Signal samples, double omega, const Change& change) {
  const double last = static_cast<double>(samples.size()) - 1;
  for (int n = 0; n <= last; ++n)
    samples[n] += std::polar(1.0, omega * n) * change(2 * n / last - 1);
  return samples;
}

template <class Samples>
Signal rest_of(const Samples& samples, const Result& result) {
  return residual(Sampling::uniform(std::ssize(samples)),
                  Batch::row_major(samples.data(), 1, std::ssize(samples)), result);
}

TEST(Components, WhatLiesOutsideTheBandIsFittedAndNotReported) {
  const auto samples = real_part(tones(400, {{0, 1000}, {0.93, 300}, {1.2, 0.1}, {2.5, 500}}, 0.1));
  for (Options options : {Options(), told(0.1 / std::sqrt(2))}) {
    options.max_lines = 1;
    const Result result =
        Estimator<double>(Sampling::uniform(400).within({1, 2}), options).estimate(samples);
    expect_tones(result, {{1.2, 0.1}}, 2e-3, 0.04);
    EXPECT_TRUE(result.warnings.empty());
  }
}

TEST(Components, AFixedOrderInABandStillFitsTheOffset) {
  std::vector<double> times = counting(60);
  for (double& time : times) time += 0.4 * std::sin(time * time);
  Options options;
  options.lines = 1;
  const auto samples = real_part(tones_at(times, {{0, 17}, {1.3, 0.2}}, 0.01));
  expect_tones(Estimator<double>(Sampling::at(times).within({0.5, 3}), options).estimate(samples),
               {{1.3, 0.2}}, 1e-3, 0.01);
}

TEST(Components, AnAliasOfZeroInTheBandIsALine) {
  const Sampling third_zone = Sampling::uniform(64).within({5, 8});
  const Result result = Estimator<double>(third_zone).estimate(tones(64, {{0}}, 0.01));
  EXPECT_NEAR(result.lines.at(0).omega, 2 * pi, 1e-3);
}

TEST(Components, ATrendIsLearntWithItsCoefficients) {
  const Wide turn = std::polar(1.0, 0.7);
  const auto baseline = [&](double x) { return turn * (5 + 300 * x + 40 * (3 * x * x - 1) / 2); };
  const Signal samples = with_line(tones(500, {{1, 0.1}}, 0.1), 0, baseline);
  for (const bool real : {false, true}) {
    const Result result = real ? estimate_uniform(real_part(samples)) : estimate_uniform(samples);
    const Wide unit = real ? turn.real() : turn;
    expect_tones(result, {{0, 5.0 * unit}, {1, 0.1}}, 2e-3, 0.2);
    ASSERT_EQ(result.trend.coefficients.size(), 2U);
    EXPECT_LT(std::abs(result.trend.coefficients[0][0] - 300.0 * unit), 0.05);
    EXPECT_LT(std::abs(result.trend.coefficients[1][0] - 40.0 * unit), 0.05);
    EXPECT_EQ(std::pair(result.trend.first, result.trend.last), std::pair(0.0, 499.0));
    EXPECT_TRUE(result.noise.has(NoiseTrait::trend));
    EXPECT_LT(rms_of(real ? rest_of(real_part(samples), result) : rest_of(samples, result)), 0.11);
  }
}

TEST(Components, ATrendCanBeSetOrRefused) {
  const auto samples =
      real_part(with_line(tones(48, {{1}}, 0.01), 0, [](double x) { return 20 * x; }));
  Options options = told(0.01);
  options.trend = Trend{1};
  const Result result = estimate_uniform(samples, options);
  expect_tones(result, {{1}}, 1e-3, 0.02);
  EXPECT_NEAR(result.trend.coefficients.at(0).at(0).real(), 20, 0.01);
  EXPECT_CONTAINS(complaint([&] {
                    Estimator<double>(Sampling::grid({8, 8}), options);
                  }),
                  "one axis");
  options.trend = Trend{9};
  EXPECT_CONTAINS(complaint([&] { estimate_uniform(samples, options); }),
                  "trend must be at most 8");
  Options none;
  none.trend = Trend::none;
  const auto ramp = real_part(with_line(tones(500, {}, 0.1), 0, [](double x) { return 20 * x; }));
  EXPECT_TRUE(estimate_uniform(ramp, none).trend.coefficients.empty());
}

TEST(Components, AnImpureLineIsOneLineWithAFlag) {
  const std::vector<std::function<Wide(double)>> changes{
      [](double x) { return std::exp(-0.15 * x); }, [](double x) { return std::exp(-2.5 * x); },
      [](double x) { return std::polar(1.0, 2 * x * x); },
      [](double x) { return std::exp(0.1 * x - 0.3 * x * x + 0.2 * x * x * x); }};
  for (std::uint64_t seed = 0; const auto& change : changes) {
    const Signal samples = with_line(tones(400, {{2, 0.05}}, 0.03, ++seed), 1, change);
    for (const Result& result : {estimate_uniform(samples), estimate_uniform(real_part(samples))}) {
      ASSERT_EQ(result.lines.size(), 2U) << seed;
      EXPECT_NEAR(result.lines[0].omega, 1, 1e-3);
      EXPECT_TRUE(result.lines[0].unsteady && !result.lines[1].unsteady);
      EXPECT_TRUE(result.warnings.has(Warning::unsteady));
      EXPECT_GT(result.lines[0].snr_db, 50);
    }
  }
}

TEST(Components, ATrueClosePairStaysTwoSteadyLines) {
  for (int seed = 0; seed < 20; ++seed) {
    const std::vector<Tone> pair{
        {1}, {1 + (0.4 + 0.05 * seed) * 2 * pi / 300, std::polar(0.4, 1.0 * seed)}};
    const Result result = estimate_uniform(tones(300, pair, 0.03, seed));
    ASSERT_EQ(result.lines.size(), 2U) << seed;
    EXPECT_FALSE(result.lines[0].unsteady || result.lines[1].unsteady);
  }
}

TEST(Components, EqualLinesThatAreInPhaseHalfWayAreNoFading) {
  constexpr int length = 2048;
  constexpr double apart = 0.6 * 2 * pi / length;
  int resolved = 0;
  for (int seed = 0; seed < 20; ++seed) {
    const std::vector<Tone> pair{{1}, {1 + apart, std::polar(1.0, -apart * (length - 1) / 2)}};
    resolved += estimate_uniform(tones(length, pair, 0.5, seed)).lines.size() == 2 ? 1 : 0;
  }
  EXPECT_GE(resolved, 18);
}

TEST(Components, ATargetThatMigratesIsOneLine) {
  Signal samples = tones(32 * 48, {}, 0.05);
  for (int slow = 0; slow < 32; ++slow) {
    for (int fast = 0; fast < 48; ++fast)
      samples[slow * 48 + fast] +=
          std::polar(1.0, slow - 0.6 * fast + 4 * (slow / 31.0 - 0.5) * (fast / 47.0 - 0.5));
  }
  const Result result = Estimator<double>(Sampling::grid({32, 48})).estimate(samples);
  ASSERT_EQ(result.lines.size(), 1U);
  EXPECT_TRUE(result.lines[0].unsteady);
  EXPECT_NEAR(result.lines[0].omega_on(1), -0.6, 1e-3);
  EXPECT_NEAR(std::abs(result.lines[0].amplitude[0]), 1, 0.02);
}

TEST(Components, DiffuseLinesRebuildAChannelBetweenItsPilots) {
  const Signal gains = tones(40, {}, 0.16, 7);
  std::vector<Tone> paths(40);
  for (int k = 0; k < 40; ++k) paths[k] = {-1 - 0.016 * k, gains[k]};
  const Result result = estimate_uniform(tones(256, paths, 0.05));
  EXPECT_FALSE(result.diffuse.empty());
  EXPECT_TRUE(result.warnings.has(Warning::continuum));
  std::vector<double> between = counting(255);
  for (double& position : between) position += 0.5;
  Signal error = reconstruct(result, between);
  for (std::size_t n = 0; const Wide truth : tones_at(between, paths)) error[n++] -= truth;
  EXPECT_LT(rms_of(error), 0.025);
  EXPECT_TRUE(estimate_uniform(tones(256, paths, 0.05), assuming(Noise::coloured)).diffuse.empty());
  EXPECT_TRUE(estimate_uniform(tones(256, paths, 0.05), assuming(Noise::white)).warnings.empty());
}

TEST(Components, ALineIsFoundUnderTheLeakageOfRumble) {
  const Signal gains = tones(200, {}, 300, 3);
  std::vector<Tone> all{{2, 0.7}};
  for (int k = 0; k < 200; ++k) all.push_back({0.001 * (k - 100), gains[k]});
  const Result result = estimate_uniform(tones(1000, all, 1));
  ASSERT_FALSE(result.lines.empty());
  EXPECT_NEAR(result.lines.back().omega, 2, 4 * result.lines.back().omega_std);
  EXPECT_LT(result.lines.back().omega_std, 4e-4);
}

TEST(Components, ABurstCountsForLessAndAnOnsetIsNoBurst) {
  Signal samples = tones(600, {{1, 0.1}}, 0.1);
  for (std::size_t n = 200; const Wide loud : tones(40, {}, 8, 2)) samples[n++] += loud;
  const Result result = estimate_uniform(samples);
  expect_tones(result, {{1, 0.1}}, 1e-3, 0.04);
  EXPECT_TRUE(result.noise.has(NoiseTrait::uneven_samples));
  const auto late =
      real_part(with_line(tones(1000, {}, 0.01), 0.3, [](double x) { return x > 0 ? 1.0 : 0.0; }));
  const Result onset = estimate_uniform(late);
  EXPECT_TRUE(std::ranges::any_of(
      onset.lines, [](const Line& line) { return distance(line.omega, 0.3) < 1e-3; }));
}

TEST(Components, AnAliasThatFitsAsWellGetsAWarning) {
  std::vector<double> nights = counting(60);
  for (double& night : nights) night += 0.002 * std::sin(night * night);
  const auto samples = real_part(tones_at(nights, {{1}}, 0.3));
  const auto within = [&](Band band) {
    return Estimator<double>(Sampling::at(nights).within(band)).estimate(samples);
  };
  EXPECT_TRUE(within({0, 8}).warnings.has(Warning::aliased));
  EXPECT_TRUE(within({0, 3}).warnings.empty());
  EXPECT_NEAR(within({6.5, 8}).lines.at(0).omega, 1 + 2 * pi, 0.02);
}

TEST(Components, RealExponentialsConverge) {
  std::vector<double> samples = real_part(tones(24, {}, 3e-5));
  for (int n = 0; n < 24; ++n)
    samples[n] += 0.3 * std::exp(-0.04 * n) + 0.9 * std::exp(-0.15 * n) + 1.5 * std::exp(-0.3 * n);
  Options options;
  options.decay = true;
  std::vector<double> decays;
  for (const Line& line : estimate_uniform(samples, options).lines)
    decays.push_back(line.shape.decay);
  std::ranges::sort(decays);
  ASSERT_EQ(decays.size(), 3U);
  for (int k = 0; const double truth : {0.04, 0.15, 0.3}) EXPECT_NEAR(decays[k++], truth, 0.004);
}

TEST(Components, CalibrationErrorIsInTheErrorsOfAFixedOrder) {
  Options options;
  options.lines = 1;
  int covered = 0;
  for (int seed = 1; seed <= 40; ++seed) {
    const Signal samples =
        array_snapshots(1, tones(8, {{0}}, 0.1, seed + 50), std::vector(8, 0.03), 100, seed);
    const Line line = Estimator<double>(Sampling::uniform(8), options)
                          .estimate(Batch::row_major(samples.data(), 1, 8, 100))
                          .lines.at(0);
    covered += std::abs(line.omega - 1) < 2 * line.omega_std ? 1 : 0;
  }
  EXPECT_GE(covered, 32);
}

TEST(Components, TheTraceTellsEachMoveAndChangesNothing) {
  const Signal samples = tones(300, {{-1}, {2, 0.5}}, 0.1);
  std::vector<double> added;
  Options options;
  options.trace = [&](const Move& move) {
    if (move.name == "add" && move.gain > move.price) added.push_back(move.omega);
  };
  EXPECT_EQ(numbers_of(estimate_uniform(samples, options)), numbers_of(estimate_uniform(samples)));
  ASSERT_EQ(added.size(), 2U);
  EXPECT_NEAR(std::ranges::min(added), -1, 0.01);
  EXPECT_NEAR(std::ranges::max(added), 2, 0.01);
}

TEST(Components, AdviceNamesNoFlagThatIsSetOrRefused) {
  Options options;
  options.decay = true;
  options.noise_std = 1;
  const Sampling line = Sampling::uniform(8);
  EXPECT_CONTAINS(explain(Warning::unsteady, line, options), "--drift");
  EXPECT_EQ(explain(Warning::unsteady, line, options).find("--decay"), std::string::npos);
  EXPECT_EQ(explain(Warning::unsteady, Sampling::grid({4, 4}), {}).find("--d"), std::string::npos);
  EXPECT_EQ(explain(Warning::crowded, line, options).find("--"), std::string::npos);
  EXPECT_EQ(explain(Warning::not_white, line, options).find("--"), std::string::npos);
}

TEST(ShortRecords, FiveYearsOfRisingMonthsKeepTheirAnnualLine) {
  for (const double rise : {0.05, 1.0, 40.0}) {
    std::vector<double> samples = real_part(tones(60, {{pi / 6, 1}}, 0.2, 3));
    for (int month = 0; month < 60; ++month) samples[month] += rise * (month - 29.5);
    const Result result = estimate_uniform(samples);
    expect_tones(result, {{pi / 6, 1}}, 0.01, 0.2);
    EXPECT_NEAR(result.trend.coefficients.at(0).at(0).real(), rise * 29.5, 0.2);
  }
}

TEST(ShortRecords, ALineThatDecaysOrDriftsIsOneFlaggedLineAndAPairIsTwo) {
  constexpr int length = 48;
  for (const Wide change : {Wide(-0.3, 0), Wide(-2, 0), Wide(0, 3)}) {
    Signal samples = tones(length, {}, 0.02);
    for (int n = 0; n < length; ++n) {
      const double x = (n - 23.5) / length;
      samples[n] += std::polar(std::exp(change.real() * x), n + change.imag() * x * x);
    }
    const Result result = estimate_uniform(samples);
    ASSERT_EQ(result.lines.size(), 1U) << change;
    EXPECT_TRUE(result.lines[0].unsteady);
    EXPECT_NEAR(result.lines[0].omega, 1, 0.02);
  }
  const std::vector<Tone> pair{{1, 1}, {1 + 0.35 * 2 * pi / length, {0, 1}}};
  expect_tones(estimate_uniform(tones(length, pair, 0.02)), pair, 0.01, 0.4);
}

}  // namespace
}  // namespace nksvd::testing
