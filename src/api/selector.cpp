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

/// A GPU gives a block to each problem, so it needs many; and enough work to repay the launches.
bool fills_a_gpu(const Batch& batch) {
  return batch.problems >= 256 && batch.problems * batch.samples * batch.snapshots >= (1 << 16);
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
  const CudaSupport& support = cuda_support();
  if (support.module == nullptr)
    throw DeviceError("the cuda back end is not available: " + support.why_not);
  if (options_.cuda.device >= std::ssize(support.devices)) {
    throw DeviceError("there is no CUDA device " + std::to_string(options_.cuda.device) +
                      " among " + std::to_string(support.devices.size()));
  }
  if (!cuda_) cuda_ = support.module->make_engine(blueprint_, options_.cuda);
  return *cuda_;
}

std::string_view Selector::vet_gpu(const Batch& batch) {
  if (cuda_support().module == nullptr) return cuda_support().why_not;
  const Batch few = batch.slice(0, 16);
  Results expected;
  Results found;
  expected.reset(few.problems, plan().result);
  found.reset(few.problems, plan().result);
  try {
    cuda().run(few, found.view(), {});
  } catch (const DeviceError& error) {
    return kept_for_good(std::string("the GPU failed: ") + error.what());
  }
  cpu().run(few, expected.view(), {});
  return 4 * count_agreeing(expected, found) >= 3 * few.problems
             ? ""
             : "the GPU disagreed with the CPU on the first problems";
}

Engine& Selector::choose(const Batch& batch, Memory results, Execution& execution) {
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
  if (!fills_a_gpu(batch)) return chosen(Backend::cpu, "the batch is too small for a GPU");
  if (!vetted_) objection_ = vet_gpu(batch);
  vetted_ = true;
  if (objection_.empty())
    return chosen(Backend::cuda, "the batch is large and the GPU agrees with the CPU");
  cuda_.reset();
  return chosen(Backend::cpu, objection_);
}

}  // namespace nksvd
