// What the first pass for whole grids answers, and what it leaves to the full search.
#include "emulated.hpp"
#include "radars.hpp"
#include "rough.hpp"

namespace nksvd::testing {
namespace {

class EmulatedGrid : public Emulated {
 protected:
  /// It must have the CPU's answer either way. The samples are (T, M).
  bool is_handed_on(const Signal& samples, int snapshots = 1) {
    const std::ptrdiff_t length = std::ssize(samples) / snapshots;
    const Batch batch = Batch::column_major(samples.data(), 1, length, snapshots);
    Options cpu = options;
    cpu.backend = Backend::cpu;
    emulator::record() = {};
    const Result found = Estimator<double>(Sampling::uniform(length), options).estimate(batch);
    const Result expected = Estimator<double>(Sampling::uniform(length), cpu).estimate(batch);
    EXPECT_EQ(found.status, expected.status);
    EXPECT_EQ(found.noise.bits, expected.noise.bits);
    EXPECT_EQ(found.lines.size(), expected.lines.size());
    return emulator::record().launches["solve, double"] > 0;
  }

  static constexpr int length = 512;
  const std::vector<Tone> lone{{0.5}, {-1.3}};
};

TEST_F(EmulatedGrid, LoneLinesInWhiteNoiseAreAnswered) {
  EXPECT_FALSE(is_handed_on(tones(length, lone, 0.1)));
  EXPECT_FALSE(is_handed_on(tones(length, {{0.5, 1e4}, {0.56, 1}, {0.9, 0.05}}, 0.1)));
  const Trials cube = simulate({.lines = 12, .snapshots = 2, .grid = {40, 32, 8}}, 1);
  expect_all_alike(on_cpu(cube), estimate_trials<float>(cube, options));
  options.paper = {};
  const Radar radar = line_radar(64, 32);
  const Signal echoes = echoes_of(radar, {{6, -6, 10, 0, 45}, {17, 5, -25, 0, 30}});
  EXPECT_EQ(TargetFinder(radar, options)
                .find(Cubes::row_major(echoes.data(), 1, 64, 8, 32))
                .at(0)
                .targets.size(),
            2);
  EXPECT_EQ(emulator::record().launches["solve_shaped, single"] +
                emulator::record().launches["solve_shaped, double"],
            0);
}

TEST_F(EmulatedGrid, AnyDoubtIsHandedOn) {
  EXPECT_TRUE(is_handed_on(tones(length, {{0.5}, {0.506}}, 0.1))) << "a pair";
  EXPECT_TRUE(is_handed_on(tones(length, lone) + red_noise(length, 0.7, 1))) << "colour";
  EXPECT_TRUE(is_handed_on(Signal(length))) << "silence";
  for (const double odd : {3.0, missing, HUGE_VAL}) {
    Signal samples = tones(length, lone, 0.1);
    samples[77] += odd;
    EXPECT_TRUE(is_handed_on(samples)) << odd;
  }
}

TEST_F(EmulatedGrid, UnevenSnapshotsAndSamplesAreHandedOn) {
  constexpr int snapshots = 8;
  const auto with_noise = [&](auto level_at) {
    Signal samples = tones(length * snapshots, {}, 0.1);
    for (int i = 0; i < length * snapshots; ++i) {
      const int t = i / length;
      samples[i] =
          samples[i] * level_at(i % length, t) + std::polar(1.0, 0.5 * (i % length) + t * t);
    }
    return is_handed_on(samples, snapshots);
  };
  EXPECT_FALSE(with_noise([](int, int) { return 1.0; }));
  EXPECT_TRUE(with_noise([](int, int t) { return t == 2 ? 0.6 : 1; }));
  EXPECT_TRUE(with_noise([](int m, int) { return m == 9 ? 0.01 : 1; }));
}

TEST_F(EmulatedGrid, NoBitDependsOnTheBatchOrOnTheOrderOfThreads) {
  const Trials trials = simulate({.lines = 6, .grid = {40, 32}}, 3);
  const Results together = estimate_trials<float>(trials, options);
  emulator::settings().order = emulator::Order::reverse;
  Estimator<float> alone(trials.sampling(), options);
  EXPECT_EQ(numbers_of(alone.estimate(trials.batch().slice(2, 1))), numbers_of(together[2]));
}

TEST_F(EmulatedGrid, AFailureOfCufftIsNamedAndLeaksNothing) {
  const Trials trials = simulate({.samples = length, .length = length}, 1);
  estimate_trials(trials, options);
  const std::vector<std::string> calls = emulator::record().calls;
  for (const char* call : {"cufftPlanMany", "cufftSetStream", "cufftExecZ2Z"}) {
    emulator::record() = {};
    emulator::settings().failing_call = std::ranges::find(calls, call) - calls.begin() + 1;
    EXPECT_CONTAINS(complaint<DeviceError>([&] { estimate_trials(trials, options); }), call);
    EXPECT_EQ(emulator::live_objects(), 0) << call;
  }
}

}  // namespace
}  // namespace nksvd::testing
