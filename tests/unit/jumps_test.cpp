// Jumps in the zero.
#include "rough.hpp"

namespace nksvd::testing {
namespace {

struct Step {
  int first;
  Wide size;
};

Signal with_steps(Signal samples, const std::vector<Step>& steps) {
  for (const Step& step : steps) {
    for (Wide& sample : std::span(samples).subspan(step.first)) sample += step.size;
  }
  return samples;
}

void expect_jumps(const Result& result, const std::vector<double>& positions,
                  const std::vector<Step>& steps, double tolerance) {
  EXPECT_TRUE(result.noise.has(NoiseTrait::jumps));
  ASSERT_EQ(result.jumps.size(), steps.size());
  for (std::size_t k = 0; k < steps.size(); ++k) {
    const int first = steps[k].first;
    EXPECT_NEAR(result.jumps[k].position, (positions[first - 1] + positions[first]) / 2, 1e-6);
    EXPECT_LT(std::abs(result.jumps[k].size.at(0) - steps[k].size), tolerance);
  }
}

TEST(Jumps, AreAComponentAtEvenAndUnevenTimes) {
  const std::vector<Tone> truth{{0, 4}, {0.4, 0.5}, {1.3, {0, 0.2}}};
  for (const int length : {100, 700, 5000}) {
    for (const bool even : {true, false}) {
      SCOPED_TRACE(std::to_string(length) + (even ? " even" : " uneven"));
      std::vector<double> times = counting(length);
      for (int m = 0; m < length && !even; ++m) times[m] += 0.4 * std::sin(m * m);
      // A few lines mimic a short record's jump too well, unless it is far above the true ones.
      const std::vector<Step> steps{{length / 3, 200},
                                    {length * 7 / 10, length > 100 ? -1.5 : -30}};
      const std::vector<double> samples = real_part(with_steps(tones_at(times, truth, 0.1), steps));
      const Sampling sampling = even ? Sampling::uniform(length) : Sampling::at(times);
      const Result result = Estimator<double>(sampling).estimate(samples);
      expect_jumps(result, times, steps, 0.15);
      expect_tones(result, truth, 0.01, 0.15);
      EXPECT_NEAR(rms_of(residual(sampling, Batch::row_major(samples.data(), 1, length), result)),
                  0.1 * std::sqrt(0.5), 0.015);
    }
  }
}

TEST(Jumps, OneWithinAGapOfComplexSamplesIsFound) {
  const std::vector<Step> steps{{420, {3, -4}}};
  Signal samples = with_steps(tones(1000, {{0.9, 1}}, 0.1), steps);
  std::fill_n(samples.begin() + 400, 20, missing);
  const Result result = estimate_uniform<float>(narrowed(samples));
  expect_jumps(result, counting(1000), steps, 0.05);
  expect_tones(result, {{0.9, 1}}, 1e-4, 0.03);
}

TEST(Jumps, SpikesBurstsBendsWalksAndSquareWavesAreNone) {
  constexpr int length = 2000;
  const Signal noise = tones(length, {{0.7, 1}}, 0.1);
  std::vector<Signal> records(5, noise);
  records[0][900] += 300;
  const Signal other = tones(length, {}, 1, 5);
  Wide walk = 0;
  for (int m = 0; m < length; ++m) {
    if (m > 500 && m < 620) records[1][m] += 20.0 * other[m];
    records[2][m] += 30 * std::tanh((m - 1200) / 150.0);
    records[3][m] += walk += 0.3 * other[m];
    records[4][m] += std::copysign(5.0, std::sin(m * 0.008 + 1));
  }
  for (const Signal& record : records)
    EXPECT_TRUE(estimate_uniform(real_part(record)).jumps.empty()) << &record - records.data();
}

TEST(Jumps, AFixedTrendHasNone) {
  Options options;
  options.trend = Trend::none;
  EXPECT_TRUE(estimate_uniform(with_steps(tones(500, {}, 0.1), {{200, 5}}), options).jumps.empty());
}

}  // namespace
}  // namespace nksvd::testing
