// Finds isolated entries that are far beyond the noise, and sets them aside.
#pragma once

#include "core/fit/significance.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

template <class Team, class Real = typename Team::Real>
NKSVD_FN Real count_entries(const Fit<Team>& fit) {
  return Real(fit.problem.count) * fit.effective_snapshots() * fit.problem.fill;
}

template <class Team, class Real = typename Team::Real>
NKSVD_FN TailTest<Real> tail_test(const Fit<Team>& fit) {
  return {count_entries(fit), freedom(fit, fit.count), fit.energy, fit.real()};
}

/// Whether the residual has a heavy tail. One pass, as every problem pays for it.
template <class Team, class Real = typename Team::Real>
NKSVD_FN bool has_heavy_tail(const Fit<Team>& fit) {
  constexpr Real fewest_numbers = 4;
  if (freedom(fit, fit.count) < fewest_numbers) return false;
  const TailTest<Real> test = tail_test(fit);
  const Rows<Team> residual = fit.residual();
  const auto scale = Team::splat(test.scale);
  return test.is_heavy(
      fit.team.template sum<2>(fit.snapshots(), residual.stride, [=](int t, int i, auto& sums) {
        TailTest<Real>::add(sums, norm(residual.load(t, i)) * scale);
      }));
}

/// The mean squared entry, were the tail normal. It trims until that no longer falls.
template <class Team, class Size, class Real>
NKSVD_FN Real trimmed_mean(const Fit<Team>& fit, Real entries, Size size) {
  const int all = fit.snapshots() * fit.plan.samples;
  Real mean = fit.energy / entries;
  NKSVD_ROLLED
  for (int pass = 0; pass < most_trimmings; ++pass) {
    const Real cut = trimming_level(mean, fit.sides());
    const Real kept = entries - fit.team.total(all, [&](int i) { return size(i) > cut ? 1 : 0; });
    const Real next = untrimmed_mean(
        fit.team.total(all, [&](int i) { return size(i) > cut ? 0 : size(i); }), kept);
    if (!(next < Real(0.95) * mean)) break;
    mean = next;
  }
  return mean;
}

/// Whether, of the entries within `reach` of entry i of a row or column, `odds` are under `level`
/// for each one that is not.
template <class Size, class Real>
NKSVD_FN bool is_mostly_under(int i, int length, int reach, int odds, Real level, Size size) {
  int balance = 0;
  NKSVD_ROLLED
  for (int other = max(i - reach, 0); other <= min(i + reach, length - 1); ++other) {
    if (other != i && size(other) > 0) balance += size(other) < level ? 1 : -odds;
  }
  return balance >= 0;
}

/// Whether entry i stands alone, in that the others look like noise with a mean of at most `mean`.
/// A line that dies away, or a noisy snapshot or element, leaves large entries too, but in company.
template <class Size, class Real>
NKSVD_FN bool is_isolated(int i, int length, Real mean, int sides, Size size) {
  constexpr int near = 6;  // So a glitch may be up to five samples long.
  constexpr int far = 32;  // Enough for a median.
  return is_mostly_under(i, length, near, 2, 2 * mean, size) &&
         is_mostly_under(i, length, far, 1, Real(0.8) * mean / sides, size);
}

/// Returns whether it found any, which `source` then leaves out.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE bool set_aside_outliers(Fit<Team>& fit, Source& source) {
  const Real entries = count_entries(fit);
  const Real rare = outlier_ratio(entries, freedom(fit, fit.count));
  const int samples = fit.plan.samples;
  const int snapshots = fit.snapshots();
  const Rows<Team> residual = fit.residual();
  const auto size = [=](int i) { return norm(residual.get(i / samples, i % samples)); };
  const Real least = rare * max(trimmed_mean(fit, entries, size), rounding_floor(fit) / entries);
  const auto is_outlier = [=, sides = fit.sides()](int i) {
    if (!(size(i) > least)) return false;
    const int t = i / samples;
    const int m = i % samples;
    const Real mean = size(i) / rare;
    constexpr int many_snapshots = 8;
    return is_isolated(m, samples, mean, sides,
                       [=](int other) { return size(t * samples + other); }) &&
           (snapshots < many_snapshots || is_isolated(t, snapshots, mean, sides, [=](int other) {
              return size(other * samples + m);
            }));
  };
  const int found =
      fit.team.total(snapshots * samples, [=](int i) { return is_outlier(i) ? 1 : 0; });
  // Lines that were left out add up to spikes too, but to many.
  constexpr int entries_a_glitch = 100;
  const auto room = static_cast<int>(fit.plan.result.outliers);
  const int most = fit.limited ? min(room, 2 + snapshots * samples / entries_a_glitch) : room;
  auto& count = fit.noise.diagnosis.outlier_count;
  if (found == 0 || count + found > most) return false;

  fit.team.each(snapshots * samples,
                [=, marks = fit.space.noise.set_aside, first = count == 0](int i) {
                  marks[i] = is_outlier(i) || (!first && marks[i] != 0) ? 1 : 0;
                });
  source.set_aside = fit.space.noise.set_aside;
  count += found;
  return true;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
