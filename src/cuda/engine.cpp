// Cuts a batch into chunks that fit the memory budget, and overlaps their copies with compute.
#include "cuda/engine.hpp"

#include <array>
#include <limits>
#include <numeric>
#include <optional>
#include <stdexcept>
#include <tuple>

#include "cuda/context.hpp"
#include "cuda/paper_pipeline.hpp"
#include "cuda/refined_pipeline.hpp"
#include "cuda/staging.hpp"

namespace nksvd::cuda {
namespace {

/// Enough to fill any GPU several times over, and few enough that a large batch overlaps its
/// copies.
constexpr std::ptrdiff_t largest_chunk = 32768;
/// After a first pass a few problems keep the rest waiting, so there a chunk must last longer.
constexpr std::ptrdiff_t largest_first_chunk = 131072;

void require_on_device(const void* pointer, int device, const char* what) {
  cudaPointerAttributes attributes{};
  NKSVD_CHECK(cudaPointerGetAttributes(&attributes, pointer));
  const bool elsewhere = attributes.type == cudaMemoryTypeDevice && attributes.device != device;
  if (attributes.type == cudaMemoryTypeUnregistered || elsewhere) {
    throw std::invalid_argument(std::string(what) + " are not in the memory of CUDA device " +
                                std::to_string(device));
  }
}

/// The largest chunk of 1 to `most` problems whose bytes_for(chunk) are within `room`, or else 1.
template <class BytesFor>
std::ptrdiff_t largest_that_fits(std::ptrdiff_t most, std::size_t room, BytesFor bytes_for) {
  if (bytes_for(most) <= room) return most;
  std::ptrdiff_t fits = 1;
  for (std::ptrdiff_t too_large = most; too_large - fits > 1;) {
    const std::ptrdiff_t middle = std::midpoint(fits, too_large);
    (bytes_for(middle) <= room ? fits : too_large) = middle;
  }
  return fits;
}

/// Made and run with its device current.
template <class Real>
class Chunker {
 public:
  Chunker(const HostPlan& host_plan, const CudaOptions& options, int threads)
      : services_(host_plan.plan, options),
        diagonalises_(host_plan.plan.snapshots > 1 &&
                      (host_plan.plan.reduced || host_plan.plan.run_paper)),
        stages_{Stage(threads), Stage(threads)} {
    const core::Plan& plan = host_plan.plan;
    const LookupStore<Real> store(host_plan, 1, false);
    lookups_ = upload(store.bytes().data(), store.bytes().size(), services_.uploads.get());
    const core::Lookups<Real> lookups = store.view(lookups_.get());
    if (plan.run_refined) refined_.emplace(host_plan, lookups, services_);
    if (plan.run_paper) paper_.emplace(host_plan, lookups, services_);
    if (refined_ && refined_->has_first_pass()) chunk_limit_ = largest_first_chunk;
    if (refined_ && !refined_->has_first_pass()) refined_->load_general_search();
    if (paper_) chunk_limit_ = std::min(chunk_limit_, paper_->batch_limit());
    // The words of packed answers are counted in an int.
    chunk_limit_ = std::clamp<std::ptrdiff_t>(std::numeric_limits<int>::max() / plan.result.bytes(),
                                              1, chunk_limit_);
  }

  void run(const Batch& batch, const ResultsView& results, const Progress& progress) {
    for (std::ptrdiff_t done = 0; done < batch.problems;) {
      const std::ptrdiff_t chunk = fitting_chunk(batch, results);
      try {
        reserve(chunk, batch, results);
        run_chunks(chunk, batch, results, progress, done);
      } catch (const BudgetShrank&) {
        drain();
        release();
      } catch (const OutOfMemory&) {
        drain();
        release();
        if (chunk == 1) throw;
        chunk_limit_ = chunk / 2;
      } catch (...) {
        drain();  // Nothing may still be writing to the caller's arrays.
        throw;
      }
    }
  }

  void enqueue(const Batch& batch, const ResultsView& results) {
    if (!refined_) return;
    if (batch.problems > queued_.largest_batch) make_room_to_enqueue(batch.problems);
    core::Arena arena{.slow = queued_.memory.data(), .alignment = alignment};
    refined_->take(arena, queued_.chunk, true);
    cudaStreamCaptureStatus status{};
    NKSVD_CHECK(cudaStreamIsCapturing(services_.compute, &status));
    queued_.captured = queued_.captured || status != cudaStreamCaptureStatusNone;
    for (std::ptrdiff_t first = 0; first < batch.problems; first += queued_.chunk) {
      const std::ptrdiff_t count = std::min(queued_.chunk, batch.problems - first);
      refined_->enqueue(batch.slice(first, count), results.slice(first, count));
    }
  }

 private:
  static constexpr std::size_t alignment = 256;

  /// Enqueued work may still be running, or be replayed from a graph, during any later call. So it
  /// has memory of its own, which `run` neither writes nor frees.
  struct Queued {
    DeviceBuffer memory;
    std::ptrdiff_t chunk = 0;
    std::ptrdiff_t largest_batch = 0;
    bool captured = false;  ///< A graph refers to the memory.
  };

  /// Afterwards no batch of up to `problems` needs an allocation or a new plan.
  void make_room_to_enqueue(std::ptrdiff_t problems) {
    refined_->load_general_search();
    const auto bytes_for = [&](std::ptrdiff_t chunk) {
      core::Arena arena{.alignment = alignment};
      refined_->take(arena, chunk, true);
      return arena.slow_used;
    };
    const std::size_t room = services_.budget.for_buffers() / 4 * 3;  // `run` keeps a quarter.
    const std::ptrdiff_t chunk =
        largest_that_fits(std::min(problems, chunk_limit_), room, bytes_for);
    if (chunk > queued_.chunk) {
      release();
      if (queued_.captured) kept_for_graphs_.push_back(std::move(queued_.memory));
      queued_ = {};
      queued_.memory.reserve(bytes_for(chunk));
      refined_->plan_transforms(chunk);
      queued_.chunk = chunk;
    }
    queued_.largest_batch = problems;
  }

  struct Arenas {
    core::Arena device{.alignment = alignment};
    core::Arena pinned{};
  };

  Arenas lay_out(std::ptrdiff_t chunk, const Batch& batch, const ResultsView& results,
                 Arenas arenas = {}) {
    for (Stage& stage : stages_) {
      stage.on_device.take(arenas.device, chunk, batch, results, Memory::device);
      stage.on_host.take(arenas.pinned, chunk, batch, results, Memory::host);
    }
    if (refined_) refined_->take(arenas.device, chunk, false);
    if (paper_) paper_->take(arenas.device, chunk);
    return arenas;
  }

  /// The eigensolver's workspace gets a quarter of the budget, and the chunk the rest.
  std::ptrdiff_t fitting_chunk(const Batch& batch, const ResultsView& results) {
    const std::size_t all = services_.budget.for_buffers();
    const std::size_t room = all - std::min(queued_.memory.size(), all / 4 * 3);
    const std::size_t for_eigensolver = diagonalises_ ? room / 4 : 0;
    services_.algebra.limit_workspace(for_eigensolver);
    return largest_that_fits(
        std::min(batch.problems, chunk_limit_), room - for_eigensolver,
        [&](std::ptrdiff_t chunk) { return lay_out(chunk, batch, results).device.slow_used; });
  }

  void reserve(std::ptrdiff_t chunk, const Batch& batch, const ResultsView& results) {
    const Arenas needed = lay_out(chunk, batch, results);
    Arenas arenas;
    arenas.device.slow = device_.reserve(needed.device.slow_used);
    arenas.pinned.slow = pinned_.reserve(needed.pinned.slow_used);
    lay_out(chunk, batch, results, arenas);
    services_.budget.note_buffers(device_.size() + services_.algebra.workspace_limit());
  }

  /// While the device solves one chunk, the host delivers the one before and sends the one after.
  /// What the first pass has handed on of the one before is solved beside it.
  void run_chunks(std::ptrdiff_t chunk, const Batch& batch, const ResultsView& results,
                  const Progress& progress, std::ptrdiff_t& done) {
    const auto size_at = [&](std::ptrdiff_t first) {
      return std::min(chunk, batch.problems - first);
    };
    const auto send = [&](Stage& stage, std::ptrdiff_t first) {
      return stage.send(batch.slice(first, size_at(first)), services_.uploads.get());
    };
    const auto look_in = [&] { progress.tell(done, batch.problems); };
    const auto deliver = [&](Stage& stage) {
      stage.deliver(results.slice(done, size_at(done)), downloads_.get());
      done += size_at(done);
      if (done < batch.problems) look_in();
    };
    auto* const compute = services_.compute;
    const auto finish = [&](Stage& stage, std::ptrdiff_t first, const Batch& sent) {
      const ResultsView destination = results.slice(first, size_at(first));
      if (refined_) refined_->finish(look_in);
      if (paper_) paper_->run(sent, stage.results_for(destination), compute, look_in);
      stage.fetch(destination, downloads_.get(), services_.general());
    };
    const bool overlaps = refined_ && refined_->overlaps_chunks(batch);
    const auto close = [&](Stage& stage) {
      if (overlaps) finish(stage, done, {});
      deliver(stage);
    };
    Stage* own = stages_.data();
    Stage* other = own + 1;
    Batch input = send(*own, done);
    for (std::ptrdiff_t first = done; first < batch.problems;
         first += chunk, std::swap(own, other)) {
      const Batch current = input;
      own->await(compute);
      if (refined_)
        refined_->begin(current, own->results_for(results.slice(first, size_at(first))));
      if (done < first) close(*other);
      if (first + chunk < batch.problems) input = send(*other, first + chunk);
      if (refined_) refined_->hand_on(look_in);
      if (!overlaps) finish(*own, first, current);
    }
    close(*other);
  }

  /// Only called with an error already on its way.
  void drain() {
    for (auto* const stream :
         {services_.uploads.get(), services_.compute, services_.general(), downloads_.get()})
      cudaStreamSynchronize(stream);
  }

  void release() {
    device_ = {};
    pinned_ = {};
    services_.algebra.release_workspace();
  }

  Services services_;
  Stream downloads_ = make_stream();
  bool diagonalises_;
  std::ptrdiff_t chunk_limit_ = largest_chunk;
  DeviceMemory lookups_;
  DeviceBuffer device_;
  PinnedBuffer pinned_;
  Queued queued_;
  std::vector<DeviceBuffer> kept_for_graphs_;
  std::array<Stage, 2> stages_;
  std::optional<RefinedPipeline<Real>> refined_;
  std::optional<PaperPipeline<Real>> paper_;
};

template <class Real>
class CudaEngine final : public Engine {
 public:
  CudaEngine(const HostPlan& host_plan, const CudaOptions& options, int threads)
      : device_(options.device) {
    const DeviceScope scope(device_);
    chunker_.emplace(host_plan, options, threads);
  }

  ~CudaEngine() override {
    try {
      const DeviceScope scope(device_);
      chunker_.reset();
    } catch (const DeviceError&) {
      chunker_.reset();  // The device is gone; free what still can be.
    }
  }

  void run(const Batch& batch, const ResultsView& results, const Progress& progress) override {
    const DeviceScope scope(device_);
    check_memory(batch, results);
    if (chunker_) chunker_->run(batch, results, progress);
  }

  void enqueue(const Batch& batch, const ResultsView& results) override {
    const DeviceScope scope(device_);
    check_memory(batch, results);
    if (chunker_) chunker_->enqueue(batch, results);
  }

 private:
  void check_memory(const Batch& batch, const ResultsView& results) const {
    if (batch.memory == Memory::device) {
      require_on_device(batch.data, device_, "the samples");
      if (batch.positions != nullptr) require_on_device(batch.positions, device_, "the positions");
      if (batch.errors != nullptr) require_on_device(batch.errors, device_, "the errors");
      if (batch.noise_levels != nullptr)
        require_on_device(batch.noise_levels, device_, "the noise levels");
    }
    if (results.memory == Memory::device) {
      require_on_device(results.summaries, device_, "the summaries");
      if (results.diagnoses != nullptr)
        require_on_device(results.diagnoses, device_, "the diagnoses");
      each_column(
          results.shape,
          [&](const Column& column, const void* data) {
            if (data != nullptr && column.size() > 0) require_on_device(data, device_, column.name);
          },
          results);
    }
  }

  int device_;
  std::optional<Chunker<Real>> chunker_;
};

}  // namespace

std::unique_ptr<Engine> make_engine(const HostPlan& host_plan, const CudaOptions& options,
                                    int threads) {
  if (host_plan.plan.single)
    return std::make_unique<CudaEngine<float>>(host_plan, options, threads);
  return std::make_unique<CudaEngine<double>>(host_plan, options, threads);
}

}  // namespace nksvd::cuda
