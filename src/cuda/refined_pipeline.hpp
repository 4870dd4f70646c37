// Method `refined` for one chunk in device memory: a first pass, then the general search for the
// problems that it hands on.
#pragma once

#include <optional>
#include <utility>

#include "cuda/general_search.hpp"
#include "cuda/local_pipeline.hpp"
#include "first.hpp"

namespace nksvd::cuda {

template <class Real>
class RefinedPipeline {
 public:
  RefinedPipeline(const HostPlan& host_plan, const core::Lookups<Real>& lookups, Services& services)
      : services_(services), general_(host_plan, lookups, services) {
    const core::Plan& plan = host_plan.plan;
    arguments_.plan = plan;
    arguments_.lookups = lookups;
    for (int size = 0; plan.first.grid > 0 && !first_ && size < kernels::first_kernel_count;
         ++size) {
      if (plan.samples > kernels::size_classes[size].samples()) continue;
      // A larger class has fewer problems in a warp, and so may fit where this one does not.
      const kernels::SizeClass shape = kernels::size_classes[size];
      const FirstPass pass{kernels::first_kernels<Real>()[size], shape.problems_a_warp(),
                           sizeof(Real) * shape.problems_a_warp() * shape.stride(plan.first)};
      if (std::cmp_less_equal(pass.shared_bytes,
                              allow_all_shared_memory(pass.kernel, services.device)))
        first_ = pass;
    }
    if (plan.covariance.capacity > 0 && plan.samples <= kernels::most_elements_a_thread) {
      const auto [kernel, fit_bytes] = kernels::array_kernel<Real>(plan.samples);
      const std::size_t room = allow_all_shared_memory(kernel, services.device);
      const int problems = arguments_.arrays_a_warp =
          std::min(static_cast<int>(std::bit_floor(room / fit_bytes)), kernels::warp_size);
      first_ = {kernel, problems, problems * fit_bytes};
      services.budget.count_stack(kernel);
      interleaved_each_ =
          std::ptrdiff_t{2} * (plan.samples + plan.covariance.capacity) * plan.snapshots;
    }
    if (plan.local.bins > 0) local_.emplace(plan, lookups, services);
  }

  /// Loads the general search now, and counts its stack, for a caller that is sure to need it.
  void load_general_search() { general_.load(); }

  [[nodiscard]] bool has_first_pass() const { return first_ || local_; }

  /// Takes what chunks of up to `problems` need, if they are to be `enqueued` or not.
  void take(core::Arena& arena, std::ptrdiff_t problems, bool enqueued) {
    take_first_pass(arena, problems);
    general_.take(arena, problems, has_first_pass() ? general_.small_pool(problems) : problems,
                  enqueued);
  }

  /// Whether the next chunk of this batch can `begin` before the last has had its `finish`.
  [[nodiscard]] bool overlaps_chunks(const Batch& batch) const {
    return services_.aside && takes_first_pass(batch);
  }

  /// Makes every cuFFT plan that a chunk of up to `problems` can need.
  void plan_transforms(std::ptrdiff_t problems) {
    if (local_) local_->plan_transforms(problems);
  }

  /// Queues what needs no word from the device, so that the host is free for a while.
  void begin(const Batch& batch, const ResultsView& results) {
    if (!start_first_pass(batch, results)) general_.begin(batch, results, nullptr, batch.problems);
    if (local_) local_->begin(batch, results, verdicts_);
  }

  /// Waits for the first pass, and starts the general search on what is left. It calls `look_in`
  /// between launches.
  template <class LookIn>
  void hand_on(LookIn look_in) {
    if (arguments_.active == nullptr) return;
    if (local_) local_->finish(look_in);
    general_.begin(
        arguments_.batch, arguments_.results, handed_on_,
        services_.queues.compact(verdicts_, arguments_.queued, handed_on_, services_.compute));
  }

  /// Queues the rest of that search, and waits for all its launches but the last.
  template <class LookIn>
  void finish(LookIn look_in) {
    general_.finish(look_in);
  }

  /// Queues it all, and never waits.
  void enqueue(const Batch& batch, const ResultsView& results) {
    start_first_pass(batch, results);
    if (local_) local_->enqueue(batch, results, verdicts_);
    general_.enqueue(batch, results, arguments_.active);
  }

 private:
  struct FirstPass {
    kernels::Kernel<Real> kernel;
    int problems_a_warp;
    std::size_t shared_bytes;
  };

  [[nodiscard]] bool takes_first_pass(const Batch& batch) const {
    return local_ || (first_ && batch.errors == nullptr);
  }

  void take_first_pass(core::Arena& arena, std::ptrdiff_t problems) {
    if (!has_first_pass()) return;
    verdicts_ = arena.take<int>(problems);
    handed_on_ = arena.take<int>(problems);
    arguments_.interleaved = arena.take<Real>(problems + kernels::warp_size, interleaved_each_);
    if (local_) local_->take(arena, problems);
  }

  /// Returns false if there is none. The local search is left to its own pipeline.
  bool start_first_pass(const Batch& batch, const ResultsView& results) {
    arguments_.batch = batch;
    arguments_.results = results;
    arguments_.queued = static_cast<int>(batch.problems);
    arguments_.active = nullptr;
    if (!takes_first_pass(batch)) return false;
    arguments_.active = verdicts_;
    if (!first_) return true;
    const int problems = first_->problems_a_warp;
    launch(first_->kernel, (batch.problems + problems - 1) / problems, kernels::warp_size,
           first_->shared_bytes, arguments_, services_.compute);
    return true;
  }

  Services& services_;
  GeneralSearch<Real> general_;
  kernels::Arguments<Real> arguments_;
  std::optional<FirstPass> first_;
  std::optional<LocalPipeline<Real>> local_;
  int* verdicts_ = nullptr;
  int* handed_on_ = nullptr;
  std::ptrdiff_t interleaved_each_ = 0;
};

}  // namespace nksvd::cuda
