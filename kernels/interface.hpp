// What the host knows of the kernels. Any C++ compiler can read it.
#pragma once

#include <cuda_runtime_api.h>

#include <array>
#include <cstddef>
#include <cstdint>

#include "core/base/arena.hpp"
#include "packed.hpp"

namespace nksvd::radar {
struct Reordering;
struct Handover;
}  // namespace nksvd::radar

namespace nksvd::trials {
template <class Real>
struct Chunk;
}  // namespace nksvd::trials

namespace nksvd::kernels {

inline constexpr int warp_size = 32;
inline constexpr int largest_block = 256;
/// Shared memory starts with this much for reductions and for the workspace's pointers.
inline constexpr std::size_t shared_header = 1408;
inline constexpr std::size_t workspace_alignment = 16;
/// After this many clocks, about 50 ms, a block takes no further problem and leaves them to the
/// next launch. So a display's watchdog is not roused, and the caller can cancel.
inline constexpr long long clocks_a_launch = 75'000'000;

/// A thread keeps a small array's fit in shared memory. Larger arrays go to the full search.
inline constexpr int most_elements_a_thread = 12;

/// The arrays through which a batch of matrices reaches cuBLAS and cuSOLVER. Column-major.
struct Spectra {
  double* matrices = nullptr;  ///< (M, T) complex each, scaled and finite.
  double* vectors =
      nullptr;               ///< (side, side) complex each: the Gram matrix, then its eigenvectors.
  double* values = nullptr;  ///< (side) each, ascending.
  int* info = nullptr;       ///< cuSOLVER's verdict on each.
  int* usable = nullptr;     ///< 0 where a stand-in took the place of a zero or invalid matrix.
  int side = 0;              ///< The smaller of M and T.
};

/// The launches of a pass over large grids, in order. cuFFT comes between the middle two.
enum class PassStep { subtract, pack, unpack, measure };

/// For the local search of grids whose passes many blocks share; see local.cuh. Each problem then
/// has a workspace of its own.
template <class Real>
struct LargeGrids {
  std::byte* searches = nullptr;  ///< Null for other grids.
  Real* residuals = nullptr;      ///< (problems, T, bins) complex, as is the next.
  Real* spectra = nullptr;
  int* last_pause = nullptr;  ///< A search that pauses raises it to the next turn.
  int turn = 0;               ///< The passes so far.
  bool pauses = false;        ///< If not, a search makes its further passes itself.
  PassStep step = PassStep::subtract;
};

/// Every kernel takes this, and reads what it needs.
template <class Real>
struct Arguments {
  core::Plan plan;
  core::Lookups<Real> lookups;
  Batch batch;
  ResultsView results;
  Spectra spectra;

  // `refined`: blocks take problems from a queue, and each has a workspace. The queue is the first
  // entries of `active`, which the first pass fills; or the whole batch, if that is null. Spectra
  // and products go by the place in the queue.
  int queued = 0;
  bool has_deadline = true;  ///< See clocks_a_launch.
  int* counter = nullptr;    ///< The next problem; for `paper`, the most atoms in any problem.
  std::byte* workspaces = nullptr;
  std::size_t workspace_bytes = 0;
  std::size_t shared_bytes = 0;  ///< How much of the workspace is in shared memory.

  /// For `first_arrays`: complex (warps, M + lines, T, problems of a warp).
  Real* interleaved = nullptr;
  int arrays_a_warp = warp_size;  ///< Fewer where shared memory would not hold their fits.

  LargeGrids<Real> large;

  // `paper`: each problem has a workspace, and block i serves problem active[i].
  int* active = nullptr;
  int atom = 0;
  int* coarse = nullptr;  ///< For each block, its best point of the coarse grid.

  // What cuBLAS multiplies by a table of atoms, and the product. Both are complex.
  Real* leading = nullptr;  ///< `paper`: (coarse rows) a block, u on the lattice. An array: (rows,
                            ///< M) a problem.
  Real* correlations =
      nullptr;  ///< `paper`: (gamma N) a block. An array: (rows, points) a problem.

  /// The problem at that place in the queue.
  [[nodiscard]] constexpr int problem_at(int turn) const {
    return active == nullptr ? turn : active[turn];
  }
};

/// For pack_results.
struct Packing {
  std::ptrdiff_t problems = 0;
  const Summary* summaries = nullptr;
  const Diagnosis* diagnoses = nullptr;
  Parts parts;
  int* starts = nullptr;  ///< The words used so far; then where those of each problem start.
  std::uint64_t* words = nullptr;
};

template <class Argument>
struct Entry {
  const char* name;
  void (*entry)(Argument);
};

template <class Real>
using Kernel = Entry<Arguments<Real>>;

inline constexpr int first_kernel_count = 4;
template <class Real>
using FirstKernels = std::array<Kernel<Real>, first_kernel_count>;

template <class Real>
struct ArrayKernel {
  Kernel<Real> kernel;
  std::size_t fit_bytes;
};

template <class Real>
struct ShapedKernels {
  Kernel<Real> pack_rows, solve;
};

/// Lays out a workspace of the core as a kernel will, to learn its size.
template <class Space>
core::Arena measure_workspace(const core::Plan& plan, std::size_t shared_room) {
  core::Arena arena{nullptr, nullptr, shared_room, workspace_alignment};
  Space().take(arena, plan, 1);
  return arena;
}

template <class Real>
struct LocalKernels {
  Kernel<Real> search, pass;
  core::Arena (*measure)(const core::Plan&, std::size_t shared_room);
  std::size_t paused_bytes;  ///< Of one of LargeGrids::searches.
};

template <class Real>
struct PaperKernels {
  Kernel<Real> begin, sparse_code, form_error, place_leading, pick_coarse, newton, update_residual,
      end_iteration;
};

struct RadarKernels {
  Entry<radar::Reordering> reorder;
  Entry<radar::Handover> hand_over;
};

template <class Real>
struct TrialKernels {
  Entry<trials::Chunk<Real>> draw, score;
};

Entry<Packing> packing_kernel();
RadarKernels radar_kernels();
template <class Real>
FirstKernels<Real> first_kernels();
template <class Real>
ArrayKernel<Real> array_kernel(int elements);
template <class Real>
Kernel<Real> snapshots_kernel();
template <class Real>
Kernel<Real> steady_kernel();
template <class Real>
ShapedKernels<Real> shaped_kernels();
template <class Real>
LocalKernels<Real> frame_kernels();
template <class Real>
LocalKernels<Real> plane_kernels();
template <class Real>
PaperKernels<Real> paper_kernels();
template <class Real>
TrialKernels<Real> trial_kernels();

/// Scratch that outlives calls, so that Thrust does not allocate.
class Scratch {
 public:
  virtual void* reserve(std::size_t bytes) = 0;

 protected:
  ~Scratch() = default;
};

/// Marks an entry of `active` whose problem has finished.
inline constexpr int finished = -1;

/// Copies the entries that are not `finished` to `kept`, in order, and returns their number.
/// Waits for the stream.
int compact(const int* active, int count, int* kept, Scratch& scratch, cudaStream_t stream);

}  // namespace nksvd::kernels
