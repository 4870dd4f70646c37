// The core's primitives for a block of one or more warps. A pack is one number, so that
// neighbouring threads read neighbouring addresses.
//
// Every call begins with a barrier, as a slower thread may still be reading what it will write,
// and ends with one. Reductions give every thread the same bits, so all take the same branches.
#pragma once

#include "core/base/arena.hpp"
#include "core/base/complex.hpp"
#include "interface.hpp"

extern __shared__ __align__(16) unsigned char nksvd_shared_memory[];

namespace nksvd::kernels {

using core::Best;
using core::Complex;
using core::Sums;

NKSVD_FN std::byte* shared_memory() { return reinterpret_cast<std::byte*>(nksvd_shared_memory); }

/// The first part of the shared header: eight doubles for each warp.
inline constexpr std::size_t reduction_bytes = 8 * sizeof(double) * (largest_block / warp_size);

/// The same value, but one that the compiler cannot hoist. Otherwise it computes each loop's first
/// address ahead of time, and holds dozens of them in registers across calls.
NKSVD_FN int afresh(unsigned value) {
  asm volatile("" : "+r"(value));
  return static_cast<int>(value);
}

/// Calls body(row, column) on cell `pair` of a lower triangle with its diagonal, counted by rows.
template <class Body>
NKSVD_FN void on_pair(int pair, Body body) {
  const auto row = static_cast<int>(std::sqrt(2 * float(pair) + 0.5F) - 0.5F);
  body(row, pair - row * (row + 1) / 2);
}

/// What a GPU's teams have in common.
template <class T>
struct OneLane {
  using Real = T;
  using Pack = T;
  static constexpr int lanes = 1;
  static constexpr bool plain = false;

  static NKSVD_FN void pause(const core::Watch&, int) {}
  template <class Describe>
  static NKSVD_FN void note(const core::Watch&, Describe) {}

  static NKSVD_FN T splat(T value) { return value; }
  static NKSVD_FN T load(const T* from) { return *from; }
  static NKSVD_FN void store(T value, T* to) { *to = value; }
  static NKSVD_FN T round(T value) { return std::rint(value); }
  static NKSVD_FN T fraction_of_product(T a, T b) { return std::fma(a, b, -round(a * b)); }
  static NKSVD_FN T larger(T a, T b) { return core::max(a, b); }
  static NKSVD_FN T smaller(T a, T b) { return core::min(a, b); }
  static NKSVD_FN T where_greater(T a, T b, T then, T otherwise) {
    return a > b ? then : otherwise;
  }
  static NKSVD_FN T counting() { return 0; }
  static NKSVD_FN T first_of(T value, int count) { return count > 0 ? value : 0; }
  static NKSVD_FN Complex<T> unzip(T first, T second) { return {first, second}; }

  static NKSVD_FN Complex<double> precise_phasor(double turns) {
    Complex<double> value;
    sincospi(2 * turns, &value.im, &value.re);
    return value;
  }
  static NKSVD_FN Complex<T> phasor(T turns) {
    if constexpr (sizeof(T) == 8) {
      return precise_phasor(turns);
    } else {
      Complex<float> value;
      sincospif(2 * turns, &value.im, &value.re);
      return value;
    }
  }
};

/// The calls of a block's team, `Self`, which may deal its loops and reduce in its own way.
template <class T, class Self>
struct BlockCalls : OneLane<T> {
  static constexpr bool on_host = false;

  static NKSVD_FN int size() { return afresh(blockDim.x); }
  static NKSVD_FN int rank() { return afresh(threadIdx.x); }

  /// The same truth, now known to hold in all threads. Any other branch around a call takes one of
  /// a warp's sixteen barriers for as long, and the stages below it have to spill theirs.
  static NKSVD_FN bool agreed(bool truth) { return __any_sync(~0U, truth) != 0; }

  template <class Body>
  static NKSVD_FN void each(int count, Body body) {
    __syncthreads();
    deal(count, body);
    __syncthreads();
  }
  template <class Body>
  static NKSVD_FN void once(Body body) {
    each(1, [&](int) { body(); });
  }
  template <class Body>
  static NKSVD_FN void each(int rows, int count, Body body) {
    __syncthreads();
    Self::deal(rows, count, body);
    __syncthreads();
  }
  template <class Body>
  static NKSVD_FN void each_pack(int rows, int length, Body body) {
    each(rows, length, body);
  }
  template <class Body>
  static NKSVD_FN void along_row(int length, Body body) {
    NKSVD_ROLLED
    for (int i = 0; i < length; ++i) body(0, i);
  }
  template <class Body>
  static NKSVD_FN void each_above(const T* values, int count, T level, Body body) {
    each(count, [&](int i) {
      if (values[i] > level) body(i);
    });
  }

  template <class Term>
  static NKSVD_FN auto total(int count, Term term) {
    Sums<decltype(term(0)), 1> sums{};
    __syncthreads();
    deal(count, [&](int i) { sums[0] += term(i); });
    return Self::across_block(sums, Add())[0];
  }
  template <class Value>
  static NKSVD_FN auto best(int count, Value value) {
    using Number = decltype(value(0));
    Best<Number> found{0, -core::infinity<Number>};
    __syncthreads();
    deal(count, [&](int i) {
      const Number here = value(i);
      if (here > found.value) found = {i, here};
    });
    return across_block(found, [](Best<Number> a, Best<Number> b) {
      return b.value > a.value || (b.value == a.value && b.index < a.index) ? b : a;
    });
  }
  /// Of each thread's own value.
  static NKSVD_FN T largest_lane(T own) {
    __syncthreads();
    return across_block(Sums<T, 1>{{own}}, [](Sums<T, 1> a, Sums<T, 1> b) {
      return Sums<T, 1>{{core::max(a[0], b[0])}};
    })[0];
  }
  static NKSVD_FN Best<T> highest(const T* values, int count) {
    return Self::best(count, [=](int i) { return values[i]; });
  }
  template <int N, class Raise>
  static NKSVD_FN Sums<double, N> maxima(int rows, int count, Raise raise) {
    Sums<double, N> largest{};
    __syncthreads();
    deal(rows, count, [&](int row, int i) { raise(row, i, largest); });
    return across_block(largest, [](Sums<double, N> a, Sums<double, N> b) {
      core::unrolled<N>([&](int n) { a[n] = core::max(a[n], b[n]); });
      return a;
    });
  }

  template <int N, class Term>
  static NKSVD_FN Sums<T, N> sum(int rows, int length, Term term) {
    Sums<T, N> sums{};
    __syncthreads();
    deal(rows, length, [&](int row, int i) { term(row, i, sums); });
    return across_block(sums, Add());
  }
  template <class Term>
  static NKSVD_FN T sum_tiles(int rows, int length, Term term) {
    return sum<1>(rows, length, [&](int row, int i, Sums<T, 1>& sums) {
      term(row, i, core::Constant<1>(), sums[0]);
    })[0];
  }
  template <int N, class Term, class Finish>
  static NKSVD_FN void sum_each(int rows, int columns, int length, Term term, Finish finish) {
    Self::template sum_items<N>(rows * columns, length, term, finish, cell_of_matrix(columns));
  }
  template <int N, class Term, class Finish>
  static NKSVD_FN void sum_pairs(int count, int length, Term term, Finish finish) {
    Self::template sum_items<N>(count * (count - 1) / 2, length, term, finish,
                                cell_of_triangle(count));
  }

 protected:
  struct Cell {
    int row, column;
  };
  /// An integer division takes some twenty instructions, and a product with the inverse three.
  class Divider {
   public:
    NKSVD_FN explicit Divider(int divisor)
        : divisor_(divisor), inverse_(1 / static_cast<float>(divisor)) {}
    NKSVD_FN int quotient(int number) const {
      constexpr int exact = 1 << 20;
      return number < exact ? static_cast<int>((static_cast<float>(number) + 0.5F) * inverse_)
                            : number / divisor_;
    }

   private:
    int divisor_;
    float inverse_;
  };
  static NKSVD_FN auto cell_of_matrix(int columns) {
    return [=, divider = Divider(columns)](int item) {
      const int row = divider.quotient(item);
      return Cell{row, item - row * columns};
    };
  }
  /// Rows r and count - r of the strict lower triangle together hold `count` cells.
  static NKSVD_FN auto cell_of_triangle(int count) {
    return [=, divider = Divider(count)](int item) {
      const int row = divider.quotient(item) + 1;
      const int column = item - (row - 1) * count;
      return column < row ? Cell{row, column} : Cell{count - row, column - row};
    };
  }
  struct Add {
    template <class Number, int N>
    NKSVD_FN Sums<Number, N> operator()(Sums<Number, N> a, Sums<Number, N> b) const {
      core::unrolled<N>([&](int n) { a[n] += b[n]; });
      return a;
    }
  };

  // Unrolling these loops would only cost registers: most of them run once or twice.
  template <class Body>
  static NKSVD_FN void deal(int count, Body body) {
    NKSVD_ROLLED
    for (int i = Self::rank(); i < count; i += Self::size()) body(i);
  }
  template <class Body>
  static NKSVD_FN void deal(int rows, int count, Body body) {
    const Divider divider(count);
    deal(rows * count, [&](int i) {
      const int row = divider.quotient(i);
      body(row, i - row * count);
    });
  }

  template <class Number, int N>
  static NKSVD_FN Sums<Number, N> exchange(Sums<Number, N> own, int distance) {
    core::unrolled<N>([&](int n) { own[n] = __shfl_xor_sync(~0U, own[n], distance); });
    return own;
  }
  template <class Number>
  static NKSVD_FN Best<Number> exchange(Best<Number> own, int distance) {
    return {__shfl_xor_sync(~0U, own.index, distance), __shfl_xor_sync(~0U, own.value, distance)};
  }

  /// Combines over each run of `width` lanes, by a butterfly.
  template <class Value, class Combine>
  static NKSVD_FN Value across_lanes(Value value, int width, Combine combine) {
    NKSVD_ROLLED
    for (int distance = width / 2; distance > 0; distance /= 2)
      value = combine(value, exchange(value, distance));
    return value;
  }

  template <class Value, class Combine>
  static NKSVD_FN Value across_block(Value value, Combine combine) {
    return across_warps(across_lanes(value, warp_size, combine), combine);
  }
  /// For a value that is the same in all of a warp.
  template <class Value, class Combine>
  static NKSVD_FN Value across_warps(Value value, Combine combine) {
    static_assert(sizeof(Value) * (largest_block / warp_size) <= reduction_bytes);
    if (size() == warp_size) {
      __syncthreads();
      return value;
    }
    auto* const of_warp = reinterpret_cast<Value*>(shared_memory());
    if (rank() % warp_size == 0) of_warp[rank() / warp_size] = value;
    __syncthreads();
    value = of_warp[0];
    NKSVD_ROLLED
    for (int warp = 1; warp < size() / warp_size; ++warp) value = combine(value, of_warp[warp]);
    return value;
  }

  /// Many sums at once. Short ones share a warp, so that few steps go to shuffling.
  template <int N, class Term, class Finish, class Locate>
  static NKSVD_FN void sum_items(int items, int length, Term term, Finish finish, Locate locate) {
    int shift = 5;  // A run of 2^shift lanes makes each sum.
    while (shift > 0 && items << shift > size() && length <= 16 << shift) --shift;
    const int width = 1 << shift;
    const int lane = rank() & (width - 1);
    __syncthreads();
    NKSVD_ROLLED
    for (int first = 0; first < items; first += size() >> shift) {
      const int item = first + (rank() >> shift);
      const Cell cell = locate(item);
      Sums<T, N> sums{};
      // Rows are often a multiple of the banks apart, so each run starts at a place of its own.
      const int start =
          (length & (width - 1)) == 0 && length >= warp_size ? rank() % warp_size : lane;
      const int end = item < items ? length : 0;
      NKSVD_ROLLED
      for (int done = lane, i = start; done < end; done += width, i += width) {
        if (i >= length) i -= length;
        term(cell.row, cell.column, i, sums);
      }
      sums = across_lanes(sums, width, Add());
      if (lane == 0 && item < items) finish(cell.row, cell.column, sums);
    }
    __syncthreads();
  }

 private:
  friend Self;
  BlockCalls() = default;
};

template <class T, bool Shaped = false>
struct BlockTeam : BlockCalls<T, BlockTeam<T, Shaped>> {
  static constexpr bool shaped = Shaped;
  BlockTeam() = default;
};

/// The block's workspace, once it is open.
template <class Space>
NKSVD_FN Space& workspace() {
  static_assert(reduction_bytes + sizeof(Space) <= shared_header);
  return *reinterpret_cast<Space*>(shared_memory() + afresh(reduction_bytes));
}

/// Lays out a workspace and keeps its pointers in shared memory, where they cost no registers.
template <class Space, class Real>
NKSVD_FN const Space& open_workspace(const Arguments<Real>& arguments, std::size_t index,
                                     std::size_t shared_bytes) {
  BlockTeam<Real>::once([&] {
    core::Arena arena{arguments.workspaces + index * arguments.workspace_bytes,
                      shared_memory() + shared_header, shared_bytes, workspace_alignment};
    workspace<Space>().take(arena, arguments.plan, 1);
  });
  return workspace<Space>();
}

}  // namespace nksvd::kernels
