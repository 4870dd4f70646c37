// Gaps, uneven positions, bands, sensing matrices and large sizes.
#include "support.hpp"

namespace nksvd::testing {
namespace {

const std::vector<Tone> pair{{0.4, {0, 1}}, {1.7, 0.5}};

std::vector<double> uneven(int count, double span) {
  std::mt19937_64 random(5);
  std::vector<double> positions(count);
  for (double& position : positions)
    position = std::uniform_real_distribution<double>(-span / 4, 3 * span / 4)(random);
  return positions;
}

TEST(Sampling, NanIsTheSameAsLeavingTheSampleOut) {
  Signal samples = tones(64, pair, 0.05);
  std::vector<double> kept;
  Signal left;
  for (int n = 0; n < 64; ++n) {
    if (n % 5 == 1 || n % 7 == 0) {
      samples[n] = n % 2 == 0 ? Wide(missing, 1) : Wide(1, missing);
    } else {
      kept.push_back(n);
      left.push_back(samples[n]);
    }
  }
  expect_alike(Estimator<double>(Sampling::at(kept, 64)).estimate(left), estimate_uniform(samples),
               1e-6);
}

TEST(Sampling, EachSnapshotMayHaveItsOwnGaps) {
  for (const int snapshots : {3, 100}) {
    Trials trials = simulate({.lines = 3, .samples = 40, .length = 40, .snapshots = snapshots}, 1);
    std::mt19937_64 random(2);
    for (Wide& sample : trials.samples) sample = random() % 4 == 0 ? missing : sample;
    const Result result = estimate_trials(trials)[0];
    ASSERT_TRUE(is_success(trials.truth[0], result.lines));
    EXPECT_NEAR(result.noise_std, trials.noise_std, 0.02);
    // With 30 samples for 3 amplitudes in each snapshot, the limit is 37.8 dB.
    EXPECT_GT(rsnr_db(trials.truth[0], result.lines, 40), 35);
  }
}

TEST(Sampling, UnevenPositionsAreFittedExactly) {
  const std::vector<double> positions = uneven(80, 70);
  expect_tones(Estimator<float>(Sampling::at(positions)).estimate(tones_at(positions, pair)), pair,
               1e-12, 1e-10);
  expect_tones(
      Estimator<double>(Sampling::at(positions)).estimate(real_part(tones_at(positions, pair))),
      pair, 1e-12, 1e-10);
}

TEST(Sampling, ABandCanReachFarAboveTheMeanRate) {
  const std::vector<double> positions = uneven(80, 70);
  const std::vector<Tone> high{{41.5}, {44}};
  expect_tones(Estimator<double>(Sampling::at(positions).within({30, 50}))
                   .estimate(tones_at(positions, high, 0.01)),
               high, 1e-3, 0.02);
  const std::vector<Tone> aliased{{7.5}};
  expect_tones(Estimator<double>(Sampling::uniform(64).within({2 * pi, 3 * pi}))
                   .estimate(real_part(tones(64, aliased, 0.01))),
               aliased, 1e-3, 0.02);
}

TEST(Sampling, ABandKeepsLinesInside) {
  for (const Band band : {Band{1, 2}, {0.42, 1}, {-3, -2}, {1.69, 1.71}}) {
    const Result result =
        Estimator<double>(Sampling::uniform(64).within(band)).estimate(tones(64, pair, 0.01));
    for (const Line& line : result.lines)
      EXPECT_TRUE(line.omega >= band.low - 1e-12 && line.omega <= band.high + 1e-12 &&
                  line.omega_std > 0)
          << line.omega;
  }
  Options one;
  one.lines = 1;
  expect_tones(
      Estimator<double>(Sampling::uniform(64).within({1, 2}), one).estimate(tones(64, pair)),
      {pair[1]}, 0.01, 0.1);
}

TEST(Sampling, EachProblemMayHaveRealPositionsWithinABand) {
  std::vector<double> positions = uneven(80, 60);
  for (double& position : positions) position += 15;
  const Signal samples = tones_at(positions, pair);
  Results results;
  Estimator<double>(Sampling::per_problem(40, 60).within({-2, 2}))
      .estimate(Batch::row_major(samples.data(), 2, 40).at(positions.data()), results);
  for (int i = 0; i < 2; ++i) expect_tones(results[i], pair, 1e-12, 1e-10);
}

TEST(Sampling, ALatticeIsFoundInFractionalPositions) {
  std::vector<double> positions(90);
  for (int n = 0; n < 90; ++n) positions[n] = 12.3 + 0.001 * (n + n / 3);
  EXPECT_NEAR(Sampling::at(positions).band().high, 1000 * pi, 1e-6);
  EXPECT_DOUBLE_EQ(Sampling::at(std::vector{0, 4, 10, 12}).band().high, pi / 2);
}

TEST(Sampling, ARealSensingMatrixOfAnyScaleTakesRealSamples) {
  Signal matrix = tones(30 * 50, {}, 1e5);
  for (Wide& entry : matrix) entry = entry.real();
  const std::vector<Tone> truth{{0, 2}, pair[0], pair[1]};
  const std::vector<double> signal = real_part(tones(50, truth));
  std::vector<double> samples(30);
  for (std::size_t i = 0; i < matrix.size(); ++i)
    samples[i / 50] += matrix[i].real() * signal[i % 50];
  samples[4] = missing;
  expect_tones(Estimator<double>(Sampling::compressed(matrix, 30, 50)).estimate(samples), truth,
               1e-12, 1e-10);
}

TEST(Sizes, HundredsOfLinesInALongRecord) {
  const Trials trials = simulate({.lines = 200, .samples = 5000, .length = 5000}, 1);
  Estimator<float> estimator(trials.sampling());
  const Result result = estimator.estimate(trials.batch());
  EXPECT_TRUE(estimator.execution().single_precision);
  EXPECT_EQ(result.status, Status::ok);
  EXPECT_EQ(result.lines.size(), 200);
  EXPECT_GT(rsnr_db(trials.truth[0], result.lines, 5000), 37.5);  // The limit is 38.4.
}

TEST(Sizes, TheLongestRecordKeepsItsPhase) {
  const Signal samples = tones(limits::length, {{3.0}}, 0.1);
  expect_tones(estimate_uniform<float>(narrowed(samples)), {{3.0}}, 1e-9, 1e-3);
}

TEST(Sizes, TheMostSnapshots) {
  const Trials trials =
      simulate({.lines = 2, .samples = 8, .length = 8, .snapshots = limits::snapshots}, 1);
  const Result result = estimate_trials(trials)[0];
  ASSERT_EQ(result.lines.size(), 2);
  EXPECT_LT(frequency_error(trials.truth[0], result.lines), 1e-9);
  EXPECT_NEAR(result.noise_std, 0.1, 1e-3);
}

TEST(Sizes, AWeakLineSurvivesAmongManySnapshots) {
  Trials trials =
      simulate({.lines = 1, .samples = 16, .length = 16, .snapshots = 200, .psnr_db = 70}, 1);
  const double omega = std::remainder(trials.truth[0][0].omega + 2, 2 * pi);
  const Signal waveform = tones(200, {}, 2e-4);
  for (int i = 0; i < 16 * 200; ++i)
    trials.samples[i] += waveform[i % 200] * std::polar(1.0, omega * (i / 200 % 16));
  const Result result = estimate_trials<float>(trials)[0];
  ASSERT_EQ(result.lines.size(), 2);
  EXPECT_LT(frequency_error(std::vector<Line>{{{omega, 0, 0}, {}}}, result.lines), 1e-3);
}

TEST(MeasuredLines, ADriftingLineIsNotMimickedByACancellingPair) {
  for (int seed = 0; seed < 20; ++seed) {
    Signal samples = tones(200, {{-1, 30}}, 0.01, seed);
    for (int n = 0; n < 200; ++n) samples[n] += std::polar(0.5 + n / 200.0, 1.0 * n);
    for (const Line& line : estimate_uniform(samples).lines) {
      if (line.omega > 0) {
        EXPECT_LT(std::abs(line.amplitude[0]), 2.5) << seed;
      }
    }
  }
}

}  // namespace
}  // namespace nksvd::testing
