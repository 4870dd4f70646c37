// The standard errors of the lines, for unit noise.
#pragma once

#include "core/fit/joint.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The variance of the amplitude of the group's line k in snapshot t, along itself or `across`, for
/// unit noise and M = 1: that of a linear fit, and what the errors of the places add through
/// W = inv(G) A^H U.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Sums<Real, 2> amplitude_variance(const Fit<Team>& fit, Group group, RealRows<Team> inverse,
                                          int k, int t, bool across) {
  const int sides = fit.sides();
  const int columns = group.size * sides;
  const int i = k * sides;
  const Rows<Team> system = system_of(fit, columns);
  const Complex<Real> own = fit.space.trial[i * fit.snapshots() + t];
  const Real size = std::sqrt(norm(own));
  const Complex<Real> along = size > 0 ? own * (1 / size) : Complex<Real>{1, 0};
  const Complex<Real> direction = across ? Complex<Real>{-along.im, along.re} : along;
  // Row k of the curvature is free by now, and holds the slopes in the scaled coordinates.
  const int size_of_step = unknowns(fit, group);
  Real* const pull = fit.space.curvature + k * size_of_step;
  for (int l = 0; l < size_of_step; ++l) {
    const Real turn = across && l / fit.parameters() == k ? size * turn_at_epoch(fit, l) : 0;
    pull[l] = (dot(direction, stand_in(fit, columns, i, l, t)).re - turn) * fit.space.scaling[l];
  }
  const Real variance = system.get(i, i).re;
  Real coupled = 0;
  for (int l = 0; l < size_of_step; ++l) {
    Real row = inverse.at(l, l) * pull[l] / 2;
    for (int other = 0; other < l; ++other) row += inverse.at(l, other) * pull[other];
    coupled += 2 * row * pull[l];
  }
  if (sides == 1 || fit.is_dc_or_nyquist(fit.line(fit.space.members[k]).at))
    return {{variance / 2, coupled / 2}};
  // A cosine is twice its coefficient, whose error is tied to that of its conjugate.
  return {{variance + dot(direction * direction, system.get(i, i + 1)).re, 2 * coupled}};
}

/// Sets every line's variances from the undamped curvature.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void measure_errors(Fit<Team>& fit) {
  const Real per_sample = 1 / (fit.problem.count * fit.problem.fill);
  // Only the small coupled term differs between snapshots, so a few of them stand for all.
  const int probes = min(fit.snapshots(), 4);
  // Lines outside a group overlap it through the sidelobes that missing samples raise.
  const Real missing = max(1 - coverage(fit), Real(0));
  const Real crowding =
      fit.whole() ? 1 : 1 + missing * (freedom(fit, 0) / freedom(fit, fit.count) - 1);
  // No line is held back by a neighbour or an edge when its error is measured.
  const bool was_confined = fit.confined;
  fit.confined = false;
  const auto measure_group = [&](Group group) {
    if (was_confined || !fit.caches.has_system()) polish(fit, group, 0);
    const auto inverse = invert_curvature(fit, group, Real(0));
    fit.team.each(group.size, [&](int k) {
      auto& line = fit.line(fit.space.members[k]);
      line.amplitude_variance = line.phase_variance = line.phase_coupling = 0;
      const Real power = max(line_energy(fit, fit.space.members[k]) * fit.sides() /
                                 (fit.problem.count * fit.snapshots()),
                             square(square(epsilon<Real>)));
      const Real share = per_sample * crowding / probes;
      Real probed = 0;  // The power in the probes, with which their coupling grows.
      NKSVD_ROLLED
      for (int probe = 0; probe < (fit.is_dc_or_nyquist(line.at) ? 1 : 2) * probes; ++probe) {
        const bool across = probe >= probes;
        const int t = (across ? probe - probes : probe) * (fit.snapshots() / probes);
        const Sums<Real, 2> parts = amplitude_variance(fit, group, inverse, k, t, across);
        line.amplitude_variance += across ? 0 : (parts[0] + parts[1]) * share;
        line.phase_variance += across ? parts[0] * share / power : 0;
        line.phase_coupling += across ? parts[1] * share : 0;
        probed += across ? norm(fit.coefficients(fit.space.members[k])[t]) *
                               square(Real(fit.sides())) / probes
                         : 0;
      }
      line.phase_coupling = probed > 0 ? line.phase_coupling / probed : 0;
      note_variance(fit, inverse, k, per_sample * crowding / 2);
    });
  };
  if (fit.count > 0) for_each_group(fit, fit.whole(), measure_group);
  fit.confined = was_confined;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
