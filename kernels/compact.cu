#include <thrust/copy.h>
#include <thrust/execution_policy.h>

#include "interface.hpp"

namespace nksvd::kernels {
namespace {

struct IsActive {
  __host__ __device__ bool operator()(int problem) const { return problem != finished; }
};

/// copy_if holds one temporary block at a time.
struct ScratchAllocator {
  using value_type = char;
  Scratch* scratch;
  char* allocate(std::ptrdiff_t bytes) const { return static_cast<char*>(scratch->reserve(bytes)); }
  void deallocate(char* /*block*/, std::size_t /*bytes*/) const {}
};

}  // namespace

int compact(const int* active, int count, int* kept, Scratch& scratch, cudaStream_t stream) {
  ScratchAllocator allocator{&scratch};
  return static_cast<int>(thrust::copy_if(thrust::cuda::par(allocator).on(stream), active,
                                          active + count, kept, IsActive()) -
                          kept);
}

}  // namespace nksvd::kernels
