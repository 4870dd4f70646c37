// What the caller knows: frequencies, harmonics, a detection, the noise, and the array.
#include "shaped.hpp"

namespace nksvd::testing {
namespace {

Options holding(std::vector<double> omegas) {
  Options options;
  for (double& omega : omegas) omega /= 2 * pi;
  options.known = std::move(omegas);
  return options;
}

Options tying(int harmonics) {
  Options options;
  options.harmonics = harmonics;
  return options;
}

const Line& member(const Result& result, int number) {
  const auto found = std::ranges::find(result.lines, number, &Line::harmonic);
  return result.lines.at(found - result.lines.begin());
}

/// The rms of error(seed), which is in units of the stated standard error.
template <class Error>
double rms_over(int trials, Error error) {
  double sum = 0;
  for (int seed = 0; seed < trials; ++seed) sum += std::pow(error(seed), 2);
  return std::sqrt(sum / trials);
}

TEST(Given, KnownLinesAreHeldHoweverWeakOrClose) {
  const std::vector<Tone> truth{{-1.3, 0.5}, {0.5, 1}, {0.51, {0, 0.4}}, {2, 0}};
  const Signal samples = tones(200, truth, 0.02);
  const Sampling sampling = Sampling::uniform(200);
  const Options options = holding({2, 0.5, 0.51});
  for (const Result& result :
       {estimate_uniform<float>(samples, options), estimate_uniform<double>(samples, options)}) {
    expect_tones(result, truth, 2e-4, 0.01);
    EXPECT_DOUBLE_EQ(result.lines.at(2).omega, 0.51);
    EXPECT_EQ(result.lines[2].omega_std, 0);
    expect_at_bound(sampling, result, {.known = {1, 2, 3}});
  }
}

TEST(Given, KnownLinesOnAPlaneAndWithADecay) {
  const std::vector<Shaped> plane{{{-1, 0.4}, 0.002}, {{0.7, -2}, 1}};
  const Result held = Estimator<float>(Sampling::grid({12, 20}), holding({-1, 0.4}))
                          .estimate(shaped_at(grid_positions({12, 20}), 2, plane, 0.05));
  ASSERT_EQ(held.lines.size(), 2);
  EXPECT_NEAR(held.lines[0].omega_on(1), 0.4, 1e-12);
  EXPECT_NEAR(held.lines[0].amplitude_std, 0.05 / std::sqrt(2 * 240), 3e-4);

  Options options = holding({0.9});
  options.decay = true;
  const Result ringing =
      estimate_uniform(shaped_at(counting(100), 1, {{{0.9}, 1, 0.03}}, 0.01), options);
  expect_shaped(ringing, {{{0.9}, 1, 0.03}});
  EXPECT_EQ(ringing.lines.at(0).omega_std, 0);
}

TEST(Given, KnownLinesOfSilenceHaveNoAmplitude) {
  expect_tones(estimate_uniform(Signal(32), holding({1})), {{1, 0}}, 1e-12, 0);
}

TEST(Given, HarmonicsFoldAndGiveTheDistortion) {
  const std::vector<Tone> truth{{1.1, 1}, {2.2, 0.01}, {3.3, {0, 0.02}}, {4.4, 0}, {0.37, 0.1}};
  const std::vector<double> samples = real_part(tones(1000, truth, 0.003));
  const Result result = estimate_uniform(samples, tying(4));
  ASSERT_EQ(result.lines.size(), 5);
  const double omega = member(result, 1).omega;
  EXPECT_NEAR(omega, 1.1, 5 * member(result, 1).omega_std);
  EXPECT_NEAR(member(result, 3).omega, 2 * pi - 3 * omega, 1e-12);
  EXPECT_NEAR(member(result, 4).omega, 2 * pi - 4 * omega, 1e-12);
  EXPECT_NEAR(member(result, 0).omega, 0.37, 1e-4);
  EXPECT_NEAR(result.thd, std::hypot(0.01, 0.02), 5e-4);
  expect_at_bound(Sampling::uniform(1000), result, {.real = true});
}

TEST(Given, AFamilyPassesWhereNoMemberWould) {
  int families = 0;
  std::size_t lines = 0;
  for (int seed = 0; seed < 20; ++seed) {
    std::vector<Tone> truth;
    for (int h = 1; h <= 8; ++h) truth.push_back({0.31 * h, std::polar(0.15, 1.0 * h * h)});
    const Signal samples = tones(256, truth, 1, seed);
    const Result tied = estimate_uniform(samples, tying(8));
    families += tied.lines.size() == 8 && std::abs(member(tied, 1).omega - 0.31) < 0.003 ? 1 : 0;
    lines += estimate_uniform(samples).lines.size();
  }
  EXPECT_GE(families, 17);
  EXPECT_LT(lines, 20);
}

TEST(FalseAlarms, NoiseHasNoFamilyAndALoneToneIsItsFundamental) {
  int alarms = 0;
  for (int seed = 0; seed < 500; ++seed)
    alarms += estimate_uniform(tones(128, {}, 1, seed), tying(4)).lines.empty() ? 0 : 1;
  EXPECT_LE(alarms, 3);
  const Result lone = estimate_uniform(tones(128, {{1.2}}, 0.1), tying(4));
  EXPECT_NEAR(member(lone, 1).omega, 1.2, 1e-3);
  EXPECT_LT(lone.thd, 0.04);
}

TEST(Given, ADetectionGetsItsLineOnEitherPath) {
  for (const bool first_pass : {true, false}) {
    Options options;
    options.min_lines = 1;
    options.first_pass = first_pass;
    int placed = 0;
    for (int seed = 0; seed < 50; ++seed) {
      const Result result = estimate_uniform<float>(tones(8, {{1, 1.4}}, 1, seed), options);
      ASSERT_GE(result.lines.size(), 1);
      placed += distance(result.lines[0].omega, 1) < 0.3 ? 1 : 0;
    }
    EXPECT_GE(placed, 45);
  }
}

TEST(Given, AnErrorInTheAtomsMakesNoLinesAndIsInTheStandardErrors) {
  for (const bool first_pass : {true, false}) {
    Options options = told(1);
    options.model_error = 0.05;
    options.first_pass = first_pass;
    const auto error = [&](int seed) {
      Signal samples = tones(64, {{1, 100}}, 1, seed);
      const Signal gains = tones(64, {{0}}, 0.05, 1000 + seed);
      for (int m = 0; m < 64; ++m) samples[m] *= gains[m];
      const Result result = estimate_uniform<float>(samples, options);
      EXPECT_EQ(result.lines.size(), 1);
      return (result.lines.at(0).omega - 1) / result.lines[0].omega_std;
    };
    EXPECT_NEAR(rms_over(100, error), 1, 0.2);
  }
}

TEST(Given, EachProblemMayHaveItsOwnNoiseLevel) {
  const std::vector<double> levels{0.01, 10, -1, 0.02};
  for (const int samples : {32, 300}) {
    const Signal signal = tones(samples, {{1, 0.5}}, 0.01);
    Batch batch = Batch::row_major(signal.data(), 4, samples).with_noise_levels(levels.data());
    batch.problem_stride = 0;
    Results results;
    Estimator<float>(Sampling::uniform(samples)).estimate(batch, results);
    EXPECT_EQ(results.summary(2).cause, Cause::bad_noise_level);
    EXPECT_EQ(results.summary(1).line_count, 0);
    for (const int i : {0, 1, 3})
      EXPECT_EQ(numbers_of(results[i]),
                numbers_of(estimate_uniform<float>(signal, told(levels[i]))));
  }
}

TEST(Given, PhasesReferToTheEpochAndErrAsStated) {
  for (const int samples : {40, 300}) {
    for (const double epoch : {samples / 2.0, -1.0 * samples}) {
      Options options;
      options.epoch = epoch;
      const auto error = [&](int seed) {
        const Result result =
            estimate_uniform(real_part(tones(samples, {{1}}, 0.1, seed)), options);
        const Line& line = result.lines.at(0);
        return distance(std::arg(line.amplitude[0]), epoch) / line.phase_std;
      };
      EXPECT_NEAR(rms_over(100, error), 1, 0.2) << samples << " at " << epoch;
    }
  }
}

Direction only_direction(const Sampling& array, const Signal& samples) {
  const Result result = Estimator<float>(array).estimate(samples);
  EXPECT_EQ(result.lines.size(), 1);
  const std::vector<Direction> found = directions(array, result.lines.at(0));
  EXPECT_EQ(found.size(), 1);
  return found.front();
}

Signal heard(double azimuth_deg, double elevation_deg, int seed) {
  Signal samples = tones(coupled_elements, {}, 0.01, seed);
  const Signal clean = coupled_response(azimuth_deg, elevation_deg);
  for (int m = 0; m < coupled_elements; ++m) samples[m] += clean[m];
  return samples;
}

TEST(Given, ATableGivesBearingsBetweenItsKnotsAndAcrossItsEnds) {
  const Sampling whole = coupled_array(steps_of(0, 355, 5));
  const Sampling part = coupled_array(steps_of(-60, 60, 4));
  for (const double azimuth : {-2.0, 33.3}) {
    for (const Sampling& array : {whole, part}) {
      const auto error = [&](int seed) {
        const Direction found = only_direction(array, heard(azimuth, 0, seed));
        return (found.azimuth_deg - azimuth) / found.azimuth_std_deg;
      };
      EXPECT_NEAR(rms_over(60, error), 1.05, 0.3) << azimuth;
    }
  }
  const Result result = Estimator<double>(whole).estimate(heard(170, 0, 1));
  EXPECT_LT(std::abs(result.lines.at(0).amplitude[0] - 1.0), 0.02);
  expect_at_bound(whole, result, {});
}

TEST(Given, ATableOverBothAngles) {
  const Sampling array = coupled_array(steps_of(-180, 170, 10), steps_of(0, 80, 10));
  const Direction found = only_direction(array, heard(-104, 37, 1));
  EXPECT_NEAR(found.azimuth_deg, -104, 4 * found.azimuth_std_deg);
  EXPECT_NEAR(found.elevation_deg, 37, 4 * found.elevation_std_deg);
  EXPECT_LT(found.elevation_std_deg, 0.5);
}

TEST(Given, AFieldOfViewLeavesOutGratingLobesAndHoldsAnAngle) {
  std::vector<double> sparse;
  for (int m = 0; m < 8; ++m) sparse.insert(sparse.end(), {0, 1.5 * m});
  const Sampling ahead =
      Sampling::array(sparse, 2).within_azimuth({-19, 19}).within_elevation({0, 0});
  EXPECT_NEAR(only_direction(ahead, shaped_at(sparse, 2, {{towards(-15, 0)}}, 0.01)).azimuth_deg,
              -15, 0.05);

  const std::vector<double> circle = circle_of(9, 0.5);
  const Sampling cone = Sampling::array(circle, 2).within_elevation({30, 30});
  const Signal samples = shaped_at(circle, 2, {{towards(100, 30)}}, 0.01);
  const Direction found = only_direction(cone, samples);
  EXPECT_NEAR(found.azimuth_deg, 100, 4 * found.azimuth_std_deg);
  EXPECT_NEAR(found.elevation_deg, 30, 1e-6);
  EXPECT_NEAR(found.elevation_std_deg, 0, 1e-3);
  expect_at_bound(cone, Estimator<double>(cone).estimate(samples), {});
}

TEST(Given, WhatMakesNoSenseIsRefusedByName) {
  const Sampling circle = Sampling::array(circle_of(6, 0.5), 2);
  const auto refusal = [](const Sampling& sampling, const Options& options) {
    return complaint(
        [&] { Estimator<double>(sampling, options).estimate(Signal(sampling.samples(), 1)); });
  };
  const auto with = [](Options options, auto member, auto value) {
    options.*member = value;
    return options;
  };
  const Sampling axis = Sampling::uniform(40);
  EXPECT_CONTAINS(refusal(circle, holding({1, 1})), "known cannot be used with an array");
  EXPECT_CONTAINS(refusal(Sampling::grid({5, 5}), holding({1})), "2 frequencies for each line");
  EXPECT_CONTAINS(refusal(axis, holding({1, 1})), "twice");
  EXPECT_CONTAINS(refusal(axis, holding({4})), "tell frequencies apart only");
  EXPECT_CONTAINS(refusal(axis, with(holding({1}), &Options::drift, true)), "drift");
  EXPECT_CONTAINS(refusal(axis, with(holding({1, 2}), &Options::lines, 1)), "are held");
  EXPECT_CONTAINS(refusal(circle, tying(3)), "one axis");
  EXPECT_CONTAINS(refusal(axis, with(tying(3), &Options::method, Method::paper)), "paper");
  EXPECT_CONTAINS(refusal(axis, with(with({}, &Options::lines, 1), &Options::min_lines, 2)),
                  "min_lines");
  EXPECT_CONTAINS(complaint([&] { return axis.within_azimuth({0, 1}); }), "array");
  EXPECT_CONTAINS(complaint([] { coupled_array(steps_of(0, 300, 60)); }), "too coarse");
  EXPECT_CONTAINS(complaint([] {
                    const Sampling part = coupled_array(steps_of(0, 40, 4));
                    Estimator<float>(part.within_azimuth({90, 99})).estimate(heard(0, 0, 1));
                  }),
                  "outside the calibration");
}

}  // namespace
}  // namespace nksvd::testing
