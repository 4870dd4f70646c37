// The local search on whole grids of two and three axes, clean or flawed.
#include "shaped.hpp"
#include "targets.hpp"

namespace nksvd::testing {
namespace {

using Extents = std::vector<std::ptrdiff_t>;

/// Lines whose omegas are given in bins.
std::vector<Shaped> in_bins(const Extents& shape, std::vector<Shaped> lines) {
  for (Shaped& line : lines) {
    for (std::size_t axis = 0; axis < shape.size(); ++axis)
      line.omega.at(axis) *= 2 * pi / static_cast<double>(shape[axis]);
  }
  return lines;
}

Signal on_grid(const Extents& shape, const std::vector<Shaped>& lines, double noise_std,
               std::uint64_t seed = 1) {
  return shaped_at(grid_positions(shape), static_cast<int>(shape.size()), lines, noise_std, seed);
}

/// The result, which must be the local search's own.
template <class Range>
Result estimate_planes(const Extents& shape, const Range& samples) {
  int rounds = 0;
  bool answered = false;
  Options options;
  options.trace = [&](const Move& move) {
    rounds += move.name == "spectrum" ? 1 : 0;
    answered = move.name == "spectrum" && move.gain > 0;
  };
  Result result = Estimator<float>(Sampling::grid(shape), options).estimate(samples);
  EXPECT_TRUE(answered && rounds == 1);
  return result;
}

/// The line that is within `reach` bins of a true one on each axis; null if there is none.
const Line* line_near(const Result& result, const Extents& shape, const Shaped& truth,
                      double reach) {
  const auto found = std::ranges::find_if(result.lines, [&](const Line& line) {
    for (int axis = 0; axis < std::ssize(shape); ++axis) {
      if (distance(line.omega_on(axis), truth.omega.at(axis)) * static_cast<double>(shape[axis]) >
          2 * pi * reach)
        return false;
    }
    return true;
  });
  return found == result.lines.end() ? nullptr : &*found;
}

// Some axes are padded, some are shorter than a window, and the shortest of three comes anywhere.
TEST(Planes, AnyShapeGivesItsLinesAtTheBound) {
  for (const Extents& shape : {Extents{37, 50},
                               {16, 17},
                               {4, 131},
                               {70, 5},
                               {64, 96},
                               {6, 33, 20},
                               {21, 5, 41},
                               {18, 19, 17}}) {
    SCOPED_TRACE(::testing::PrintToString(shape));
    const std::vector<Shaped> truth{
        {{-2.1, 3.1, 0.3}, 3}, {{-0.02, -1.2, -3.0}, {0, 1}}, {{3.12, 0.9, 1.5}, 0.5}};
    const Signal samples = on_grid(shape, truth, 0.05, shape[0]);
    const Sampling grid = Sampling::grid(shape);
    for (const cpu::Target* target : cpu::supported_targets()) {
      for (const bool single : {true, false}) {
        const Result result = run_on(
            *target, grid, {}, Batch::row_major(samples.data(), 1, std::ssize(samples)), single)[0];
        expect_shaped(result, truth, grid.axes());
        expect_at_bound(grid, result, {});
      }
    }
    expect_shaped(estimate_planes(shape, samples), truth, grid.axes());
  }
}

TEST(Planes, LinesInOneRowAndAClosePairAreAtTheBound) {
  const Extents shape{32, 48};
  const std::vector<Shaped> truth = in_bins(shape, {{{-9.2, 7.3}, 1},
                                                    {{-8.8, 7.7}, -1},
                                                    {{2.0, -10.4}, 2},
                                                    {{2.1, -7.6}, {0, 1}},
                                                    {{2.2, -3.5}, 1}});
  const Result result = estimate_planes(shape, on_grid(shape, truth, 0.02));
  expect_shaped(result, truth, 2);
  expect_at_bound(Sampling::grid(shape), result, {});
}

TEST(Planes, AWeakMoverIsFoundTwoBinsFromARidgeOfClutter) {
  const Extents shape{64, 128};
  for (const double side : {-1, 1}) {
    const std::vector<Shaped> truth = in_bins(shape, {{{2.2 * side, 30.4}, 0.15}});  // 23 dB.
    Signal samples = on_grid(shape, truth, 1, 3);
    const Signal clutter = tones(128, {}, 12, 4);  // 40 dB in each bin of its row.
    for (std::size_t m = 0; m < samples.size(); ++m) samples[m] += clutter[m % 128];
    const Result result = estimate_planes(shape, samples);
    EXPECT_TRUE(result.noise.has(NoiseTrait::coloured));
    ASSERT_EQ(result.lines.size(), 1U);
    EXPECT_NE(line_near(result, shape, truth[0], 0.2), nullptr);
  }
}

TEST(Planes, ALineThatMigratesOrFadesIsOneFlaggedLine) {
  const Extents shape{48, 40};
  const std::vector<Shaped> truth = in_bins(shape, {{{7.3, -11.6}, 10}, {{-3.1, 4.2}, 0.3}});
  for (const auto& [twist, fade] : {std::pair{1.5, 0.0}, {0.0, 0.7}, {0.8, 0.4}}) {
    Signal samples = on_grid(shape, {truth[1]}, 0.5);
    const Signal carrier = on_grid(shape, {truth[0]}, 0);
    for (int m = 0; m < std::ssize(samples); ++m) {
      const auto [row, column] = std::div(m, 40);
      const double u = row / 23.5 - 1;
      samples[m] += carrier[m] * std::polar(std::exp(fade * u), twist * u * (column / 19.5 - 1));
    }
    const Result result = estimate_planes(shape, samples);
    ASSERT_EQ(result.lines.size(), 2U);
    const Line* const strong = line_near(result, shape, truth[0], 0.02);
    ASSERT_NE(strong, nullptr);
    EXPECT_TRUE(strong->unsteady);
    EXPECT_NEAR(std::abs(strong->amplitude[0]), fade > 0 ? 10 * std::sinh(fade) / fade : 10, 0.1);
    EXPECT_NEAR(result.noise_std, 0.5, 0.03);
  }
}

TEST(Planes, GapsAndOutliersLeaveNoGhosts) {
  const Extents shape{40, 6, 32};
  const std::vector<Shaped> truth{{{-1.0, 2.0, 0.3}, 30}, {{0.7, -0.5, 2.2}, 0.1}};
  Signal samples = on_grid(shape, truth, 0.2);
  std::fill_n(samples.begin() + 1000, 150, missing);
  samples[77] = samples[5000] = 500;
  const Result result = estimate_planes(shape, samples);
  expect_shaped(result, truth, 3);
  EXPECT_EQ(result.outliers, (std::vector<Outlier>{{77, 0}, {5000, 0}}));
}

TEST(Planes, RealSamplesHaveLinesAtDcAtNyquistAndBesideThem) {
  const Extents shape{24, 36};
  const std::vector<Shaped> truth =
      in_bins(shape, {{{0, 0}, 5}, {{1.1, -2.3}, {1, 1}}, {{7.7, 5.2}, 1}, {{12, 0}, -2}});
  expect_shaped(estimate_planes(shape, real_part(on_grid(shape, truth, 0.05))), truth, 2);
}

TEST(Planes, AFlawedGridHasTheSameBitsAloneAndAfterOthers) {
  const Extents shape{30, 50};
  Signal all;
  for (int problem = 0; problem < 6; ++problem) {
    Signal samples = on_grid(shape, {{{0.3 * problem, 1.0}, 5}, {{0.3 * problem + 0.15, 1.05}, 2}},
                             0.3, problem);
    const Signal clutter = tones(50, {}, problem % 3, problem + 9);
    for (std::size_t m = 0; m < samples.size(); ++m) samples[m] += clutter[m % 50];
    if (problem % 2 == 0) samples[7] = missing;
    all.insert(all.end(), samples.begin(), samples.end());
  }
  const Batch batch = Batch::row_major(all.data(), 6, 1500);
  Options options;
  options.threads = 1;
  Results together;
  Estimator<float>(Sampling::grid(shape), options).estimate(batch, together);
  for (int problem = 0; problem < 6; ++problem)
    EXPECT_EQ(
        numbers_of(together[problem]),
        numbers_of(Estimator<float>(Sampling::grid(shape)).estimate(batch.slice(problem, 1))));
}

TEST(ShapedStatistics, AFloorThatFallsWithRangeGivesNoMoreFalseLinesThanTheRate) {
  const Extents shape{32, 64};
  Options options;
  options.false_alarm = 0.01;
  Estimator<float> estimator(Sampling::grid(shape), options);
  int alarms = 0;
  for (int trial = 0; trial < 1000; ++trial) {
    Signal samples = tones(32 * 64, {}, 1, trial);
    for (int m = 32 * 64 - 1; m > 0; --m) samples[m] += m % 64 > 0 ? 0.7 * samples[m - 1] : 0;
    alarms += estimator.estimate(samples).lines.empty() ? 0 : 1;
  }
  EXPECT_LE(alarms, 20);
}

}  // namespace
}  // namespace nksvd::testing
