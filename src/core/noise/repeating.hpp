// Noise that repeats across snapshots. An array's calibration error is a fixed fraction of each
// source, so more snapshots do not average it away, and make it look like further sources.
#pragma once

#include "core/noise/order.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The residual's power along line k's waveform across the snapshots, over its mean power.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE Real power_along(const Fit<Team>& fit, int k) {
  const Rows<Team> residual = fit.residual();
  const Complex<Real>* const waveform = fit.coefficients(k);
  const int snapshots = fit.snapshots();
  const Real length = fit.team.total(snapshots, [=](int t) { return norm(waveform[t]); });
  const Real along = fit.team.template sum<1>(1, residual.stride, [=](int, int i, auto& sums) {
    auto sum = splat<Team>(Complex<Real>{});
    NKSVD_ROLLED
    for (int t = 0; t < snapshots; ++t)
      sum = plus_product(sum, residual.load(t, i), splat<Team>(conj(waveform[t])));
    sums[0] = sums[0] + norm(sum);
  })[0];
  return length > 0 && fit.energy > 0 ? along / length * fit.looks() / fit.energy : 1;
}

/// That ratio for the strongest line if it is beyond chance, else 1.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Real repeating_excess(const Fit<Team>& fit) {
  constexpr Real tolerance = Real(0.05);  // So small an excess makes no false line.
  if (fit.looks() == 1 || fit.count == 0) return 1;
  const Real ratio =
      power_along(fit, fit.team.best(fit.count, [&](int k) { return fit.line(k).loss; }).index);
  const Real others = fit.looks() - 1;
  const Real numbers = discounted(freedom(fit, fit.count) / fit.looks(), tolerance);
  const Real evidence =
      deviance(ratio, numbers) + deviance((fit.looks() - ratio) / others, numbers * others);
  return ratio > 1 && evidence > strong_evidence - 2 ? ratio : 1;
}

/// Writes scale * Y Y^H, by columns.
template <class Team, class Real>
NKSVD_FN void form_covariance(const Fit<Team>& fit, Real scale, Rows<Team> out) {
  const Rows<Team> data = fit.rows(fit.space.problem.data);
  fit.team.each_pack(
      fit.plan.samples, out.stride, [=, snapshots = fit.snapshots()](int row, int i) {
        auto sum = splat<Team>(Complex<Real>{});
        NKSVD_ROLLED
        for (int t = 0; t < snapshots; ++t)
          sum = plus_product(sum, data.load(t, i), splat<Team>(conj(data.get(t, row))));
        out.store(row, i, sum * Team::splat(scale));
      });
}

/// Writes the singular directions of the data that are above the noise, of unit length and the
/// strongest first, and returns how many. Power iteration leaves equal ones mixed, which does no
/// harm.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE int find_signal_directions(const Fit<Team>& fit, Rows<Team> out) {
  constexpr int iterations = 16;
  constexpr Real margin = Real(1.3);     // Over the edge of the noise's eigenvalues.
  constexpr Real faintest = Real(1e-5);  // What deflation leaves of the strongest.
  const int samples = fit.plan.samples;
  const Rows<Team> covariance = fit.rows(fit.space.covariance);
  const Rows<Team> image = covariance.from(samples);
  form_covariance(fit, 1 / fit.data_energy, covariance);
  const Real edge = square(std::sqrt(Real(fit.looks())) + std::sqrt(Real(fit.problem.count))) *
                    residual_noise(fit) / fit.sides() / fit.data_energy;
  int found = 0;
  NKSVD_ROLLED
  for (; found < min(fit.snapshots(), fit.problem.count - 1); ++found) {
    const Rows<Team> vector = out.from(found);
    copy_rows(fit.team,
              covariance.from(
                  fit.team.best(samples, [=](int m) { return covariance.get(m, m).re; }).index),
              image, 1);
    Real value = 0;
    NKSVD_ROLLED
    for (int step = 0; step < iterations; ++step) {
      value = std::sqrt(energy_of(fit.team, image, 1));
      fit.team.each_pack(1, out.stride,
                         [=, scale = Team::splat(1 / max(value, Real(1e-15)))](int, int i) {
                           vector.store(0, i, image.load(0, i) * scale);
                         });
      fit.team.each_pack(1, out.stride, [=](int, int i) {
        auto sum = splat<Team>(Complex<Real>{});
        NKSVD_ROLLED
        for (int m = 0; m < samples; ++m)
          sum = plus_product(sum, covariance.load(m, i), splat<Team>(vector.get(0, m)));
        image.store(0, i, sum);
      });
    }
    if (!(value > max(margin * edge, faintest))) break;
    fit.team.each_pack(samples, out.stride, [=](int m, int i) {
      covariance.store(m, i,
                       minus_product(covariance.load(m, i), vector.load(0, i),
                                     splat<Team>(conj(vector.get(0, m)) * value)));
    });
  }
  return found;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
