#include <fmt/os.h>
#include <fmt/ranges.h>
#include <oneapi/tbb/parallel_for.h>

#include <algorithm>
#include <atomic>
#include <functional>

#include "experiments.hpp"
#include "methods.hpp"
#include "nksvd/analysis.hpp"

namespace nksvd::reproduce {

using namespace baselines;

namespace {

using Names = std::vector<std::string>;

struct Sweep {
  std::string name;
  std::vector<double> values;
  std::function<Scenario(double)> scenario;
  Names methods;
  bool timed = false;  ///< It runs alone on one thread, and on fewer trials.
};

bool is_convex(const std::string& method) {
  return method.starts_with("ANM") || method == "EMaC" || method == "l1-SVD";
}

std::string measure(const Sweep& sweep, double value, const std::string& method,
                    const Settings& settings) {
  const Scenario scenario = sweep.scenario(value);
  int count = is_convex(method) || (scenario.snapshots > 1 && method.starts_with("paper"))
                  ? settings.convex_trials
                  : settings.trials;
  if (sweep.timed && is_convex(method)) count = (count + 4) / 5;
  const Trials trials = simulate(scenario, count, settings.seed);
  const Outcome outcome = method == bound_name ? Outcome{{}, NAN} : run_method(method, trials);
  double rsnr = 0;
  double success = 0;
  double beta = 0;
  for (int i = 0; i < count; ++i) {
    const Bound scores = method == bound_name
                             ? bound_of(trials, i)
                             : Bound{rsnr_db(trials.truth[i], outcome.lines[i], scenario.length),
                                     frequency_error(trials.truth[i], outcome.lines[i])};
    rsnr += scores.rsnr_db;
    beta += scores.beta;
    success += method == bound_name ? NAN : is_success(trials.truth[i], outcome.lines[i]) ? 1 : 0;
  }
  return fmt::format("{},{},{},{:.3f},{:.4f},{:.4g},{:.4g}\n", value, method, count, rsnr / count,
                     success / count, beta / count, outcome.seconds);
}

void run(const Sweep& sweep, const Settings& settings) {
  std::vector<std::string> rows(sweep.values.size() * sweep.methods.size());
  std::atomic<int> done = 0;
  const auto fill = [&](std::size_t i) {
    rows[i] = measure(sweep, sweep.values[i / sweep.methods.size()],
                      sweep.methods[i % sweep.methods.size()], settings);
    fmt::print(stderr, "\r{}: {} of {}", sweep.name, ++done, rows.size());
  };
  if (sweep.timed) {
    for (std::size_t i = 0; i < rows.size(); ++i) fill(i);
  } else {
    tbb::parallel_for(std::size_t{0}, rows.size(), fill, tbb::simple_partitioner());
  }
  fmt::print(stderr, "\n");
  fmt::output_file((settings.folder / (sweep.name + ".csv")).string())
      .print("x,method,trials,rsnr_db,success,beta,seconds\n{}", fmt::join(rows, ""));
}

}  // namespace

void run_sweeps(const Settings& settings) {
  const Names ours{"refined", "refined (blind)", "paper", "paper (1.5 eps)"};
  const auto with = [&](const Names& others) {
    Names all = ours;
    all.insert(all.end(), others.begin(), others.end());
    return all;
  };
  const auto whole = [](double value) { return static_cast<int>(value); };
  const Names one_snapshot = with({"NOMP", "ANM", "EMaC", "OMP", "FFT peaks", bound_name});
  const std::vector<Sweep> sweeps{
      {"samples",
       {20, 24, 28, 32, 40, 48, 56, 64},
       [=](double m) { return Scenario{.lines = 7, .samples = whole(m), .psnr_db = 10}; },
       one_snapshot},
      {"lines",
       {1, 2, 3, 4, 5, 6, 7, 8, 9, 10},
       [=](double k) { return Scenario{.lines = whole(k), .psnr_db = 10}; },
       one_snapshot},
      {"spacing",
       {0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.5, 2},
       [](double mu) { return Scenario{.lines = 2, .psnr_db = 10, .pair_spacing = mu}; },
       one_snapshot},
      {"run_time",
       {1, 2, 3, 4, 5, 6, 7},
       [=](double k) { return Scenario{.lines = whole(k), .samples = 24, .psnr_db = 10}; },
       with({"NOMP", "ANM", "EMaC", "OMP", "FFT peaks"}),
       true},
      {"snapshots",
       {0, 5, 10, 15, 20, 25, 30},
       [](double psnr) {
         return Scenario{.lines = 5, .samples = 64, .snapshots = 48, .psnr_db = psnr};
       },
       with({"MNOMP", "ANM-MMV", "l1-SVD", "MUSIC", "root-MUSIC", "ESPRIT", "FFT peaks",
             bound_name})},
  };
  for (const Sweep& sweep : sweeps) run(sweep, settings);
}

}  // namespace nksvd::reproduce
