// The general search, in which a block takes one problem after another from a queue.
#pragma once

#include <complex>
#include <vector>

#include "core/model/workspace.hpp"
#include "cuda/launch.hpp"
#include "cuda/services.hpp"
#include "plan/lookups.hpp"

namespace nksvd::cuda {

/// Its kernels are large: the driver takes minutes to compile one from PTX. So nothing here touches
/// them until a problem needs them.
template <class Real>
class GeneralSearch {
 public:
  GeneralSearch(const HostPlan& host_plan, const core::Lookups<Real>& lookups, Services& services)
      : solve_(host_plan.plan.shaped() ? kernels::shaped_kernels<Real>().solve
                                       : kernels::steady_kernel<Real>()),
        services_(services),
        multiprocessors_(device_attribute(cudaDevAttrMultiProcessorCount, services.device)) {
    const core::Plan& plan = host_plan.plan;
    arguments_.plan = plan;
    arguments_.lookups = lookups;
    // Each block gets the shared memory that still lets sixteen warps be resident. The busiest
    // arrays go there and the rest to global memory.
    const int wanted_blocks = 16 * kernels::warp_size / block_size(plan);
    const std::size_t room = shared_room(wanted_blocks, services.device);
    const core::Arena size =
        plan.shaped()
            ? kernels::measure_workspace<core::RefinedSpace<Real, core::Parameters>>(plan, room)
            : kernels::measure_workspace<core::RefinedSpace<Real>>(plan, room);
    arguments_.shared_bytes = size.fast_used;
    arguments_.workspace_bytes = size.slow_used;

    // By their launch bounds, all but one kernel may take the registers of twice as many threads.
    const bool lean = sizeof(Real) == 4 && !plan.shaped();
    most_blocks_ = (lean ? wanted_blocks : wanted_blocks / 2) * multiprocessors_;
    if (plan.shape.directions > 0 && products_each() <= most_products) upload_steering(host_plan);
  }

  void load() {
    if (loaded_) return;
    allow_all_shared_memory(solve_, services_.device);
    if (steering_)
      allow_all_shared_memory(kernels::shaped_kernels<Real>().pack_rows, services_.device);
    services_.budget.count_stack(solve_);
    loaded_ = true;
  }

  /// The problems of a chunk to make room for, behind a first pass.
  [[nodiscard]] std::ptrdiff_t small_pool(std::ptrdiff_t problems) const {
    constexpr int rarity = 16;  // It seldom hands on more than one in so many.
    constexpr std::size_t little_memory = 16 << 20;
    const auto cheap =
        static_cast<std::ptrdiff_t>(little_memory / (arguments_.workspace_bytes + 1));
    return std::max({problems / rarity, std::min(cheap, most_blocks_), multiprocessors_});
  }

  /// Takes what a chunk of up to `problems` needs. A `pool` of them are worked on at once, and get
  /// the arrays of cuBLAS and cuSOLVER unless the search is to be `enqueued`.
  void take(core::Arena& arena, std::ptrdiff_t problems, std::ptrdiff_t pool, bool enqueued) {
    const core::Plan& plan = arguments_.plan;
    arguments_.counter = arena.take<int>(1);
    blocks_ = std::min({problems, pool, most_blocks_});
    arguments_.workspaces = arena.take<std::byte>(blocks_, arguments_.workspace_bytes);
    pool_ = problems;
    if (enqueued || (!plan.reduced && !steering_)) return;
    pool_ = std::min({pool, problems, services_.algebra.batch_limit()});
    if (plan.reduced) arguments_.spectra = services_.algebra.take_spectra(arena, pool_);
    if (!steering_) return;
    arguments_.leading = arena.take<Real>(pool_ * core::usual_rows(plan), 2 * plan.samples);
    arguments_.correlations = arena.take<Real>(pool_, 2 * products_each());
  }

  /// Starts on `count` problems of the batch: those in `list`, or the first ones if that is null.
  void begin(const Batch& batch, const ResultsView& results, int* list, std::ptrdiff_t count) {
    queue_ = {batch, results, list, count, 0};
    services_.fork();
    if (count > 0) start_part();
  }

  /// Queues the rest. It waits for all launches but the last, and calls `look_in` between them.
  template <class LookIn>
  void finish(LookIn look_in) {
    if (queue_.count == 0) return;
    for (finish_part(look_in); queue_.started < queue_.count; finish_part(look_in)) {
      look_in();
      start_part();
    }
  }

  /// After `load`: queues one launch for the whole batch, which passes over the problems that
  /// `verdicts` marks as finished. cuSOLVER may wait for the device, so it does without the
  /// libraries.
  void enqueue(const Batch& batch, const ResultsView& results, int* verdicts) {
    kernels::Arguments<Real> alone = arguments_;
    alone.batch = batch;
    alone.results = results;
    alone.active = verdicts;
    alone.queued = static_cast<int>(batch.problems);
    alone.spectra = {};
    alone.correlations = nullptr;
    alone.has_deadline = false;
    start_solving(alone, services_.compute);
  }

 private:
  struct Queue {
    Batch batch;
    ResultsView results;
    int* list = nullptr;
    std::ptrdiff_t count = 0;
    std::ptrdiff_t started = 0;
  };

  void start_part() {
    if (!loaded_) {
      load();
      if (!services_.budget.holds_buffers()) throw BudgetShrank();
    }
    const core::Plan& plan = arguments_.plan;
    const std::ptrdiff_t first = queue_.started;
    const std::ptrdiff_t count = std::min(pool_, queue_.count - first);
    const bool listed = queue_.list != nullptr;
    arguments_.batch = listed ? queue_.batch : queue_.batch.slice(first, count);
    arguments_.results = listed ? queue_.results : queue_.results.slice(first, count);
    arguments_.active = listed ? queue_.list + first : nullptr;
    arguments_.queued = static_cast<int>(count);
    queue_.started += count;
    if (plan.reduced) {
      kernels::Arguments<Real> packing = arguments_;
      packing.shared_bytes = 0;
      launch(kernels::snapshots_kernel<Real>(), count, packing, services_.general());
      services_.algebra.find_singular_vectors(arguments_.spectra, arguments_.queued);
    }
    if (steering_) {
      launch(kernels::shaped_kernels<Real>().pack_rows, std::min(count, blocks_), arguments_,
             services_.general());
      services_.algebra.multiply(plan.points, plan.samples,
                                 arguments_.queued * core::usual_rows(plan),
                                 reinterpret_cast<const Real*>(steering_.get()), arguments_.leading,
                                 arguments_.correlations);
    }
    start_solving(arguments_, services_.general());
  }

  void start_solving(const kernels::Arguments<Real>& arguments, cudaStream_t stream) {
    NKSVD_CHECK(cudaMemsetAsync(arguments.counter, 0, sizeof(int), stream));
    launch(solve_, std::min<std::ptrdiff_t>(arguments.queued, blocks_), arguments, stream);
  }

  /// A launch ends at its deadline, but each of its blocks takes at least one problem.
  template <class LookIn>
  void finish_part(LookIn look_in) {
    for (int left = arguments_.queued; left > blocks_;) {
      left = arguments_.queued - services_.queues.read(arguments_.counter, services_.general());
      if (left <= 0) break;
      look_in();
      launch(solve_, std::min<std::ptrdiff_t>(left, blocks_), arguments_, services_.general());
    }
  }

  /// With more for one problem, the kernel makes its first scan as it does the later ones.
  static constexpr std::ptrdiff_t most_products = 1 << 24;

  [[nodiscard]] std::ptrdiff_t products_each() const {
    return std::ptrdiff_t{core::usual_rows(arguments_.plan)} * arguments_.plan.points;
  }

  /// Column-major (points, M).
  void upload_steering(const HostPlan& host_plan) {
    const core::Plan& plan = host_plan.plan;
    std::vector<std::complex<Real>> steering(std::size_t{1} * plan.samples * plan.points);
    for (std::ptrdiff_t m = 0; m < plan.samples; ++m) {
      for (int g = 0; g < plan.shape.directions; ++g)
        steering[m * plan.points + g] = std::complex<Real>(steering_at(host_plan, m, g));
    }
    steering_ =
        upload(steering.data(), steering.size() * sizeof(steering[0]), services_.uploads.get());
  }

  kernels::Kernel<Real> solve_;
  Services& services_;
  std::ptrdiff_t multiprocessors_;
  DeviceMemory steering_;
  kernels::Arguments<Real> arguments_;
  Queue queue_;
  std::ptrdiff_t most_blocks_ = 0;
  std::ptrdiff_t blocks_ = 0;  ///< That have a workspace.
  std::ptrdiff_t pool_ = 0;
  bool loaded_ = false;
};

}  // namespace nksvd::cuda
