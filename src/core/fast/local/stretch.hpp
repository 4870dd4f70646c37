// The trial of one stretch of bins: a line is fitted to each of its peaks, and they stay if they
// leave next to nothing. The trial's lines go last in the list, after those that are sorted.
#pragma once

#include "core/fast/local/peaks.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The spectrum's power at a number of half bins.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Real power_at(const LocalFit<Team>& fit, int half_bins) {
  const int index = fit.index_of(half_bins >> 1);
  const Rows<Team> spectrum = fit.spectrum();
  Real power = 0;
  for (int t = 0; t < fit.snapshots(); ++t)
    power += (half_bins & 1) == 0
                 ? norm(spectrum.get(t, index))
                 : Real(0.55) * norm(spectrum.get(t, index) - spectrum.get(t, index + 1));
  return power / fit.weighting.sum;
}

/// The mean power at the bins from `low` to before `high`, or half a bin above each.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Real mean_power(const LocalFit<Team>& fit, int low, int high, int half = 0) {
  return fit.team.total(high - low, [&](int i) { return power_at(fit, 2 * (low + i) + half); }) /
         Real(high - low);
}

/// The bins from `low` to before `high`. An end that is open has more of the same beyond it, which
/// spoils the fit there.
struct Stretch {
  int low;
  int high;
  bool open_low;
  bool open_high;
};

/// With phases that refer to the middle of the record, a line's bins are in phase or opposed. This
/// is how far adjacent bins are from that: a third in noise, and less among lines.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Real quadrature_of(const LocalFit<Team>& fit, Stretch stretch) {
  const int count = stretch.high - stretch.low - 1;
  const int first = fit.index_of((stretch.low + stretch.high) / 2) + stretch.low -
                    (stretch.low + stretch.high) / 2;
  const auto sums = fit.team.template sum<2>(
      fit.snapshots(), count,
      [=, spectrum = fit.spectrum(), turn = splat<Team>(centring(fit).get(0, 1)),
       unit = Team::splat(1 / fit.weighting.sum)](int t, int i, auto& sum) {
        const auto own = spectrum.load(t, first + i);
        const auto next = spectrum.load(t, first + i + 1) * turn;
        add(sum, 0,
            {Team::first_of(square(dot(own, next).im * unit), count - i),
             Team::first_of(square((norm(own) + norm(next)) * unit), count - i)});
      });
  return 4 * sums[0] / sums[1];
}

/// An envelope may be standing for several lines, so this puts those of a stretch back into the
/// spectrum. Returns the mean power then.
template <class Team, class Real>
NKSVD_FN Real release_envelopes(LocalFit<Team>& fit, Stretch stretch, int first_rank, Real mean) {
  constexpr Real dominant = 100;  // Over the mean power. A stronger line is one of its own.
  const bool crowded = is_crowded(fit);
  for (int k = first_rank; k < fit.count && fit.line(k).at < stretch.high; ++k) {
    LocalLine<Real>& line = fit.line(k);
    if (!line.has_envelope() || (!crowded && line.gain * line.level > dominant * mean)) continue;
    LocalCluster<Real>& none = fit.account(Account::held);
    none.count = none.degree = 0;
    gather_cluster(fit, k, k + 1, fit.account(Account::found));
    spread_change(fit, fit.account(Account::found), none, nearest_bin(line.at));
    fit.team.once([&] { line.absent = true; });
    mean = mean_power(fit, stretch.low, stretch.high);
  }
  return mean;
}

/// Appends a line for each peak, and in order among them a copy of each line that is there already,
/// from `rank` on. Leaves `rank` past those, and returns the number of peaks.
template <class Team, class Real>
NKSVD_FN int append_peaks(LocalFit<Team>& fit, Stretch stretch, Real mean, int& rank) {
  constexpr Real faint = Real(0.3);  // Of the mean power. A lower peak is a sidelobe.
  constexpr double closest = 1.3;    // In bins.
  const int sorted = fit.count;
  const int first_rank = rank;
  const auto copy_lines_under = [&](double at) {
    for (; rank < sorted && fit.line(rank).at < at; ++rank) {
      if (fit.line(rank).fixed || fit.line(rank).absent ||
          fit.places >= fit.space.most_places(fit.plan))
        continue;
      append_line(fit, fit.line(rank),
                  [&](int t) { return fit.amplitudes(fit.space.order[rank])[t]; });
      fit.team.once([&] { fit.line(rank).absent = true; });
    }
  };
  Real power[3] = {0, power_at(fit, 2 * stretch.low - 1), power_at(fit, 2 * stretch.low)};
  int added = 0;
  for (int point = 2 * stretch.low; point < 2 * stretch.high; ++point) {
    power[0] = power[1];
    power[1] = power[2];
    power[2] = power_at(fit, point + 1);
    if (!(power[1] >= power[0] && power[1] > power[2] && power[1] > faint * mean)) continue;
    const double at =
        (point + (power[2] - power[0]) / (2 * (2 * power[1] - power[0] - power[2]))) / 2.0;
    copy_lines_under(at);
    if ((fit.plan.real && min(at, fit.bins() / 2 - at) < closest) ||
        is_near_line(
            fit, sorted, at,
            [&](const auto& line) { return line.absent && line.has_envelope() ? 0 : closest; }) ||
        (fit.count > sorted && at - fit.line(fit.count - 1).at < closest))
      continue;
    if (!has_room(fit, first_rank - rank)) break;
    append_line(fit, LocalLine<Real>{.at = at, .dense = true, .untried = true},
                [](int) { return Complex<Real>{}; });
    ++added;
  }
  copy_lines_under(stretch.high + chain_bins);
  return added;
}

/// Sweeps over the lines past the `sorted` ones. Returns whether a usual new one then passes the
/// test for a line against what is left. The test is milder if the neighbours are `sure` to be
/// lines.
template <class Team, class Real = typename Team::Real>
NKSVD_FN bool try_dense_lines(LocalFit<Team>& fit, Stretch stretch, int sorted, bool sure) {
  constexpr int sweeps = 4;
  constexpr int spoilt_bins = 6;
  // True lines reach 0.9 in the first sweep, 99 times in 100.
  constexpr Real hopeless = Real(0.22);
  constexpr Real mild = Real(0.5);  // Two peaks may have run together, which `fill_holes` mends.
  const int first = stretch.low + (stretch.open_low ? spoilt_bins : 0);
  const int end = stretch.high - (stretch.open_high ? spoilt_bins : 0);
  const auto inner = [&](int i) {
    return fit.line(sorted + i).at >= first - 0.5 && fit.line(sorted + i).at < end - 0.5 ? 1 : 0;
  };
  const auto is_new = [&](int i) { return fit.line(sorted + i).untried ? inner(i) : 0; };
  Real ratio = 0;
  Real needed = 1;
  for (int sweep = 0; sweep < sweeps && first < end; ++sweep) {
    visit_clusters(fit, sorted, fit.count, Visit::refit);
    order_lines(fit, sorted);
    const int lines = fit.team.total(fit.count - sorted, inner);
    const Real all = Real(end - first) * fit.independent;
    const Real numbers = max(all - Real(lines) * (fit.independent + Real(0.5)), all / 5);
    const Real left = mean_power(fit, first, end) * Real(end - first) / numbers;
    const Real usual = fit.team.total(fit.count - sorted, [&](int i) {
      return is_new(i) > 0 ? std::sqrt(fit.line(sorted + i).gain * fit.line(sorted + i).level) : 0;
    }) / Real(max(fit.team.total(fit.count - sorted, is_new), 1));
    const Real last = ratio;
    ratio = square(usual) / left;
    needed = sure ? mild * fit.tau : price_of_line(fit, numbers + 2);
    if (ratio > 3 * needed || ratio < hopeless * needed ||
        (sweep > 0 && ratio * ratio < needed * last))
      break;
  }
  return decide(fit, "dense", (stretch.low + stretch.high) / 2.0, ratio, needed);
}

/// Returns whether the stretch has turned out to be lines.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE bool challenge_stretch(LocalFit<Team>& fit, Stretch stretch, bool sure) {
  // Lines under two bins apart could make up any burst, and true ones last. The half bins weigh the
  // middle of the record, where the bins weigh all of it.
  const Real mean = mean_power(fit, stretch.low, stretch.high);
  const Real middle = mean_power(fit, stretch.low, stretch.high, 1);
  if (!(middle > Real(0.55) * mean && middle < Real(1.6) * mean)) return false;
  // This spares most trials of mere noise. Lines that are only partly fitted would fail it too.
  constexpr Real noisy = Real(0.22);
  if (!sure && !is_crowded(fit) && quadrature_of(fit, stretch) > noisy) return false;
  const int sorted = fit.count;
  const int first_rank = fit.team.total(
      sorted, [&](int k) { return fit.line(k).at < stretch.low - chain_bins ? 1 : 0; });
  int rank = first_rank;
  const int added =
      append_peaks(fit, stretch, release_envelopes(fit, stretch, first_rank, mean), rank);
  const bool kept = added > 0 && try_dense_lines(fit, stretch, sorted, sure);
  fit.team.each(fit.count - sorted, [&](int i) {
    fit.line(sorted + i).absent = !kept;
    fit.line(sorted + i).dense = true;
  });
  fit.team.each(kept ? 0 : rank - first_rank,
                [&](int i) { fit.line(first_rank + i).absent = false; });
  sort_lines(fit);
  return kept;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
