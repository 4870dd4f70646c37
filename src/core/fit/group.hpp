// Lines that take a step together, and the layout of their system; see projection.hpp.
#pragma once

#include "core/base/eliminate.hpp"
#include "core/fit/significance.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The first `size` lines in `space.members`.
struct Group {
  int size;
  bool whole;            ///< It is every line, in order.
  int fundamental = -1;  ///< Where the family of harmonics starts in it, if it has them all.
};

/// The group's parameters, a line at a time.
template <class Team>
NKSVD_FN int unknowns(const Fit<Team>& fit, Group group) {
  return group.size * fit.parameters();
}

/// The atoms, and then the same times each ramp. The right-hand sides start at this column.
template <class Team>
NKSVD_FN int system_rows(const Fit<Team>& fit, int columns) {
  return columns * (1 + fit.ramps());
}

template <class Team>
NKSVD_FN Rows<Team> system_of(const Fit<Team>& fit, int columns) {
  const int rows = system_rows(fit, columns);
  if constexpr (Team::lanes > 1)
    return {fit.space.system, round_up(rows + fit.snapshots(), Team::lanes)};
  // On a GPU, threads take a row each, and an odd stride spreads them over the banks.
  const int stride = (rows + fit.snapshots()) | 1;
  const bool small = 2 * (rows + 1) * stride <= fit.space.small_system_size;
  return {small ? fit.space.small_system : fit.space.system, stride};
}

template <class Team, class Real>
NKSVD_FN void set_hermitian(Rows<Team> matrix, int i, int j, Complex<Real> value) {
  matrix.set(j, i, conj(value));
  matrix.set(i, j, value);
}

/// The means of exp(j gap offset) * ramp^p, for p = 0, 1 and 2, over a record with no sample
/// missing: the Dirichlet kernel and its derivatives.
template <class Team, class Real>
NKSVD_FN Sums<Complex<Real>, 3> dirichlet_moments(int count, int centre, Real ramp_unit,
                                                  double gap) {
  constexpr double least_turn = 1e-6;  // Under it the forms cancel.
  const auto turn = [](double angle) { return Team::precise_phasor(angle * (1 / two_pi)); };
  const double half = count / 2.0;
  const double spread = ramp_unit;
  double value = 1;
  double slope = -gap * spread * spread;
  double bend = -spread * spread;
  if (std::abs(half * gap) > least_turn) {
    const Complex<double> fast = turn(half * gap);
    const Complex<double> slow = turn(gap / 2);
    value = fast.im / (2 * half * slow.im);
    slope = (fast.re - value * slow.re) / (2 * slow.im);
    bend = (0.25 - half * half) * value - slope * slow.re / slow.im;
  }
  const Complex<double> phase = turn(gap * (half - 0.5 - centre));
  const auto times_phase = [&](Complex<double> z) {
    return Complex<Real>{Real((z * phase).re), Real((z * phase).im)};
  };
  return {{times_phase({value, 0}), times_phase({0, -slope / spread}),
           times_phase({-bend / (spread * spread), 0})}};
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
