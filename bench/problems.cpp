// Whole problems on the CPU: throughput, and the latency of one.
#include <benchmark/benchmark.h>
#include <fftw3.h>

#include <algorithm>
#include <chrono>
#include <thread>

#include "nomp.hpp"
#include "trials.hpp"

namespace nksvd::bench {
namespace {

using Clock = std::chrono::steady_clock;

/// Calls `use` with an object that has estimate(batch, results).
template <class Real, class Use>
void with_method(const std::string& method, const Workload<Real>& workload, int threads, Use use) {
  if (method == "nomp")
    return use(baselines::Nomp(workload.trials.sampling(), workload.batch(),
                               workload.trials.noise_std, sizeof(Real) == 4, threads));
  Options options;
  options.backend = Backend::cpu;
  options.threads = threads;
  options.method = method == "paper" ? Method::paper : Method::refined;
  if (method != "blind") options.noise_std = workload.trials.noise_std;
  use(Estimator<Real>(workload.trials.sampling(), options));
}

std::ptrdiff_t problem_count(const Scenario& scenario, const std::string& method) {
  const std::ptrdiff_t count = scenario.snapshots > 1 ? 200 : 2000;
  return method == "paper" ? count / 20 : count;
}

template <class Real>
void throughput(benchmark::State& state, const Scenario& scenario, const std::string& method,
                int threads, std::ptrdiff_t problems) {
  const Workload<Real> workload(scenario, problems);
  const Batch batch = workload.batch();
  Results results;
  with_method(method, workload, threads, [&](auto estimator) {
    estimator.estimate(batch, results);
    for ([[maybe_unused]] const auto pass : state) estimator.estimate(batch, results);
  });
  state.counters["each"] = {
      static_cast<double>(batch.problems),
      benchmark::Counter::kIsIterationInvariantRate | benchmark::Counter::kInvert};
}

template <class Real>
void latency(benchmark::State& state, const Scenario& scenario, const std::string& method) {
  const Workload<Real> workload(scenario, problem_count(scenario, method));
  const Batch batch = workload.batch();
  Results results;
  std::vector<double> seconds;
  with_method(method, workload, 1, [&](auto estimator) {
    estimator.estimate(batch.slice(0, 1), results);
    for ([[maybe_unused]] const auto pass : state) {
      const auto start = Clock::now();
      estimator.estimate(batch.slice(std::ssize(seconds) % batch.problems, 1), results);
      seconds.push_back(std::chrono::duration<double>(Clock::now() - start).count());
    }
  });
  std::sort(seconds.begin(), seconds.end());
  state.counters["median"] = seconds[seconds.size() / 2];
  state.counters["p99"] = seconds[seconds.size() * 99 / 100];
}

/// What bench/python_overhead.py compares with.
void large_batch(benchmark::State& state) {
  throughput<float>(state, standard_cases()[1].scenario, "refined", 1, 100000);
}
BENCHMARK(large_batch)->Iterations(1)->UseRealTime()->Unit(benchmark::kSecond);

/// The unit in which times carry over between machines.
void yardstick(benchmark::State& state) {
  constexpr int size = 256;
  fftwf_complex* const data = fftwf_alloc_complex(std::size_t{2} * size);
  fftwf_plan plan = fftwf_plan_dft_1d(size, data, data + size, FFTW_FORWARD, FFTW_MEASURE);
  std::fill_n(&data[0][0], 2 * size, 1.0F);
  for ([[maybe_unused]] const auto pass : state) fftwf_execute(plan);
  fftwf_destroy_plan(plan);
  fftwf_free(data);
}
BENCHMARK(yardstick)->Name("fftw/256/single");

template <class Real>
bool register_cases(const std::string& precision) {
  std::vector<int> thread_counts{1};
  if (std::thread::hardware_concurrency() > 1)
    thread_counts.push_back(static_cast<int>(std::thread::hardware_concurrency()));
  for (const Case& each : standard_cases()) {
    for (const std::string method : {"refined", "blind", "nomp", "paper"}) {
      std::string name = each.name;
      name.append("/").append(method).append("/").append(precision);
      for (const int threads : thread_counts) {
        benchmark::RegisterBenchmark(
            ("throughput/" + name + "/cpu_threads:" + std::to_string(threads)).c_str(),
            throughput<Real>, each.scenario, method, threads, problem_count(each.scenario, method))
            ->UseRealTime();
      }
      benchmark::RegisterBenchmark(("latency/" + name).c_str(), latency<Real>, each.scenario,
                                   method);
    }
  }
  return true;
}

[[maybe_unused]] const bool registered =
    register_cases<float>("single") && register_cases<double>("double");

}  // namespace
}  // namespace nksvd::bench
