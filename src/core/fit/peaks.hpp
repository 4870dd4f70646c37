// Where the residual most wants a new line.
#pragma once

#include "core/fit/single_step.hpp"
#include "core/model/peaks.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

template <class Team>
NKSVD_FN bool has_offset(const Fit<Team>& fit) {
  return nearest_line(fit, 0).value == 0;
}

template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void scan_residual(Fit<Team>& fit) {
  if (fit.caches.has_scan() && fit.scan_intact) return;
  Team::pause(fit.space.problem.watch, fit.count);
  scan_rows(fit, fit.residual(), fit.snapshots(),
            fit.has_pair_form() ? pair_form(fit, has_offset(fit)) : PairForm<Real>{});
  for (int k = 0; k < fit.count && fit.zones > 0; ++k) {
    if (in_zone(fit, fit.line(k).at)) suppress(fit, fit.line(k).at, Real(zone_gap));
  }
  fit.caches.note_scan();
  fit.scan_intact = true;
}

/// What the scan would now say at omega.
template <class Team, class Real = typename Team::Real>
NKSVD_CPU_STAGE Real gain_at(const Fit<Team>& fit, double omega) {
  const Rows<Team> atom = fit.rows(fit.space.spare_atom);
  const Rows<Team> residual = fit.residual();
  make_atom(fit.team, fit.plan, fit.tables, fit.space.problem, omega, atom);
  Complex<Real>* const products = fit.space.trial;
  fit.team.template sum_each<2>(
      fit.snapshots(), 1, atom.stride,
      [=](int t, int, int i, auto& sums) {
        add_dot(sums, 0, atom.load(0, i), residual.load(t, i));
      },
      [=](int t, int, const auto& sums) { products[t] = complex_at(sums, 0); });
  const Real power = fit.team.total(fit.snapshots(), [=](int t) { return norm(products[t]); });
  return power * line_weight(fit, omega) / fit.problem.count;
}

/// To first order, what splitting the line at omega would gain. A close pair leaves a residual
/// along the atom times polynomials of degree one and two, and a second line takes the best mix.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE Real split_gain(const Fit<Team>& fit, double omega) {
  const Rows<Team> atom = fit.rows(fit.space.spare_atom);
  const Real* const lever = fit.space.problem.lever;
  make_direct_atom(fit.team, fit.space.problem, omega, atom);
  const auto shape = fit.team.template sum<2>(
      1, atom.stride, [=, weight = fit.space.problem.weight](int, int i, auto& sums) {
        const auto u = Team::load(lever + i);
        const auto weighted = u * Team::load(weight + i);
        sums[0] = sums[0] + weighted * weighted * u;
        sums[1] = sums[1] + square(weighted * u);
      });
  const Real skew = shape[0] / fit.problem.count;
  const Real per_bend =
      1 / std::sqrt(max(shape[1] / fit.problem.count - 1 - skew * skew, Real(1e-3)));
  Real linear = 0;
  Real bent = 0;
  Complex<Real> mixed{};
  for (int t = 0; t < fit.snapshots(); ++t) {
    const auto moments = residual_moments(fit, atom, t);
    const Complex<Real> first = complex_at(moments, 2);
    const Complex<Real> second =
        (complex_at(moments, 4) - complex_at(moments, 0) - first * skew) * per_bend;
    linear += norm(first);
    bent += norm(second);
    mixed = mixed + dot(first, second);
  }
  const Real larger_eigenvalue =
      (linear + bent) / 2 + std::sqrt(square(linear - bent) / 4 + norm(mixed));
  return larger_eigenvalue * fit.sides() / fit.problem.count;
}

/// The peak to try next. Gaps let a cosine at an alias of 0 mimic the offset, and take some of
/// another line too, so an offset that comes near goes first. If it is false it will be pruned.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Peak<Real> next_peak(const Fit<Team>& fit) {
  const Peak<Real> peak = highest_peak(fit);
  if (!fit.has_pair_form() || 2 * fit.space.gain[0] < peak.gain || has_offset(fit)) return peak;
  return {0, peak.gain};
}

/// Where a line for this peak starts. For real samples a peak by 0 or pi is first taken to be
/// exactly there; if that line exists, it is a slow cosine beside it.
template <class Team>
NKSVD_FN double starting_point(const Fit<Team>& fit, double omega) {
  if (!fit.real()) return omega;
  const double edge = omega < pi / 2 ? 0 : pi;
  // Nearer the edge than this, a cosine and its conjugate make one peak.
  constexpr double edge_bins = 0.6;
  const double beside = min(edge_bins * fit.bin(), pi / 4);
  if (std::abs(omega - edge) > beside || edge < fit.plan.band_low || edge > fit.plan.band_high)
    return omega;
  if (nearest_line(fit, edge).value > 0) return edge;
  return fit.confine(edge == 0 ? beside : pi - beside);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
