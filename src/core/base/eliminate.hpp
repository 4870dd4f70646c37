// The one factorisation that the core needs: Gauss-Jordan elimination in place.
#pragma once

#include "core/base/complex.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// A real matrix with the interface of Rows.
template <class Team>
struct RealRows {
  using Real = typename Team::Real;
  Real* data;
  int stride;

  NKSVD_FN Real* row(int r) const { return data + r * stride; }
  NKSVD_FN Real& at(int r, int i) const { return data[r * stride + i]; }
  NKSVD_FN Real get(int r, int i) const { return at(r, i); }
  NKSVD_FN auto load(int r, int i) const { return Team::load(&at(r, i)); }
  NKSVD_FN void store(int r, int i, typename Team::Pack value) const {
    Team::store(value, &at(r, i));
  }
};

// Eliminating the first `pivots` rows of
//
//     | A  B |           |  inv(A)     inv(A) B     |
//     | C  D |   gives   | -C inv(A)   D - C inv(A) B |
//
// which is a solution, a covariance and a Schur complement at once. A is positive definite with a
// diagonal near 1, so there is no pivoting. Row `rows` is scratch. Adding 1 + 1/pivot to the
// scaled pivot row, at the pivot, makes one whole-row update also write the inverse's column.

/// Prepares the pivot row, a pack at a time.
template <class Team>
class Pivot {
  using Real = typename Team::Real;
  using Pack = typename Team::Pack;

 public:
  NKSVD_FN Pivot(Real value, int index, const Real* unit) : unit_(unit), index_(index) {
    const Real inverse = 1 / max(value, epsilon<Real>);
    inverse_ = Team::splat(inverse);
    bump_ = Team::splat(inverse + (1 - value * inverse));
  }
  /// What the other rows subtract multiples of.
  NKSVD_FN Pack scale(Pack row, int i) const { return row * inverse_ + one_hot(i) * bump_; }
  NKSVD_FN Complex<Pack> scale(Complex<Pack> row, int i) const {
    return {scale(row.re, i), (row.im - one_hot(i) * row.im) * inverse_};
  }
  /// What the pivot row becomes.
  NKSVD_FN Pack finish(Pack scaled, int i) const { return scaled - one_hot(i); }
  NKSVD_FN Complex<Pack> finish(Complex<Pack> scaled, int i) const {
    return {finish(scaled.re, i), scaled.im};
  }

 private:
  NKSVD_FN Pack one_hot(int i) const {
    return Team::load(unit_ + clamp(i - index_, -Team::lanes, 1));
  }

  Pack inverse_, bump_;
  const Real* unit_;
  int index_;
};

/// For rows of a few SIMD packs, where the pivot row can stay in registers.
template <int Packs, class Team, class Real>
NKSVD_FN void eliminate_narrow(const Team& team, Real* data, int rows, int pivots,
                               const Real* unit) {
  const Rows<Team> matrix{data, Packs * Team::lanes};
  for (int p = 0; p < pivots; ++p) {
    const Pivot<Team> pivot(matrix.get(p, p).re, p, unit);
    Complex<typename Team::Pack> scaled[Packs];
    unrolled<Packs>(
        [&](int i) { scaled[i] = pivot.scale(matrix.load(p, i * Team::lanes), i * Team::lanes); });
    team.each(rows, [&](int r) {
      const auto factor = splat<Team>(matrix.get(r, p));
      unrolled<Packs>([&](int i) {
        matrix.store(r, i * Team::lanes,
                     minus_product(matrix.load(r, i * Team::lanes), factor, scaled[i]));
      });
    });
    unrolled<Packs>(
        [&](int i) { matrix.store(p, i * Team::lanes, pivot.finish(scaled[i], i * Team::lanes)); });
  }
}

/// For rows of any length, real or complex.
template <class Team, class Matrix, class Real>
NKSVD_FN void eliminate_wide(const Team& team, Matrix matrix, int rows, int pivots,
                             const Real* unit) {
  for (int p = 0; p < pivots; ++p) {
    const Pivot<Team> pivot(matrix.row(p)[p], p, unit);
    team.each_pack(1, matrix.stride, [=](int, int i) {
      const auto scaled = pivot.scale(matrix.load(p, i), i);
      matrix.store(rows, i, scaled);
      matrix.store(p, i, pivot.finish(scaled, i));
    });
    team.each(rows, [=](int r) {
      if (r == p) return;
      const auto factor = splat<Team>(matrix.get(r, p));
      team.along_row(matrix.stride, [=](int first, int i) {
        const Matrix own{matrix.row(r) + first, matrix.stride};
        const Matrix scaled{matrix.row(rows) + first, matrix.stride};
        own.store(0, i, minus_product(own.load(0, i), factor, scaled.load(0, i)));
      });
    });
  }
}

template <class Team, class Real>
NKSVD_FN void eliminate(const Team& team, Rows<Team> matrix, int rows, int pivots,
                        const Real* unit) {
  if constexpr (Team::lanes > 1) {
    if (matrix.stride == Team::lanes)
      return eliminate_narrow<1>(team, matrix.data, rows, pivots, unit);
    if (matrix.stride == 2 * Team::lanes)
      return eliminate_narrow<2>(team, matrix.data, rows, pivots, unit);
    if (matrix.stride == 3 * Team::lanes)
      return eliminate_narrow<3>(team, matrix.data, rows, pivots, unit);
    if (matrix.stride == 4 * Team::lanes)
      return eliminate_narrow<4>(team, matrix.data, rows, pivots, unit);
  }
  eliminate_wide(team, matrix, rows, pivots, unit);
}

template <class Team, class Real>
NKSVD_FN void eliminate(const Team& team, RealRows<Team> matrix, int rows, const Real* unit) {
  eliminate_wide(team, matrix, rows, rows, unit);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
