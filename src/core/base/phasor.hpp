// exp(2 pi j turns) for |turns| <= 1/2, on scalars and SIMD packs alike.
#pragma once

#include "core/base/complex.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

constexpr double taylor_coefficient(int power) {
  double value = power / 2 % 2 == 0 ? 1 : -1;
  for (int i = 1; i <= power; ++i) value *= pi / i;
  return value;
}

/// The terms of cos(pi x) + sin(pi x) from x^Power on, over x^Power, in steps of two.
template <class Real, int Power, int Terms, class T, class Splat>
NKSVD_FN T taylor_series(T squared, Splat splat) {
  constexpr auto coefficient = static_cast<Real>(taylor_coefficient(Power));
  if constexpr (Terms == 1) {
    return splat(coefficient);
  } else {
    return splat(coefficient) + squared * taylor_series<Real, Power + 2, Terms - 1>(squared, splat);
  }
}

/// Sums the series at half the angle, where it is short and needs no quadrants, and squares it.
template <class Real, class T, class Splat>
NKSVD_FN Complex<T> taylor_phasor(T turns, Splat splat) {
  constexpr bool single = sizeof(Real) == 4;
  const T squared = turns * turns;
  const T sine = taylor_series < Real, 1, single ? 6 : 11 > (squared, splat) * turns;
  const T cosine = taylor_series < Real, 0, single ? 7 : 11 > (squared, splat);
  return {(cosine - sine) * (cosine + sine), (sine + sine) * cosine};
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
