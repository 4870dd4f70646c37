#include "api/selector.hpp"

#include <mutex>
#include <set>
#include <string>

#include "api/agreement.hpp"
#include "api/cuda_loader.hpp"
#include "api/require.hpp"
#include "cpu/engine.hpp"

namespace nksvd {
namespace {

/// Whether the GPU would finish first, by the model in docs/gpu.md. A warp takes far longer over a
/// problem than a core does, and a call has a fixed cost, so each thread raises what is needed.
bool fills_a_gpu(std::ptrdiff_t problems, std::ptrdiff_t entries, int threads) {
  constexpr std::ptrdiff_t fewest_problems = 256;
  constexpr std::ptrdiff_t problems_a_thread = 64;
  constexpr std::ptrdiff_t entries_a_thread = 8192;
  return problems >= std::max(fewest_problems, problems_a_thread * threads) &&
         problems * entries >= entries_a_thread * threads;
}

std::string_view kept_for_good(const std::string& text) {
  static std::mutex guard;
  static std::set<std::string> texts;
  const std::lock_guard lock(guard);
  return *texts.insert(text).first;
}

}  // namespace

Engine& Selector::cpu() {
  if (!cpu_) cpu_ = cpu::make_engine(blueprint_, options_.threads);
  return *cpu_;
}

Engine& Selector::cuda() {
  if (!cuda_)
    cuda_ = module_for(options_.cuda.device)
                .make_engine(blueprint_, options_.cuda,
                             options_.threads == 0 ? 0 : cpu::thread_count(options_.threads));
  return *cuda_;
}

std::string_view Selector::vet_gpu(const Batch& batch) {
  if (cuda_support().module == nullptr) return cuda_support().why_not;
  const Batch few = batch.slice(0, std::min(batch.problems, vetted_problems));
  Results expected;
  Results found;
  expected.reset(few.problems, plan().result);
  found.reset(few.problems, plan().result);
  try {
    // A launch ends only between problems, and one with more entries can take seconds.
    constexpr std::ptrdiff_t most_watched_entries = 1 << 16;
    module_for(options_.cuda.device);
    if (cuda_support().devices[options_.cuda.device].watchdog &&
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

Engine& Selector::choose(const Batch& batch, std::ptrdiff_t problems, Memory results,
                         Execution& execution) {
  const auto chosen = [&](Backend backend, std::string_view reason) -> Engine& {
    Engine& engine = backend == Backend::cuda ? cuda() : cpu();
    execution = {backend, reason, plan().single};
    return engine;
  };
  const bool on_device = batch.memory == Memory::device || results == Memory::device;
  require(!on_device || options_.backend != Backend::cpu,
          "the cpu back end cannot reach device memory");
  if (options_.backend != Backend::automatic) return chosen(options_.backend, "it was asked for");
  if (on_device) return chosen(Backend::cuda, "the data are in device memory");
  if (problems == 1 ||
      !fills_a_gpu(problems, batch.samples * batch.snapshots, cpu::thread_count(options_.threads)))
    return chosen(Backend::cpu, "the batch is too small for a GPU");
  if (!vetted_) objection_ = vet_gpu(batch);
  vetted_ = true;
  if (objection_.empty())
    return chosen(Backend::cuda, "the batch is large and the GPU agrees with the CPU");
  cuda_.reset();
  return chosen(Backend::cpu, objection_);
}

}  // namespace nksvd
