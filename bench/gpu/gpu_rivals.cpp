#include "gpu_rivals.hpp"

#include <bit>
#include <stdexcept>

#include "cuda/launch.hpp"
#include "cuda/linear_algebra.hpp"

namespace nksvd::bench {
namespace {

using Memories = std::vector<cuda::DeviceMemory>;

template <class T>
T* allocate(Memories& memory, std::ptrdiff_t count) {
  return reinterpret_cast<T*>(memory.emplace_back(cuda::device_memory(count * sizeof(T))).get());
}

template <class T>
const T* upload(Memories& memory, const std::vector<T>& values) {
  return reinterpret_cast<const T*>(
      memory.emplace_back(cuda::upload(values.data(), values.size() * sizeof(T), nullptr)).get());
}

template <class T>
std::vector<T> download(const T* from, std::ptrdiff_t count) {
  std::vector<T> values(count);
  NKSVD_CHECK(
      cudaMemcpyAsync(values.data(), from, count * sizeof(T), cudaMemcpyDeviceToHost, nullptr));
  NKSVD_CHECK(cudaStreamSynchronize(nullptr));
  return values;
}

/// The first counts[i] entries of each row i.
template <class T>
std::vector<std::vector<T>> download_rows(const T* rows, const int* counts, std::ptrdiff_t problems,
                                          int room) {
  const std::vector<T> all = download(rows, problems * room);
  std::vector<std::vector<T>> lists;
  for (const int count : download(counts, problems)) {
    const auto first = all.begin() + std::ssize(lists) * room;
    lists.emplace_back(first, first + std::min(count, room));
  }
  return lists;
}

std::vector<int> lengths_of(const CfarDesign& design) {
  if (design.depth > 1) return {design.rows, design.columns, design.depth};
  if (design.is_plane()) return {design.rows, design.columns};
  return {design.columns};
}

/// As CfarArguments::offsets.
std::vector<unsigned> offsets_for(const CfarDesign& design) {
  std::vector<unsigned> offsets;
  const auto add = [&](int row, int column, int layer) {
    offsets.push_back(
        ((row & (design.rows - 1)) * design.columns + (column & (design.columns - 1))) *
            design.depth +
        (layer & (design.depth - 1)));
  };
  const int rows = design.is_plane() ? design.reach() : 0;
  for (int column = -design.reach(); column <= design.reach(); ++column) {
    for (int row = -rows; row <= rows; ++row) {
      if (std::max(std::abs(row), std::abs(column)) > CfarDesign::guard) add(row, column, 0);
    }
  }
  for (int i = 0; i < 27; ++i) add(i / 9 - 1, i / 3 % 3 - 1, i % 3 - 1);
  return offsets;
}

constexpr int window_block = 256;
constexpr int most_matrices = cuda::LinearAlgebra::most_matrices;

}  // namespace

GpuChain::GpuChain(const CfarDesign& design, std::ptrdiff_t problems)
    : problems_(problems), transforms_(lengths_of(design), true, nullptr), job_{} {
  const auto cells = static_cast<unsigned>(design.cells());
  if (design.channels != 1 || !std::has_single_bit(cells) || cells < window_block)
    throw std::invalid_argument(
        "the GPU's chain needs one channel, and lengths that are powers of two");
  const auto width = static_cast<unsigned>(design.columns * design.depth);
  const int lengths[] = {design.rows, design.columns, design.depth};
  const unsigned strides[] = {width, static_cast<unsigned>(design.depth), 1};
  std::vector<float> window(cells, 1);
  for (int axis = 0; axis < 3; ++axis) {
    job_.lengths[axis] = lengths[axis];
    job_.strides[axis] = strides[axis];
    job_.top_bits |= lengths[axis] / 2 * strides[axis];
    for (unsigned i = 0; i < cells; ++i)
      window[i] *=
          CfarDesign::hann(static_cast<int>(i / strides[axis]) % lengths[axis], lengths[axis]);
  }
  job_.cells = cells;
  job_.window = upload(memory_, window);
  job_.offsets = upload(memory_, offsets_for(design));
  job_.training_cells = design.training_cells();
  job_.factor = design.factor();
  job_.windowed = allocate<float2>(memory_, problems * cells);
  job_.spectra = allocate<float2>(memory_, problems * cells);
  job_.counts = allocate<int>(memory_, problems);
  job_.found = allocate<Detection>(memory_, problems * most_detections);

  // A tile is whole rows, and large beside its margins where shared memory allows.
  int device = 0;
  NKSVD_CHECK(cudaGetDevice(&device));
  const unsigned room =
      cuda::allow_all_shared_memory(rival_kernels().test_cells, device) / sizeof(float);
  job_.margin = design.is_plane() ? design.reach() * width : design.reach();
  job_.tile = std::min(cells, std::max(std::bit_ceil(4 * job_.margin), 4096U));
  if (job_.tile == cells) job_.margin = 0;
  while (job_.tile + 2 * job_.margin > room && job_.tile > width) job_.tile /= 2;
  if (job_.tile + 2 * job_.margin > room)
    throw DeviceError("the chain's rows do not fit in shared memory");
  transforms_.plan_up_to(problems);
}

void GpuChain::run(const void* samples) {
  job_.samples = static_cast<const float2*>(samples);
  NKSVD_CHECK(cudaMemsetAsync(job_.counts, 0, problems_ * sizeof(int), nullptr));
  cuda::launch(rival_kernels().apply_window, problems_ * job_.cells / window_block, window_block, 0,
               job_, nullptr);
  transforms_.run(problems_, job_.windowed, job_.spectra);
  cuda::launch(rival_kernels().test_cells, problems_ * (job_.cells / job_.tile),
               std::clamp(static_cast<int>(job_.tile) / 8, 128, 1024),
               (job_.tile + 2 * job_.margin) * sizeof(float), job_, nullptr);
}

std::vector<std::vector<Detection>> GpuChain::answers() const {
  return download_rows(job_.found, job_.counts, problems_, most_detections);
}

GpuMusic::GpuMusic(const MusicDesign& design, std::ptrdiff_t problems)
    : problems_(static_cast<int>(problems)), info_(allocate<int>(memory_, problems)) {
  if (!std::has_single_bit(static_cast<unsigned>(design.elements)) || design.elements > 32)
    throw std::invalid_argument("the GPU's MUSIC needs a power of two of elements, up to 32");
  const int side = design.subarray;
  std::vector<float2> phasors(design.points());
  for (int g = 0; g < design.points(); ++g) {
    const std::complex<float> phasor(std::polar(1.0, 2 * std::numbers::pi * g / design.points()));
    phasors[g] = {phasor.real(), phasor.imag()};
  }
  job_ = {allocate<float2>(memory_, problems * design.elements * design.elements),
          allocate<float2>(memory_, problems * side * side),
          allocate<float>(memory_, problems * side),
          upload(memory_, phasors),
          design.elements,
          design.snapshots,
          side,
          design.points(),
          allocate<int>(memory_, problems),
          allocate<float>(memory_, problems * side)};
  cublasHandle_t blas = nullptr;
  NKSVD_CHECK(cublasCreate(&blas));
  blas_.reset(blas);
  cusolverDnHandle_t solver = nullptr;
  NKSVD_CHECK(cusolverDnCreate(&solver));
  solver_.reset(solver);
  syevjInfo_t jacobi = nullptr;
  NKSVD_CHECK(cusolverDnCreateSyevjInfo(&jacobi));
  jacobi_.reset(jacobi);
  NKSVD_CHECK(cusolverDnCheevjBatched_bufferSize(
      solver, CUSOLVER_EIG_MODE_VECTOR, CUBLAS_FILL_MODE_UPPER, side, job_.vectors, side,
      job_.values, &workspace_entries_, jacobi, std::min(problems_, most_matrices)));
  workspace_ = allocate<cuComplex>(memory_, workspace_entries_);
}

void GpuMusic::run(const void* samples) {
  const cuComplex one{1, 0};
  const cuComplex zero{0, 0};
  const int elements = job_.elements;
  const int snapshots = job_.snapshots;
  const int side = job_.subarray;
  // To cuBLAS a problem is (snapshots, elements).
  const auto* const matrices = static_cast<const cuComplex*>(samples);
  NKSVD_CHECK(cublasCgemmStridedBatched(
      blas_.get(), CUBLAS_OP_C, CUBLAS_OP_N, elements, elements, snapshots, &one, matrices,
      snapshots, elements * snapshots, matrices, snapshots, elements * snapshots, &zero,
      job_.covariances, elements, elements * elements, problems_));
  cuda::launch(rival_kernels().smooth, problems_, core::round_up(side * side, kernels::warp_size),
               0, job_, nullptr);
  for (std::ptrdiff_t first = 0; first < problems_; first += most_matrices) {
    NKSVD_CHECK(cusolverDnCheevjBatched(
        solver_.get(), CUSOLVER_EIG_MODE_VECTOR, CUBLAS_FILL_MODE_UPPER, side,
        job_.vectors + first * side * side, side, job_.values + first * side, workspace_,
        workspace_entries_, info_ + first, jacobi_.get(),
        std::min(problems_ - static_cast<int>(first), most_matrices)));
  }
  cuda::launch(rival_kernels().scan_subspace, problems_, kernels::warp_size,
               job_.points * sizeof(float), job_, nullptr);
}

std::vector<std::vector<float>> GpuMusic::answers() const {
  return download_rows(job_.turns, job_.counts, problems_, job_.subarray);
}

}  // namespace nksvd::bench
