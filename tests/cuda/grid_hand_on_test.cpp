// What the local search answers, and what it leaves to the full search.
#include "device_arrays.hpp"
#include "emulated.hpp"
#include "flawed.hpp"
#include "graph.hpp"
#include "radars.hpp"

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

TEST_F(EmulatedGrid, FlawedGridsTakeOneLaunchAndAreNotHandedOn) {
  for (const auto& kinds : {flawed_records(), flawed_planes()}) {
    for (const Flawed& kind : kinds) {
      emulator::record() = {};
      Estimator<double>(kind.sampling(), options).estimate(kind.batch());
      const std::map<std::string, int> expected{
          {kind.shape.empty() ? "search_frames, double" : "search_planes, double", 1},
          {"pack_results", 1}};
      EXPECT_EQ(emulator::record().launches, expected) << kind.name;
    }
  }
}

TEST_F(EmulatedGrid, SilenceAndInvalidSamplesAreHandedOn) {
  EXPECT_TRUE(is_handed_on(Signal(length)));
  EXPECT_TRUE(is_handed_on(
      changed(tones(length, lone, 0.1), [](int n) { return n == 77 ? HUGE_VAL : 0; })));
}

TEST_F(EmulatedGrid, UnevenSamplesAreHandedOnAndUnevenSnapshotsAreNot) {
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
  EXPECT_FALSE(with_noise([](int, int t) { return t == 2 ? 0.6 : 1; }));
  EXPECT_TRUE(with_noise([](int m, int) { return m == 9 ? 0.01 : 1; }));
}

TEST_F(EmulatedGrid, NoBitDependsOnTheBatchOrOnTheOrderOfThreads) {
  const Trials trials = simulate({.lines = 6, .grid = {40, 32}}, 3);
  const Results together = estimate_trials<float>(trials, options);
  emulator::settings().order = emulator::Order::reverse;
  Estimator<float> alone(trials.sampling(), options);
  EXPECT_EQ(numbers_of(alone.estimate(trials.batch().slice(2, 1))), numbers_of(together[2]));
}

TEST_F(EmulatedGrid, ALongQueueTakesManyLaunchesAndGivesTheSameBits) {
  const Trials trials = simulate({.lines = 1, .samples = 128, .length = 128}, 70);
  const Results expected = estimate_trials<float>(trials, options);
  emulator::settings().clocks_a_wait = 100'000'000;  // Each problem outlasts a launch.
  emulator::record() = {};
  const Results found = estimate_trials<float>(trials, options);
  EXPECT_GE(emulator::record().launches["search_frames, single"], 3);
  for (int i = 0; i < 70; ++i) EXPECT_EQ(numbers_of(found[i]), numbers_of(expected[i]));
}

TEST_F(EmulatedGrid, AnEnqueuedLargeGridMakesItsLastPassesInItsBlock) {
  constexpr int samples = 1 << 16;
  const Signal flawed = changed(
      tones(samples, {{0.5, 1e3}, {0.5001, 3}, {2, 0.1}}, 0.1),
      [](int n) { return (n > 20'000 ? 2 : 0) + (n == 777 ? 1e3 : 0) + (n == 888 ? 3 : 0); });
  const Batch batch = Batch::row_major(flawed.data(), 1, samples);
  const cuda::Stream stream = cuda::make_stream();
  options.cuda.stream = stream.get();
  Estimator<double> estimator(Sampling::uniform(samples), options);
  const Result expected = estimator.estimate(batch);
  EXPECT_EQ(expected.jumps.size(), 1);
  EXPECT_EQ(expected.outliers.size(), 2);
  const int turns = emulator::record().launches["search_frames, double"];

  DeviceArrays device(stream.get());
  const Batch resident = device.upload(batch);
  const ResultsView results = device.results(1, estimator.result_shape(batch));
  emulator::settings().drops_kernels = true;
  estimator.enqueue(resident, results);
  emulator::settings().drops_kernels = false;
  emulator::record() = {};
  Graph(stream.get(), [&] { estimator.enqueue(resident, results); }).launch();
  expect_alike(expected, device.download(results)[0]);
  EXPECT_LT(emulator::record().launches["search_frames, double"], turns);
}

TEST_F(EmulatedGrid, AFailureOfCufftIsNamedAndLeaksNothing) {
  const Trials trials = simulate({.lines = 0, .grid = {256, 256}}, 1);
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
