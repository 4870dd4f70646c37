// The tests of whether a residual is white noise, as functions of its sums. Each asks for
// `strong_evidence`. A fast path only screens for the full search, so it gives a `caution` by which
// less evidence is enough.
#pragma once

#include "core/base/complex.hpp"
#include "core/stats/order.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The log-likelihood ratio against a power that is `ratio` times the expected one, as the mean of
/// `numbers` complex numbers. By chance it exceeds x less than exp(-x) of the time.
template <class Value>
NKSVD_FN Value deviance(Value ratio, Value numbers) {
  return numbers * (ratio - 1 - log(max(ratio, Value(1e-30F))));
}

/// The effective count of `numbers` whose expected power is known only to a relative `tolerance`.
template <class Value>
NKSVD_FN Value discounted(Value numbers, Value tolerance) {
  return numbers / (1 + numbers * tolerance * tolerance);
}

/// The deviance that one of `among` levels needs, by Bonferroni's correction.
NKSVD_FN float level_threshold(int among, float caution = 0) {
  return strong_evidence - caution + std::log(float(among));
}

/// Whether one of `among` levels, such as those of the snapshots, differs from the expected one.
template <class Value>
NKSVD_FN auto is_outlying_level(Value ratio, Value numbers, int among, float caution = 0) {
  return !(deviance(ratio, numbers) < Value(level_threshold(among, caution)));
}

/// Whether levels scatter more than chance allows. `ratio` is their chi-squared statistic over its
/// expected value, and it has 2 `numbers` degrees of freedom.
template <class Value>
NKSVD_FN auto is_overdispersed(Value ratio, Value numbers, float caution = 0) {
  return !(deviance(max(ratio, Value(1)), numbers) < Value(strong_evidence - 2 - caution));
}

/// What a block of a spectrum adds to the sum for `are_blocks_uneven`. One whose deviance is over
/// the `level_threshold` decides that test by itself.
template <class Value>
NKSVD_FN Value block_deviance(Value ratio, Value numbers, float threshold) {
  const Value own = deviance(ratio, numbers);
  return select(own < Value(threshold), own, Value(1e18F));
}

/// Bartlett's test of equal levels. By chance each block but one adds a half to the sum.
template <class Value>
NKSVD_FN auto are_blocks_uneven(Value deviances, int blocks, float caution = 0) {
  const auto expected = Value(float(blocks - 1) / 2);
  return is_overdispersed(deviances / expected, expected, caution);
}

/// Whether adjacent samples are correlated, as they are where the floor slopes.
template <class Value>
NKSVD_FN auto is_correlated(Value correlation, Value numbers, float caution = 0) {
  return numbers * correlation * correlation > Value(strong_evidence - 3 - caution);
}

/// Whether the noise repeats across the snapshots, as calibration error does. `ratio` is its power
/// along a line's waveform over its mean power, and the residual has `left` degrees of freedom.
template <class Value>
NKSVD_FN auto is_repeating(Value ratio, Value snapshots, Value left) {
  const Value others = snapshots - 1;
  const Value numbers = discounted(left / snapshots, Value(repeating_tolerance));
  const Value evidence =
      deviance(ratio, numbers) + deviance((snapshots - ratio) / others, numbers * others);
  return ratio > 1 && evidence > Value(strong_evidence - 2);
}

/// An outlier's least squared size among `entries`, over the mean square of the others.
template <class Value>
NKSVD_FN Value outlier_ratio(Value entries, Value left) {
  return entries * expm1((log(entries) + strong_evidence) / left);
}

/// The same over the mean square of all, which the outlier raises.
template <class Value>
NKSVD_FN Value outlier_ratio_to_all(Value entries, Value left) {
  const Value rare = outlier_ratio(entries, left);
  return rare / (1 + rare / entries);
}

inline constexpr int most_trimmings = 12;

/// A robust mean square leaves out the entries over this level. Real samples have 2 `sides`.
template <class Value, class Sides>
NKSVD_FN Value trimming_level(Value mean, Sides sides) {
  return 4 * sides * mean;
}

/// How many of some values are above 0 and under a ceiling, and their sum.
template <class Team, class Real>
NKSVD_FN Sums<Real, 2> count_under(const Team& team, const Real* values, int count, Real ceiling) {
  return team.template sum<2>(1, count, [=](int, int i, auto& sums) {
    const auto zero = Team::splat(0);
    const auto own = Team::first_of(Team::load(values + i), count - i);
    const auto kept = Team::where_greater(Team::splat(ceiling), own, own, zero);
    add(sums, 0, {Team::where_greater(kept, zero, Team::splat(1), zero), kept});
  });
}

/// The mean square of normal noise, from the sum of the `kept` entries under that level.
template <class Value>
NKSVD_FN Value untrimmed_mean(Value sum, Value kept) {
  constexpr float kept_share = 0.93F;
  return sum / (kept * kept_share + Value(1e-18F));
}

/// A one-pass test for a heavy tail, from two moments of the squared entries. The eighth shows a
/// lone outlier, and the second (the kurtosis) shows many.
template <class Real>
struct TailTest {
  Real scale;        ///< 1 over the least squared size of an outlier.
  Real most_second;  ///< The limits of the two moments, in those units.
  Real most_eighth;

  TailTest() = default;
  NKSVD_FN TailTest(Real entries, Real left, Real energy, bool real) {
    const Real largest = outlier_ratio_to_all(entries, left);
    const Real normal_second = real ? 3 : 2;
    const Real normal_eighth = real ? 2027025 : 40320;  // 15!! and 8!
    scale = entries / (energy * largest);
    most_second = Real(1.5) * normal_second * entries / square(largest);
    most_eighth = 1 + Real(0.9) * normal_eighth * entries * square(square(square(1 / largest)));
  }

  /// Takes a squared entry times the scale.
  template <class Value>
  static NKSVD_FN void add(Sums<Value, 2>& moments, Value scaled) {
    moments[0] = moments[0] + square(scaled);
    moments[1] = moments[1] + square(square(square(scaled)));
  }

  NKSVD_FN bool is_heavy(Sums<Real, 2> moments) const {
    return moments[1] > most_eighth || moments[0] > most_second;
  }
};

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
