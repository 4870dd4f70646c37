// The test of a fitted line against the noise around it.
#pragma once

#include "core/fast/local/contest.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The most cells to either side that a line may cover and still be narrow beside the band.
template <class Team>
NKSVD_FN int widest_line(const LocalFit<Team>& fit) {
  constexpr int bands_a_line = 256;
  return max(fit.bins() / (bands_a_line * cell_bins), 1);
}

/// Whether a peak of that power is the top of a line that is too broad to pass the test against its
/// own skirts: whether it stands far over a ring beyond them, on both sides.
template <class Team, class Real>
NKSVD_STAGE bool is_broad_line(const LocalFit<Team>& fit, double at, Real power) {
  const Real* const top = fit.space.cells.top;
  const int cell = cell_of(fit, at);
  const int widest =
      min(widest_line(fit), static_cast<int>(std::abs(at)) / (least_quality * cell_bins));
  const Real log_level =
      std::log(power / (broad_thresholds * max(fit.tau, broad_thresholds * fit.independent)));
  for (int guard = 2, clear = 1; guard <= widest; guard *= 2) {
    for (; clear < 2 * guard; ++clear) {
      if (max(top[max(cell - clear - 1, 0)], top[min(cell + clear + 1, fit.cells() - 1)]) >
          Real(1.2) * power)
        return false;
    }
    if (max(log_power_over(fit, cell, -1, guard + 1, 4 * guard),
            log_power_over(fit, cell, 1, guard + 1, 4 * guard)) < log_level)
      return true;
  }
  return false;
}

/// Whether a line that fails against the floor under it does so only for its own width.
template <class Team, class Real>
NKSVD_FN bool is_broad(const LocalFit<Team>& fit, const BinWindow<Real>& window,
                       const LocalLine<Real>& line) {
  return !fit.floor.white && line.gain > fit.tau &&
         ((std::abs(line.at) > least_quality * cell_bins / 2 &&
           is_one_rhythm(fit, window, line.at)) ||
          is_broad_line(fit, line.at, line.gain * window.floor.level));
}

/// Too few numbers are left among dense lines to measure their noise, and they have passed a test
/// of their own. Where they are many, the floor on one side may be more of them, so the lower side
/// counts. Else each that went would take the next with it.
template <class Team, class Real>
NKSVD_FN Real price_of_dense_line(const LocalFit<Team>& fit, const BinWindow<Real>& window,
                                  double at) {
  constexpr int many = 32;
  const Real price = min(window.floor.price, Real(1.5) * fit.tau);
  if (fit.count < many) return price;
  const int cell = cell_of(fit, at);
  const Real lower =
      std::exp(min(log_power_over(fit, cell, -1, 2, 7), log_power_over(fit, cell, 1, 2, 7)));
  return price * min(2 * lower / window.floor.level, Real(1));
}

template <class Real>
struct NoiseUnder {
  Real ratio;  ///< Of the floor under a line to that beside it.
  Real price;  ///< What the line must gain.
};

/// For line l. It is the window's noise unless the bins next to the line are plainly higher, as on
/// top of a hump.
template <class Team, class Real>
NKSVD_FN NoiseUnder<Real> noise_under(const LocalFit<Team>& fit, const BinWindow<Real>& window,
                                      const LocalCluster<Real>& cluster, int l) {
  constexpr Real reach = 5.5;
  // A baseline that needs several degrees may be a random walk, whose floor goes on falling as
  // 1 / f^2 from where the trend stops.
  const int degree = max(cluster.degree, window.centre == 0 ? 0 : fit.degree);
  const Real walk =
      degree > 1 ? 1 + walk_gain * share_in_trend(degree, Real(std::abs(cluster.lines[l].at))) : 1;
  const Real usual = window.floor.price * walk;
  if (fit.floor.white) return {1, usual};
  if (cluster.lines[l].dense) return {1, price_of_dense_line(fit, window, cluster.lines[l].at)};
  const Misfit<Real> near = misfit_near(fit, window, cluster, l, 1, reach);
  const Real ratio = near.energy / near.numbers;
  const Real numbers = discounted(near.numbers, Real(0.1));
  if (ratio < 1 || deviance(ratio, numbers) < window_deviance) return {1, usual};
  return {ratio, max(ratio * price_of_line(fit, numbers), usual)};
}

/// Notes that the peak at a place has been refused, so that it is not tried again as it is.
template <class Team, class Real>
NKSVD_FN void refuse_peak(const LocalFit<Team>& fit, double at, Real power) {
  fit.team.once([&] {
    for (const double side : {-1, 1}) {
      Real& tried = fit.space.cells.tried[max(cell_of(fit, at + side), 0)];
      tried = max(tried, power);
    }
  });
}

/// Drops the lines that fail their test, the weakest first, and sets the others' variances. Lines
/// that are yet to be found raise a coloured floor, so there it waits unless the floor is `final`.
/// Returns whether a line that fails is left.
template <class Team, class Real>
NKSVD_FN bool prune(LocalFit<Team>& fit, const BinWindow<Real>& window, LocalCluster<Real>& cluster,
                    Layout layout, bool final) {
  Real excess[most_cluster_lines];
  bool failing = false;
  while (cluster.count > 0) {
    Best<Real> weakest{-1, 1};
    for (int l = 0; l < cluster.count; ++l) {
      LocalLine<Real>& line = cluster.lines[l];
      const auto [ratio, price] = noise_under(fit, window, cluster, l);
      excess[l] = ratio;
      if (line.gain > price || (line.fixed && cluster.degree > 0)) continue;
      if ((final || line.broad) && is_broad(fit, window, line)) {
        fit.team.once([&] { line.broad = true; });
      } else if (line.gain < weakest.value * price) {
        weakest = {l, line.gain / price};
      }
    }
    failing = weakest.index >= 0;
    if (!failing || !(final || fit.floor.white)) break;
    const LocalLine<Real>& line = cluster.lines[weakest.index];
    decide(fit, "drop", line.at, line.gain / weakest.value, line.gain);
    refuse_peak(fit, line.at, max(max(line.gain, fit.tau) * window.floor.level, line.admitted_at));
    remove_from_cluster(fit, cluster, weakest.index);
    layout = fit_cluster(fit, window, cluster, 2 * quick_steps);
    failing = false;
  }
  if (layout.atoms > 0) measure_variances(fit, window, cluster, layout);
  fit.team.each(fit.floor.white ? 0 : cluster.count, [&](int l) {
    LocalLine<Real>& line = cluster.lines[l];
    line.place_variance *= excess[l];
    line.amplitude_variance *= excess[l];
    line.phase_variance *= excess[l];
    line.level *=
        excess[l] / (window.uniform
                         ? 1
                         : square(fit.space.window.weight[nearest_bin(line.at) - window.first()]));
  });
  return failing;
}

/// Among dense lines, drops those that were only the sidelobes of others. They would hold up the
/// rest.
template <class Team, class Real>
NKSVD_FN Layout drop_sidelobes(LocalFit<Team>& fit, const BinWindow<Real>& window,
                               LocalCluster<Real>& cluster, Layout layout, bool in_round) {
  constexpr Real faint = Real(0.015);
  const int count = cluster.count;
  const Real least =
      min(faint * fit.team.best(count, [&](int l) { return cluster.lines[l].gain; }).value,
          window.floor.price * max(cluster.misfit / window.numbers(), Real(1)));
  for (int l = count - 1; l >= 0; --l) {
    if (!cluster.lines[l].untried || !(cluster.lines[l].gain < least)) continue;
    if (in_round) refuse_peak(fit, cluster.lines[l].at, least / faint * window.floor.level);
    remove_from_cluster(fit, cluster, l);
  }
  return cluster.count < count ? fit_cluster(fit, window, cluster, 2) : layout;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
