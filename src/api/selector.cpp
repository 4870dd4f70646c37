#include "api/selector.hpp"

#include <chrono>
#include <mutex>
#include <set>
#include <string>

#include "api/agreement.hpp"
#include "api/cuda_loader.hpp"
#include "common/require.hpp"
#include "cpu/engine.hpp"

namespace nksvd {
namespace {

std::string_view kept_for_good(const std::string& text) {
  static std::mutex guard;
  static std::set<std::string> texts;
  const std::lock_guard lock(guard);
  return *texts.insert(text).first;
}

/// As for Race, from the model in docs/gpu.md.
int slowness_of(const core::Plan& plan) {
  return plan.has_large_grid() ? 4 : plan.local.bins > 0 ? 24 : 64;
}

}  // namespace

double steady_seconds() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

Selector::Selector(HostPlan host_plan, const Options& options, double (*clock)())
    : host_plan_(std::move(host_plan)),
      options_(options),
      clock_(clock),
      race_(slowness_of(plan())),
      vetted_(options.backend != Backend::automatic) {}

Engine& Selector::cpu() {
  if (!cpu_) cpu_ = cpu::make_engine(host_plan_, options_.threads);
  return *cpu_;
}

Engine& Selector::cuda() {
  if (!cuda_)
    cuda_ = module_for(options_.cuda.device)
                .make_engine(host_plan_, options_.cuda,
                             options_.threads == 0 ? 0 : cpu::thread_count(options_.threads));
  return *cuda_;
}

Engine& Selector::choose(Backend backend, std::string_view reason) {
  Engine& engine = backend == Backend::cuda ? cuda() : cpu();
  execution_ = {backend, reason, plan().single};
  return engine;
}

Engine& Selector::for_device_memory() {
  require(options_.backend != Backend::cpu, "the cpu back end cannot reach device memory");
  return choose(Backend::cuda, options_.backend == Backend::cuda ? "it was asked for"
                                                                 : "the data are in device memory");
}

Race::Leg Selector::next_leg(std::ptrdiff_t at_hand, std::ptrdiff_t later) const {
  if (options_.backend != Backend::automatic)
    return {options_.backend, at_hand, "it was asked for"};
  if (!objection_.empty()) return {Backend::cpu, at_hand, objection_};
  // Counting the threads starts oneTBB, which one problem does not need.
  return race_.next(at_hand, later, at_hand + later > 1 ? cpu::thread_count(options_.threads) : 1);
}

void Selector::vet_gpu(const Batch& batch) {
  const bool in_use = cuda_ != nullptr;  // Enqueued work or a graph may depend on it.
  objection_ = objection_to_gpu(batch);
  vetted_ = true;
  if (!objection_.empty() && !in_use) cuda_.reset();
}

std::string_view Selector::objection_to_gpu(const Batch& batch) {
  const CudaSupport support = cuda_support();
  if (support.module == nullptr) return kept_for_good(support.why_not);
  const Batch few = batch.slice(0, std::min(batch.problems, vetted_problems));
  Results expected;
  Results found;
  expected.reset(few.problems, plan().result);
  found.reset(few.problems, plan().result);
  try {
    // A launch ends only between problems, and one with more entries can take seconds.
    constexpr std::ptrdiff_t most_watched_entries = 1 << 16;
    if (module_for(options_.cuda.device).must_compile(options_.cuda.device))
      return "this build has no machine code for the GPU, and the driver would take minutes to "
             "compile it; build on this machine, or ask for the cuda back end";
    if (support.devices[options_.cuda.device].watchdog &&
        batch.samples * batch.snapshots > most_watched_entries)
      return "the GPU drives a display, whose watchdog so large a problem might outlast";
    cuda().run(few, found.view(), {});
  } catch (const DeviceError& error) {
    return kept_for_good(std::string("the GPU failed: ") + error.what());
  }
  cpu().run(few, expected.view(), {});
  return count_agreeing(expected, found) == few.problems
             ? ""
             : "the GPU disagreed with the CPU on the first problems";
}

}  // namespace nksvd
