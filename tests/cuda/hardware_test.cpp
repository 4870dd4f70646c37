// What a machine with real GPUs would show: several of them, large workspaces, a watchdog, a bus.
#include <cuda_runtime_api.h>

#include "device_arrays.hpp"
#include "emulated.hpp"
#include "graph.hpp"
#include "shaped.hpp"

namespace nksvd::testing {
namespace {

int calls_of(const std::string& name) {
  return static_cast<int>(std::ranges::count(emulator::record().calls, name));
}

TEST_F(Emulated, TheEigensolversWorkspaceIsWithinTheBudget) {
  const Trials trials = simulate({.lines = 1, .samples = 12, .length = 12, .snapshots = 30}, 23);
  options.first_pass = false;
  options.cuda.memory_budget = 20 << 20;  // The workspaces of all would take 23 MiB.
  expect_all_alike(on_cpu(trials), estimate_trials(trials, options));
  EXPECT_LE(emulator::record().peak_memory, options.cuda.memory_budget);
  EXPECT_EQ(emulator::record().launches["pack_snapshots, double"], 1);
  EXPECT_GT(calls_of("cublasZgemmStridedBatched"), 0);
}

TEST_F(Emulated, AFirstPassPaysNothingForWhatItDoesNotHandOn) {
  options.cuda.memory_budget = 80 << 20;
  const Scenario array{.lines = 1, .samples = 8, .length = 8, .snapshots = 20};
  for (const auto& [scenario, count] :
       {std::pair{array, 200}, {Scenario{}, 4}, {Scenario{.lines = 1, .grid = {16, 16}}, 1}}) {
    emulator::record() = {};
    estimate_trials<float>(simulate(scenario, count), options);
    EXPECT_EQ(emulator::record().launches["pack_results"], 1);  // So it was one chunk.
    EXPECT_EQ(calls_of("cusolverDnCreate"), 0);
    for (const std::string& kernel : emulator::record().loaded)
      EXPECT_FALSE(kernel.starts_with("solve") || kernel.starts_with("pack_rows")) << kernel;
  }
}

TEST_F(Emulated, MoreProblemsThanThePoolHoldsAreHandedOnInParts) {
  emulator::settings().profile.multiprocessors = 1;
  Trials trials =
      simulate({.lines = 1, .snapshots = 16, .array = Sampling::array(circle_of(6, 0.5), 2)}, 24);
  for (int i = 2; i < 22; ++i) trials.samples[i * 6 * 16 + 5] += 300;
  const std::vector<double> errors{1, 2, 1, 2, 1, 2};  // With these there is no first pass.
  for (const Batch& batch : {trials.batch(), trials.batch().with_errors(errors.data())}) {
    Results expected;
    Results found;
    Estimator<double>(trials.sampling()).estimate(batch, expected);
    emulator::record() = {};
    Estimator<double>(trials.sampling(), options).estimate(batch, found);
    expect_all_alike(expected, found);
    EXPECT_GE(emulator::record().launches["pack_rows, double"], 3);
    EXPECT_FALSE(emulator::record().loaded.contains("solve, double"));
  }
}

TEST_F(Emulated, WhatIsHandedOnDoesNotHoldUpTheNextChunk) {
  Trials trials = simulate({.lines = 1, .samples = 8, .length = 8, .snapshots = 4}, 60);
  for (int i = 0; i < 60; i += 2) trials.samples[i * 8 * 4 + 5] += 300;
  options.cuda.memory_budget = 400'000;
  expect_all_alike(on_cpu(trials), estimate_trials<float>(trials, options));
  const int chunks = emulator::record().launches["first_small_arrays, single"];
  EXPECT_GE(chunks, 2);
  EXPECT_GE(emulator::record().overlapped_kernels, chunks - 1);
}

TEST_F(Emulated, SmallArraysMakeTheDriverReserveLittle) {
  emulator::settings().profile = {132, 228 << 10};  // An H100.
  for (const int elements : {8, 12}) {
    const Trials trials =
        simulate({.lines = 1, .samples = elements, .length = elements, .snapshots = 20}, 3);
    expect_all_alike(on_cpu(trials), estimate_trials<float>(trials, options));
    EXPECT_LE(emulator::record().peak_memory, 50 << 20);
  }
}

TEST_F(Emulated, AWarpTakesFewerArraysWhereSharedMemoryIsSmall) {
  const Trials trials = simulate({.lines = 1, .samples = 12, .length = 12, .snapshots = 20}, 40);
  const Results expected = estimate_trials(trials, options);
  emulator::settings().profile = {2, 64 << 10, 0};  // A T4.
  const Results found = estimate_trials(trials, options);
  EXPECT_EQ(emulator::record().launches["first_arrays, double"], 2);
  for (int i = 0; i < 40; ++i) EXPECT_EQ(numbers_of(found[i]), numbers_of(expected[i]));
}

TEST_F(Emulated, AChunkMakesRoomForTheStackOfAKernelThatIsLoadedLate) {
  Trials trials =
      simulate({.lines = 1, .snapshots = 4, .array = Sampling::array(circle_of(6, 0.5), 2)}, 600);
  trials.samples[5] += 300;  // The first pass hands that problem on.
  estimate_trials<float>(trials, options);
  // The chunk and the stack each fit in this, but not both.
  options.cuda.memory_budget = emulator::record().peak_memory * 9 / 10;
  emulator::record() = {};
  expect_all_alike(on_cpu(trials), estimate_trials<float>(trials, options));
  EXPECT_GT(emulator::record().stack_bytes, emulator::default_stack_bytes);
  constexpr std::size_t tables = 20'000;
  EXPECT_LE(emulator::record().peak_memory, options.cuda.memory_budget + tables);
}

TEST_F(Emulated, JacobiStandsInForTheBatchedEigensolver) {
  emulator::settings().lacks_batched_syev = true;
  options.first_pass = false;
  const Trials trials = simulate({.lines = 1, .samples = 8, .length = 8, .snapshots = 20}, 2);
  for (const Method method : {Method::refined, Method::paper}) {
    options.method = method;
    expect_all_alike(on_cpu(trials), estimate_trials(trials, options));
  }
  EXPECT_GT(calls_of("cusolverDnZheevjBatched"), 1);
  EXPECT_EQ(calls_of("cusolverDnXsyevBatched"), 0);
}

TEST_F(Emulated, EveryKindOfProblemCanBeLaunchedOnRealDevices) {
  const std::pair<const char*, emulator::Profile> devices[] = {{"T4", {40, 64 << 10, 0}},
                                                               {"A100", {108, 164 << 10}},
                                                               {"RTX 4090", {128, 100 << 10}},
                                                               {"Jetson Orin", {16, 164 << 10}}};
  std::vector<Scenario> kinds{
      {.samples = 1024, .length = 1024},
      {.samples = 8, .length = 8, .snapshots = 64},
      {.samples = 32, .length = 32, .snapshots = 200},
      {.dense = true},
      {.decay = 1},
      {.grid = {32, 32}},
      {.grid = {16, 8, 8}},
      {.grid = {256, 256}},
      {.samples = 12, .length = 12, .snapshots = 16},
      {.lines = 1,
       .array = Sampling::array(std::vector<double>{0, 0, 0.5, 0, 0, 0.5, 0.5, 0.6}, 2)}};
  for (const int samples : {8, 16, 32, 64}) {
    for (const int length : {64, 128, 256})
      kinds.push_back({.lines = 1, .samples = samples, .length = length});
  }
  const auto launch = [&]<class Real>(const Trials& trials, Real) {
    Estimator<Real> estimator(trials.sampling(), options);
    DeviceResults results;
    results.reset(1, estimator.result_shape(trials.batch()), 0);
    EXPECT_NO_THROW(estimator.estimate(trials.batch(), results.view()));
  };
  for (const Scenario& kind : kinds) {
    const Trials trials = simulate(kind, 1);
    options.decay = kind.decay > 0;
    for (const auto& [name, profile] : devices) {
      SCOPED_TRACE(std::string(name) + ", kind " + std::to_string(&kind - kinds.data()));
      emulator::settings() = {.profile = profile, .drops_kernels = true};
      emulator::record() = {};
      launch(trials, 0.0F);
      launch(trials, 0.0);
      EXPECT_GE(calls_of("cudaLaunchKernel"), 2);
      EXPECT_LE(emulator::record().largest_shared, profile.shared_per_block_opt_in());
    }
  }
}

TEST_F(Emulated, AFirstPassThatOutgrowsAT4TakesALargerClass) {
  emulator::settings().profile = {2, 64 << 10, 0};
  const Trials trials = simulate({.lines = 0, .samples = 8, .length = 256}, 2);
  options.noise_std = trials.noise_std;
  expect_all_alike(on_cpu(trials), estimate_trials(trials, options));
  EXPECT_EQ(emulator::record().launches["first_small, double"], 1);
}

TEST_F(Emulated, AnEnqueuedCallNeitherWaitsNorAllocates) {
  for (const Scenario& scenario :
       {Scenario{.lines = 1, .samples = 8, .length = 8},
        Scenario{.lines = 1, .samples = 8, .length = 8, .snapshots = 20},
        Scenario{.lines = 1,
        .snapshots = 2,
        .array = Sampling::array(std::vector<double>{0, 0, 0.5, 0, 0, 0.5, 0.5, 0.6}, 2)},
        Scenario{.lines = 1, .samples = 70, .length = 70},
        Scenario{.lines = 1, .grid = {16, 16}}}) {
    Trials trials = simulate(scenario, 40);
    trials.samples.back() = 50;                             // A first pass hands that problem on.
    emulator::settings() = {.clocks_a_wait = 100'000'000};  // Each problem outlasts a launch.
    const cuda::Stream stream = cuda::make_stream();
    options.cuda.stream = stream.get();
    DeviceArrays device(stream.get());
    const Batch batch = device.upload(trials.batch());
    Estimator<double> estimator(trials.sampling(), options);
    const ResultsView results = device.results(40, estimator.result_shape(batch));
    estimator.enqueue(batch, results);
    cudaMemsetAsync(results.summaries, 0, 40 * sizeof(Summary), stream.get());
    Graph(stream.get(), [&] { estimator.enqueue(batch, results); }).launch();
    const Results found = device.download(results);
    const Results expected = on_cpu(trials);
    for (int i = 0; i < 40; ++i) {
      EXPECT_EQ(found[i].lines.size(), expected[i].lines.size()) << i;
      EXPECT_NEAR(found[i].noise_std, expected[i].noise_std, 0.02 * expected[i].noise_std) << i;
    }
    EXPECT_CONTAINS(complaint([&] { estimator.enqueue(trials.batch(), results); }),
                    "device memory");
  }
}

TEST_F(Emulated, NoSmallerBatchAllocatesInACaptureWhateverTheBudget) {
  const Trials trials = simulate({.lines = 1, .grid = {256, 256}}, 40);
  emulator::settings().drops_kernels = true;
  const cuda::Stream stream = cuda::make_stream();
  options.cuda = {0, stream.get(), 100 << 20};
  DeviceArrays device(stream.get());
  const Batch batch = device.upload(trials.batch());
  Estimator<float> estimator(trials.sampling(), options);
  const ResultsView results = device.results(40, estimator.result_shape(batch));
  estimator.enqueue(batch, results);
  const int plans = calls_of("cufftPlanMany");
  EXPECT_GT(plans, 1);
  EXPECT_LT(plans, 6);  // So the batch took several chunks.
  for (int count = 1; count <= 40; ++count)
    Graph(stream.get(), [&] {
      estimator.enqueue(batch.slice(0, count), results.slice(0, count));
    }).launch();
  EXPECT_EQ(calls_of("cufftPlanMany"), plans);
}

TEST_F(Emulated, UsingOneGpuLeavesTheOtherAndTheThreadAlone) {
  options.method = Method::paper;
  options.cuda.device = 1;
  emulator::forget_contexts();
  const Trials noisy = simulate({.lines = 1, .samples = 12, .length = 16, .psnr_db = 20}, 2);
  expect_all_alike(on_cpu(noisy), estimate_trials(noisy, options));
  DeviceResults().reset(1, {1, 1}, 1);
  EXPECT_EQ(emulator::record().contexts, std::set{1});

  int current = -1;
  cudaGetDevice(&current);
  EXPECT_EQ(current, 0);
  cudaSetDevice(1);
  options.cuda.device = 0;
  estimate_trials(tiny, options);
  cudaGetDevice(&current);
  EXPECT_EQ(current, 1);
  emulator::forget_contexts();
}

TEST_F(Emulated, MemoryOfAnotherGpuIsRefused) {
  Estimator<float> estimator(tiny.sampling(), options);
  DeviceResults results;
  results.reset(2, estimator.result_shape(tiny.batch()), 1);
  EXPECT_CONTAINS(complaint([&] { estimator.estimate(tiny.batch(), results.view()); }),
                  "not in the memory of CUDA device 0");
}

TEST_F(Emulated, ALongQueueTakesManyLaunchesAndCanBeCancelledBetweenThem) {
  const Trials trials = simulate({.lines = 1, .samples = 8, .length = 8}, 100);
  options.first_pass = false;
  const Results expected = estimate_trials(trials, options);
  EXPECT_EQ(emulator::record().launches["solve, double"], 1);

  emulator::settings().clocks_a_wait = 100'000'000;  // Each problem outlasts a launch.
  emulator::record() = {};
  const Results found = estimate_trials(trials, options);
  EXPECT_GE(emulator::record().launches["solve, double"], 4);
  for (int i = 0; i < 100; ++i) EXPECT_EQ(numbers_of(found[i]), numbers_of(expected[i]));

  emulator::record() = {};
  options.progress = [](std::ptrdiff_t, std::ptrdiff_t) { return false; };
  EXPECT_THROW(estimate_trials(trials, options), Cancelled);
  EXPECT_EQ(emulator::record().launches["solve, double"], 1);
}

TEST_F(Emulated, OnlyTheScoresOfTrialsCrossTheBus) {
  options.cuda.memory_budget = 100'000;
  const Scores scores = monte_carlo<float>({.lines = 1}, {.trials = 70}, options);
  EXPECT_GT(emulator::record().launches["draw_trials, single"], 1);
  EXPECT_LT(emulator::record().bytes_to_host, 70 * sizeof(Score) * 11 / 10);
  EXPECT_NEAR(scores.trials.at(69).rsnr_db,
              monte_carlo<float>({.lines = 1}, {.trials = 70}).trials.at(69).rsnr_db, 0.1);
}

TEST_F(Emulated, AnswersComeBackAtAboutTheirRealSize) {
  const Trials trials = simulate({.lines = 1}, 8);
  Estimator<float> estimator(trials.sampling(), options);
  Results results;
  for (int call = 0; call < 2; ++call) {
    emulator::record() = {};
    estimator.estimate(trials.batch(), results);
    expect_all_alike(on_cpu(trials), results);
    const std::ptrdiff_t each =
        ResultShape{.lines = 1, .snapshots = 1, .optional = results.view().shape.optional}.bytes();
    EXPECT_LT(emulator::record().bytes_to_host, 8 * each * 11 / 10);
  }
  EXPECT_GT(results.view().shape.lines, 10);
}

}  // namespace
}  // namespace nksvd::testing
