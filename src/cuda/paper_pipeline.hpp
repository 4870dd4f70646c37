// Method `paper` for one chunk in device memory: each stage across all unfinished problems.
#pragma once

#include <complex>
#include <utility>
#include <vector>

#include "core/paper/space.hpp"
#include "cuda/launch.hpp"
#include "cuda/linear_algebra.hpp"
#include "plan/tables.hpp"

namespace nksvd::cuda {

template <class Real>
class PaperPipeline final : kernels::Scratch {
 public:
  PaperPipeline(const Blueprint& blueprint, const core::Tables<Real>& tables,
                LinearAlgebra& algebra, cudaStream_t stream)
      : algebra_(algebra), most_atoms_(pinned_memory(sizeof(int))) {
    arguments_.plan = blueprint.plan;
    arguments_.tables = tables;
    arguments_.workspace_bytes =
        measure_workspace<core::PaperSpace<Real>>(blueprint.plan, 0).slow_used;

    const CoarseGrid grid(blueprint);
    rows_ = grid.rows();
    std::vector<std::complex<Real>> columns;
    for (int row = 0; row < rows_; ++row) {
      for (int point = 0; point < blueprint.plan.paper.grid; ++point)
        columns.emplace_back(grid.at(row, point));
    }
    grid_ = upload(columns.data(), columns.size() * sizeof(columns[0]), stream);
  }

  /// Takes what chunks of up to `problems` need.
  void take(core::Arena& arena, std::ptrdiff_t problems) {
    arguments_.counter = arena.take<int>(1);
    arguments_.workspaces = arena.take<std::byte>(problems, arguments_.workspace_bytes);
    arguments_.active = arena.take<int>(problems);
    spare_list_ = arena.take<int>(problems);
    arguments_.leading = arena.take<Real>(problems, 2 * rows_);
    arguments_.correlations = arena.take<Real>(problems, 2 * arguments_.plan.paper.grid);
    arguments_.coarse = arena.take<int>(problems);
    if (arguments_.plan.snapshots > 1) arguments_.spectra = algebra_.take_spectra(arena, problems);
  }

  /// Waits for the stream twice an iteration, to learn how much work is left.
  void enqueue(const Batch& batch, const ResultsView& results, cudaStream_t stream) {
    arguments_.batch = batch;
    arguments_.results = results;
    launch(kernels_.begin, batch.problems, arguments_, stream);
    for (int active = static_cast<int>(batch.problems);
         (active = drop_finished(active, stream)) > 0;) {
      const int atoms = sparse_code(active, stream);
      for (arguments_.atom = 0; arguments_.atom < atoms; ++arguments_.atom)
        update_atom(active, stream);
      launch(kernels_.end_iteration, active, arguments_, stream);
    }
  }

 private:
  /// Returns the most atoms that any problem kept.
  int sparse_code(int active, cudaStream_t stream) {
    NKSVD_CHECK(cudaMemsetAsync(arguments_.counter, 0, sizeof(int), stream));
    launch(kernels_.sparse_code, active, arguments_, stream);
    NKSVD_CHECK(cudaMemcpyAsync(most_atoms_.get(), arguments_.counter, sizeof(int),
                                cudaMemcpyDeviceToHost, stream));
    NKSVD_CHECK(cudaStreamSynchronize(stream));
    return *reinterpret_cast<const int*>(most_atoms_.get());
  }

  void update_atom(int active, cudaStream_t stream) {
    launch(kernels_.form_error, active, arguments_, stream);
    if (arguments_.plan.snapshots > 1) algebra_.find_singular_vectors(arguments_.spectra, active);
    launch(kernels_.place_leading, active, arguments_, stream);
    algebra_.multiply(arguments_.plan.paper.grid, rows_, active,
                      reinterpret_cast<const Real*>(grid_.get()), arguments_.leading,
                      arguments_.correlations);
    launch(kernels_.pick_coarse, active, arguments_, stream);
    launch(kernels_.newton, active, arguments_, stream);
    launch(kernels_.update_residual, active, arguments_, stream);
  }

  int drop_finished(int active, cudaStream_t stream) {
    try {
      const int kept = kernels::compact(arguments_.active, active, spare_list_, *this, stream);
      std::swap(arguments_.active, spare_list_);
      return kept;
    } catch (const DeviceError&) {
      throw;
    } catch (const std::exception& error) {
      fail("thrust::copy_if", error.what(), false);
    }
  }

  void* reserve(std::size_t bytes) override {
    if (bytes > scratch_bytes_) {
      scratch_ = device_memory(bytes);
      scratch_bytes_ = bytes;
    }
    return scratch_.get();
  }

  kernels::PaperKernels<Real> kernels_ = kernels::paper_kernels<Real>();
  kernels::Arguments<Real> arguments_;
  LinearAlgebra& algebra_;
  PinnedMemory most_atoms_;
  DeviceMemory grid_;
  int rows_ = 0;
  int* spare_list_ = nullptr;
  DeviceMemory scratch_;
  std::size_t scratch_bytes_ = 0;
};

}  // namespace nksvd::cuda
