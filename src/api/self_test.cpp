// Checks each back end against the CPU's portable code, and times it.
#include <chrono>
#include <functional>

#include "api/agreement.hpp"
#include "api/cuda_loader.hpp"
#include "api/side_memory.hpp"
#include "cpu/engine.hpp"
#include "nksvd/nksvd.hpp"
#include "plan/make_plan.hpp"

namespace nksvd {
namespace {

struct Exercise {
  const char* name;
  Scenario scenario;
  Method method;
};

std::vector<Exercise> exercises() {
  return {
      {"refined, 5 lines in 32 of 64", {.lines = 5}, Method::refined},
      {"refined, sensing matrix, 40 snapshots",
       {.lines = 2, .samples = 16, .length = 20, .snapshots = 40, .dense = true},
       Method::refined},
      {"refined, 2 lines in 8",
       {.lines = 2, .samples = 8, .length = 8, .psnr_db = 30},
       Method::refined},
      {"refined, 2 lines in 16", {.lines = 2, .samples = 16, .length = 16}, Method::refined},
      {"refined, 3 lines in 64", {.samples = 64}, Method::refined},
      {"refined, 8 by 16 snapshots",
       {.lines = 2, .samples = 8, .length = 8, .snapshots = 16},
       Method::refined},
      {"refined, a frame of 512", {.samples = 512, .length = 512}, Method::refined},
      {"refined, 12 by 16 snapshots",
       {.lines = 2, .samples = 12, .length = 12, .snapshots = 16},
       Method::refined},
      {"refined, a plane of 16 x 16", {.lines = 2, .grid = {16, 16}}, Method::refined},
      {"refined, 4096 by 16 snapshots",
       {.lines = 1, .samples = 4096, .length = 4096, .snapshots = 16},
       Method::refined},
      {"refined, a plane of 256 x 256", {.lines = 1, .grid = {256, 256}}, Method::refined},
      {"refined, an array in space",
       {.lines = 1,
        .psnr_db = 30,
        .array = Sampling::array(
            std::vector<double>{0, 0, 0, 0.5, 0, 0, 0, 0.5, 0, 0, 0, 0.5, 0.4, 0.4, 0.3}, 3)},
       Method::refined},
      {"refined, 7 x 9 samples", {.lines = 2, .grid = {7, 9}}, Method::refined},
      {"paper, 3 lines in 32 of 64", {}, Method::paper},
      {"paper, 4 snapshots", {.lines = 2, .samples = 64, .snapshots = 4}, Method::paper},
  };
}

using EngineMaker = std::function<std::unique_ptr<Engine>(const HostPlan&)>;

Check run_exercise(const std::string& subject, const EngineMaker& make, const Exercise& exercise,
                   bool single) {
  constexpr std::ptrdiff_t count = 8;
  const Trials trials = simulate(exercise.scenario, count);
  Options options;
  options.method = exercise.method;
  options.noise_std = trials.noise_std;
  options.paper.error_bound = 0.7 * std::sqrt(exercise.scenario.samples);  // Half a line's norm.
  options.paper.max_iterations = 3;
  const Sampling sampling = trials.sampling();
  const HostPlan host_plan =
      make_host_plan(sampling, make_plan(sampling, options, trials.batch(), single));
  const auto solve = [&](const std::unique_ptr<Engine>& engine) {
    Results results;
    results.reset(count, host_plan.plan.result);
    engine->run(trials.batch(), results.view(), {});
    return results;
  };

  Check check{subject, std::string(exercise.name) + (single ? ", single" : ", double"), false, {}};
  try {
    const Results found = solve(make(host_plan));
    const std::ptrdiff_t agreeing = count_agreeing(
        solve(cpu::make_engine(host_plan, 1, *cpu::supported_targets().back())), found);
    std::ptrdiff_t right = 0;
    for (std::ptrdiff_t i = 0; i < count; ++i)
      right += frequency_error(trials.truth[i], found[i].lines) < 1e-3 ? 1 : 0;
    check.passed = agreeing >= count - 1 && right >= count - 1;
    check.detail = "of " + std::to_string(count) + ", " + std::to_string(agreeing) + " agree and " +
                   std::to_string(right) + " have the true lines";
  } catch (const std::exception& error) {
    check.detail = error.what();
  }
  return check;
}

/// `alike()` returns how many of so many things a GPU has as the CPU does.
Check compare_with_cpu(Check check, int count, const std::function<int()>& alike) {
  try {
    const int agreeing = alike();
    check.passed = agreeing == count;
    check.detail = "of " + std::to_string(count) + ", " + std::to_string(agreeing) + " agree";
  } catch (const std::exception& error) {
    check.detail = error.what();
  }
  return check;
}

constexpr int checked_trials = 8;

template <class Real>
int count_alike_trials(const Options& on_gpu) {
  const Scores expected = monte_carlo<Real>({}, {.trials = checked_trials});
  const Scores found = monte_carlo<Real>({}, {.trials = checked_trials}, on_gpu);
  int alike = 0;
  for (int i = 0; i < checked_trials; ++i)
    alike += std::abs(found.trials[i].rsnr_db - expected.trials[i].rsnr_db) < 0.5 ? 1 : 0;
  return alike;
}

constexpr int checked_targets = 2;

/// The cube is on the device, so that it is put in order there too.
int count_alike_targets(const Options& on_gpu) {
  const Radar radar{77e9, 30e12, 5e6, 80e-6, Sampling::array({0, 0, 0, 0.5, 0, 1, 0, 1.5}, 2),
                    {},   0.05,  {},  16,    32};
  const SimulatedCube cube = simulate(radar, {checked_targets, 30, 40, -100});
  SideMemory memory(Memory::device, on_gpu.cuda);
  std::complex<float>* samples = nullptr;
  memory.take(
      [&](core::Arena& arena) { samples = arena.take<std::complex<float>>(cube.samples.size()); });
  memory.put(samples, cube.samples);
  Cubes on_device = cube.cubes();
  on_device.data = samples;
  on_device.memory = Memory::device;
  const std::vector<Target> expected = TargetFinder(radar).find(cube.cubes()).at(0).targets;
  const std::vector<Target> found = TargetFinder(radar, on_gpu).find(on_device).at(0).targets;
  int alike = 0;
  for (std::size_t k = 0; k < found.size() && found.size() == expected.size(); ++k)
    alike += std::abs(found[k].range_m - expected[k].range_m) < expected[k].range_std_m &&
                     std::abs(found[k].azimuth_deg - expected[k].azimuth_deg) <
                         expected[k].azimuth_std_deg
                 ? 1
                 : 0;
  return alike;
}

Options options_for(const Device& device) {
  Options options;
  options.backend = device.backend;
  options.cuda.device = device.ordinal;
  return options;
}

std::string subject_of(const Device& device) {
  return device.backend == Backend::cpu ? "cpu" : "cuda " + std::to_string(device.ordinal);
}

/// The batch grows until a call is long enough to time, so a slow back end is not kept long.
double problems_a_second(const Device& device, const Scenario& scenario) {
  constexpr std::ptrdiff_t most_entries = 1 << 23;
  constexpr double long_enough = 0.05;
  const std::ptrdiff_t entries = std::ssize(simulate(scenario, 1).samples);
  const Trials trials = simulate(scenario, 1 + 32768 / entries);
  Estimator<float> estimator(trials.sampling(), options_for(device));
  Results results;
  std::vector<std::complex<float>> samples(trials.samples.begin(), trials.samples.end());
  auto positions = trials.positions;
  for (std::ptrdiff_t count = std::max<std::ptrdiff_t>(512 / entries, 1);; count *= 4) {
    for (std::ptrdiff_t i = std::ssize(samples); i < count * entries; ++i) {
      samples.push_back(samples[i - trials.samples.size()]);
      if (!positions.empty()) positions.push_back(positions[i - trials.samples.size()]);
    }
    Batch batch =
        Batch::row_major(samples.data(), count, trials.scenario.samples, scenario.snapshots);
    if (!positions.empty()) batch = batch.at(positions.data());
    estimator.estimate(batch, results);  // This one makes the buffers.
    const auto start = std::chrono::steady_clock::now();
    estimator.estimate(batch, results);
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
    if (taken.count() > long_enough || count * entries >= most_entries)
      return static_cast<double>(count) / taken.count();
  }
}

}  // namespace

std::vector<Check> self_test() {
  std::vector<Check> checks;
  const auto examine = [&](const std::string& subject, const EngineMaker& make) {
    for (const Exercise& exercise : exercises()) {
      for (const bool single : {true, false})
        checks.push_back(run_exercise(subject, make, exercise, single));
    }
  };
  for (const cpu::Target* target : cpu::supported_targets()) {
    examine(std::string("cpu ") + target->name,
            [=](const HostPlan& host_plan) { return cpu::make_engine(host_plan, 0, *target); });
  }
  for (const Device& device : devices()) {
    if (device.backend != Backend::cuda || !device.available) continue;
    examine(subject_of(device), [&](const HostPlan& host_plan) {
      return module_for(device.ordinal).make_engine(host_plan, {.device = device.ordinal}, 0);
    });
    const Options options = options_for(device);
    const auto compare = [&](const char* name, int count, int (*alike)(const Options&)) {
      checks.push_back(compare_with_cpu({subject_of(device), name, false, {}}, count,
                                        [&] { return alike(options); }));
    };
    compare("trials, single", checked_trials, count_alike_trials<float>);
    compare("trials, double", checked_trials, count_alike_trials<double>);
    compare("a radar's targets", checked_targets, count_alike_targets);
  }
  return checks;
}

std::vector<Timing> time_back_ends() {
  std::vector<double> circle;
  for (int m = 0; m < 8; ++m)
    circle.insert(circle.end(),
                  {0.6 * std::cos(m * core::pi / 4), 0.6 * std::sin(m * core::pi / 4)});
  const std::pair<const char*, Scenario> workloads[] = {
      {"3 lines in 32 of 64", {}},
      {"7 lines in 32 of 64", {.lines = 7, .psnr_db = 10}},
      {"2 lines in 8 by 64 snapshots",
       {.lines = 2, .samples = 8, .length = 8, .snapshots = 64, .psnr_db = 10}},
      {"2 sources at a circle of 8, by 64",
       {.lines = 2, .snapshots = 64, .psnr_db = 10, .array = Sampling::array(circle, 2)}},
      {"4 lines in 1024", {.lines = 4, .samples = 1024, .length = 1024, .psnr_db = 10}},
      {"5 lines in 32 x 32", {.lines = 5, .psnr_db = 10, .grid = {32, 32}}},
      {"10 lines in 128 x 128", {.lines = 10, .psnr_db = 10, .grid = {128, 128}}},
      {"10 lines in 128 x 64 x 8", {.lines = 10, .psnr_db = 10, .grid = {128, 64, 8}}}};
  std::vector<Timing> timings;
  for (const Device& device : devices()) {
    if (!device.available) continue;
    for (const auto& [name, scenario] : workloads)
      timings.push_back({subject_of(device), name, problems_a_second(device, scenario)});
  }
  return timings;
}

}  // namespace nksvd
