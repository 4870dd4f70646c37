// The CPU against the GPU across batch sizes, with and without the transfers.
#include <benchmark/benchmark.h>

#include "trials.hpp"

#ifdef NKSVD_BENCH_CUDA
#include "device_arrays.hpp"
#endif

namespace nksvd::bench {
namespace {

enum class Where { cpu, gpu_with_transfers, gpu_resident };

template <class Real>
void across_devices(benchmark::State& state, const Scenario& scenario, Method method, Where where) {
  const Device gpu = devices().back();
  if (where != Where::cpu && !gpu.available)
    return state.SkipWithError(("skipped: " + gpu.description).c_str());
  const Workload<Real> workload(scenario, state.range(0));
  Options options;
  options.method = method;
  if (method == Method::paper) options.noise_std = workload.trials.noise_std;
  options.backend = where == Where::cpu ? Backend::cpu : Backend::cuda;
  Estimator<Real> estimator(workload.trials.sampling(), options);
  const auto measure = [&](const Batch& batch, auto&& results) {
    estimator.estimate(batch, results);
    for ([[maybe_unused]] const auto pass : state) estimator.estimate(batch, results);
    state.counters["each"] = {
        static_cast<double>(batch.problems),
        benchmark::Counter::kIsIterationInvariantRate | benchmark::Counter::kInvert};
  };
  if (where != Where::gpu_resident) return measure(workload.batch(), Results());
#ifdef NKSVD_BENCH_CUDA
  testing::DeviceArrays arrays;
  measure(arrays.upload(workload.batch()),
          arrays.results(state.range(0), estimator.result_shape(workload.batch())));
#endif
}

template <class Real>
bool register_cases(const std::string& precision) {
  const std::pair<const char*, Where> places[] = {{"cpu", Where::cpu},
                                                  {"gpu_with_transfers", Where::gpu_with_transfers},
                                                  {"gpu_resident", Where::gpu_resident}};
  for (const Method method : {Method::refined, Method::paper}) {
    for (const auto& [place, where] : places) {
      const std::string name = std::string("devices/k7_m32/") +
                               (method == Method::paper ? "paper/" : "refined/") + precision + "/" +
                               place;
      benchmark::RegisterBenchmark(name.c_str(), across_devices<Real>, seven_lines, method, where)
          ->RangeMultiplier(16)
          ->Range(1, method == Method::paper ? 256 : 65536)
          ->UseRealTime();
    }
  }
  return true;
}

[[maybe_unused]] const bool registered =
    register_cases<float>("single") && register_cases<double>("double");

}  // namespace
}  // namespace nksvd::bench
