// The core's primitives for one CPU thread, over the SIMD operations of `Simd`.
#pragma once

#include <bit>

#include "core/base/phasor.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The plans that a team serves; see is_plain and Point.
enum class Serves { plain, steady, shaped };

template <class Simd, Serves Kind = Serves::steady>
struct SimdTeam : Simd {
  static constexpr bool plain = Kind == Serves::plain;
  static constexpr bool shaped = Kind == Serves::shaped;
  static constexpr bool on_host = true;
  using PlainTeam = SimdTeam<Simd, Serves::plain>;
  using Real = typename Simd::Real;
  using Pack = typename Simd::Pack;
  using Simd::lanes;

  static constexpr int size() { return 1; }
  static constexpr bool agreed(bool truth) { return truth; }

  static void pause(const Watch& watch, int lines) {
    if (watch.call != nullptr) watch.call(watch.state, lines);
  }

  /// `move()` is worked out only for a caller who listens.
  template <class Describe>
  static void note(const Watch& watch, Describe move) {
    if (watch.note != nullptr) [[unlikely]]
      watch.note(watch.state, move());
  }

  template <class Body>
  static void once(Body body) {
    body();
  }
  template <class Body>
  static void each(int count, Body body) {
    for (int i = 0; i < count; ++i) body(i);
  }
  template <class Body>
  static void each(int rows, int count, Body body) {
    for (int row = 0; row < rows; ++row) {
      for (int i = 0; i < count; ++i) body(row, i);
    }
  }
  /// Within a team call: calls body(first, i) on the packs of a row, which start at first + i.
  template <class Body>
  static void along_row(int length, Body body) {
    for (int i = 0; i < length; i += lanes) body(0, i);
  }
  /// For each row, the columns up to its own.
  template <class Body>
  static void each_pair(int count, Body body) {
    for (int row = 0; row < count; ++row) {
      for (int column = 0; column <= row; ++column) body(row, column);
    }
  }
  template <class Body>
  static void each_pack(int rows, int length, Body body) {
    for (int row = 0; row < rows; ++row) {
      for (int i = 0; i < length; i += lanes) body(row, i);
    }
  }

  /// Calls body(i) in order, for the few of `count` values that are over a level. It reads four
  /// whole packs at a time.
  template <class Body>
  static void each_above(const Real* values, int count, Real level, Body body) {
    for (int first = 0; first < count; first += 4 * lanes) {
      std::uint64_t above = 0;
      unrolled<4>([&](int pack) {
        const Pack own = Simd::load(values + first + pack * lanes);
        above |= std::uint64_t{Simd::lanes_above(own, Simd::splat(level))} << pack * lanes;
      });
      for (; above != 0 && first + std::countr_zero(above) < count; above &= above - 1)
        body(first + std::countr_zero(above));
    }
  }

  /// The same for those of them that are wanted(i).
  template <class Wanted, class Body>
  static void visit_above(const Real* values, int count, Real level, Wanted wanted, Body body) {
    each_above(values, count, level, [&](int i) {
      if (wanted(i)) body(i);
    });
  }
  template <class Body>
  static void visit_above(const Real* values, int count, Real level, Body body) {
    each_above(values, count, level, body);
  }
  template <class Wanted, class Body>
  static void visit(int count, Wanted wanted, Body body) {
    for (int i = 0; i < count; ++i) {
      if (wanted(i)) body(i);
    }
  }

  /// Calls body(task, slot), on several threads if the problem has them; see Watch::share.
  template <class Body>
  static void share(const Watch& watch, int tasks, int slots, Body body) {
    if (watch.share != nullptr && slots > 1)
      return watch.share(watch.state, tasks, slots, &perform<Body>, &body);
    for (int task = 0; task < tasks; ++task) perform<Body>(&body, task, 0);
  }
  template <class Body>
  NKSVD_STAGE static void perform(const void* body, int task, int slot) {
    (*static_cast<const Body*>(body))(task, slot);
  }

  /// Asks for a pack that is about to be needed, where the processor would not foresee that.
  static void prefetch(const Real* pack) { __builtin_prefetch(pack); }

  /// 0, 1, 2 and so on.
  static Pack counting() {
    static constexpr Real numbers[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return Simd::load(numbers);
  }
  /// The first `count` lanes, and zeros.
  static Pack first_of(Pack value, int count) {
    return Simd::where_greater(Simd::splat(Real(count)), counting(), value, Simd::splat(0));
  }
  static void transpose(Pack (&packs)[lanes]) {
    if constexpr (requires { Simd::transpose_halves(packs); }) return Simd::transpose_halves(packs);
    unrolled<std::countr_zero(unsigned{lanes})>([&](int) {
      Complex<Pack> pairs[(lanes + 1) / 2];
      unrolled<lanes / 2>([&](int i) { pairs[i] = Simd::unzip(packs[2 * i], packs[2 * i + 1]); });
      unrolled<lanes / 2>([&](int i) {
        packs[i] = pairs[i].re;
        packs[lanes / 2 + i] = pairs[i].im;
      });
    });
  }

  template <class Term>
  static auto total(int count, Term term) {
    decltype(term(0)) sum = 0;
    for (int i = 0; i < count; ++i) sum += term(i);
    return sum;
  }
  template <class Value>
  static auto best(int count, Value value) {
    Best<decltype(value(0))> found{0, -infinity<decltype(value(0))>};
    for (int i = 0; i < count; ++i) {
      const auto here = value(i);
      found.index += (i - found.index) * (here > found.value);  // A branch would often miss.
      found.value = max(found.value, here);
    }
    return found;
  }
  template <int N, class Raise>
  static Sums<double, N> maxima(int rows, int count, Raise raise) {
    Sums<double, N> largest{};
    each(rows, count, [&](int row, int i) { raise(row, i, largest); });
    return largest;
  }

  template <int N, class Term>
  static Sums<Real, N> sum(int rows, int length, Term term) {
    Sums<Pack, N> packs;
#pragma GCC unroll 20
    for (int n = 0; n < N; ++n) packs[n] = Simd::splat(0);
    each_pack(rows, length, [&](int row, int i) { term(row, i, packs); });
    Sums<Real, N> sums;
#pragma GCC unroll 20
    for (int n = 0; n + 1 < N; n += 2) Simd::sum_two(packs[n], packs[n + 1], sums[n], sums[n + 1]);
    if constexpr (N % 2 == 1) sums[N - 1] = Simd::sum_lanes(packs[N - 1]);
    return sums;
  }
  template <class Term>
  static Real sum_tiles(int rows, int length, Term term) {
    Pack sum = Simd::splat(0);
    for (int row = 0; row < rows; ++row) {
      int i = 0;
      for (; i + 4 * lanes <= length; i += 4 * lanes) term(row, i, Constant<4>(), sum);
      for (; i < length; i += lanes) term(row, i, Constant<1>(), sum);
    }
    return Simd::sum_lanes(sum);
  }
  template <int N, class Term, class Finish>
  static void sum_each(int rows, int columns, int length, Term term, Finish finish) {
    each(rows, columns, [&](int row, int column) {
      finish(row, column,
             sum<N>(1, length, [&](int, int i, auto& sums) { term(row, column, i, sums); }));
    });
  }
  template <class TermOfRow, class Finish>
  static void sum_rows(int rows, int length, TermOfRow term_of_row, Finish finish) {
    for (int row = 0; row < rows; ++row) {
      finish(row, sum<1>(1, length, [term = term_of_row(row)](int, int i, auto& sums) {
               sums[0] = sums[0] + term(i);
             })[0]);
    }
  }
  template <int N, class Term, class Finish>
  static void sum_pairs(int count, int length, Term term, Finish finish) {
    for (int row = 1; row < count; ++row) {
      for (int column = 0; column < row; ++column) {
        finish(row, column,
               sum<N>(1, length, [&](int, int i, auto& sums) { term(row, column, i, sums); }));
      }
    }
  }

  /// `count` is a multiple of four packs, and no value is negative.
  static Best<Real> highest(const Real* values, int count) {
    const auto of_four = [=](int i) {
      return Simd::larger(
          Simd::larger(Simd::load(values + i), Simd::load(values + i + lanes)),
          Simd::larger(Simd::load(values + i + 2 * lanes), Simd::load(values + i + 3 * lanes)));
    };
    // Each lane keeps its highest value, and which four packs that came from.
    Pack tops = Simd::splat(0);
    Pack groups = Simd::splat(0);
    for (int i = 0; i < count; i += 4 * lanes) {
      const Pack here = of_four(i);
      groups =
          Simd::where_greater(here, tops, Simd::splat(static_cast<Real>(i / (4 * lanes))), groups);
      tops = Simd::larger(tops, here);
    }
    Real group[lanes];
    Simd::store(groups, group);
    const int lane = max(Simd::find(tops, Simd::largest_lane(tops)), 0);
    const int first = static_cast<int>(group[lane]) * 4 * lanes + lane;
    const Best<Real> top = best(4, [=](int i) { return values[first + i * lanes]; });
    return {first + top.index * lanes, top.value};
  }

  /// exp(2 pi j turns), for |turns| <= 1/2.
  static Complex<Pack> phasor(Pack turns) {
    return taylor_phasor<Real>(turns, [](Real value) { return Simd::splat(value); });
  }
  /// The same for one number.
  static Complex<Real> one_phasor(Real turns) {
    return taylor_phasor<Real>(turns, [](Real value) { return value; });
  }
  static Complex<double> precise_phasor(double turns) {
    return taylor_phasor<double>(turns - std::rint(turns), [](double value) { return value; });
  }
};

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
