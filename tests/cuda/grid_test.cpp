// The local search against the CPU.
#include "comparison.hpp"
#include "flawed.hpp"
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

TEST_P(CudaGrid, FlawedRecordsAndPlanes) {
  for (const auto& kinds : {flawed_records(), flawed_planes()}) {
    for (const Flawed& kind : kinds) {
      SCOPED_TRACE(kind.name + " on " + std::to_string(kind.shape.size()) + " axes");
      compare(kind.sampling(), kind.batch());
    }
  }
}

TEST_P(CudaGrid, GivenErrorsAndARealPlane) {
  const Signal samples = tones(300, {{0.5}, {-1.3}}, 0.1);
  std::vector<double> errors(300, 1);
  std::fill_n(errors.begin(), 40, 1.5);
  compare(Sampling::uniform(300),
          Batch::row_major(samples.data(), 1, 300).with_errors(errors.data()));
  const Flawed pair = flawed_planes().front();
  const auto real = real_part(pair.samples);
  compare(pair.sampling(), Batch::row_major(real.data(), 1, std::ssize(real)));
}

TEST_P(CudaGrid, BlocksOfSeveralWarps) {
  compare({.lines = 2, .samples = 2048, .length = 2048, .snapshots = 8, .pair_spacing = 0.7}, 1);
  compare({.lines = 2, .grid = {128, 128}}, 1);
}

TEST_P(CudaGrid, LargeGridsWhosePassesAreShared) {
  for (const Scenario& scenario :
       {Scenario{.lines = 1, .samples = 4100, .length = 4100, .snapshots = 16},
        Scenario{.lines = 1, .grid = {48, 35, 40}}}) {
    Trials trials = simulate(scenario, 1);
    trials.samples[5] = missing;
    compare(trials.sampling(), trials.batch());
  }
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
