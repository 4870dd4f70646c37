// Weighs down the stretches of a record on one axis whose noise is louder than the rest's.
#pragma once

#include "core/fast/local/load.hpp"
#include "core/fast/local/weights.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Weighs the samples by the residual's running variance, where that is far over its usual level.
/// Returns whether it did. A line's misfit can be as loud, but is in step from sample to sample.
template <class Team, class Real = typename Team::Real>
NKSVD_FN bool weigh_bursts(LocalFit<Team>& fit, Rows<Team> residual, bool after_outliers) {
  constexpr int reach = 4;  // To either side. Less would have to wait for a louder burst.
  constexpr int samples_a_loud_one = 3;  // More than that are the signal.
  constexpr Real in_step = Real(0.5);
  const int samples = fit.plan.samples;
  const int snapshots = fit.snapshots();
  const auto zero = Team::splat(0);
  Real* const size = fit.space.matrix + Team::lanes + reach;
  Real* const level = size + fit.space.stride + reach;
  fit.team.each(reach, [=](int i) { size[-1 - i] = level[-1 - i] = 0; });
  fit.team.each_pack(1, fit.space.stride, [&](int, int i) {
    auto sum = zero;
    for (int t = 0; t < snapshots; ++t) sum = sum + weighted_square(fit, residual, t, i);
    Team::store(sum, size + i);
  });
  fit.team.each_pack(1, samples, [=](int, int i) {
    auto sum = zero;
    auto present = Team::splat(Real(1e-9));
    unrolled<2 * reach + 1>([&](int n) {
      const auto own = Team::load(size + i + n - reach);
      sum = sum + own;
      present = present + Team::where_greater(own, zero, Team::splat(1), zero);
    });
    Team::store(Team::where_greater(Team::load(size + i), zero, sum / present, zero), level + i);
  });
  const auto all = count_under(fit.team, level, samples, infinity<Real>);
  Real usual = all[1] / all[0];
  for (int pass = 0; pass < most_trimmings; ++pass) {
    const auto kept = count_under(fit.team, level, samples, burst_level / 2 * usual);
    if (!(kept[1] < Real(0.97) * usual * kept[0]) || 2 * kept[0] < all[0]) break;
    usual = kept[1] / kept[0];
  }
  usual = max(usual, fit.rounding() / Real(fit.searched_bins()));
  const auto weight_at = [=](int i) {
    const auto own = Team::load(level + i);
    return Team::where_greater(own, Team::splat(burst_level * usual), Team::splat(usual) / own,
                               Team::splat(1));
  };
  // The loud samples' number, log weights and energy, and their correlations at two lags.
  const auto sums = fit.team.template sum<8>(1, samples, [&](int, int i, auto& sum) {
    const auto weight = weight_at(i);
    const auto loud = Team::where_greater(Team::splat(1), weight, Team::splat(1), zero);
    add(sum, 0, {loud, Team::log(weight)});
    for (int t = 0; t < snapshots; ++t) {
      const auto own = residual.load(t, i) *
                       (loud * (fit.weighting.even ? weight : weight * weights(fit).load(t, i)));
      sum[2] = sum[2] + dot(own, residual.load(t, i)).re;
      add_dot(sum, 4, own, residual.load(t, i + 1));
      add_dot(sum, 6, own, residual.load(t, i + 2));
    }
  });
  // The fit has yet to recover from those, or the weights are nearly right. Then it must matter.
  const bool again = after_outliers || fit.diagnosis.noise.has(NoiseTrait::uneven_samples);
  const Real gain =
      fit.independent / fit.sides() * (all[0] * std::log(all[1] / (all[0] * usual)) + sums[1]);
  if (samples_a_loud_one * sums[0] > all[0] ||
      max(norm(complex_at(sums, 4)), norm(complex_at(sums, 6))) > square(in_step * sums[2]) ||
      !decide(fit, "burst", not_a_number, gain,
              2 * strong_evidence + (again ? all[0] * fit.independent / 2 : 0)))
    return false;
  start_weights(fit);
  fit.team.each_pack(snapshots, samples, [=, weight = weights(fit)](int t, int i) {
    weight.store(t, i, weight.load(t, i) * weight_at(i));
  });
  fit.diagnosis.noise.set(NoiseTrait::uneven_samples);
  return true;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
