// The threaded loop over a batch.
#include "cpu/engine.hpp"

#include <oneapi/tbb/info.h>
#include <oneapi/tbb/parallel_for.h>
#include <oneapi/tbb/task_arena.h>
#include <sys/mman.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <exception>
#include <optional>
#include <thread>
#include <vector>

#include "common/threads.hpp"
#include "nksvd/estimator.hpp"
#include "plan/lookups.hpp"

namespace nksvd::cpu {
namespace {

using Clock = std::chrono::steady_clock;
constexpr std::chrono::milliseconds heartbeat(100);
/// Enough that the few problems which need a deep look can share one.
constexpr std::ptrdiff_t largest_grain = 512;
constexpr int long_scan = 1 << 17;  ///< In points.

struct alignas(64) CacheLine {
  std::byte bytes[64];
};

/// A long scan strides over megabytes, and in small pages would wait on faults and on the TLB.
void ask_for_huge_pages(std::byte* first, std::size_t bytes) {
  constexpr std::size_t huge_page = 2 << 20;
  const std::size_t skip = -reinterpret_cast<std::uintptr_t>(first) % huge_page;
  if (bytes > skip + huge_page)
    madvise(first + skip, (bytes - skip) / huge_page * huge_page, MADV_HUGEPAGE);  // Only a hint.
}

template <class Real>
class CpuEngine final : public Engine {
 public:
  CpuEngine(const HostPlan& host_plan, int threads, const Target& target)
      : plan_(host_plan.plan),
        first_(first_pass_of(plan_, target)),
        local_(local_search_of(plan_, target)),
        refined_(plan_.run_refined ? &(plan_.shaped() ? *target.shaped : target.steady).in<Real>()
                                   : nullptr),
        paper_(plan_.run_paper ? &target.paper->in<Real>() : nullptr),
        lookups_(host_plan, target.steady.in<Real>().lanes),
        threads_(threads) {}

  void run(const Batch& batch, const ResultsView& results, const Progress& progress) override {
    const std::ptrdiff_t workers =
        batch.problems == 1 ? 1 : std::min<std::ptrdiff_t>(thread_count(threads_), batch.problems);
    // Sized for the worst case but not initialised, so pages that no problem needs stay unmapped.
    while (std::ssize(workspaces_) < workers) {
      workspaces_.push_back(
          std::make_unique_for_overwrite<CacheLine[]>(workspace_bytes() / sizeof(CacheLine) + 1));
      if (plan_.points >= long_scan)
        ask_for_huge_pages(workspaces_.back()[0].bytes, workspace_bytes());
    }

    Run run{batch, results, progress, grain(batch.problems, workers)};
    const auto in_parallel = [&] {
      tbb::parallel_for(
          std::ptrdiff_t{0}, workers, [&](std::ptrdiff_t worker) { work(run, worker); },
          tbb::simple_partitioner());
    };
    run.spare_threads = plan_.local.parts > 1 && thread_count(threads_) > workers;
    if (workers == 1 && !run.spare_threads) {
      work(run, 0);
    } else {
      on_threads(threads_, in_parallel);
    }
    if (run.failure) std::rethrow_exception(run.failure);
  }

 private:
  struct Run {
    const Batch& batch;
    const ResultsView& results;
    const Progress& progress;
    std::ptrdiff_t grain;
    bool spare_threads = false;  ///< There are more than problems.
    std::thread::id caller = std::this_thread::get_id();
    std::atomic<std::ptrdiff_t> next = 0;
    std::atomic<std::ptrdiff_t> done = 0;
    std::atomic<bool> stopped = false;
    std::exception_ptr failure = nullptr;  ///< Written by the caller's thread alone.
    Clock::time_point due = {};            ///< When that thread next looks in on a long problem.

    [[nodiscard]] bool is_caller() const { return std::this_thread::get_id() == caller; }
  };

  static const FirstKernels<Real>* first_pass_of(const core::Plan& plan, const Target& target) {
    const auto* const kernels = plan.first.grid > 0            ? target.first
                                : plan.covariance.capacity > 0 ? target.covariance
                                                               : nullptr;
    return kernels == nullptr ? nullptr : &kernels->in<Real>();
  }

  static const LocalKernels<Real>* local_search_of(const core::Plan& plan, const Target& target) {
    const auto* const kernels = plan.local.axes == 1 ? target.local : target.planes;
    return plan.local.bins == 0 || kernels == nullptr ? nullptr : &kernels->in<Real>();
  }

  static void look_in(void* state, int lines) {
    Run& run = *static_cast<Run*>(state);
    if (run.stopped) throw Cancelled();
    if (!run.is_caller() || Clock::now() < run.due) return;
    run.progress.tell_lines(lines);
    run.progress.tell(run.done, run.batch.problems);
    run.due = Clock::now() + heartbeat;
  }

  static void note(void* state, const Move& move) { static_cast<Run*>(state)->progress.tell(move); }

  static void share(void* /*state*/, int tasks, int slots, void (*run)(const void*, int, int),
                    const void* job) {
    std::atomic<int> next = 0;
    const auto take_tasks = [&](int slot) {
      for (int task = 0; (task = next++) < tasks;) run(job, task, slot);
    };
    // While it waits, this thread must not start another problem.
    tbb::this_task_arena::isolate([&] {
      tbb::parallel_for(0, std::min(slots, tbb::this_task_arena::max_concurrency()), take_tasks,
                        tbb::simple_partitioner());
    });
  }

  /// The stages take turns in a worker's memory.
  [[nodiscard]] std::size_t workspace_bytes() const {
    const auto of = [&](const auto* stage) {
      return stage == nullptr ? 0 : stage->workspace_bytes(plan_);
    };
    return std::max({of(first_), of(local_), of(refined_), of(paper_)});
  }

  /// Problems differ in cost, so workers take them a few at a time.
  [[nodiscard]] std::ptrdiff_t grain(std::ptrdiff_t problems, std::ptrdiff_t workers) const {
    if (first_ != nullptr) {
      const std::ptrdiff_t groups = problems / (4 * workers * first_->lanes) + 1;
      return std::min(groups * first_->lanes, largest_grain);
    }
    const std::ptrdiff_t entries = std::ptrdiff_t{plan_.samples} * plan_.snapshots;
    const std::ptrdiff_t share = workers == 1 ? problems : problems / (16 * workers);
    return std::max<std::ptrdiff_t>(1, std::min({16384 / entries, share, std::ptrdiff_t{32}}));
  }

  void solve_alone(const core::Lookups<Real>& lookups, std::byte* workspace, const Batch& batch,
                   const ResultsView& results, std::ptrdiff_t problem, core::Watch watch) const {
    if (local_ != nullptr &&
        local_->solve(plan_, lookups, workspace, batch, results, problem, watch))
      return;
    refined_->solve(plan_, lookups, workspace, batch.slice(problem, 1), results.slice(problem, 1),
                    watch);
  }

  void solve(const core::Lookups<Real>& lookups, std::byte* workspace, const Batch& batch,
             const ResultsView& results, core::Watch watch) const {
    if (first_ != nullptr && batch.errors == nullptr) {
      int handed_on[largest_grain];
      const int count = first_->solve(plan_, lookups, workspace, batch, results, handed_on);
      if (watch.note != nullptr)
        watch.note(watch.state, {"first pass", count == 0 ? results.summaries->line_count : 0, NAN,
                                 1.0 - count, 0});
      for (const int problem : std::span(handed_on, count))
        solve_alone(lookups, workspace, batch, results, problem, watch);
      return;
    }
    if (local_ != nullptr) {
      for (std::ptrdiff_t problem = 0; problem < batch.problems; ++problem)
        solve_alone(lookups, workspace, batch, results, problem, watch);
      return;
    }
    if (refined_ != nullptr) refined_->solve(plan_, lookups, workspace, batch, results, watch);
    if (paper_ != nullptr) paper_->solve(plan_, lookups, workspace, batch, results, watch);
  }

  void work(Run& run, std::ptrdiff_t worker) const {
    const std::ptrdiff_t problems = run.batch.problems;
    const core::Lookups<Real> lookups = lookups_.view();
    // Smaller problems end too soon to be worth reading the clock in.
    const bool watched =
        run.progress.wanted() && std::max(plan_.samples * plan_.snapshots, plan_.sites) > 1024;
    const core::Watch watch{watched ? look_in : nullptr, &run,
                            problems == 1 && run.progress.traced() ? note : nullptr,
                            run.spare_threads ? share : nullptr};
    try {
      for (std::ptrdiff_t first = 0;
           !run.stopped && (first = run.next.fetch_add(run.grain)) < problems;) {
        const std::ptrdiff_t count = std::min(run.grain, problems - first);
        if (watched && run.is_caller()) run.due = Clock::now() + heartbeat;
        solve(lookups, workspaces_[worker][0].bytes, run.batch.slice(first, count),
              run.results.slice(first, count), watch);
        const std::ptrdiff_t done = run.done += count;
        if (done < problems && run.progress.wanted() && run.is_caller())
          run.progress.tell(done, problems);
      }
    } catch (...) {
      if (run.is_caller() && !run.stopped) run.failure = std::current_exception();
      run.stopped = true;
    }
  }

  core::Plan plan_;
  const FirstKernels<Real>* first_;  ///< Each of these four is null if the plan does without it.
  const LocalKernels<Real>* local_;
  const Kernels<Real>* refined_;
  const Kernels<Real>* paper_;
  LookupStore<Real> lookups_;
  int threads_;
  std::vector<std::unique_ptr<CacheLine[]>> workspaces_;
};

}  // namespace

int thread_count(int threads) {
  if (threads == 1) return 1;  // Without starting oneTBB.
  return threads == 0 ? tbb::this_task_arena::max_concurrency()
                      : std::min(threads, tbb::info::default_concurrency());
}

std::unique_ptr<Engine> make_engine(const HostPlan& host_plan, int threads, const Target& target) {
  if (host_plan.plan.single) return std::make_unique<CpuEngine<float>>(host_plan, threads, target);
  return std::make_unique<CpuEngine<double>>(host_plan, threads, target);
}

}  // namespace nksvd::cpu
