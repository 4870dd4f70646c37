// Least squares by polynomials in the positions, for a trend and for the logarithm of an envelope.
//
// With terms P and weights W, the Gram matrix P^T W P is L L^T. In the coordinates inv(L) P^T z,
// each term's gain is a square of its own, so all the lower degrees come for free.
#pragma once

#include "core/fit/joint.hpp"
#include "core/model/shaped/atoms.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// On one axis, Legendre's polynomials. On several, 1, each position, their products, and their
/// squares. They borrow the basis, past the two rows that `remove_line` writes.
template <class Team>
struct Terms {
  using Real = typename Team::Real;

  RealRows<Team> rows;
  int count;
  Real middle[most_axes];  ///< An offset that is mapped to 0,
  Real half[most_axes];    ///< and how far from it are those that are mapped to -1 and 1.
};

/// For a line with a `decay`, they are polynomials in exp(-decay age / 2), so that they spend their
/// freedom where it lives.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE Terms<Team> make_terms(Fit<Team>& fit, int degree, [[maybe_unused]] double decay = 0) {
  const int axes = fit.axes();
  const Real* const weight = fit.space.problem.weight;
  Terms<Team> terms{{fit.basis().row(2), fit.basis().stride},
                    axes == 1 ? degree + 1 : (axes + 1) * (axes + 2) / 2,
                    {},
                    {}};
  const RealRows<Team> rows = terms.rows;
  fit.caches.lend_basis();
  NKSVD_ROLLED
  for (int axis = 0; axis < axes; ++axis) {
    const Real* const offset = fit.space.problem.row(axis).offset;
    const Ends<Real> ends = ends_of(fit, offset);
    const Real half = terms.half[axis] = max((ends.last - ends.first) / 2, Real(0.5));
    terms.middle[axis] = ends.first + half;
    fit.team.each_pack(1, rows.stride, [=](int, int i) {
      const auto one = Team::splat(1);
      const auto zero = Team::splat(0);
      auto place = (Team::load(offset + i) - Team::splat(ends.first)) * Team::splat(1 / half) - one;
      if constexpr (Team::shaped) {
        const Real rate = Real(decay) * half / 2;
        if (rate > Real(0.1))
          place = (envelope<Team>((place + one) * Team::splat(-rate)) - one) *
                      Team::splat(2 / std::expm1(-2 * rate)) -
                  one;
      }
      rows.store(0, i, one);
      rows.store(1 + axis, i, Team::where_greater(Team::load(weight + i), zero, place, zero));
    });
  }
  fit.team.each_pack(1, rows.stride, [=](int, int i) {
    NKSVD_ROLLED
    for (int d = 2; d <= degree && axes == 1; ++d) {
      rows.store(d, i,
                 rows.load(1, i) * rows.load(d - 1, i) * Team::splat(2 - Real(1) / d) -
                     rows.load(d - 2, i) * Team::splat(1 - Real(1) / d));
    }
    NKSVD_ROLLED
    for (int gap = axes - 1, next = axes + 1; gap >= 0 && axes > 1; --gap) {
      for (int axis = 1; axis + gap <= axes; ++axis)
        rows.store(next++, i, rows.load(axis, i) * rows.load(axis + gap, i));
    }
  });
  return terms;
}

/// Calls use(row, k, sum) with the sum of value(row, m) times term k, for each of the `rows` and of
/// `count` terms. It looks at the middle pack of every `skip`.
template <class Team, class Value, class Use>
NKSVD_FN void sum_under_terms(const Team& team, RealRows<Team> terms, int count, int rows, int skip,
                              Value value, Use use) {
  constexpr int together = Team::lanes > 1 ? 5 : 1;  // One sum alone would wait on itself.
  team.template sum_each<2 * together>(
      rows, (count + together - 1) / together, terms.stride / Team::lanes / skip * Team::lanes,
      [=](int row, int tile, int i, auto& sums) {
        const int m = i * skip + skip / 2 * Team::lanes;
        const auto own = value(row, m);
        unrolled<together>([&](int n) {
          add(sums, 2 * n, own * terms.load(min(tile * together + n, count - 1), m));
        });
      },
      [=](int row, int tile, const auto& sums) {
        for (int n = 0; n < min(together, count - tile * together); ++n)
          use(row, tile * together + n,
              Complex<double>{sums[2 * n], sums[2 * n + 1]} * double(skip));
      });
}

/// Finds L for the first terms, each times the `carrier`, which is one row.
template <class Team>
NKSVD_STAGE void factor_terms(const Fit<Team>& fit, RealRows<Team> terms, int count,
                              Rows<Team> carrier, int skip = 1) {
  static_assert(most_terms % 2 == 0, "Rows of the Gram matrix go in pairs, as complex numbers.");
  auto* const factor = fit.space.polynomial.factor;
  sum_under_terms(
      fit.team, terms, count, (count + 1) / 2, skip,
      [=](int pair, int m) {
        return Complex<typename Team::Pack>{terms.load(2 * pair, m),
                                            terms.load(min(2 * pair + 1, count - 1), m)} *
               norm(carrier.load(0, m));
      },
      [=](int pair, int k, Complex<double> sum) {
        factor[2 * pair * most_terms + k] = sum.re;
        factor[(2 * pair + 1) * most_terms + k] = sum.im;
      });
  fit.team.once([=] {
    // Keeps a term that the samples cannot tell from the others small.
    const double ridge = 64 * epsilon<typename Team::Real> * factor[0] + 1e-300;
    for (int i = 0; i < count; ++i) {
      for (int j = 0; j <= i; ++j) {
        double entry = factor[i * most_terms + j];
        for (int k = 0; k < j; ++k)
          entry -= factor[i * most_terms + k] * factor[j * most_terms + k];
        factor[i * most_terms + j] =
            j < i ? entry / factor[j * most_terms + j] : std::sqrt(max(entry, 0.0) + ridge);
      }
    }
  });
}

/// Writes inv(L) P^T (conj(carrier) z) to `products`, for each of the `rows` of z.
template <class Team>
NKSVD_STAGE void project_on_terms(const Fit<Team>& fit, RealRows<Team> terms, int count,
                                  Rows<Team> carrier, Rows<Team> z, int rows) {
  const auto& space = fit.space.polynomial;
  sum_under_terms(
      fit.team, terms, count, rows, 1,
      [=](int t, int m) { return dot(carrier.load(0, m), z.load(t, m)); },
      [&](int t, int k, Complex<double> sum) { space.products[t * most_terms + k] = sum; });
  fit.team.each(rows, [&](int t) {
    Complex<double>* const own = space.products + t * most_terms;
    for (int i = 0; i < count; ++i) {
      for (int k = 0; k < i; ++k) own[i] = own[i] - own[k] * space.factor[i * most_terms + k];
      own[i] = own[i] * (1 / space.factor[i * most_terms + i]);
    }
  });
}

/// Turns a row of `products` into the coefficients of the first terms. Zeros at its end leave those
/// terms out.
NKSVD_FN void solve_for_terms(const double* factor, int count, Complex<double>* products) {
  for (int i = count - 1; i >= 0; --i) {
    for (int k = i + 1; k < count; ++k)
      products[i] = products[i] - products[k] * factor[k * most_terms + i];
    products[i] = products[i] * (1 / factor[i * most_terms + i]);
  }
}

/// The sum of the terms from `first` to before `count`, at a pack of samples.
template <class Team, class Real = typename Team::Real>
NKSVD_FN auto evaluate_terms(RealRows<Team> terms, int first, int count,
                             const Complex<double>* coefficients, int i) {
  auto sum = splat<Team>(Complex<Real>{});
  NKSVD_ROLLED
  for (int k = first; k < count; ++k)
    sum = sum + splat<Team>(Complex<Real>{Real(coefficients[k].re), Real(coefficients[k].im)}) *
                    terms.load(k, i);
  return sum;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
