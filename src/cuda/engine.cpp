// Cuts a batch into chunks that fit the memory budget, and overlaps their copies with compute.
#include "cuda/engine.hpp"

#include <array>
#include <limits>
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

/// Made and run with its device current.
template <class Real>
class Chunker {
 public:
  Chunker(const Blueprint& blueprint, const CudaOptions& options, int threads)
      : compute_(static_cast<cudaStream_t>(options.stream)),
        budget_(options.memory_budget),
        algebra_(blueprint.plan, compute_),
        stages_{Stage(threads), Stage(threads)} {
    const core::Plan& plan = blueprint.plan;
    const TableStore<Real> store(blueprint, 1, false);
    tables_ = upload(store.bytes().data(), store.bytes().size(), uploads_.get());
    const core::Tables<Real> tables = store.view(tables_.get());
    if (plan.run_refined)
      refined_.emplace(blueprint, tables, options.device, algebra_, queues_, compute_,
                       uploads_.get());
    if (plan.run_paper) paper_.emplace(blueprint, tables, algebra_, queues_, uploads_.get());
    if (refined_ && refined_->has_first_pass()) chunk_limit_ = largest_first_chunk;
    if (plan.snapshots > 1 && (plan.reduced || plan.run_paper))
      chunk_limit_ = algebra_.batch_limit();
    if (paper_) chunk_limit_ = std::min(chunk_limit_, paper_->batch_limit());
    // The words of packed answers are counted in an int.
    chunk_limit_ = std::clamp<std::ptrdiff_t>(std::numeric_limits<int>::max() / plan.result.bytes(),
                                              1, chunk_limit_);
    if (budget_ == 0) {
      std::size_t free = 0;
      std::size_t total = 0;
      NKSVD_CHECK(cudaMemGetInfo(&free, &total));
      budget_ = std::min(free / 2, std::size_t{2} << 30);
    }
  }

  void run(const Batch& batch, const ResultsView& results, const Progress& progress) {
    for (std::ptrdiff_t done = 0; done < batch.problems;) {
      const std::ptrdiff_t chunk = fitting_chunk(batch, results);
      try {
        reserve(chunk, batch, results);
        run_chunks(chunk, batch, results, progress, done);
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
    const std::ptrdiff_t chunk = fitting_chunk(batch, results);
    reserve(chunk, batch, results);
    for (std::ptrdiff_t first = 0; refined_ && first < batch.problems; first += chunk) {
      const std::ptrdiff_t count = std::min(chunk, batch.problems - first);
      refined_->enqueue(batch.slice(first, count), results.slice(first, count), compute_);
    }
  }

 private:
  struct Arenas {
    core::Arena device{.alignment = 256};
    core::Arena pinned{};
  };

  Arenas lay_out(std::ptrdiff_t chunk, const Batch& batch, const ResultsView& results,
                 Arenas arenas = {}) {
    for (Stage& stage : stages_) {
      stage.on_device.take(arenas.device, chunk, batch, results, Memory::device);
      stage.on_host.take(arenas.pinned, chunk, batch, results, Memory::host);
    }
    if (refined_) refined_->take(arenas.device, chunk);
    if (paper_) paper_->take(arenas.device, chunk);
    return arenas;
  }

  std::ptrdiff_t fitting_chunk(const Batch& batch, const ResultsView& results) {
    std::ptrdiff_t chunk = std::min(batch.problems, chunk_limit_);
    while (chunk > 1 && lay_out(chunk, batch, results).device.slow_used > budget_)
      chunk = chunk * 3 / 4;
    return chunk;
  }

  void reserve(std::ptrdiff_t chunk, const Batch& batch, const ResultsView& results) {
    const Arenas needed = lay_out(chunk, batch, results);
    if (needed.device.slow_used > device_bytes_ || needed.pinned.slow_used > pinned_bytes_) {
      release();
      device_ = device_memory(needed.device.slow_used);
      pinned_ = pinned_memory(needed.pinned.slow_used);
      device_bytes_ = needed.device.slow_used;
      pinned_bytes_ = needed.pinned.slow_used;
    }
    Arenas arenas;
    arenas.device.slow = device_.get();
    arenas.pinned.slow = pinned_.get();
    lay_out(chunk, batch, results, arenas);
  }

  /// While the device solves one chunk, the host delivers the one before and sends the one after.
  void run_chunks(std::ptrdiff_t chunk, const Batch& batch, const ResultsView& results,
                  const Progress& progress, std::ptrdiff_t& done) {
    const auto size_at = [&](std::ptrdiff_t first) {
      return std::min(chunk, batch.problems - first);
    };
    const auto send = [&](Stage& stage, std::ptrdiff_t first) {
      return stage.send(batch.slice(first, size_at(first)), uploads_.get());
    };
    const auto look_in = [&] { progress.tell(done, batch.problems); };
    const auto deliver = [&](Stage& stage) {
      stage.deliver(results.slice(done, size_at(done)), downloads_.get());
      done += size_at(done);
      if (done < batch.problems) look_in();
    };
    Stage* own = stages_.data();
    Stage* other = own + 1;
    Batch input = send(*own, done);
    for (std::ptrdiff_t first = done; first < batch.problems;
         first += chunk, std::swap(own, other)) {
      const ResultsView destination = results.slice(first, size_at(first));
      const Batch current = input;
      own->await(compute_);
      if (refined_) refined_->begin(current, own->results_for(destination), compute_);
      if (done < first) deliver(*other);
      if (first + chunk < batch.problems) input = send(*other, first + chunk);
      if (refined_) refined_->finish(compute_, look_in);
      if (paper_) paper_->run(current, own->results_for(destination), compute_, look_in);
      own->fetch(destination, downloads_.get(), compute_);
    }
    deliver(*other);
  }

  /// Only called with an error already on its way.
  void drain() {
    for (auto* const stream : {uploads_.get(), compute_, downloads_.get()})
      cudaStreamSynchronize(stream);
  }

  void release() {
    device_.reset();
    pinned_.reset();
    device_bytes_ = pinned_bytes_ = 0;
  }

  cudaStream_t compute_;
  Stream uploads_ = make_stream();
  Stream downloads_ = make_stream();
  std::size_t budget_;
  std::ptrdiff_t chunk_limit_ = largest_chunk;
  DeviceMemory tables_;
  DeviceMemory device_;
  PinnedMemory pinned_;
  std::size_t device_bytes_ = 0;
  std::size_t pinned_bytes_ = 0;
  LinearAlgebra algebra_;
  Queues queues_;
  std::array<Stage, 2> stages_;
  std::optional<RefinedPipeline<Real>> refined_;
  std::optional<PaperPipeline<Real>> paper_;
};

template <class Real>
class CudaEngine final : public Engine {
 public:
  CudaEngine(const Blueprint& blueprint, const CudaOptions& options, int threads)
      : device_(options.device) {
    const DeviceScope scope(device_);
    chunker_.emplace(blueprint, options, threads);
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
      const ResultShape& shape = results.shape;
      const std::tuple<const void*, std::ptrdiff_t, const char*> arrays[] = {
          {results.summaries, 1, "the summaries"},
          {results.lines, shape.lines, "the lines"},
          {results.amplitudes, shape.lines * shape.snapshots, "the amplitudes"},
          {results.history, shape.history, "the histories"},
          {results.details, shape.lines, "the details"},
          {results.shapes, shape.lines, "the shapes"},
          {results.diagnoses, 1, "the diagnoses"},
          {results.outliers, shape.outliers, "the outliers"},
          {results.further, shape.further.size(shape.lines), "the further fields"}};
      for (const auto& [array, room, what] : arrays) {
        if (array != nullptr && room > 0) require_on_device(array, device_, what);
      }
    }
  }

  int device_;
  std::optional<Chunker<Real>> chunker_;
};

}  // namespace

std::unique_ptr<Engine> make_engine(const Blueprint& blueprint, const CudaOptions& options,
                                    int threads) {
  if (blueprint.plan.single)
    return std::make_unique<CudaEngine<float>>(blueprint, options, threads);
  return std::make_unique<CudaEngine<double>>(blueprint, options, threads);
}

}  // namespace nksvd::cuda
