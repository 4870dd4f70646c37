// An unsteady line: its atom times exp(polynomial), which all snapshots share. The real part is the
// change in strength, and the imaginary part that in phase. Their steps do not couple.
#pragma once

#include "core/fit/polynomial.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// How many of the first terms have a real part, and how many an imaginary one.
struct EnvelopeOrder {
  int real;
  int imaginary;

  NKSVD_FN int terms() const { return max(real, imaginary); }
};

/// Each adds to the last. The first is a decay and a drift, or on several axes a migration, and the
/// second a fading. A second line changes strength and phase alike, so those two seldom mimic one.
inline constexpr int envelope_orders = 4;
inline constexpr int orders_unlike_a_pair = 2;

template <class Team>
NKSVD_FN EnvelopeOrder envelope_order(const Fit<Team>& fit, const Terms<Team>& terms, int index) {
  const int axes = fit.axes();
  if (axes > 1)
    return {index == 0  ? 1
            : index < 3 ? 1 + axes
                        : terms.count,
            index < 2 ? terms.count - axes : terms.count};
  return {index == 0 ? 2 : index < 3 ? 5 : 9, index < 2 ? 3 : index < 3 ? 5 : 9};
}

/// Beyond those of a steady line.
template <class Team>
NKSVD_FN int parameters_of(const Fit<Team>& fit, EnvelopeOrder order) {
  return order.real + order.imaginary - 2 - fit.axes();
}

/// Writes the line's atoms to the basis, and fits its amplitudes to `target`, in `trial`. Leaves
/// the residual, and returns its energy.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE Real place_envelope(const Fit<Team>& fit, RealRows<Team> terms, int count,
                                Point<Team> at, const Complex<double>* exponent) {
  const Rows<Team> atom = fit.basis();
  const Rows<Team> residual = fit.residual();
  make_atom(fit, at, atom);
  fit.team.each_pack(1, atom.stride, [=](int, int i) {
    const auto sum = evaluate_terms(terms, 1, count, exponent, i);
    const auto turns = sum.im * Team::splat(Real(1 / two_pi));
    atom.store(0, i,
               atom.load(0, i) * Team::phasor(turns - Team::round(turns)) * envelope<Team>(sum.re));
  });
  mirror(fit, at, atom);
  Complex<Real>* const c = fit.space.trial;
  const Rows<Team> target = fit.rows(fit.space.target);
  const Real* const present = fit.ragged() ? fit.space.problem.present : nullptr;
  fit.team.template sum_each<5>(
      fit.snapshots(), 1, atom.stride,
      [=](int t, int, int i, auto& sums) {
        const auto own = present == nullptr
                             ? atom.load(0, i)
                             : atom.load(0, i) * Team::load(present + t * atom.stride + i);
        add_dot(sums, 0, own, target.load(t, i));
        add(sums, 2, own * own);
        sums[4] = sums[4] + norm(own);
      },
      [=, real = fit.real()](int t, int, const auto& sums) {
        // A real line's two atoms overlap by q.
        const Real share = sums[4] > 0 ? 1 / sums[4] : 0;
        const Complex<Real> z = complex_at(sums, 0) * share;
        const Complex<Real> q = conj(complex_at(sums, 2)) * (real ? share : 0);
        c[t] = (z - q * conj(z)) * (1 / max(1 - norm(q), Real(0.01)));
      });
  return subtract(
      fit, target, fit.sides(), [=](int column, int t) { return column == 0 ? c[t] : conj(c[t]); },
      residual);
}

/// After `place_envelope`: writes the Gauss-Newton step from one exponent to the next, and returns
/// its gain.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE Real step_envelope(const Fit<Team>& fit, RealRows<Team> terms, EnvelopeOrder order,
                               const Complex<double>* from, Complex<double>* to) {
  const auto& space = fit.space.polynomial;
  const Complex<Real>* const c = fit.space.trial;
  const int snapshots = fit.snapshots();
  const int count = order.terms();
  const Real power = fit.team.total(snapshots, [=](int t) { return norm(c[t]); });
  const Rows<Team> common = fit.rows(fit.space.spare_atom);
  fit.team.each_pack(1, common.stride, [=, residual = fit.residual()](int, int i) {
    auto sum = splat<Team>(Complex<Real>{});
    NKSVD_ROLLED
    for (int t = 0; t < snapshots; ++t)
      sum = plus_product(sum, residual.load(t, i), splat<Team>(conj(c[t]) * (1 / power)));
    common.store(0, i, sum);
  });
  constexpr int enough_samples = 1024;  // For the curvature, on which only the pace depends.
  factor_terms(fit, terms, count, fit.basis(),
               fit.plan.consecutive && fit.axes() == 1 ? 1 + terms.stride / enough_samples / 2 : 1);
  project_on_terms(fit, terms, count, fit.basis(), common, 1);
  Complex<double>* const step = space.products;
  fit.team.each(count, [=](int k) {
    step[k] = {k < order.real ? step[k].re : 0, k < order.imaginary ? step[k].im : 0};
  });
  const double gain = fit.team.total(count, [=](int k) { return norm(step[k]); });
  fit.team.once([&] {
    solve_for_terms(space.factor, count, step);
    // No step changes the exponent by much over 1 anywhere, where it would stop being linear.
    double size = 0;
    for (int k = 1; k < count; ++k) size += norm(step[k]);
    to[0] = {};  // The amplitudes have that term.
    for (int k = 1; k < most_terms; ++k)
      to[k] = from[k] + step[k < count ? k : 0] * (k < count ? 1 / max(std::sqrt(size), 1.0) : 0);
  });
  return Real(gain) * power * fit.sides();
}

/// Improves an exponent, which is in place and leaves that `energy`, until its gains are lost in
/// noise of that power, or in what is left. Returns the energy that it then leaves.
template <class Team, class Real>
NKSVD_CPU_STAGE Real fit_envelope(const Fit<Team>& fit, RealRows<Team> terms, EnvelopeOrder order,
                                  Point<Team> at, Complex<double>* exponent, Real energy,
                                  Real power) {
  constexpr int most_steps = 10;
  Complex<double>* const next = fit.space.polynomial.exponents + envelope_orders * most_terms;
  for (int step = 0; step < most_steps; ++step) {
    const Real enough = min(power, energy / freedom(fit, 0)) / 8;
    if (!(step_envelope(fit, terms, order, exponent, next) > enough)) break;
    constexpr double widest = 25;  // Within the range of `envelope`, and its square of a float's.
    if (!(fit.team.total(most_terms, [=](int k) { return std::abs(next[k].re); }) < widest)) break;
    const Real found = place_envelope(fit, terms, order.terms(), at, next);
    if (!(found < energy)) return place_envelope(fit, terms, order.terms(), at, exponent);
    energy = found;
    fit.team.each(most_terms, [=](int k) { exponent[k] = next[k]; });
  }
  return energy;
}

/// After `place_envelope`: puts a steady line with the envelope's mean strength and frequency in
/// its place, in the data too, which leaves the residual as it is.
template <class Team, class Real = typename Team::Real>
NKSVD_CPU_STAGE void replace_by_steady(Fit<Team>& fit, const Terms<Team>& terms, Point<Team> at,
                                       const Complex<double>* exponent, EnvelopeOrder order,
                                       int parameters) {
  const Rows<Team> data = fit.rows(fit.space.problem.data);
  const Rows<Team> atom = fit.basis();
  const Rows<Team> steady = fit.rows(fit.space.spare_atom);
  Complex<Real>* const c = fit.space.trial;
  // The slope of the straight line that is nearest the phase, where the line is strong.
  const auto& space = fit.space.polynomial;
  Complex<double>* const slope = space.products;
  factor_terms(fit, terms.rows, order.terms(), atom);
  fit.team.once([&] {
    for (int i = 0; i <= fit.axes(); ++i) {
      slope[i] = {};
      for (int k = i; k < order.terms(); ++k)
        slope[i] = slope[i] + exponent[k] * space.factor[k * most_terms + i];
    }
    solve_for_terms(space.factor, 1 + fit.axes(), slope);
  });
  if constexpr (Team::shaped) {
    // A line that decays is already the single one that fits best.
    for (int axis = 0; axis < fit.axes() && !fit.plan.shape.decays(); ++axis)
      at[axis] += slope[1 + axis].im / terms.half[axis];
  } else {
    at += slope[1].im / terms.half[0];
  }
  at = fit.confine(at);
  make_atom(fit, at, steady);
  const auto overlap = complex_at(
      fit.team.template sum<2>(
          1, atom.stride,
          [=](int, int i, auto& sums) { add_dot(sums, 0, steady.load(0, i), atom.load(0, i)); }),
      0);
  const Real size = fit.team.total(fit.plan.samples, [=](int m) {
    return std::sqrt(norm(steady.get(0, m)) * norm(atom.get(0, m)));
  }) / fit.problem.count;
  const Complex<Real> mean = fit.plan.shape.decays()
                                 ? overlap * (Real(1) / fit.problem.count)
                                 : overlap * (size / max(std::sqrt(norm(overlap)), epsilon<Real>));
  fit.team.each_pack(1, atom.stride, [=](int, int i) {
    atom.store(0, i, minus_product(atom.load(0, i), steady.load(0, i), splat<Team>(mean)));
  });
  mirror(fit, at, atom);
  subtract(
      fit, data, fit.sides(), [=](int column, int t) { return column == 0 ? c[t] : conj(c[t]); },
      data);
  append_line(fit, at);
  const int k = fit.count - 1;
  fit.team.each(fit.sides(), fit.snapshots(), [&](int side, int t) {
    fit.coefficients(k)[side * fit.snapshots() + t] = side == 0 ? c[t] * mean : conj(c[t] * mean);
    if (side + t == 0) fit.line(k).envelope = static_cast<std::uint8_t>(parameters);
  });
  note_changed_data(fit);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
