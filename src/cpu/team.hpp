// The core's primitives for one CPU thread, over the SIMD operations of `Simd`.
#pragma once

#include "core/complex.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

template <class Simd, bool Plain = false>
struct SimdTeam : Simd {
  static constexpr bool plain = Plain;
  using PlainTeam = SimdTeam<Simd, true>;
  using Real = typename Simd::Real;
  using Pack = typename Simd::Pack;
  using Simd::lanes;

  static constexpr int size() { return 1; }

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
  template <class Body>
  static void each_pack(int rows, int length, Body body) {
    for (int row = 0; row < rows; ++row) {
      for (int i = 0; i < length; i += lanes) body(row, i);
    }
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
      if (here > found.value) found = {i, here};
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
#pragma GCC unroll 8
    for (int n = 0; n < N; ++n) packs[n] = Simd::splat(0);
    each_pack(rows, length, [&](int row, int i) { term(row, i, packs); });
    Sums<Real, N> sums;
#pragma GCC unroll 8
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
    Pack tops = Simd::splat(0);
    for (int i = 0; i < count; i += 4 * lanes) tops = Simd::larger(tops, of_four(i));
    const Real top = Simd::largest_lane(tops);
    for (int i = 0; i < count; i += lanes) {
      const int lane = Simd::find(Simd::load(values + i), top);
      if (lane >= 0) return {i + lane, top};
    }
    return {0, 0};
  }

  /// exp(2 pi j turns), for |turns| <= 1/2: Taylor series at half the angle, then squared.
  static Complex<Pack> phasor(Pack turns) {
    constexpr int terms = sizeof(Real) == 4 ? 6 : 11;
    const Pack squared = turns * turns;
    const Pack sine = series<1, terms>(squared) * turns;
    const Pack cosine = series<0, terms + (sizeof(Real) == 4 ? 1 : 0)>(squared);
    return {(cosine - sine) * (cosine + sine), (sine + sine) * cosine};
  }
  static Complex<double> precise_phasor(double turns) {
    return {std::cos(two_pi * turns), std::sin(two_pi * turns)};
  }
  static Complex<Real> rough_phasor(Real angle) { return {std::cos(angle), std::sin(angle)}; }

 private:
  /// The coefficient of x^power in cos(pi x) + sin(pi x).
  static constexpr Real taylor(int power) {
    double value = power / 2 % 2 == 0 ? 1 : -1;
    for (int i = 1; i <= power; ++i) value *= pi / i;
    return static_cast<Real>(value);
  }
  template <int Power, int Terms>
  static Pack series(Pack squared) {
    constexpr Real coefficient = taylor(Power);
    if constexpr (Terms == 1) {
      return Simd::splat(coefficient);
    } else {
      return Simd::splat(coefficient) + squared * series<Power + 2, Terms - 1>(squared);
    }
  }
};

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
