// From a finished fit to a result: standard errors, units, and order.
#pragma once

#include "core/fit/joint.hpp"
#include "core/output.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The variance of |amplitude| of the group's line k in snapshot t, for unit noise and M = 1.
/// It is that of a linear fit, plus what the errors of the frequencies add through W = inv(G) A^H
/// U.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Real amplitude_variance(const Fit<Team>& fit, Group group, RealRows<Team> inverse, int k,
                                 int t) {
  const int sides = fit.sides();
  const int columns = group.size * sides;
  const int i = k * sides;
  const Rows<Team> system = system_of(fit, columns);
  const auto coefficient = [&](int column) {
    return fit.space.trial[column * fit.snapshots() + t];
  };
  const Real size = std::sqrt(norm(coefficient(i)));
  const Complex<Real> direction = size > 0 ? coefficient(i) * (1 / size) : Complex<Real>{1, 0};

  // Row k of the curvature is free by now, and holds d|c| / d(omega) in the scaled coordinates.
  Real* const pull = fit.space.curvature + k * group.size;
  for (int l = 0; l < group.size; ++l) {
    Complex<Real> moved = system.get(i, columns + l * sides) * coefficient(l * sides);
    if (sides == 2) moved = moved - system.get(i, columns + 2 * l + 1) * coefficient(2 * l + 1);
    pull[l] = dot(direction, moved).im * fit.space.scaling[l];
  }
  Real variance = system.get(i, i).re;
  Real coupled = 0;
  for (int l = 0; l < group.size; ++l) {
    Real row = inverse.at(l, l) * pull[l] / 2;
    for (int other = 0; other < l; ++other) row += inverse.at(l, other) * pull[other];
    coupled += 2 * row * pull[l];
  }
  if (sides == 1 || fit.pinned(fit.line(fit.space.members[k]).at)) return (variance + coupled) / 2;
  // A cosine is twice its coefficient, whose error is tied to that of its conjugate.
  variance += dot(direction * direction, system.get(i, i + 1)).re;
  return variance + 2 * coupled;
}

/// Sets every line's variances from the undamped curvature.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void measure_errors(Fit<Team>& fit) {
  const Real per_sample = 1 / (fit.problem.count * fit.problem.fill);
  // Only the small coupled term differs between snapshots, so a few of them stand for all.
  const int probes = min(fit.snapshots(), 4);
  // Lines outside a group overlap it through the sidelobes that missing samples raise.
  const Real missing = max(1 - fit.problem.count * fit.bin() * Real(1 / two_pi), Real(0));
  const Real crowding =
      fit.whole() ? 1 : 1 + missing * (freedom(fit, 0) / freedom(fit, fit.count) - 1);
  // No line is held back by a neighbour or an edge when its error is measured.
  const bool was_confined = fit.confined;
  fit.confined = false;
  for_each_group(fit, fit.whole(), [&](Group group) {
    if (was_confined || !fit.caches.has_system()) polish(fit, group, 0);
    const auto inverse = invert_curvature(fit, group, Real(0));
    fit.team.each(group.size, [&](int k) {
      Real mean = 0;
      for (int probe = 0; probe < probes; ++probe) {
        mean +=
            amplitude_variance(fit, group, inverse, k, probe * (fit.snapshots() / probes)) / probes;
      }
      auto& line = fit.line(fit.space.members[k]);
      line.amplitude_variance = mean * per_sample * crowding;
      line.variance = inverse.at(k, k) * square(fit.space.scaling[k] / fit.problem.spread) *
                      per_sample * crowding / 2;
    });
  });
}

template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void report(Fit<Team>& fit, const Output& output) {
  const Plan& plan = fit.plan;
  measure_errors(fit);
  const Real noise_power = fit.known_noise < 0 ? residual_noise(fit) : fit.known_noise;
  const double unscale = 1 / fit.problem.noise_scale();
  constexpr Real huge = 1 / (epsilon<Real> * epsilon<Real>);
  // Where lines cannot be told apart, rounding can leave a variance negative or not a number.
  const auto deviation = [&](Real variance) {
    return std::sqrt((variance >= 0 ? min(variance, huge) : huge) * double{noise_power});
  };
  write_lines(
      fit.team, plan, fit.problem, output, fit.count,
      [&](int k) {
        const auto& line = fit.line(k);
        return LineEstimate{line.at, min(deviation(line.variance), pi),
                            deviation(line.amplitude_variance)};
      },
      [&](int k, int t) {
        const Complex<Real>* const c = fit.coefficients(k);
        if (fit.pinned(fit.line(k).at)) return Complex<Real>{c[t].re, 0};
        return plan.real ? c[t] + conj(c[fit.snapshots() + t]) : c[t];
      });
  const Status status = fit.limited && plan.fixed_lines < 0 ? Status::line_limit
                        : fit.converged                     ? Status::ok
                                                            : Status::not_converged;
  const double noise_std =
      plan.noise_std >= 0 ? plan.noise_std : std::sqrt(noise_power / fit.sides()) * unscale;
  fit.team.once([&] {
    *output.summary = {status,    Cause::none, fit.count,
                       fit.steps, noise_std,   std::sqrt(fit.energy) * unscale};
  });
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
