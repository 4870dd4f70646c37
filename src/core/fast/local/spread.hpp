// Keeps the spectrum of the residual up to date within a round, near a cluster that has changed.
#pragma once

#include "core/fast/local/cluster.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Adds `sign` times a cluster's bins, or those of its image at `edge`, to `change`.
template <class Team, class Real>
NKSVD_FN void add_change(const LocalFit<Team>& fit, const LocalCluster<Real>& cluster, Real sign,
                         int centre, bool image, int edge) {
  const Rows<Team> change{fit.space.window.change + window_bins, 5 * window_bins};
  const Rows<Team> atom = window_rows<Team>(fit.space.window.columns);
  for (int part = 0; part < 3; ++part) {
    const int first = centre + part * window_bins - 3 * window_bins / 2;
    const auto add_atom = [&](auto bins, int row) {
      fit.team.each_pack(fit.snapshots(), window_bins, [&](int t, int i) {
        const Complex<Real> own = amplitudes_of(fit, cluster, row)[t] * sign;
        const int at = part * window_bins + i;
        change.store(t, at,
                     plus_product(change.load(t, at), bins.load(0, i),
                                  splat<Team>(image ? image_of(fit, own, edge) : own)));
      });
    };
    for (int l = 0; l < cluster.count; ++l) {
      line_bins(fit, image ? image_of(cluster.lines[l], edge) : cluster.lines[l], first, atom, atom,
                0, 0);
      add_atom(atom, l);
    }
    for (int d = 1; d <= cluster.degree && !image; ++d)
      add_atom(trend_bins(fit, d, first), most_cluster_lines + d - 1);
  }
}

/// Brings the bins near `centre` up to date when a cluster is replaced, so that its neighbours see
/// that in this round. The change fades out smoothly, and what it leaves passes for leakage.
template <class Team, class Real>
NKSVD_STAGE void spread_change(const LocalFit<Team>& fit, const LocalCluster<Real>& before,
                               const LocalCluster<Real>& after, int centre) {
  constexpr int reach = 3 * window_bins / 2;
  const Rows<Team> change{fit.space.window.change + window_bins, 5 * window_bins};
  const int margin = fit.weighting.even ? 0 : window_bins;
  const Rows<Team> spectrum = fit.spectrum();
  const auto is_seen = [&](int index) {
    return index + reach > -window_bins / 2 &&
           index - reach < fit.searched_bins() + window_bins / 2;
  };
  for (int copy = 0; copy < (fit.plan.real ? 3 : 1); ++copy) {
    const int edge = copy == 2 ? fit.bins() / 2 : 0;
    const int own = copy == 0 ? centre : 2 * edge - centre;
    if (!is_seen(fit.index_of(own))) continue;
    fit.team.each_pack(fit.snapshots(), 2 * (reach + margin), [=](int t, int i) {
      change.store(t, i - margin, splat<Team>(Complex<Real>{}));
    });
    add_change(fit, before, Real(1), own, copy > 0, edge);
    add_change(fit, after, Real(-1), own, copy > 0, edge);
    const auto common = splat<Team>(centring(fit, own) * fit.weighting.sum);
    for (const int turns : {0, -1, 1}) {
      const int index = fit.index_of(own) + turns * fit.bins();
      if ((turns != 0 && fit.plan.real) || !is_seen(index)) continue;
      fit.team.each_pack(fit.snapshots(), 2 * reach, [&](int t, int i) {
        const auto x =
            (Team::counting() + Team::splat(Real(i - reach))) * Team::splat(Real(2) / reach);
        const auto out =
            Team::larger(Team::larger(x, Team::splat(0) - x) - Team::splat(1), Team::splat(0));
        const auto fade = Team::splat(1) - out * out * (Team::splat(3) - out - out);
        const int at = index - reach + i;
        auto bins = change.load(t, i);
        for (int lag = 1; lag < margin; ++lag) {
          const auto weight = splat<Team>(
              Rows<Team>{fit.space.window.lags, 2 * window_bins}.get(0, window_bins + lag));
          bins = bins + (change.load(t, i + lag) * weight + dot(weight, change.load(t, i - lag)));
        }
        spectrum.store(
            t, at,
            spectrum.load(t, at) + dot(centring(fit).load(0, i - reach) * common, bins) * fade);
      });
    }
  }
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
