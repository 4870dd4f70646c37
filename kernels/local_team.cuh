// The team of the local search. Most of its loops are over the 32 bins of a window, or a few rows
// of them. A block has a power of two of warps, and mostly one, so these take no division.
#pragma once

#include <climits>

#include "team.cuh"

namespace nksvd::kernels {

template <class T>
struct LocalTeam : BlockTeam<T> {
  using Base = BlockTeam<T>;

  static constexpr int every_part = -1;
  /// The one part of each pass that this block makes, where other blocks make the rest.
  int part = every_part;

  /// Written so that the compiler drops a loop of up to 32 steps.
  static NKSVD_FN int size() { return core::max(static_cast<int>(blockDim.x), warp_size); }
  static NKSVD_FN int rank() { return static_cast<int>(threadIdx.x); }

  static NKSVD_FN T exp(T value) { return std::exp(value); }
  static NKSVD_FN T log(T value) { return std::log(value); }
  static NKSVD_FN Complex<T> one_phasor(T turns) { return Base::phasor(turns); }

  template <class Body>
  NKSVD_FN void share(const core::Watch& /*watch*/, int tasks, int /*slots*/, Body body) const {
    const int end = part == every_part ? tasks : part + 1;
    NKSVD_ROLLED
    for (int task = core::max(part, 0); task < end; ++task) body(task, task);
  }

  template <class Body>
  static NKSVD_FN void once(Body body) {
    __syncthreads();
    if (rank() == 0) body();
    __syncthreads();
  }
  template <class Body>
  static NKSVD_FN void each(int count, Body body) {
    __syncthreads();
    deal(count, body);
    __syncthreads();
  }
  template <class Body>
  static NKSVD_FN void each(int rows, int count, Body body) {
    __syncthreads();
    deal(rows, count, body);
    __syncthreads();
  }
  template <class Body>
  static NKSVD_FN void each_pack(int rows, int length, Body body) {
    each(rows, length, body);
  }

  /// Each thread tests 32 indices at a time, and then the lowest that any has found goes first.
  template <class Wanted, class Body>
  static NKSVD_FN void visit(int count, Wanted wanted, Body body) {
    NKSVD_ROLLED
    for (int first = 0; first < count; first += 32 * size()) {
      unsigned found = 0;
      __syncthreads();
      const int end = core::min(count, first + 32 * size());
      unsigned bit = 1;
      NKSVD_ROLLED
      for (int i = first + rank(); i < end; i += size(), bit *= 2) found |= wanted(i) ? bit : 0;
      for (;;) {
        const int own =
            found == 0 ? INT_MAX
                       : first + core::log2_of(static_cast<int>(found & -found)) * size() + rank();
        const int next = across_block(Sums<int, 1>{{own}}, Least())[0];
        if (next == INT_MAX) break;
        if (own == next) found &= found - 1;
        body(next);
        __syncthreads();
      }
    }
  }
  template <class Wanted, class Body>
  static NKSVD_FN void visit_above(const T* values, int count, T level, Wanted wanted, Body body) {
    visit(
        count, [&](int i) { return values[i] > level && wanted(i); }, body);
  }
  template <class Body>
  static NKSVD_FN void visit_above(const T* values, int count, T level, Body body) {
    visit(
        count, [=](int i) { return values[i] > level; }, body);
  }

  template <class Term>
  static NKSVD_FN auto total(int count, Term term) {
    Sums<decltype(term(0)), 1> sums{};
    __syncthreads();
    deal(count, [&](int i) { sums[0] += term(i); });
    return across_block(sums, Add())[0];
  }
  template <int N, class Term>
  static NKSVD_FN Sums<T, N> sum(int rows, int length, Term term) {
    Sums<T, N> sums{};
    __syncthreads();
    deal(rows, length, [&](int row, int i) { term(row, i, sums); });
    return across_block(sums, Add());
  }
  /// A warp takes a row.
  template <class TermOfRow, class Finish>
  static NKSVD_FN void sum_rows(int rows, int length, TermOfRow term_of_row, Finish finish) {
    __syncthreads();
    NKSVD_ROLLED
    for (int row = rank() / warp_size; row < rows; row += size() / warp_size) {
      const auto term = term_of_row(row);
      Sums<T, 1> sums{};
      NKSVD_ROLLED
      for (int i = rank() % warp_size; i < length; i += warp_size) sums[0] += term(i);
      sums = across_warp(sums, Add());
      if (rank() % warp_size == 0) finish(row, sums[0]);
    }
    __syncthreads();
  }

 private:
  using Add = typename Base::Add;
  struct Least {
    NKSVD_FN Sums<int, 1> operator()(Sums<int, 1> a, Sums<int, 1> b) const {
      return {{core::min(a[0], b[0])}};
    }
  };

  template <class Body>
  static NKSVD_FN void deal(int count, Body body) {
    NKSVD_ROLLED
    for (int i = rank(); i < count; i += size()) body(i);
  }
  /// A row gets the power of two of threads that covers it, or all.
  template <class Body>
  static NKSVD_FN void deal(int rows, int count, Body body) {
    const int shift = core::log2_of_next_power(core::clamp(count, 1, size()));
    NKSVD_ROLLED
    for (int row = rank() >> shift; row < rows; row += size() >> shift) {
      NKSVD_ROLLED
      for (int i = rank() & ((1 << shift) - 1); i < count; i += 1 << shift) body(row, i);
    }
  }

  template <class Value, class Combine>
  static NKSVD_FN Value across_warp(Value value, Combine combine) {
    core::unrolled<5>([&](int step) { value = combine(value, Base::exchange(value, 16 >> step)); });
    return value;
  }
  template <class Value, class Combine>
  static NKSVD_FN Value across_block(Value value, Combine combine) {
    return Base::across_warps(across_warp(value, combine), combine);
  }
};

}  // namespace nksvd::kernels
