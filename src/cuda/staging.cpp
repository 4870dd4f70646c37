#include "cuda/staging.hpp"

#include <algorithm>
#include <cstring>

namespace nksvd::cuda {
namespace {

/// Copies a strided batch to row-major order.
void gather(const Batch& chunk, std::byte* out) {
  const std::ptrdiff_t size = size_of(chunk.type);
  const bool rows_adjoin = chunk.snapshots == 1 || chunk.snapshot_stride == 1;
  const bool problem_adjoins = rows_adjoin && chunk.sample_stride == chunk.snapshots;
  const std::ptrdiff_t run = problem_adjoins ? chunk.samples * chunk.snapshots
                             : rows_adjoin   ? chunk.snapshots
                                             : 1;
  for (std::ptrdiff_t problem = 0; problem < chunk.problems; ++problem) {
    const auto* const first = static_cast<const std::byte*>(chunk.slice(problem, 1).data);
    for (std::ptrdiff_t entry = 0; entry < chunk.samples * chunk.snapshots; entry += run) {
      const std::ptrdiff_t offset = entry / chunk.snapshots * chunk.sample_stride +
                                    entry % chunk.snapshots * chunk.snapshot_stride;
      out = std::copy_n(first + offset * size, run * size, out);
    }
  }
}

/// Errors that all problems share travel once.
std::ptrdiff_t rows_of_errors(const Batch& batch, std::ptrdiff_t problems) {
  return batch.errors_stride == 0 ? std::min<std::ptrdiff_t>(problems, 1) : problems;
}

template <class T>
void copy_async(T* to, const T* from, std::ptrdiff_t count, cudaMemcpyKind kind,
                cudaStream_t stream) {
  if (count > 0) NKSVD_CHECK(cudaMemcpyAsync(to, from, count * sizeof(T), kind, stream));
}

}  // namespace

void ChunkLayout::take(core::Arena& arena, std::ptrdiff_t problems, const Batch& batch,
                       const ResultsView& all_results) {
  const std::ptrdiff_t sent = batch.memory == Memory::host ? problems : 0;
  samples = arena.take<std::byte>(sent, batch.samples * batch.snapshots * size_of(batch.type));
  positions = arena.take<std::byte>(batch.positions != nullptr ? sent : 0,
                                    batch.samples * size_of(batch.position_type));
  errors =
      arena.take<double>(batch.errors != nullptr ? rows_of_errors(batch, sent) : 0, batch.samples);
  results =
      take_results(arena, all_results.memory == Memory::host ? problems : 0, all_results.shape);
}

Batch Stage::send(const Batch& chunk, cudaStream_t copies, cudaStream_t compute) {
  if (chunk.memory == Memory::device) return chunk;
  Batch sent = chunk.on_device();
  sent.data = on_device.samples;
  sent.snapshot_stride = 1;
  sent.sample_stride = chunk.snapshots;
  sent.problem_stride = chunk.samples * chunk.snapshots;
  gather(chunk, on_host.samples);
  copy_async(on_device.samples, on_host.samples,
             chunk.problems * sent.problem_stride * size_of(chunk.type), cudaMemcpyHostToDevice,
             copies);
  if (chunk.positions != nullptr) {
    const std::ptrdiff_t row = chunk.samples * size_of(chunk.position_type);
    for (std::ptrdiff_t problem = 0; problem < chunk.problems; ++problem) {
      std::memcpy(on_host.positions + problem * row, chunk.slice(problem, 1).positions, row);
    }
    copy_async(on_device.positions, on_host.positions, chunk.problems * row, cudaMemcpyHostToDevice,
               copies);
    sent.positions = on_device.positions;
    sent.positions_stride = chunk.samples;
  }
  if (chunk.errors != nullptr) {
    const std::ptrdiff_t rows = rows_of_errors(chunk, chunk.problems);
    for (std::ptrdiff_t row = 0; row < rows; ++row)
      std::copy_n(chunk.slice(row, 1).errors, chunk.samples, on_host.errors + row * chunk.samples);
    copy_async(on_device.errors, on_host.errors, rows * chunk.samples, cudaMemcpyHostToDevice,
               copies);
    sent = sent.with_errors(on_device.errors, rows > 1 ? chunk.samples : 0);
  }
  NKSVD_CHECK(cudaEventRecord(sent_.get(), copies));
  NKSVD_CHECK(cudaStreamWaitEvent(compute, sent_.get(), 0));
  return sent;
}

ResultsView Stage::results_for(const ResultsView& destination) const {
  return destination.memory == Memory::device ? destination
                                              : on_device.results.slice(0, destination.problems);
}

void Stage::fetch(const ResultsView& destination, cudaStream_t copies, cudaStream_t compute) {
  NKSVD_CHECK(cudaEventRecord(solved_.get(), compute));
  NKSVD_CHECK(cudaStreamWaitEvent(copies, solved_.get(), 0));
  const ResultsView& from = on_device.results;
  const ResultsView& to = on_host.results;
  const std::ptrdiff_t problems = destination.memory == Memory::host ? destination.problems : 0;
  const ResultShape& shape = destination.shape;
  copy_async(to.summaries, from.summaries, problems, cudaMemcpyDeviceToHost, copies);
  copy_async(to.lines, from.lines, problems * shape.lines, cudaMemcpyDeviceToHost, copies);
  copy_async(to.amplitudes, from.amplitudes, problems * shape.lines * shape.snapshots,
             cudaMemcpyDeviceToHost, copies);
  copy_async(to.history, from.history, problems * shape.history, cudaMemcpyDeviceToHost, copies);
  if (destination.details != nullptr)
    copy_async(to.details, from.details, problems * shape.lines, cudaMemcpyDeviceToHost, copies);
  if (shape.shaped)
    copy_async(to.shapes, from.shapes, problems * shape.lines, cudaMemcpyDeviceToHost, copies);
  copy_async(to.diagnoses, from.diagnoses, problems, cudaMemcpyDeviceToHost, copies);
  if (destination.outliers != nullptr)
    copy_async(to.outliers, from.outliers, problems * shape.outliers, cudaMemcpyDeviceToHost,
               copies);
  NKSVD_CHECK(cudaEventRecord(fetched_.get(), copies));
}

void Stage::deliver(const ResultsView& destination) {
  NKSVD_CHECK(cudaEventSynchronize(fetched_.get()));
  for (std::ptrdiff_t problem = 0;
       destination.memory == Memory::host && problem < destination.problems; ++problem) {
    const ResultsView from = on_host.results.slice(problem, 1);
    const ResultsView to = destination.slice(problem, 1);
    const Summary& summary = *to.summaries = *from.summaries;
    std::copy_n(from.lines, summary.line_count, to.lines);
    std::copy_n(from.amplitudes, summary.line_count * to.shape.snapshots, to.amplitudes);
    std::copy_n(from.history, std::min<std::ptrdiff_t>(summary.iterations, to.shape.history),
                to.history);
    if (to.details != nullptr) std::copy_n(from.details, summary.line_count, to.details);
    if (to.shape.shaped) std::copy_n(from.shapes, summary.line_count, to.shapes);
    if (to.diagnoses != nullptr) *to.diagnoses = *from.diagnoses;
    if (to.outliers != nullptr)
      std::copy_n(from.outliers, from.diagnoses->outlier_count, to.outliers);
  }
}

}  // namespace nksvd::cuda
