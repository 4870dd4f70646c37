// The first pass for whole grids against the CPU.
#include "comparison.hpp"
#include "radars.hpp"

namespace nksvd::testing {
namespace {

class CudaGrid : public Cuda {};

TEST_P(CudaGrid, OneToThreeAxesOfAnySize) {
  compare({.samples = 1100, .length = 1100}, 3);
  compare({.lines = 0, .samples = 512, .length = 512}, 1);
  compare({.grid = {16, 16}}, 1);
  compare({.snapshots = 2, .grid = {21, 13}}, 1);
  options.noise_std = 0.1;
  compare({.grid = {9, 16, 5}}, 1);
}

TEST_P(CudaGrid, RealInputWithAnOffsetAndAWeakLineBesideAStrongOne) {
  const auto samples =
      real_part(tones(1000, {{0, 2}, {0.7, 100}, {0.74, {0, 0.1}}, {3.0, 1}}, 0.05));
  compare(Sampling::uniform(1000), Batch::row_major(samples.data(), 1, 1000));
}

TEST_P(CudaGrid, ARadarsTargetsMigrate) {
  for (const auto& [chirps, samples] : {std::pair{16, 16}, {40, 12}}) {
    Radar radar = line_radar(chirps, samples);
    radar.slope_hz_per_s *= 10;
    const Signal cube = echoes_of(radar, {{0.6, -6, 10, 0, 45}, {1.7, 5, -25, 0, 30}});
    const auto narrow = narrowed(cube);
    const Cubes cubes = std::get<1>(GetParam())
                            ? Cubes::row_major(narrow.data(), 1, chirps, 8, samples)
                            : Cubes::row_major(cube.data(), 1, chirps, 8, samples);
    Options on_gpu;
    on_gpu.backend = Backend::cuda;
    expect_targets(TargetFinder(radar, on_gpu).find(cubes).at(0),
                   TargetFinder(radar).find(cubes).at(0).targets, 0.3);
  }
}

INSTANTIATE_TEST_SUITE_P(, CudaGrid,
                         ::testing::Combine(::testing::Values(Method::refined), ::testing::Bool()),
                         name_of);

}  // namespace
}  // namespace nksvd::testing
