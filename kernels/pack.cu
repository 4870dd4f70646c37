// Packs answers for their way to the host.
#include "interface.hpp"
#include "packed.hpp"

namespace nksvd::kernels {
namespace {

/// A warp serves a problem. Problems claim their room in any order.
__global__ void __launch_bounds__(largest_block)
    pack_results(const __grid_constant__ Packing packing) {
  const ResultsView& results = packing.results;
  const auto lane = static_cast<int>(threadIdx.x % warp_size);
  const auto problem = static_cast<int>((blockIdx.x * blockDim.x + threadIdx.x) / warp_size);
  if (problem >= results.problems) return;
  const auto each_part = [&, summary = results.summaries[problem],
                          diagnosis = results.diagnoses[problem]](auto use) {
    for_each_part(results, problem, summary, diagnosis, use);
  };
  int start = 0;
  if (lane == 0) {
    int size = 0;
    each_part([&](const void*, int words) { size += words; });
    packing.starts[1 + problem] = start = atomicAdd(packing.starts, size);
  }
  Word* out = packing.words + __shfl_sync(~0U, start, 0);
  each_part([&](const void* first, int words) {
    NKSVD_ROLLED
    for (int i = lane; i < words; i += warp_size) out[i] = static_cast<const Word*>(first)[i];
    out += words;
  });
}

}  // namespace

Entry<Packing> packing_kernel() { return {"pack_results", pack_results}; }

}  // namespace nksvd::kernels
