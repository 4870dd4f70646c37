// The local search of whole grids, on one chunk; see kernels/local.cuh.
#pragma once

#include <optional>

#include "cuda/launch.hpp"
#include "cuda/services.hpp"
#include "cuda/transforms.hpp"

namespace nksvd::cuda {

template <class Real>
class LocalPipeline {
 public:
  LocalPipeline(const core::Plan& plan, const core::Lookups<Real>& lookups, Services& services)
      : kernels_(plan.local.axes == 1 ? kernels::frame_kernels<Real>()
                                      : kernels::plane_kernels<Real>()),
        services_(services) {
    // Every warp of a block repeats the work on the windows, so each must have many samples.
    constexpr unsigned entries_a_thread = 256;
    const auto entries = static_cast<unsigned>(plan.samples * plan.snapshots);
    threads_ = std::clamp(static_cast<int>(std::bit_floor(entries / entries_a_thread)),
                          kernels::warp_size, kernels::largest_block);
    arguments_.plan = plan;
    arguments_.lookups = lookups;
    const int parts = arguments_.plan.local.parts = parts_of(plan);
    if (parts > 1) transforms_.emplace(lengths_of(plan.local), plan.single, services.compute);

    const int blocks = plan_residence();
    const core::Arena size =
        kernels_.measure(arguments_.plan, parts > 1 ? 0 : shared_room(blocks, services.device));
    arguments_.shared_bytes = size.fast_used;
    arguments_.workspace_bytes = size.slow_used;
    most_blocks_ =
        std::ptrdiff_t{blocks} * device_attribute(cudaDevAttrMultiProcessorCount, services.device);
    allow_all_shared_memory(kernels_.search, services.device);
    services.budget.count_stack(kernels_.search);
  }

  void take(core::Arena& arena, std::ptrdiff_t problems) {
    arguments_.counter = arena.take<int>(1);
    arguments_.workspaces = arena.take<std::byte>(
        transforms_ ? problems : std::min(problems, most_blocks_), arguments_.workspace_bytes);
    if (!transforms_) return;
    const std::size_t rows = 2 * problems * arguments_.plan.snapshots;
    arguments_.large = {arena.take<std::byte>(problems, kernels_.paused_bytes),
                        arena.take<Real>(rows, arguments_.plan.local.bins),
                        arena.take<Real>(rows, arguments_.plan.local.bins), arena.take<int>(1)};
  }

  /// Makes every cuFFT plan that a chunk of up to `problems` can need.
  void plan_transforms(std::ptrdiff_t problems) {
    if (transforms_) transforms_->plan_up_to(problems * arguments_.plan.snapshots);
  }

  /// Queues what most chunks need. Once all is done, `verdicts` lists each problem as finished, or
  /// by its number if it is handed on.
  void begin(const Batch& batch, const ResultsView& results, int* verdicts) {
    constexpr int usual_passes = 3;
    start(batch, results, verdicts, !transforms_);
    for (int pass = 0; transforms_ && pass < usual_passes; ++pass) take_turn(true);
  }

  /// Waits, and goes on until every search has ended. It calls `look_in` between launches.
  template <class LookIn>
  void finish(LookIn look_in) {
    const auto read = [&](const int* number) {
      return services_.queues.read(number, services_.compute);
    };
    if (!transforms_) {
      while (arguments_.queued > most_blocks_ && read(arguments_.counter) < arguments_.queued) {
        look_in();
        search();
      }
      return;
    }
    while (read(arguments_.large.last_pause) > arguments_.large.turn) {
      look_in();
      take_turn(true);
    }
  }

  /// Queues it all. A large grid that needs more passes than were queued makes them in its block.
  void enqueue(const Batch& batch, const ResultsView& results, int* verdicts) {
    constexpr int passes = 8;
    start(batch, results, verdicts, false);
    for (int pass = 1; transforms_ && pass <= passes; ++pass) take_turn(pass < passes);
  }

 private:
  /// The blocks that share each pass of a large grid; 1 for any other. It must not depend on the
  /// batch, lest the bits do.
  static int parts_of(const core::Plan& plan) {
    constexpr int entries_a_part = 1 << 13;
    constexpr int most_parts = 1024;
    const int entries = plan.samples * plan.snapshots;
    // A part subtracts at least eight runs of 64 samples, or eight rows.
    const int tiles = plan.local.axes == 1 ? plan.samples / 512 : plan.local.axis[0].length / 8;
    return !plan.has_large_grid()
               ? 1
               : std::clamp(std::min(entries / entries_a_part, tiles), 1, most_parts);
  }

  static std::vector<int> lengths_of(const core::LocalPlan& local) {
    if (local.axes == 1) return {local.bins};
    std::vector<int> lengths(local.axes);
    std::transform(local.axis, local.axis + local.axes, lengths.begin(),
                   [](const core::PlaneAxis& axis) { return axis.bins(); });
    return lengths;
  }

  /// The blocks that a multiprocessor is to hold: as many as can each keep their samples and their
  /// spectrum in shared memory. If those are too few, it is as many as the registers allow.
  [[nodiscard]] int plan_residence() const {
    constexpr int fewest_warps = 4;  // One for each scheduler.
    constexpr std::size_t for_windows = 8 << 10;
    const core::Plan& plan = arguments_.plan;
    const int rows = plan.local.axes == 1 ? 4 * plan.snapshots + 3 : 6 * plan.snapshots + 4;
    const std::size_t wanted = sizeof(Real) * rows * plan.local.bins + for_windows;
    const int most = (sizeof(Real) == 4 ? 16 : 8) * kernels::warp_size / threads_;
    for (int blocks = most; blocks * threads_ >= fewest_warps * kernels::warp_size; --blocks) {
      if (shared_room(blocks, services_.device) >= wanted) return blocks;
    }
    return most;
  }

  void start(const Batch& batch, const ResultsView& results, int* verdicts, bool has_deadline) {
    arguments_.batch = batch;
    arguments_.results = results;
    arguments_.active = verdicts;
    arguments_.queued = static_cast<int>(batch.problems);
    arguments_.has_deadline = has_deadline;
    arguments_.large.turn = 0;
    arguments_.large.pauses = transforms_.has_value();
    if (transforms_) clear(arguments_.large.last_pause);
    clear(arguments_.counter);
    search();
  }

  /// Makes the pass that each large grid waits for, and lets its search go on.
  void take_turn(bool pauses) {
    const auto step = [&](kernels::PassStep own) {
      arguments_.large.step = own;
      launch(kernels_.pass, arguments_.batch.problems * arguments_.plan.local.parts,
             kernels::largest_block, kernels::shared_header, arguments_, services_.compute);
    };
    step(kernels::PassStep::subtract);
    step(kernels::PassStep::pack);
    transforms_->run(arguments_.batch.problems * arguments_.plan.snapshots,
                     arguments_.large.residuals, arguments_.large.spectra);
    step(kernels::PassStep::unpack);
    step(kernels::PassStep::measure);
    ++arguments_.large.turn;
    arguments_.large.pauses = pauses;
    clear(arguments_.counter);
    search();
  }

  void search() {
    launch(kernels_.search, std::min<std::ptrdiff_t>(arguments_.queued, most_blocks_), threads_,
           kernels::shared_header + arguments_.shared_bytes, arguments_, services_.compute);
  }

  void clear(int* number) {
    NKSVD_CHECK(cudaMemsetAsync(number, 0, sizeof(int), services_.compute));
  }

  kernels::LocalKernels<Real> kernels_;
  Services& services_;
  kernels::Arguments<Real> arguments_;
  std::optional<Transforms> transforms_;  ///< For large grids alone.
  int threads_ = 0;
  std::ptrdiff_t most_blocks_ = 0;
};

}  // namespace nksvd::cuda
