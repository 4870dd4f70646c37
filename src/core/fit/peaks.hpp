// Where the residual most wants a new line.
#pragma once

#include "core/fit/fit.hpp"
#include "core/model/scan.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

template <class Real>
struct Peak {
  double omega;
  Real gain;
};

/// The highest point of the last scan, refined by a parabola.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Peak<Real> highest_peak(const Fit<Team>& fit) {
  const int grid = fit.plan.grid;
  const Real* const gain = fit.space.gain;
  const Best<Real> top = fit.team.highest(gain, grid);
  const Real left = gain[(top.index - 1) & (grid - 1)];
  const Real right = gain[(top.index + 1) & (grid - 1)];
  const Real bend = 2 * top.value - left - right;
  const Real shift = left > 0 && right > 0 && bend > 0 ? (right - left) / (2 * bend) : 0;
  const int signed_index = top.index - (fit.real() ? 0 : 2 * (top.index & grid / 2));
  return {fit.confine((signed_index + double{shift}) * (two_pi / grid)),
          top.value + (right - left) * shift / 4};
}

/// The points of the scan within some bins of omega.
struct GridSpan {
  int first;
  int size;
  int mask;
  NKSVD_FN int operator[](int i) const { return (first + i) & mask; }
};

template <class Team, class Real = typename Team::Real>
NKSVD_FN GridSpan span_around(const Fit<Team>& fit, double omega, Real bins) {
  const int grid = fit.plan.grid;
  const int middle = static_cast<int>((omega + two_pi) * (grid / two_pi) + 0.5);
  const int radius =
      min(static_cast<int>(bins * fit.bin() * Real(grid / two_pi) + Real(0.5)), grid / 2 - 1);
  return {middle - radius, 2 * radius + 1, grid - 1};
}

template <class Team, class Real>
NKSVD_FN Real highest_near(const Fit<Team>& fit, double omega, Real bins) {
  const GridSpan span = span_around(fit, omega, bins);
  Real highest = 0;
  for (int i = 0; i < span.size; ++i) highest = max(highest, fit.space.gain[span[i]]);
  return highest;
}

/// Clears the scan around omega, so that the next peak is another.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void suppress(Fit<Team>& fit, double omega, Real bins) {
  fit.scan_current = false;
  const GridSpan span = span_around(fit, omega, bins);
  fit.team.each(span.size, [=, gain = fit.space.gain](int i) { gain[span[i]] = 0; });
}

template <class Team>
NKSVD_STAGE void scan_rows(Fit<Team>& fit, Rows<Team> rows, int count) {
  scan(fit.team, fit.plan, fit.tables, fit.space.problem, fit.problem.count, rows,
       Team::plain ? 1 : count, fit.space.fft, fit.space.gain);
  fit.scan_current = false;
}

template <class Team>
NKSVD_FN void scan_residual(Fit<Team>& fit) {
  if (fit.scan_current) return;
  scan_rows(fit, fit.residual(), fit.snapshots());
  for (int k = 0; k < fit.count && fit.zones > 0; ++k) {
    if (in_zone(fit, fit.line(k).omega))
      suppress(fit, fit.line(k).omega, typename Team::Real(zone_gap));
  }
  fit.scan_current = true;
}

/// What the scan would now say at omega.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Real gain_at(const Fit<Team>& fit, double omega) {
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
  return power * fit.tables.grid_weight[span_around(fit, omega, Real(0))[0]] / fit.problem.count;
}

/// Where a line for this peak starts. For real samples a peak by 0 or pi is first taken to be
/// exactly there; if that line exists, it is a slow cosine beside it.
template <class Team>
NKSVD_FN double starting_point(const Fit<Team>& fit, double omega) {
  if (!fit.real()) return omega;
  const double edge = omega < pi / 2 ? 0 : pi;
  const double beside = min(0.6 * fit.bin(), pi / 4);
  if (std::abs(omega - edge) > beside || edge < fit.plan.band_low || edge > fit.plan.band_high)
    return omega;
  if (nearest_line(fit, edge).value > 0) return edge;
  return fit.confine(edge == 0 ? beside : pi - beside);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
