// Method `paper` for one chunk in device memory: each stage across all unfinished problems.
#pragma once

#include <complex>
#include <utility>
#include <vector>

#include "core/paper/space.hpp"
#include "cuda/launch.hpp"
#include "cuda/services.hpp"
#include "plan/lookups.hpp"

namespace nksvd::cuda {

template <class Real>
class PaperPipeline {
 public:
  PaperPipeline(const HostPlan& host_plan, const core::Lookups<Real>& lookups, Services& services)
      : algebra_(services.algebra), queues_(services.queues) {
    arguments_.plan = host_plan.plan;
    arguments_.lookups = lookups;
    arguments_.workspace_bytes =
        kernels::measure_workspace<core::PaperSpace<Real>>(host_plan.plan, 0).slow_used;

    const CoarseGrid grid(host_plan);
    rows_ = grid.rows();
    std::vector<std::complex<Real>> columns;
    for (int row = 0; row < rows_; ++row) {
      for (int point = 0; point < host_plan.plan.paper.grid; ++point)
        columns.emplace_back(grid.at(row, point));
    }
    grid_ = upload(columns.data(), columns.size() * sizeof(columns[0]), services.uploads.get());
  }

  /// The most problems whose sparse coding, the longest launch, takes a GPU well under a second.
  [[nodiscard]] std::ptrdiff_t batch_limit() const {
    constexpr double products_a_launch = 2e10;
    const core::Plan& plan = arguments_.plan;
    const double each = 1.0 * plan.paper.initial_atoms * plan.samples * plan.snapshots *
                        std::min(plan.samples, plan.paper.initial_atoms);
    return std::min(static_cast<std::ptrdiff_t>(products_a_launch / each) + 1,
                    plan.snapshots > 1 ? algebra_.batch_limit() : PTRDIFF_MAX);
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

  /// Waits for the stream twice an iteration, to learn how much work is left, and calls `look_in`.
  template <class LookIn>
  void run(const Batch& batch, const ResultsView& results, cudaStream_t stream, LookIn look_in) {
    arguments_.batch = batch;
    arguments_.results = results;
    launch(kernels_.begin, batch.problems, arguments_, stream);
    for (int active = static_cast<int>(batch.problems);
         (active = drop_finished(active, stream)) > 0;) {
      look_in();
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
    return queues_.read(arguments_.counter, stream);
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
    const int kept = queues_.compact(arguments_.active, active, spare_list_, stream);
    std::swap(arguments_.active, spare_list_);
    return kept;
  }

  kernels::PaperKernels<Real> kernels_ = kernels::paper_kernels<Real>();
  kernels::Arguments<Real> arguments_;
  LinearAlgebra& algebra_;
  Queues& queues_;
  DeviceMemory grid_;
  int rows_ = 0;
  int* spare_list_ = nullptr;
};

}  // namespace nksvd::cuda
