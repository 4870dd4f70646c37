// Learns from the residual in time which entries to trust less: outliers, bursts and noisy
// snapshots. The lines stay, and the search goes on under the new weights.
#pragma once

#include "core/fast/local/state.hpp"
#include "core/noise/outliers.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Rounding is not white, so a residual that is not this far over it says nothing of the noise.
inline constexpr int rounding_margin = 16;

/// A pack of the residual's weighted squares.
template <class Team, class Space>
NKSVD_FN auto weighted_square(const FitIn<Team, Space>& fit, Rows<Team> residual, int t, int i) {
  const auto size = norm(residual.load(t, i));
  return fit.weighting.even ? size : size * weights(fit).load(t, i);
}

template <class Team, class Space>
NKSVD_FN auto weighted_energy(const FitIn<Team, Space>& fit, Rows<Team> residual, int first,
                              int count) {
  return fit.team.template sum<1>(count, fit.space.extent, [&](int t, int i, auto& sum) {
    sum[0] = sum[0] + weighted_square(fit, residual, first + t, i);
  })[0];
}

/// Sets the isolated outliers of snapshot t aside, and returns how many there were.
template <class Team, class Space, class Real>
NKSVD_FN int set_aside_outliers(FitIn<Team, Space>& fit, Rows<Team> residual, int t, Real rare) {
  const int samples = fit.space.extent;
  Real* const size = fit.space.matrix;
  fit.team.each_pack(1, fit.space.stride, [&](int, int i) {
    Team::store(weighted_square(fit, residual, t, i), size + i);
  });
  const auto all = count_under(fit.team, size, samples, infinity<Real>);
  Real mean = all[1] / all[0];
  for (int pass = 0; pass < most_trimmings; ++pass) {
    const auto kept = count_under(fit.team, size, samples, trimming_level(mean, fit.sides()));
    const Real next = untrimmed_mean(kept[1], kept[0]);
    if (!(next < Real(0.95) * mean)) break;
    mean = next;
  }
  int found = 0;
  fit.team.visit_above(
      size, samples, rare * max(mean, fit.rounding() / Real(fit.searched_bins() * fit.snapshots())),
      [&](int m) {
        return is_isolated(m, samples, size[m] / rare, fit.sides(),
                           [=](int other) { return size[other]; });
      },
      [&](int m) {
        if (fit.diagnosis.outlier_count == fit.plan.result.outliers) return;
        start_weights(fit);
        fit.team.once([&] { weights(fit).at(t, m) = 0; });
        ++found;
        ++fit.diagnosis.outlier_count;
      });
  fit.entries -= found;
  return found;
}

/// Scales each snapshot whose noise differs from the rest's, with its amplitudes. Returns whether
/// any does.
template <class Team, class Space, class Real>
NKSVD_FN bool even_out_snapshots(FitIn<Team, Space>& fit, Rows<Team> residual, Real energy) {
  constexpr Real widest = Real(1e6);
  const int snapshots = fit.snapshots();
  const Real numbers =
      discounted(freedom(fit) / fit.independent,
                 Real(fit.floor.white ? snapshot_tolerance : 4 * snapshot_tolerance));
  Real* const level = fit.space.window.data;
  Real log_sum = 0;
  bool uneven = false;
  for (int t = 0; t < snapshots; ++t) {
    const Real present = fit.weighting.even ? Real(fit.plan.samples)
                                            : count_under(fit.team, weights(fit).row(t),
                                                          fit.space.extent, Real(2))[0];
    const Real own = max(
        weighted_energy(fit, residual, t, 1) / max(present, Real(1)) * Real(fit.entries) / energy,
        1 / square(widest));
    fit.team.once([=] { level[t] = own; });
    log_sum += std::log(own);
    uneven = uneven || is_outlying_level(own, numbers, snapshots);
  }
  if (!uneven) return false;
  const bool first = !fit.diagnosis.noise.has(NoiseTrait::uneven_snapshots);
  for (int t = 0; t < snapshots; ++t) {
    const Real gain =
        std::sqrt(clamp(std::exp(log_sum / snapshots) / level[t], 1 / widest, widest));
    scale_rows(fit.team, fit.data().from(t), 1, gain);
    fit.team.each(fit.places + fit.degree, [&](int row) {
      Complex<Real>& own = row < fit.places ? fit.amplitudes(row)[t]
                                            : fit.space.trend[(row - fit.places) * snapshots + t];
      own = own * gain;
    });
    fit.team.once(
        [&] { fit.space.snapshot_gain[t] = (first ? 1 : fit.space.snapshot_gain[t]) * gain; });
  }
  fit.data_energy = energy_of(fit.team, fit.data(), snapshots) / fit.sides();
  fit.diagnosis.noise.set(NoiseTrait::uneven_snapshots);
  return true;
}

/// Whether a sample's noise differs from the rest's over many snapshots, as an array's elements
/// may.
template <class Team, class Space, class Real>
NKSVD_FN bool has_uneven_samples(const FitIn<Team, Space>& fit, Rows<Team> residual, Real energy) {
  if (fit.independent < snapshots_for_a_level || !fit.floor.white ||
      fit.diagnosis.noise.has(NoiseTrait::uneven_samples) ||
      !(energy > rounding_margin * fit.rounding() * fit.sides()))
    return false;
  const auto zero = Team::splat(0);
  const auto one = Team::splat(1);
  // The lines take more from some samples than from others.
  const Real tolerance = Real(0.01) + Real(2 * fit.count * fit.sides()) / Real(fit.plan.samples);
  auto worst = zero;
  fit.team.each_pack(1, fit.space.extent, [&](int, int i) {
    auto sum = zero;
    auto seen = zero;
    for (int t = 0; t < fit.snapshots(); ++t) {
      const auto own = weighted_square(fit, residual, t, i);
      sum = sum + own;
      seen = seen + Team::where_greater(own, zero, one, zero);
    }
    const auto ratio =
        Team::larger(sum * Team::splat(Real(fit.entries) / energy) / Team::larger(seen, one),
                     Team::splat(Real(1e-20)));
    const auto all = seen * Team::splat(fit.independent / Real(fit.snapshots() * fit.sides()));
    const auto numbers = all / (one + all * Team::splat(square(tolerance)));
    worst = Team::larger(worst, numbers * (ratio - one - Team::log(ratio)));
  });
  return Team::largest_lane(worst) > level_threshold(fit.plan.samples);
}

/// Clutter and calibration error follow the signal from snapshot to snapshot. If the residual does,
/// this counts the snapshots as fewer, and returns true.
template <class Team, class Space, class Real>
NKSVD_FN bool discount_repeating(FitIn<Team, Space>& fit, Rows<Team> residual, Real energy) {
  const int snapshots = fit.snapshots();
  if (fit.count == 0 || fit.diagnosis.noise.has(NoiseTrait::repeating)) return false;
  const Complex<Real>* const waveform = fit.amplitudes(
      fit.space
          .order[fit.team
                     .best(fit.count, [&](int k) { return fit.line(k).gain * fit.line(k).level; })
                     .index]);
  const Real along = fit.team.template sum<1>(1, fit.space.extent, [&](int, int i, auto& sums) {
    auto sum = splat<Team>(Complex<Real>{});
    for (int t = 0; t < snapshots; ++t) {
      const auto own = residual.load(t, i);
      sum = plus_product(sum, fit.weighting.even ? own : own * weights(fit).load(t, i),
                         splat<Team>(conj(waveform[t])));
    }
    sums[0] = sums[0] + norm(sum);
  })[0];
  const Real share =
      along / (energy * fit.team.total(snapshots, [=](int t) { return norm(waveform[t]); }));
  const Real effective = 1 / (square(share) + square(1 - share) / Real(snapshots - 1));
  if (!is_repeating(share * snapshots, Real(snapshots), freedom(fit)) ||
      !(effective < Real(0.8) * snapshots))
    return false;
  fit.independent = max(effective, Real(1));
  fit.tau = rice_tau(fit.plan.log_false_alarm, Real(fit.plan.local.places), fit.plan.local.axes,
                     fit.independent);
  fit.diagnosis.noise.set(NoiseTrait::repeating);
  return true;
}

/// Whether a few of many snapshots are full of lines that no other has, as a channel that clips is.
template <class Team, class Space, class Real = typename Team::Real>
NKSVD_FN bool has_faulty_snapshots(const FitIn<Team, Space>& fit) {
  const int snapshots = fit.snapshots();
  return snapshots >= 2 * snapshots_a_private_line && fit.team.total(fit.count, [&](int k) {
    Real sum = 0;
    Real squares = 0;
    for (int t = 0; t < snapshots; ++t) {
      sum += norm(fit.amplitudes(k)[t]);
      squares += square(norm(fit.amplitudes(k)[t]));
    }
    return snapshots_a_private_line * square(sum) < snapshots * squares ? 1 : 0;
  }) >= faulty_lines;
}

/// Counts a revision of the weights, and returns whether it is allowed.
template <class Team, class Space>
NKSVD_FN bool may_revise_weights(FitIn<Team, Space>& fit) {
  constexpr int most_revisions = 4;  // Gross outliers hide lesser ones, and those uneven levels.
  return fit.learns_noise() && fit.revisions++ < most_revisions && !fit.stopped;
}

/// Returns whether anything that it has learnt from the `residual` calls for further rounds.
template <class Team, class Space, class Real>
NKSVD_STAGE bool revise_weights(FitIn<Team, Space>& fit, Rows<Team> residual, Real energy) {
  if (!(energy > rounding_margin * fit.rounding() * fit.sides())) return false;
  const bool several = fit.snapshots() > 1 && fit.plan.fixed_lines < 0;
  if (several && even_out_snapshots(fit, residual, energy)) return true;
  const TailTest<Real> test(Real(fit.entries), freedom(fit) * fit.snapshots() / fit.independent,
                            energy, fit.plan.real);
  const auto scale = Team::splat(test.scale);
  if (test.is_heavy(fit.team.template sum<2>(
          fit.snapshots(), fit.space.extent, [&](int t, int i, auto& sums) {
            TailTest<Real>::add(sums, weighted_square(fit, residual, t, i) * scale);
          }))) {
    const Real rare =
        outlier_ratio(Real(fit.entries), freedom(fit) * fit.snapshots() / fit.independent);
    int outliers = 0;
    for (int t = 0; t < fit.snapshots(); ++t)
      outliers += set_aside_outliers(fit, residual, t, rare);
    if constexpr (Space::has_one_axis)
      outliers += weigh_bursts(fit, residual, outliers > 0) ? 1 : 0;
    if (outliers > 0) return true;
  }
  // On several axes, a floor that is not white allows for that at each line.
  return several && (Space::has_one_axis || fit.floor.white) &&
         discount_repeating(fit, residual, energy);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
