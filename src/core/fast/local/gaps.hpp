// Uneven weights in time, as gaps, outliers and bursts give. They convolve the spectrum with their
// own, which in any window is the same Toeplitz matrix T. For a change d of the model, and the bins
// R of the weighted residual, the misfit changes by d^H T d - 2 Re(d^H R). With T = U^H U that is a
// plain fit of U d to inv(U^H) R.
#pragma once

#include "core/fast/local/window.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// From the spectrum of the weights, writes the columns of U, and then those of inv(U^H).
template <class Team, class Real = typename Team::Real>
NKSVD_FN void factor_weights(const LocalFit<Team>& fit, Rows<Team> spectrum) {
  constexpr Real ridge = Real(0.004);  // A long gap leaves some changes unseen.
  const Rows<Team> system{fit.space.window.columns, 2 * window_bins};
  const Rows<Team> lags{fit.space.window.lags, 2 * window_bins};
  const auto unit = Team::splat(1 / spectrum.get(0, 0).re);
  fit.team.each_pack(1, 2 * window_bins, [=, turns = centring(fit)](int, int i) {
    const auto lag = spectrum.load(0, i - window_bins) * turns.load(0, i - window_bins) * unit;
    lags.store(0, i, {lag.re, Team::splat(0) - lag.im});
  });
  fit.team.each_pack(window_bins, window_bins, [=](int row, int i) {
    const auto gap = Team::counting() + Team::splat(Real(i - row));
    const auto one = Team::where_greater(gap * gap, Team::splat(0), Team::splat(0), Team::splat(1));
    system.store(row, i,
                 lags.load(0, window_bins + i - row) +
                     decltype(lags.load(0, 0)){one * Team::splat(ridge), Team::splat(0)});
    system.store(row, window_bins + i, {one, Team::splat(0)});
  });
  for (int p = 0; p < window_bins; ++p) {
    const auto scale = Team::splat(1 / std::sqrt(max(system.get(p, p).re, ridge / 2)));
    fit.team.each_pack(1, 2 * window_bins,
                       [=](int, int i) { system.store(p, i, system.load(p, i) * scale); });
    fit.team.each_pack(window_bins - p - 1, 2 * window_bins, [=](int below, int i) {
      const int row = p + 1 + below;
      system.store(row, i,
                   minus_product(system.load(row, i), system.load(p, i),
                                 splat<Team>(conj(system.get(p, row)))));
    });
  }
  fit.team.each(2 * window_bins, window_bins,
                [=, factors = window_rows<Team>(fit.space.window.whitening)](int column, int row) {
                  factors.set(column, row,
                              column < row ? Complex<Real>{} : system.get(row, column));
                });
}

/// Measures what the weights do to the spectrum, which this overwrites. Returns false if they leave
/// so little, or give a line such high ghosts, that the general search does better.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE bool measure_weighting(LocalFit<Team>& fit) {
  constexpr Real least_fill = Real(0.6);
  constexpr Real highest_ghost = Real(0.1);
  const Rows<Team> spectrum = fit.spectrum();
  const int snapshots = fit.snapshots();
  const int samples = fit.plan.samples;
  const auto sums = fit.team.template sum<2>(
      1, fit.space.stride,
      [=, weight = fit.space.weight, stride = fit.space.stride](int, int i, auto& sum) {
        auto mean = Team::splat(0);
        for (int t = 0; t < snapshots; ++t)
          mean = mean + Team::load(weight + std::ptrdiff_t{t} * stride + i);
        mean = mean * Team::splat(Real(1) / snapshots);
        spectrum.store(0, i, {mean, Team::splat(0)});
        add(sum, 0, {mean, mean * mean});
      });
  fit.weighting = {false, sums[0], square(sums[0]) / (sums[1] * samples)};
  // The snapshots share one T, and their steps would overshoot if their gaps were far from alike.
  if (!(fit.weighting.fill > least_fill) || fit.entries < least_fill * samples * snapshots)
    return false;
  // The atoms already end with the record.
  fit.team.each(fit.bins() - samples, [=](int i) {
    spectrum.set(0, samples + i, {sums[0] / samples, 0});
  });
  transform(fit, spectrum, spectrum);
  factor_weights(fit, spectrum);
  auto highest = Team::splat(0);
  fit.team.each_pack(1, fit.bins() / 2, [&](int, int i) {
    highest = Team::larger(highest, norm(spectrum.load(0, 1 + i)));
  });
  fit.weighting.sidelobe = Team::largest_lane(highest) / norm(spectrum.get(0, 0));
  return fit.weighting.sidelobe < highest_ghost;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
