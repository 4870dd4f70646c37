// Variable projection for a group of lines: the best amplitudes at trial frequencies, and the
// derivatives of the cost with those amplitudes projected out.
//
// With atoms A, slopes U = lever * A and residual r, eliminating the first block of
//
//     | A^H A + ridge   A^H U | A^H r - ridge c |
//     | U^H A           U^H U | U^H r           |     (all over M)
//
// leaves the change to c at the top right, U^H r after that change at the bottom right, and the
// Gram matrix of the slopes outside the span of A in the middle. Solving for the change, not for
// c itself, is a step of iterative refinement for free.
#pragma once

#include "core/eliminate.hpp"
#include "core/noise/order.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The first `size` lines in `space.members`.
struct Group {
  int size;
  bool whole;  ///< It is every line, in order.
};

template <class Team>
NKSVD_FN Rows<Team> system_of(const Fit<Team>& fit, int columns) {
  return {fit.space.system, round_up(2 * columns + fit.snapshots(), Team::lanes)};
}

template <class Team, class Real>
NKSVD_FN void set_hermitian(Rows<Team> matrix, int i, int j, Complex<Real> value) {
  matrix.set(j, i, conj(value));
  matrix.set(i, j, value);
}

/// The means of exp(j gap offset) * lever^p, for p = 0, 1 and 2, over a record with no sample
/// missing: the Dirichlet kernel and its derivatives.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Sums<Complex<Real>, 3> dirichlet_moments(const Fit<Team>& fit, double gap) {
  const auto turn = [](double angle) { return Team::precise_phasor(angle * (1 / two_pi)); };
  const double half = fit.problem.count / 2.0;
  const double spread = fit.problem.spread;
  double value = 1;
  double slope = -gap * spread * spread;
  double bend = -spread * spread;
  if (std::abs(half * gap) > 1e-6) {
    const Complex<double> fast = turn(half * gap);
    const Complex<double> slow = turn(gap / 2);
    value = fast.im / (2 * half * slow.im);
    slope = (fast.re - value * slow.re) / (2 * slow.im);
    bend = (0.25 - half * half) * value - slope * slow.re / slow.im;
  }
  const Complex<double> phase = turn(gap * (half - 0.5 - fit.problem.centre));
  const auto times_phase = [&](Complex<double> z) {
    return Complex<Real>{Real((z * phase).re), Real((z * phase).im)};
  };
  return {{times_phase({value, 0}), times_phase({0, -slope / spread}),
           times_phase({-bend / (spread * spread), 0})}};
}

/// For directly taken samples, one product of two atoms gives their entry in all four blocks.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void fill_direct_system(const Fit<Team>& fit, Rows<Team> system, int columns) {
  const Rows<Team> basis = fit.basis();
  const Rows<Team> residual = fit.residual();
  const Real* const lever = fit.space.problem.lever;
  const Real share = Real(1) / fit.problem.count;
  const auto set_blocks = [=](int i, int j, Complex<Real> s0, Complex<Real> s1, Complex<Real> s2) {
    set_hermitian(system, i, j, s0);
    set_hermitian(system, i, columns + j, s1);
    set_hermitian(system, columns + i, j, s1);
    set_hermitian(system, columns + i, columns + j, s2);
  };
  const auto omega = [&](int i) {
    return fit.real() ? (1 - 2 * (i % 2)) * fit.space.trial_omega[i / 2] : fit.space.trial_omega[i];
  };
  const auto exists = [&](int i) { return Real(i % 2 == 1 && fit.pinned(-omega(i)) ? 0 : 1); };
  fit.team.each(columns, [&](int i) { set_blocks(i, i, {exists(i), 0}, {}, {exists(i), 0}); });
  if (sizeof(Real) == 8 && fit.even() && fit.plan.samples > 1024) {
    fit.team.each(columns, columns, [&](int i, int j) {
      if (j >= i) return;
      const auto moments = dirichlet_moments(fit, wrap(omega(j) - omega(i)));
      const Real both = exists(i) * exists(j);
      set_blocks(i, j, moments[0] * both, moments[1] * both, moments[2] * both);
    });
  } else {
    fit.team.template sum_pairs<6>(
        columns, basis.stride,
        [=](int i, int j, int m, auto& sums) {
          add_moments(sums, dot(basis.load(i, m), basis.load(j, m)), Team::load(lever + m));
        },
        [=](int i, int j, const auto& sums) {
          set_blocks(i, j, complex_at(sums, 0) * share, complex_at(sums, 2) * share,
                     complex_at(sums, 4) * share);
        });
  }
  fit.team.template sum_each<4>(
      fit.snapshots(), columns, basis.stride,
      [=](int t, int i, int m, auto& sums) {
        add_moments(sums, dot(basis.load(i, m), residual.load(t, m)), Team::load(lever + m));
      },
      [=](int t, int i, const auto& sums) {
        system.set(i, 2 * columns + t, complex_at(sums, 0) * share);
        system.set(columns + i, 2 * columns + t, complex_at(sums, 2) * share);
      });
}

/// With a sensing matrix the slopes are rows of the basis like any other.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void fill_dense_system(const Fit<Team>& fit, Rows<Team> system, int columns) {
  const Rows<Team> basis = fit.basis();
  const Rows<Team> residual = fit.residual();
  const Real share = Real(1) / fit.problem.count;
  const int rows = 2 * columns;
  fit.team.template sum_each<2>(
      rows, rows + fit.snapshots(), basis.stride,
      [=](int i, int j, int m, auto& sums) {
        add_dot(sums, 0, basis.load(i, m),
                j < rows ? basis.load(j, m) : residual.load(j - rows, m));
      },
      [=](int i, int j, const auto& sums) { system.set(i, j, complex_at(sums, 0) * share); });
}

/// Puts the atoms at `trial_omega` in the basis, and the group's coefficients in `trial`.
template <class Team>
NKSVD_GPU_STAGE void stage(const Fit<Team>& fit, Group group, bool atoms_in_place) {
  const int sides = fit.sides();
  NKSVD_ROLLED
  for (int i = 0; i < group.size && !atoms_in_place; ++i) {
    place_line(fit, fit.space.trial_omega[i], fit.basis().from(i * sides),
               fit.basis().from((group.size + i) * sides));
  }
  const int entries = sides * fit.snapshots();
  fit.team.each(group.size, entries, [&](int i, int entry) {
    fit.space.trial[i * entries + entry] = fit.coefficients(fit.space.members[i])[entry];
  });
}

/// Corrects the staged coefficients and the residual, which must agree with them, to the best
/// ones. Returns the squared residual.
template <class Team, class Real>
NKSVD_STAGE Real project(const Fit<Team>& fit, Group group, Real ridge) {
  const int columns = group.size * fit.sides();
  const int snapshots = fit.snapshots();
  const Rows<Team> system = system_of(fit, columns);
  Complex<Real>* const trial = fit.space.trial;

  fit.team.each(2 * columns, [=](int row) {
    system.store(row, system.stride - Team::lanes, splat<Team>(Complex<Real>{}));
  });
  if (fit.dense()) {
    fill_dense_system(fit, system, columns);
  } else {
    fill_direct_system(fit, system, columns);
  }
  fit.team.each(columns, snapshots, [=](int i, int t) {
    if (t == 0) system.row(i)[i] += ridge + 4 * epsilon<Real>;
    system.set(i, 2 * columns + t,
               system.get(i, 2 * columns + t) - trial[i * snapshots + t] * ridge);
  });
  eliminate(fit.team, system, 2 * columns, columns, fit.tables.unit);

  const auto change = [=](int i, int t) { return system.get(i, 2 * columns + t); };
  fit.team.each(columns, snapshots, [=](int i, int t) {
    trial[i * snapshots + t] = trial[i * snapshots + t] + change(i, t);
  });
  return subtract(fit, fit.residual(), columns, change, fit.residual());
}

/// After `project`: the Gauss-Newton model of the cost over M, in omega * spread, is
/// -2 gradient . s + s . curvature s. It is stored with the curvature scaled to a unit diagonal.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void linearise(const Fit<Team>& fit, Group group) {
  const int sides = fit.sides();
  const int columns = group.size * sides;
  const int snapshots = fit.snapshots();
  const Rows<Team> system = system_of(fit, columns);
  const auto& space = fit.space;
  const Complex<Real>* const c = space.trial;

  // The conjugate atom of a real line turns the other way, hence the signs.
  fit.team.each(group.size, group.size, [=, curvature = space.curvature](int k, int l) {
    if (l > k) return;
    Real entry = 0;
    NKSVD_ROLLED
    for (int i = k * sides; i < (k + 1) * sides; ++i) {
      NKSVD_ROLLED
      for (int j = l * sides; j < (l + 1) * sides; ++j) {
        Complex<Real> overlap{};
        NKSVD_ROLLED
        for (int t = 0; t < snapshots; ++t)
          overlap = overlap + dot(c[i * snapshots + t], c[j * snapshots + t]);
        const Real term = (overlap * system.get(columns + i, columns + j)).re;
        entry += i - k * sides == j - l * sides ? term : -term;
      }
    }
    curvature[k * group.size + l] = curvature[l * group.size + k] = entry;
  });
  fit.team.each(group.size, [&](int k) {
    Real slope = 0;
    Real power = 0;
    NKSVD_ROLLED
    for (int i = k * sides; i < (k + 1) * sides; ++i) {
      NKSVD_ROLLED
      for (int t = 0; t < snapshots; ++t) {
        const Real term = dot(c[i * snapshots + t], system.get(columns + i, 2 * columns + t)).im;
        slope += i == k * sides ? term : -term;
        power += norm(c[i * snapshots + t]);
      }
    }
    const Real diagonal = max(space.curvature[k * group.size + k], epsilon<Real> * power);
    const double omega = space.trial_omega[k];
    const bool blocked =
        fit.confined && advance(fit, space.members[k], slope > 0 ? fit.bin() : -fit.bin()) == omega;
    const bool stuck = fit.pinned(omega) || blocked || !(diagonal > square(square(epsilon<Real>)));
    space.scaling[k] = stuck ? 0 : 1 / std::sqrt(diagonal);
    space.gradient[k] = slope * space.scaling[k];
  });
}

/// After `linearise`: inverts the scaled curvature plus `damping` times the identity.
template <class Team, class Real>
NKSVD_FN RealRows<Team> invert_curvature(const Fit<Team>& fit, Group group, Real damping) {
  const RealRows<Team> inverse{fit.space.inverse_curvature, round_up(group.size, Team::lanes)};
  const Real* const scaling = fit.space.scaling;
  const Real* const curvature = fit.space.curvature;
  fit.team.each(group.size, [=](int k) {
    inverse.store(k, inverse.stride - Team::lanes, Team::splat(0));
    NKSVD_ROLLED
    for (int l = 0; l < group.size; ++l) {
      inverse.at(k, l) = curvature[k * group.size + l] * scaling[k] * scaling[l];
    }
    inverse.at(k, k) = 1 + damping + 4 * epsilon<Real>;
  });
  eliminate(fit.team, inverse, group.size, fit.tables.unit);
  return inverse;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
