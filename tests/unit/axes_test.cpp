#include "rough.hpp"
#include "shaped.hpp"

namespace nksvd::testing {
namespace {

const std::vector<Shaped>& three_on_axes() {
  static const std::vector<Shaped> lines{
      {{-2, 0.5, 1}, 1}, {{0.4, -2.8, -1.5}, {0, 2}}, {{1.9, 2, 2.9}, -0.7}};
  return lines;
}

TEST(Axes, GridsOfAwkwardSizes) {
  for (const std::vector<std::ptrdiff_t>& shape : {std::vector<std::ptrdiff_t>{7, 9},
                                                   {2, 131},
                                                   {150, 3},
                                                   {5, 3, 4},
                                                   {33, 2, 40},
                                                   {16, 16, 8}}) {
    SCOPED_TRACE(::testing::PrintToString(shape));
    expect_found(
        Sampling::grid(shape),
        shaped_at(grid_positions(shape), static_cast<int>(shape.size()), three_on_axes(), 0.02),
        three_on_axes());
  }
}

TEST(Axes, AnAxisOfLengthOneAgreesWithTheSteadyFit) {
  const Signal samples = tones(60, {{-1, 2}, {0.4, {0, 1}}, {0.47, -1}}, 0.05);
  const Result steady = estimate_uniform(samples);
  for (const int axis : {0, 1}) {
    const Result result =
        Estimator<double>(Sampling::grid({axis == 0 ? 60 : 1, axis == 0 ? 1 : 60}))
            .estimate(samples);
    ASSERT_EQ(result.lines.size(), 3);
    for (int k = 0; k < 3; ++k) {
      const Line& line = steady.lines[k];
      EXPECT_NEAR(result.lines[k].omega_on(axis), line.omega, 0.3 * line.omega_std);
      EXPECT_NEAR(result.lines[k].omega_std_on(axis), line.omega_std, 0.05 * line.omega_std);
      EXPECT_LT(std::abs(result.lines[k].amplitude[0] - line.amplitude[0]), line.amplitude_std);
      EXPECT_EQ(result.lines[k].omega_on(1 - axis), 0);
      EXPECT_TRUE(std::isinf(result.lines[k].omega_std_on(1 - axis)));
    }
  }
}

TEST(Axes, RealSamplesWithAnOffset) {
  const std::vector<Shaped> truth{{{0, 0}, 3}, {{0.4, -2}, {0, 1}}, {{0.41, 2}, 1}, {{2.5, 0}, -1}};
  expect_found(Sampling::grid({20, 17}),
               real_part(shaped_at(grid_positions({20, 17}), 2, truth, 0.02)), truth);
}

TEST(Axes, ABandChoosesTheAliasAndTheSideOfARealLine) {
  const std::vector<double> positions = grid_positions({12, 30});
  const std::vector<Shaped> truth{{{-1, 2}, {1, 1}}, {{0.5, 5}, 1}};
  const Sampling grid = Sampling::grid({12, 30});
  expect_found(grid.within_axis(1, {0, 2 * pi}), shaped_at(positions, 2, truth, 0.02), truth);
  const std::vector<double> real = real_part(shaped_at(positions, 2, {truth[0]}, 0.02));
  expect_found(grid.within_axis(1, {0, pi}), real, {truth[0]});
  EXPECT_CONTAINS(complaint([&] {
                    Estimator<float>(grid.within_axis(1, {0, 5})).estimate(real);
                  }),
                  "passes half the sample rate");
}

TEST(Axes, PilotsOnALatticeAndPositionsOnNone) {
  const std::vector<Shaped> truth{{{-0.5, 0.3, 0.6}, 1}, {{0.6, -0.7, -0.4}, {0, 1}}};
  std::vector<double> pilots = scattered_positions(60, {40, 14});
  for (std::size_t i = 0; i < pilots.size(); ++i)
    pilots[i] = std::floor(pilots[i]) * (i % 2 == 0 ? 3 : 0.5) - 2;
  expect_found(Sampling::scattered(pilots, 2), shaped_at(pilots, 2, truth, 0.01), truth);
  for (const int axes : {2, 3}) {
    const std::vector<double> positions = scattered_positions(200, std::vector<double>(axes, 15));
    const Sampling sampling = Sampling::scattered(positions, axes);
    EXPECT_TRUE(sampling.band_is_guess());
    expect_found(sampling, shaped_at(positions, axes, truth, 0.01), truth);
  }
}

TEST(Axes, GapsSnapshotsAndTheSameBitsInAnyBatch) {
  const Trials trials = simulate({.lines = 4, .snapshots = 3, .grid = {10, 12}, .kept = 0.6}, 6);
  const Results results = estimate_trials<float>(trials);
  Estimator<float> alone(trials.sampling());
  for (int i = 5; i >= 0; --i) {
    EXPECT_TRUE(is_success(trials.truth[i], results[i].lines));
    EXPECT_GT(rsnr_db(trials.truth[i], results[i].lines, trials.sampling()), 25);
    EXPECT_EQ(numbers_of(alone.estimate(trials.batch().slice(i, 1))), numbers_of(results[i]));
  }
}

TEST(Axes, ARidgeOfClutterIsNoRowOfLines) {
  const std::vector<Shaped> truth{{{-1, 2}, 0.3}, {{0, -1}, 12}};
  Signal samples = shaped_at(grid_positions({32, 128}), 2, truth, 0.1);
  const Signal still = tones(128, {}, 3, 7);
  for (std::size_t m = 0; m < samples.size(); ++m) samples[m] += still[m % 128];
  const Result result = Estimator<float>(Sampling::grid({32, 128})).estimate(samples);
  EXPECT_TRUE(result.noise.has(NoiseTrait::coloured));
  ASSERT_EQ(result.lines.size(), 2);
  for (int k = 0; k < 2; ++k) EXPECT_NEAR(result.lines[k].omega_on(1), truth[k].omega[1], 0.01);
}

TEST(Axes, BadSamplingsAreNamed) {
  EXPECT_CONTAINS(complaint([] { Sampling::grid({2, 2, 2, 2}); }), "1 to 3 axes");
  EXPECT_CONTAINS(complaint([] { Sampling::grid({4096, 4096}); }), "over the limit");
  EXPECT_CONTAINS(complaint([] { Sampling::scattered({1, 2, 3}, 2); }), "rows of 2");
  EXPECT_CONTAINS(complaint([] {
                    static_cast<void>(Sampling::grid({4, 4}).within_axis(2, {0, 1}));
                  }),
                  "no axis 2");
  const Sampling sparse = Sampling::scattered({0, 0, 1, 1, 9000, 9000}, 2);
  EXPECT_CONTAINS(complaint([&] { Estimator<float>(sparse).estimate(Signal(3)); }),
                  "need a scan of");
}

}  // namespace
}  // namespace nksvd::testing
