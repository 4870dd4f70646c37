// The CUDA back end against the CPU. It is linked twice: to the emulator, and to the real runtime.
#include <set>

#include "comparison.hpp"
#include "rough.hpp"

namespace nksvd::testing {
namespace {

TEST_P(Cuda, AwkwardSampleCounts) {
  compare({.lines = 1, .samples = 7, .length = 9}, 3);
  compare({.samples = 33}, 3);
  compare({.samples = 252, .length = 252}, 1);
}

TEST_P(Cuda, Snapshots) {
  compare({.lines = 2, .samples = 33, .length = 40, .snapshots = 2}, 2);
  compare({.lines = 2, .samples = 64, .snapshots = 48}, 1);
  compare({.lines = 1, .samples = 7, .length = 7, .snapshots = 10}, 2);
  compare({.lines = 2, .samples = 12, .length = 14, .snapshots = 30}, 2);
}

TEST_P(Cuda, BatchSizes) {
  options.noise_std = 0.1;
  for (const int count : {0, 1, 11}) compare({.lines = 2, .samples = 16, .length = 20}, count);
}

TEST_P(Cuda, SeveralChunks) {
  std::set<std::ptrdiff_t> steps;
  options.cuda.memory_budget = paper() ? 100000 : 60000;
  const Trials trials = make({.lines = 1, .samples = 12, .length = 16}, 23);
  const Results expected = on(Backend::cpu, trials.sampling(), trials.batch());
  options.progress = [&](std::ptrdiff_t done, std::ptrdiff_t) {
    steps.insert(done);
    return true;
  };
  expect_all_alike(expected, on(Backend::cuda, trials.sampling(), trials.batch()));
  EXPECT_GE(steps.size(), 3);
  EXPECT_LT(steps.size(), 23);
}

TEST_P(Cuda, ASensingMatrix) {
  compare({.lines = 2, .samples = 17, .length = 24, .dense = true}, 2);
  compare({.lines = 1, .samples = 9, .length = 12, .snapshots = 20, .dense = true}, 1);
}

TEST_P(Cuda, BadProblemsInsideABatch) {
  for (const int snapshots : {1, 30}) {
    Trials trials = make({.lines = 1, .samples = 12, .length = 16, .snapshots = snapshots}, 8);
    const auto problem = [&](std::ptrdiff_t index) {
      return trials.samples.begin() + index * 12 * snapshots;
    };
    std::fill(problem(1), problem(2), 0);
    std::fill(problem(2), problem(3), missing);
    *problem(3) = std::numeric_limits<double>::infinity();
    problem(4)[5] = missing;
    trials.positions[5 * 12 + 1] = trials.positions[5 * 12 + 7];
    trials.positions[6 * 12 + 1] = -1;
    compare(trials.sampling(), trials.batch());
  }
}

TEST_P(Cuda, StridedInputAndAnUnknownNoiseLevel) {
  const Trials trials =
      simulate({.lines = 1, .samples = 16, .length = 16, .snapshots = 2, .psnr_db = 0}, 4);
  options.paper.max_iterations = 1;
  options.paper.initial_atoms = 8;
  const auto samples = narrowed(trials.samples);
  Batch batch = Batch::row_major(samples.data() + 1, 2, 16, 2);
  batch.problem_stride *= 2;
  batch.snapshot_stride = -1;
  compare(trials.sampling(), batch);
}

TEST_P(Cuda, DeviceMemoryOnTheCallersStream) {
  const Trials trials = make({.lines = 2, .samples = 16, .length = 20}, 5);
  const Results expected = on(Backend::cpu, trials.sampling(), trials.batch());
  cudaStream_t stream = nullptr;
  ASSERT_EQ(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), cudaSuccess);
  options.cuda = {0, stream, 40000};
  with_estimator(trials.sampling(), Backend::cuda, [&](auto& estimator) {
    DeviceArrays arrays(stream);
    const ResultsView on_device = arrays.results(5, estimator.result_shape(trials.batch()));
    Results on_host;
    estimator.estimate(arrays.upload(trials.batch()), on_host);
    expect_all_alike(expected, on_host);
    for (const bool input_too : {false, true}) {
      estimator.estimate(input_too ? arrays.upload(trials.batch()) : trials.batch(), on_device);
      expect_all_alike(expected, arrays.download(on_device));
    }
    EXPECT_CONTAINS(complaint([&] { estimator.estimate(trials.batch().on_device(), on_host); }),
                    "not in the memory of CUDA device 0");
  });
  EXPECT_EQ(cudaStreamDestroy(stream), cudaSuccess);
}

INSTANTIATE_TEST_SUITE_P(, Cuda,
                         ::testing::Combine(::testing::Values(Method::refined, Method::paper),
                                            ::testing::Bool()),
                         name_of);

class CudaRefined : public Cuda {};

TEST_P(CudaRefined, AProblemTooLargeForSharedMemory) {
  compare({.lines = 2, .samples = 1000, .length = 1024, .snapshots = 16}, 1);
}

TEST_P(CudaRefined, CrowdedAndCloseLines) {
  options.effort = 2;
  compare({.lines = 2, .pair_spacing = 0.4}, 3);
  options.noise_std = 0.1;
  compare({.lines = 6, .samples = 18, .length = 32}, 2);
  compare({.lines = 5, .samples = 8, .length = 32, .snapshots = 12}, 2);
}

TEST_P(CudaRefined, RealInputUnevenPositionsAndBands) {
  const std::vector<Tone> truth{{0}, {0.9, {0, 1}}, {pi, 0.5}};
  const std::vector<double> real = real_part(tones(33, truth, 0.01));
  compare(Sampling::uniform(33), Batch::row_major(real.data(), 1, 33));
  std::vector<double> positions = counting(33);
  for (double& position : positions) position += 3 * std::sin(position * position);
  const Signal uneven = tones_at(positions, {{-1}, {0.5}}, 0.01);
  compare(Sampling::at(positions).within({-2, 1}), Batch::row_major(uneven.data(), 1, 33));
}

TEST_P(CudaRefined, ALongGap) {
  std::vector<double> positions = counting(120);
  std::erase_if(positions, [](double n) { return n >= 12 && n < 108; });
  const Signal samples = tones_at(positions, {{-1}, {0.55}}, 0.05);
  compare(Sampling::at(positions), Batch::row_major(samples.data(), 1, 24));
}

TEST_P(CudaRefined, FixedAndCappedOrders) {
  options.max_lines = 2;
  compare({.samples = 33}, 2);
  options.lines = 2;
  compare({.lines = 2, .pair_spacing = 0.5}, 2);
}

TEST_P(CudaRefined, ManyLinesByNeighbourhoodsAndAnImpureOne) {
  Trials trials = simulate({.lines = 20, .samples = 1090, .length = 1100, .psnr_db = 30}, 1);
  compare(trials.sampling(), trials.batch());
  options.noise = Noise::white;  // No envelope passes through 0, so what one leaves is chance.
  Signal drifting = tones(100, {{-1, 30}}, 0.01);
  for (int n = 0; n < 100; ++n) drifting[n] += std::polar(n / 100.0 - 0.45, 1.0 * n);
  const Batch batch = Batch::row_major(drifting.data(), 1, 100);
  const Result found = on(Backend::cuda, Sampling::uniform(100), batch)[0];
  EXPECT_NEAR(found.residual_norm, on(Backend::cpu, Sampling::uniform(100), batch)[0].residual_norm,
              0.02);
  for (const Line& line : found.lines)
    EXPECT_TRUE(line.omega < 0 || std::abs(line.amplitude[0]) < 1);
}

TEST_P(CudaRefined, ColouredNoiseAndAnUnsteadyLine) {
  const Signal red = tones(128, {{-2, 2}, {1, 3}}) + red_noise(128, 0.9, 1);
  const std::vector<double> filtered = real_part(tones(200, {{0.4, 2}}) + filtered_noise(200, 1));
  const Signal unsteady = decaying(100, 0.7, 0.03, 1e-3);
  compare(Sampling::uniform(128), Batch::row_major(red.data(), 1, 128));
  compare(Sampling::uniform(200), Batch::row_major(filtered.data(), 1, 200));
  compare(Sampling::uniform(100), Batch::row_major(unsteady.data(), 1, 100));
}

TEST_P(CudaRefined, ATrendABurstAndLinesOutsideTheBand) {
  std::vector<double> ramp = real_part(tones(100, {{1}, {2.5, 3}}, 0.05));
  for (int n = 0; n < 100; ++n) ramp[n] += 0.3 * n;
  Signal burst = tones(100, {{1}}, 0.05);
  for (std::size_t n = 30; const Wide loud : tones(14, {}, 2, 2)) burst[n++] += loud;
  compare(Sampling::uniform(100).within({0.5, 2}), Batch::row_major(ramp.data(), 1, 100));
  compare(Sampling::uniform(100), Batch::row_major(burst.data(), 1, 100));
}

TEST_P(CudaRefined, AJumpInTheZero) {
  for (const int length : {100, 300}) {
    std::vector<double> samples = real_part(tones(length, {{1}, {2.5, 3}}, 0.05));
    for (int n = length / 3; n < length; ++n) samples[n] += 100;
    const Batch batch = Batch::row_major(samples.data(), 1, length);
    const Result found = on(Backend::cuda, Sampling::uniform(length), batch)[0];
    ASSERT_EQ(found.jumps.size(), 1U);
    EXPECT_NEAR(found.jumps[0].size.at(0).real(), 100, 0.1);
    expect_alike(on(Backend::cpu, Sampling::uniform(length), batch)[0], found);
  }
}

TEST_P(CudaRefined, OutliersAndImperfectArrays) {
  Signal glitch = tones(40, {{-1}, {2}}, 0.03);
  glitch[7] += 20;
  compare(Sampling::uniform(40), Batch::row_major(glitch.data(), 1, 40));
  Signal loud = array_snapshots(1, Signal(30, 1), std::vector(30, 0.1), 3, 1);
  for (std::size_t i = 0; i < loud.size(); i += 3) loud[i] *= 10;
  compare(Sampling::uniform(30), Batch::row_major(loud.data(), 1, 30, 3));
  const Signal noisy = array_snapshots(1, Signal(6, 1), {0.4, 0.1, 0.1, 0.1, 0.1, 0.1}, 60, 1);
  const Signal skewed = array_snapshots(1, tones(6, {{0}}, 0.08), std::vector(6, 0.03), 60, 1);
  for (const Signal& samples : {noisy, skewed})
    compare(Sampling::uniform(6), Batch::row_major(samples.data(), 1, 6, 60));
}

TEST_P(CudaRefined, StandardErrorsAndRepeatedTimes) {
  const Trials trials = make({.lines = 2, .samples = 20, .length = 24}, 3);
  std::vector<double> errors = counting(60);
  for (double& error : errors) error = 1.3 + std::sin(error);
  for (const int stride : {0, 7, 20}) {
    const Batch batch = trials.batch().with_errors(errors.data(), stride);
    compare(trials.sampling(), batch);
    DeviceArrays arrays;
    expect_all_alike(on(Backend::cpu, trials.sampling(), batch),
                     on(Backend::cuda, trials.sampling(), arrays.upload(batch)));
  }
  std::vector<double> times = counting(30);
  for (double& time : times) time += 0.3 * std::sin(time * time);
  times[11] = times[10];
  const std::vector<double> real = real_part(tones_at(times, {{0, 5}, {1}}, 0.05));
  compare(Sampling::at(times), Batch::row_major(real.data(), 1, 30).with_errors(errors.data()));
}

INSTANTIATE_TEST_SUITE_P(, CudaRefined,
                         ::testing::Combine(::testing::Values(Method::refined), ::testing::Bool()),
                         name_of);

}  // namespace
}  // namespace nksvd::testing
