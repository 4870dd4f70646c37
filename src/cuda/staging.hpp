// Carries chunks between the caller's host memory and the device, through pinned buffers.
#pragma once

#include "core/arena.hpp"
#include "cuda/resources.hpp"

namespace nksvd::cuda {

/// A chunk's input and results, contiguous. Either takes no room if the caller has it on the
/// device.
struct ChunkLayout {
  std::byte* samples = nullptr;
  std::byte* positions = nullptr;
  double* errors = nullptr;
  ResultsView results;

  void take(core::Arena& arena, std::ptrdiff_t problems, const Batch& batch,
            const ResultsView& all_results);
};

/// One of two sets of buffers, so that one chunk travels while the other is solved.
class Stage {
 public:
  ChunkLayout on_host;
  ChunkLayout on_device;

  /// Starts the copy, and makes `compute` wait for it. Returns the chunk as the device sees it.
  Batch send(const Batch& chunk, cudaStream_t copies, cudaStream_t compute);
  /// Where the device should write the results for `destination`.
  [[nodiscard]] ResultsView results_for(const ResultsView& destination) const;
  /// Starts the copy back, once `compute` has done what is now queued.
  void fetch(const ResultsView& destination, cudaStream_t copies, cudaStream_t compute);
  /// Waits for that, and fills the destination. The stage is then free.
  void deliver(const ResultsView& destination);

 private:
  Event sent_ = make_event();
  Event solved_ = make_event();
  Event fetched_ = make_event();
};

}  // namespace nksvd::cuda
