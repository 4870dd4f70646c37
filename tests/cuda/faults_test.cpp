// What only the emulator can arrange: failures, little memory, and a library that misbehaves.
#include "api/agreement.hpp"
#include "device_arrays.hpp"
#include "emulated.hpp"

namespace nksvd::testing {
namespace {

TEST_F(Emulated, TheSelfTestPassesAndRunsEveryKernel) {
  for (const Check& check : self_test())
    EXPECT_TRUE(check.passed) << check.subject << ", " << check.scenario << ": " << check.detail;
  std::vector<std::string> kernels = emulator::kernel_names();
  std::erase_if(kernels, [](const std::string& name) { return name.starts_with("rival"); });
  EXPECT_EQ(kernels.size(), 51);
  for (const std::string& kernel : kernels)
    EXPECT_GT(emulator::record().launches[kernel], 0) << kernel;
}

TEST_F(Emulated, TheOrderOfThreadsChangesNoBit) {
  for (const Method method : {Method::refined, Method::paper}) {
    options.method = method;
    options.noise_std = 0.1;
    const Trials trials =
        simulate({.lines = 4, .samples = 33, .snapshots = 5, .pair_spacing = 0.5}, 1);
    std::vector<std::vector<double>> outcomes;
    for (const auto order :
         {emulator::Order::forward, emulator::Order::reverse, emulator::Order::random}) {
      emulator::settings().order = order;
      outcomes.push_back(numbers_of(estimate_trials<float>(trials, options)[0]));
      EXPECT_EQ(outcomes.back(), outcomes.front());
    }
  }
}

TEST_F(Emulated, AFailureAtAnyCallIsNamedAndLeaksNothing) {
  options.method = Method::paper;
  options.cuda.memory_budget = 1;
  const Results expected = estimate_trials(tiny, options);
  const std::vector<std::string> calls = emulator::record().calls;

  for (std::int64_t call = 1; call <= std::ssize(calls); ++call) {
    emulator::record() = {};
    emulator::settings().failing_call = call;
    {
      Estimator<double> estimator(tiny.sampling(), options);
      Results results;
      EXPECT_CONTAINS(complaint<DeviceError>([&] { estimator.estimate(tiny.batch(), results); }),
                      calls[call - 1]);
      if (call % 8 == 0) {
        estimator.estimate(tiny.batch(), results);
        EXPECT_EQ(numbers_of(results[1]), numbers_of(expected[1])) << "after " << calls[call - 1];
      }
    }
    ASSERT_EQ(emulator::live_objects(), 0) << calls[call - 1];
  }
}

TEST_F(Emulated, AnAllocationThatFailsOnceIsSurvivedOrNamed) {
  options.method = Method::paper;
  const Results expected = estimate_trials(tiny, options);
  const std::vector<std::string> calls = emulator::record().calls;
  int survived = 0;
  for (std::int64_t call = 1; call <= std::ssize(calls); ++call) {
    if (!calls[call - 1].starts_with("cudaMalloc")) continue;
    emulator::record() = {};
    emulator::settings() = {.failing_call = call, .out_of_memory = true};
    try {
      EXPECT_EQ(numbers_of(estimate_trials(tiny, options)[1]), numbers_of(expected[1]));
      ++survived;
    } catch (const DeviceError& error) {
      EXPECT_CONTAINS(error.what(), calls[call - 1] + " failed: out of memory");
    }
  }
  EXPECT_EQ(survived, 4);  // The device and pinned buffers, and Thrust's and cuSOLVER's scratch.
}

TEST_F(Emulated, LittleMemoryShrinksTheChunk) {
  const Trials trials = simulate({.lines = 1, .samples = 8, .length = 8}, 40);
  options.cuda.memory_budget = std::size_t{1} << 30;
  const Results expected = estimate_trials(trials, options);
  emulator::settings().memory = emulator::record().peak_memory / 4;
  emulator::record() = {};
  EXPECT_EQ(numbers_of(estimate_trials(trials, options)[39]), numbers_of(expected[39]));
  EXPECT_GE(emulator::record().launches["first_tiny, double"], 4);
  EXPECT_GE(emulator::record().overlapped_copies, 3);

  emulator::settings().memory = 5000;
  EXPECT_CONTAINS(complaint<DeviceError>([&] { estimate_trials(trials, options); }),
                  "cudaMalloc failed: out of memory");
}

TEST_F(Emulated, ARepeatedCallReusesItsBuffers) {
  options.method = Method::paper;
  Estimator<float> estimator(tiny.sampling(), options);
  Results results;
  estimator.estimate(tiny.batch(), results);
  emulator::record() = {};
  estimator.estimate(tiny.batch(), results);
  for (const std::string& call : emulator::record().calls)
    EXPECT_TRUE(call.find("Malloc") == std::string::npos &&
                call.find("Create") == std::string::npos)
        << call;
}

TEST_F(Emulated, AWrongEigensolverChangesNoAnswer) {
  const Trials trials = simulate({.lines = 1, .samples = 8, .length = 8, .snapshots = 20}, 2);
  options.first_pass = false;
  for (const Method method : {Method::refined, Method::paper}) {
    options.method = method;
    for (const bool silently : {false, true}) {
      emulator::settings() = {.eigensolver_reports = !silently, .eigensolver_lies = silently};
      expect_all_alike(on_cpu(trials), estimate_trials(trials, options));
    }
  }
}

TEST_F(Emulated, SixteenWarpsFitInSharedMemory) {
  options.first_pass = false;
  for (const int samples : {32, 64}) {
    estimate_trials<float>(simulate({.samples = samples}, 1), options);
    EXPECT_GT(emulator::record().largest_shared, 4096);
    EXPECT_LE(16 * (emulator::record().largest_shared + 1024), 164 << 10);
  }
}

TEST_F(Emulated, AWrongLineIsNoAgreementWhateverTheResidual) {
  const Trials trials = simulate({}, 16);
  const Results expected = on_cpu(trials);
  const Results found = on_cpu(trials);
  EXPECT_EQ(count_agreeing(expected, found), 16);
  found.view().omega[0] += 0.1;
  found.view().summaries[1].residual_norm *= 2;
  EXPECT_EQ(count_agreeing(expected, found), 14);
}

TEST_F(Emulated, AMissingDeviceAndCancellingAreClean) {
  options.cuda.device = 2;
  EXPECT_CONTAINS(complaint<DeviceError>([&] { estimate_trials(tiny, options); }),
                  "no CUDA device 2");
  options.cuda = {.memory_budget = 1};
  options.progress = [](std::ptrdiff_t, std::ptrdiff_t) { return false; };
  EXPECT_THROW(estimate_trials(tiny, options), Cancelled);
}

}  // namespace
}  // namespace nksvd::testing
