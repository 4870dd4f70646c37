#include "rough.hpp"
#include "shaped.hpp"

namespace nksvd::testing {
namespace {

TEST(Decay, FromSlowGrowthToFortyTimeConstants) {
  const std::vector<Shaped> truth{
      {{-2.5}, 0.3, -2 / 400.0}, {{-1}, {0, 1}, 0}, {{0.5}, 2, 6 / 400.0}, {{2.2}, -3, 40 / 400.0}};
  expect_found(Sampling::uniform(400), shaped_at(counting(400), 1, truth, 0.01), truth,
               changing(true, false));
}

TEST(Decay, DriftsOfManyBinsAloneAndWithDecay) {
  const double bin = 2 * pi / (300 * 300);
  std::vector<Shaped> truth{
      {{-2}, 1, 0, -9 * bin}, {{0.3}, {0, 1}, 0, 0.5 * bin}, {{1.5}, -1, 0, 10 * bin}};
  expect_found(Sampling::uniform(300), shaped_at(counting(300), 1, truth, 0.02), truth,
               changing(false, true));
  truth[0].decay = 0.004;
  truth[1].decay = 0.05;
  expect_found(Sampling::uniform(300), shaped_at(counting(300), 1, truth, 0.01), truth,
               changing(true, true));
}

TEST(Decay, ATrueZeroAgreesWithTheSteadyFit) {
  const Signal samples = tones(100, {{-1, 2}, {0.4, {0, 1}}, {2, -1}}, 0.05);
  const Result steady = estimate_uniform(samples);
  const Result free = estimate_uniform(samples, changing(true, false));
  ASSERT_EQ(free.lines.size(), 3);
  for (int k = 0; k < 3; ++k) {
    EXPECT_NEAR(free.lines[k].omega, steady.lines[k].omega, 0.3 * steady.lines[k].omega_std);
    EXPECT_NEAR(free.lines[k].shape.decay, 0, 4 * free.lines[k].shape.decay_std);
  }
}

TEST(Decay, RealSamplesWithAnOffsetAndAnExponential) {
  const std::vector<Shaped> truth{{{0}, 1, 0}, {{0}, 2, 0.05}, {{0.9}, {1, 1}, 0.01}};
  Result result =
      estimate_uniform(real_part(shaped_at(counting(200), 1, truth, 0.005)), changing(true, false));
  expect_shaped(result, truth);
  expect_at_bound(Sampling::uniform(200), result, {true, true});
}

TEST(Decay, ItCountsFromTheFirstPositionThoughThatSampleIsMissing) {
  std::vector<double> times = scattered_positions(150, {40});
  for (double& time : times) time += 1000;
  const double origin = std::ranges::min(times);
  const std::vector<Shaped> truth{{{-3}, 1, 0.1, 0.01}, {{4}, {0, 2}, 0.03, -0.004}};
  Signal samples = shaped_at(times, 1, truth, 0.005, 1, origin);
  const Sampling sampling = Sampling::at(times).within({-6, 6});
  expect_found(sampling, samples, truth, changing(true, true));
  for (int m = 0; m < 150; ++m) samples[m] = times[m] < origin + 5 ? missing : samples[m];
  const Result result = Estimator<double>(sampling, changing(true, true)).estimate(samples);
  expect_shaped(result, truth);
  EXPECT_DOUBLE_EQ(result.lines.at(0).shape.origin, origin);
  EXPECT_NEAR(std::abs(residual(sampling, Batch::row_major(samples.data(), 1, 150),
                                result.lines)[std::ranges::max_element(times) - times.begin()]),
              0, 0.02);
}

TEST(Decay, EverySamplingOfOneAxis) {
  for (const Scenario& scenario :
       {Scenario{.samples = 48, .psnr_db = 30, .decay = 3},
        Scenario{.samples = 48, .psnr_db = 30, .dense = true, .decay = 3, .drift = 1},
        Scenario{.samples = 32, .length = 32, .snapshots = 200, .drift = 1}}) {
    const Trials trials = simulate(scenario, 10);
    const Results results =
        estimate_trials<float>(trials, changing(scenario.decay > 0, scenario.drift > 0));
    for (int i = 0; i < 10; ++i) {
      const Result result = results[i];
      ASSERT_EQ(result.lines.size(), 3);
      EXPECT_EQ(result.lines[0].shape.origin, trials.truth[i][0].shape.origin);
      EXPECT_GT(rsnr_db(trials.truth[i], result.lines, scenario.length), 25);
      if (trials.positions.empty())
        expect_at_bound(trials.sampling(), result, {false, scenario.decay > 0, true});
    }
  }
}

TEST(Decay, NoiselessLinesAreExact) {
  const std::vector<Shaped> truth{{{-1}, 1, 0.02, 1e-3}, {{1}, 0.01, 0.1, 0}};
  const Result result =
      estimate_uniform(shaped_at(counting(90), 1, truth, 0), changing(true, true));
  ASSERT_EQ(result.lines.size(), 2);
  EXPECT_NEAR(result.lines[0].shape.drift, 1e-3, 1e-12);
  EXPECT_NEAR(result.lines[1].shape.decay, 0.1, 1e-9);
  EXPECT_EQ(
      estimate_uniform<float>(narrowed(shaped_at(counting(90), 1, truth, 0)), changing(true, true))
          .lines.size(),
      2);
}

TEST(Decay, TheNoiseIsLearntAsForSteadyLines) {
  const std::vector<Shaped> truth{{{-2}, 6, 0.01}, {{1.5}, 9, 0.02}};
  const Result red = estimate_uniform(
      shaped_at(counting(512), 1, truth, 0) + red_noise(512, 0.8, 3), changing(true, false));
  EXPECT_TRUE(red.noise.has(NoiseTrait::coloured));
  EXPECT_EQ(red.lines.size(), 2);
  Signal glitch = shaped_at(counting(200), 1, truth, 0.05);
  glitch[77] += 30;
  const Result found = estimate_uniform(glitch, changing(true, false));
  expect_shaped(found, truth);
  EXPECT_EQ(found.outliers, (std::vector<Outlier>{{77, 0}}));
}

TEST(Decay, ALimitIsWarnedOfAndTheWarningOfSteadyFitsNamesTheFlags) {
  const Result result = estimate_uniform(shaped_at(counting(100), 1, {{{1}, 0.01, -0.06}}, 0.01),
                                         changing(true, false));
  EXPECT_TRUE(result.warnings.has(Warning::band_edge));
  EXPECT_CONTAINS(std::string(explain(Warning::unsteady)), "--decay or --drift");
}

TEST(Decay, WhatItDoesNotGoWithIsNamed) {
  Options options = changing(true, false);
  EXPECT_CONTAINS(complaint([&] {
                    Estimator<float>(Sampling::grid({4, 4}), options);
                  }),
                  "decay is for samples on one axis");
  EXPECT_CONTAINS(complaint([&] {
                    Estimator<float>(Sampling::array(circle_of(4, 1), 2), changing(false, true));
                  }),
                  "drift is for samples on one axis, not for an array");
  options.method = Method::paper;
  EXPECT_CONTAINS(complaint([&] { Estimator<float>(Sampling::uniform(8), options); }),
                  "use refined for decay");
}

TEST(ShapedStatistics, FalseAlarmsAreAsOftenAsAsked) {
  constexpr int count = 3000;
  for (const Scenario& scenario :
       {Scenario{.lines = 0, .samples = 64, .decay = 1},
        Scenario{.lines = 0, .samples = 64, .drift = 1},
        Scenario{.lines = 0, .samples = 64, .decay = 1, .drift = 1},
        Scenario{.lines = 0, .grid = {12, 16}},
        Scenario{.lines = 0, .snapshots = 4, .grid = {6, 4, 8}},
        Scenario{.lines = 0, .snapshots = 3, .array = Sampling::array(circle_of(12, 1), 2)},
        Scenario{.lines = 0, .array = Sampling::array(scattered_positions(20, {2, 1.5, 1}), 3)}}) {
    const Trials trials = simulate(scenario, count);
    Options options = changing(scenario.decay > 0, scenario.drift > 0);
    options.noise_std = trials.noise_std;
    options.false_alarm = 0.03;
    const Results results = estimate_trials<float>(trials, options);
    int alarms = 0;
    for (int i = 0; i < count; ++i) alarms += results.summary(i).line_count > 0 ? 1 : 0;
    EXPECT_GT(alarms, 0.35 * 0.03 * count) << trials.scenario.samples;
    EXPECT_LT(alarms, 1.3 * 0.03 * count) << trials.scenario.samples;
  }
}

TEST(Decay, ALineOfAnotherShapeIsOneFlaggedLineAndADoubletIsTwo) {
  constexpr int length = 1024;
  const auto estimate = [&](auto envelope) {
    Signal samples = tones(length, {}, 0.01);
    for (int n = 0; n < length; ++n)
      samples[n] += envelope(double(n) / length) * std::polar(1.0, 1.2 * n);
    return estimate_uniform(samples, changing(true, false));
  };
  for (const Result& result : {estimate([](double t) { return std::exp(-9 * t * t); }),
                               estimate([](double t) { return std::exp(-10 * t - 64 * t * t); }),
                               estimate([](double t) { return 1 / (1 + 10 * t); })}) {
    ASSERT_EQ(result.lines.size(), 1U);
    EXPECT_TRUE(result.lines[0].unsteady);
    EXPECT_NEAR(result.lines[0].omega, 1.2, 1e-4);
    EXPECT_NEAR(result.noise_std, 0.01, 1e-3);
  }
  const Result doublet =
      estimate([](double t) { return std::exp(-10 * t) * (1.0 + std::polar(1.0, 5 * pi * t)); });
  EXPECT_EQ(doublet.lines.size(), 2U);
  EXPECT_TRUE(doublet.warnings.empty());
}

}  // namespace
}  // namespace nksvd::testing
