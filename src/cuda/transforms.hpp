// The calls to cuFFT.
#pragma once

#include <map>
#include <vector>

#include "cuda/resources.hpp"

namespace nksvd::cuda {

/// The DFTs of grids that follow each other in memory. The last of their `lengths` is innermost.
class Transforms {
 public:
  Transforms(std::vector<int> lengths, bool single, cudaStream_t stream);
  Transforms(const Transforms&) = delete;
  Transforms& operator=(const Transforms&) = delete;
  ~Transforms();

  /// Makes the plans for every count up to this one, as none can be made while a graph is captured.
  void plan_up_to(std::ptrdiff_t count);
  /// It leaves the input as it is.
  void run(std::ptrdiff_t count, void* from, void* to);

 private:
  cufftHandle plan_for(int count);
  /// The largest power of 2 of those grids that one plan can take.
  [[nodiscard]] int largest_part(std::ptrdiff_t count) const;

  std::vector<int> lengths_;
  std::ptrdiff_t size_;
  bool single_;
  cudaStream_t stream_;
  /// A plan is for one count, and a CUDA graph needs it alive, so there is one for each power of 2.
  std::map<int, cufftHandle> plans_;
};

}  // namespace nksvd::cuda
