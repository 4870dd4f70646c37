// Complex arithmetic on scalars and SIMD packs alike, and the arrays that hold it.
#pragma once

#include "core/base/config.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

template <class T>
struct Complex {
  T re, im;
};

template <class T>
NKSVD_FN Complex<T> operator+(Complex<T> a, Complex<T> b) {
  return {a.re + b.re, a.im + b.im};
}
template <class T>
NKSVD_FN Complex<T> operator-(Complex<T> a, Complex<T> b) {
  return {a.re - b.re, a.im - b.im};
}
template <class T>
NKSVD_FN Complex<T> operator*(Complex<T> a, Complex<T> b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
template <class T>
NKSVD_FN Complex<T> operator*(Complex<T> a, T scale) {
  return {a.re * scale, a.im * scale};
}
template <class T>
NKSVD_FN Complex<T> conj(Complex<T> a) {
  return {a.re, -a.im};
}
/// |a|^2
template <class T>
NKSVD_FN T norm(Complex<T> a) {
  return a.re * a.re + a.im * a.im;
}
/// conj(a) * b
template <class T>
NKSVD_FN Complex<T> dot(Complex<T> a, Complex<T> b) {
  return {a.re * b.re + a.im * b.im, a.re * b.im - a.im * b.re};
}

// These are ordered so that a complex product compiles to four fused multiply-adds.

/// sum + a * b
template <class T>
NKSVD_FN Complex<T> plus_product(Complex<T> sum, Complex<T> a, Complex<T> b) {
  return {sum.re + a.re * b.re - a.im * b.im, sum.im + a.re * b.im + a.im * b.re};
}
/// sum - a * b
template <class T>
NKSVD_FN Complex<T> minus_product(Complex<T> sum, Complex<T> a, Complex<T> b) {
  return {sum.re - a.re * b.re + a.im * b.im, sum.im - a.re * b.im - a.im * b.re};
}
template <class T>
NKSVD_FN T minus_product(T sum, T a, T b) {
  return sum - a * b;
}
/// Adds conj(a) * b to sums[at] and sums[at + 1].
template <class T, int N>
NKSVD_FN void add_dot(Sums<T, N>& sums, int at, Complex<T> a, Complex<T> b) {
  sums[at] = sums[at] + a.re * b.re + a.im * b.im;
  sums[at + 1] = sums[at + 1] + a.re * b.im - a.im * b.re;
}

template <class T, int N>
NKSVD_FN void add(Sums<T, N>& sums, int at, Complex<T> term) {
  sums[at] = sums[at] + term.re;
  sums[at + 1] = sums[at + 1] + term.im;
}
/// Adds term * u^p, for p = 0, 1 and so on, to successive pairs of sums.
template <class T, int N>
NKSVD_FN void add_moments(Sums<T, N>& sums, Complex<T> term, T u) {
  add(sums, 0, term);
  add(sums, 2, term * u);
  if constexpr (N > 4) add(sums, 4, term * (u * u));
}
template <class T, int N>
NKSVD_FN Complex<T> complex_at(const Sums<T, N>& sums, int at) {
  return {sums[at], sums[at + 1]};
}

template <class Team>
NKSVD_FN auto splat(typename Team::Real value) {
  return Team::splat(value);
}
template <class Team, class Real>
NKSVD_FN auto splat(Complex<Real> value) {
  return Complex<typename Team::Pack>{Team::splat(value.re), Team::splat(value.im)};
}

/// A pack of which each lane combines four neighbours.
template <class Team, class Real, class Combine>
NKSVD_FN auto combine_fours(const Real* values, Combine combine) {
  const auto of_pairs = [=](auto first, auto second) {
    const auto pairs = Team::unzip(first, second);
    return combine(pairs.re, pairs.im);
  };
  const auto pack = [=](int n) { return Team::load(values + n * Team::lanes); };
  return of_pairs(of_pairs(pack(0), pack(1)), of_pairs(pack(2), pack(3)));
}
template <class Team, class Real>
NKSVD_FN auto sums_of_four(const Real* values) {
  return combine_fours<Team>(values, [](auto a, auto b) { return a + b; });
}

/// A complex matrix. Each row holds `stride` real parts and then as many imaginary parts, so that
/// a pack of either is one load.
template <class Team, class Storage = typename Team::Real>
struct Rows {
  using Real = typename Team::Real;
  using Pack = typename Team::Pack;

  Storage* data;
  int stride;

  NKSVD_FN Storage* row(int r) const { return data + std::ptrdiff_t{2} * stride * r; }
  NKSVD_FN Rows from(int r) const { return {row(r), stride}; }

  NKSVD_FN Complex<Real> get(int r, int i) const {
    const Real* const re = row(r) + i;
    return {re[0], re[stride]};
  }
  NKSVD_FN void set(int r, int i, Complex<Real> value) const {
    Real* const re = row(r) + i;
    re[0] = value.re;
    re[stride] = value.im;
  }
  NKSVD_FN Complex<Pack> load(int r, int i) const {
    return {Team::load(row(r) + i), Team::load(row(r) + i + stride)};
  }
  NKSVD_FN void store(int r, int i, Complex<Pack> value) const {
    Team::store(value.re, row(r) + i);
    Team::store(value.im, row(r) + i + stride);
  }
};

template <class Team>
using ConstRows = Rows<Team, const typename Team::Real>;

/// The squared norm of the first rows.
template <class Team>
NKSVD_FN auto energy_of(const Team& team, Rows<Team> matrix, int rows) {
  return team.template sum<1>(rows, matrix.stride, [=](int r, int i, auto& sums) {
    sums[0] = sums[0] + norm(matrix.load(r, i));
  })[0];
}

template <class Team>
NKSVD_FN void scale_rows(const Team& team, Rows<Team> matrix, int rows,
                         typename Team::Real factor) {
  team.each_pack(rows, matrix.stride, [=](int r, int i) {
    matrix.store(r, i, matrix.load(r, i) * Team::splat(factor));
  });
}

template <class Team>
NKSVD_FN void copy_rows(const Team& team, Rows<Team> from, Rows<Team> to, int rows) {
  team.each_pack(rows, from.stride, [=](int r, int i) { to.store(r, i, from.load(r, i)); });
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
