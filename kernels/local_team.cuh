// The team of the local search. Most of its loops are over the 32 bins of a window, or a few rows
// of them. A block has a power of two of warps, and mostly one, so these take no division.
#pragma once

#include <climits>

#include "core/base/phasor.hpp"
#include "team.cuh"

namespace nksvd::kernels {

template <class T>
struct LocalTeam : BlockCalls<T, LocalTeam<T>> {
  using Base = BlockCalls<T, LocalTeam<T>>;

  static constexpr bool shaped = false;
  static constexpr int every_part = -1;
  /// The one part of each pass that this block makes, where other blocks make the rest.
  int part = every_part;

  LocalTeam() = default;
  NKSVD_FN explicit LocalTeam(int own_part) : part(own_part) {}

  /// Written so that the compiler drops a loop of up to 32 steps.
  static NKSVD_FN int size() { return core::max(static_cast<int>(blockDim.x), warp_size); }
  static NKSVD_FN int rank() { return static_cast<int>(threadIdx.x); }

  static NKSVD_FN T exp(T value) { return sizeof(T) == 4 ? __expf(float(value)) : std::exp(value); }
  static NKSVD_FN T log(T value) { return sizeof(T) == 4 ? __logf(float(value)) : std::log(value); }
  static NKSVD_FN Complex<T> phasor(T turns) {
    return core::taylor_phasor<T>(turns, [](T value) { return value; });
  }
  static NKSVD_FN Complex<T> one_phasor(T turns) { return phasor(turns); }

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
  static NKSVD_FN void along_row(int length, Body body) {
    int first = 0;
    NKSVD_ROLLED
    for (; first + 4 <= length; first += 4) core::unrolled<4>([&](int i) { body(first, i); });
    core::unrolled<3>([&](int i) {
      if (first + i < length) body(first, i);
    });
  }
  template <class Body>
  static NKSVD_FN void each_pair(int count, Body body) {
    Base::each(count * (count + 1) / 2, [&](int pair) { on_pair(pair, body); });
  }

  template <class Wanted, class Body>
  static NKSVD_FN void visit(int count, Wanted wanted, Body body) {
    visit_found(
        count, wanted, [](int) { return true; }, body);
  }
  template <class Wanted, class Body>
  static NKSVD_FN void visit_above(const T* values, int count, T level, Wanted wanted, Body body) {
    visit_found(
        count, [=](int i) { return values[i] > level; }, wanted, body);
  }
  template <class Body>
  static NKSVD_FN void visit_above(const T* values, int count, T level, Body body) {
    visit(
        count, [=](int i) { return values[i] > level; }, body);
  }

  template <class Value>
  static NKSVD_FN auto best(int count, Value value) {
    using Number = decltype(value(0));
    Best<Number> own{0, -core::infinity<Number>};
    __syncthreads();
    Base::deal(count, [&](int i) {
      const Number here = value(i);
      if (here > own.value) own = {i, here};
    });
    const Number top = across_block(Sums<Number, 1>{{own.value}}, Greatest())[0];
    return Best<Number>{least_of(own.value == top ? own.index : INT_MAX), top};
  }
  static NKSVD_FN T largest_lane(T own) {
    __syncthreads();
    return across_block(Sums<T, 1>{{own}}, Greatest())[0];
  }

  template <int N, class Term>
  static NKSVD_FN Sums<T, N> sum(int rows, int length, Term term) {
    Sums<T, N> sums{};
    __syncthreads();
    deal(rows, length, [&](int row, int i) { term(row, i, sums); });
    return Base::across_warps(add_across_warp(sums), Add());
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
  friend Base;
  using Add = typename Base::Add;
  struct Least {
    NKSVD_FN Sums<int, 1> operator()(Sums<int, 1> a, Sums<int, 1> b) const {
      return {{core::min(a[0], b[0])}};
    }
  };

  struct Greatest {
    template <class Number>
    NKSVD_FN Sums<Number, 1> operator()(Sums<Number, 1> a, Sums<Number, 1> b) const {
      return {{std::fmax(a[0], b[0])}};
    }
  };

  static NKSVD_FN int least_of(int own) {
    __syncthreads();
    return across_block(Sums<int, 1>{{own}}, Least())[0];
  }

  /// Each thread screens 32 indices, and tests those that pass. Then the lowest that any thread
  /// has kept goes first.
  template <class Screen, class Test, class Body>
  static NKSVD_FN void visit_found(int count, Screen screen, Test test, Body body) {
    NKSVD_ROLLED
    for (int first = 0; first < count; first += 32 * size()) {
      const int end = core::min(count, first + 32 * size());
      const auto lowest = [&](unsigned bits) {
        return first + core::log2_of(static_cast<int>(bits & -bits)) * size() + rank();
      };
      unsigned found = 0;
      unsigned bit = 1;
      __syncthreads();
      NKSVD_ROLLED
      for (int i = first + rank(); i < end; i += size(), bit *= 2) found |= screen(i) ? bit : 0;
      NKSVD_ROLLED
      for (unsigned left = found; left != 0; left &= left - 1)
        found ^= test(lowest(left)) ? 0 : left & -left;
      for (;;) {
        const int own = found == 0 ? INT_MAX : lowest(found);
        const int next = least_of(own);
        if (next == INT_MAX) break;
        if (own == next) found &= found - 1;
        body(next);
      }
    }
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
  /// Many sums at once, of a multiple of 32 terms each. A few lanes make each sum. The rows all
  /// start in one bank, so each lane goes through 32 terms in an order of its own.
  template <int N, class Term, class Finish, class Locate>
  static NKSVD_FN void sum_items(int items, int length, Term term, Finish finish, Locate locate) {
    if (length % warp_size != 0)
      return Base::template sum_items<N>(items, length, term, finish, locate);
    int shift = 3;
    while (shift > 0 && items << shift > size()) --shift;
    const int width = 1 << shift;
    const int lane = rank() % warp_size;
    __syncthreads();
    NKSVD_ROLLED
    for (int first = 0; first < items; first += size() >> shift) {
      const int item = first + (rank() >> shift);
      const auto cell = locate(core::min(item, items - 1));
      Sums<T, N> sums{};
      NKSVD_ROLLED
      for (int done = 0; done < length; done += 4 * width)
        core::unrolled<4>(
            [&](int n) { term(cell.row, cell.column, (done + n * width) ^ lane, sums); });
      sums = Base::across_lanes(sums, width, Add());
      if ((lane & (width - 1)) == 0 && item < items) finish(cell.row, cell.column, sums);
    }
    __syncthreads();
  }

  /// In the first steps each lane hands half of its sums to its partner, which spares shuffles.
  template <int N>
  static NKSVD_FN Sums<T, N> add_across_warp(Sums<T, N> sums) {
    constexpr int halvings = N > 4 ? 3 : N > 2 ? 2 : N - 1;
    Sums<T, 1 << halvings> own{};
    core::unrolled<N>([&](int n) { own[n] = sums[n]; });
    core::unrolled<5>([&](int step) {
      const int distance = 16 >> step;
      const int half = (1 << halvings) >> (step + 1);
      const bool upper = (rank() & distance) != 0;
      if (half == 0) own[0] += __shfl_xor_sync(~0U, own[0], distance);
      core::unrolled<(1 << halvings) / 2>([&](int n) {
        if (n < half)
          own[n] = (upper ? own[n + half] : own[n]) +
                   __shfl_xor_sync(~0U, upper ? own[n] : own[n + half], distance);
      });
    });
    core::unrolled<N>(
        [&](int n) { sums[n] = N == 1 ? own[0] : __shfl_sync(~0U, own[0], n << (5 - halvings)); });
    return sums;
  }
  template <class Value, class Combine>
  static NKSVD_FN Value across_block(Value value, Combine combine) {
    return Base::across_warps(across_warp(value, combine), combine);
  }
};

}  // namespace nksvd::kernels
