#include "nksvd/devices.hpp"

#include <functional>

#include "api/agreement.hpp"
#include "api/cuda_loader.hpp"
#include "api/planner.hpp"
#include "cpu/engine.hpp"
#include "nksvd/analysis.hpp"
#include "nksvd/simulate.hpp"

namespace nksvd {
namespace {

struct Exercise {
  const char* name;
  Scenario scenario;
  Method method;
};

const Exercise exercises[] = {
    {"refined, 5 lines in 32 of 64", {.lines = 5}, Method::refined},
    {"refined, sensing matrix", {.dense = true}, Method::refined},
    {"refined, 40 snapshots",
     {.lines = 2, .samples = 16, .length = 16, .snapshots = 40},
     Method::refined},
    {"paper, 3 lines in 32 of 64", {}, Method::paper},
    {"paper, 4 snapshots", {.lines = 2, .samples = 64, .snapshots = 4}, Method::paper},
};

using EngineMaker = std::function<std::unique_ptr<Engine>(const Blueprint&)>;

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
  const Blueprint blueprint =
      make_blueprint(sampling, make_plan(sampling, options, trials.batch(), single));
  const auto solve = [&](const std::unique_ptr<Engine>& engine) {
    Results results;
    results.reset(count, blueprint.plan.result);
    engine->run(trials.batch(), results.view(), {});
    return results;
  };

  Check check{subject, std::string(exercise.name) + (single ? ", single" : ", double"), false, {}};
  try {
    const Results found = solve(make(blueprint));
    const std::ptrdiff_t agreeing = count_agreeing(
        solve(cpu::make_engine(blueprint, 1, *cpu::supported_targets().back())), found);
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

}  // namespace

std::string_view version() { return NKSVD_VERSION; }

std::string_view to_string(Backend backend) {
  return backend == Backend::cpu ? "cpu" : backend == Backend::cuda ? "cuda" : "auto";
}

std::vector<Device> devices() {
  std::vector<Device> found{{Backend::cpu, 0, true,
                             std::string(cpu::supported_targets().front()->name) + ", " +
                                 std::to_string(cpu::thread_count(0)) + " threads"}};
  const CudaSupport& support = cuda_support();
  for (int ordinal = 0; ordinal < std::ssize(support.devices); ++ordinal) {
    found.push_back({Backend::cuda, ordinal, true, support.devices[ordinal]});
  }
  if (support.module == nullptr) found.push_back({Backend::cuda, 0, false, support.why_not});
  return found;
}

std::vector<Check> self_test() {
  std::vector<Check> checks;
  const auto examine = [&](const std::string& subject, const EngineMaker& make) {
    for (const Exercise& exercise : exercises) {
      for (const bool single : {true, false})
        checks.push_back(run_exercise(subject, make, exercise, single));
    }
  };
  for (const cpu::Target* target : cpu::supported_targets()) {
    examine(std::string("cpu ") + target->name,
            [=](const Blueprint& blueprint) { return cpu::make_engine(blueprint, 0, *target); });
  }
  const CudaSupport& support = cuda_support();
  for (int ordinal = 0; ordinal < std::ssize(support.devices); ++ordinal) {
    examine("cuda " + std::to_string(ordinal), [&](const Blueprint& blueprint) {
      return support.module->make_engine(blueprint, {.device = ordinal});
    });
  }
  return checks;
}

}  // namespace nksvd
