// Screens a finished fit for signs that white noise and steady lines do not explain the data. Each
// is a cheaper form of a test of the full search, with a lower threshold, and the full search then
// decides. White noise shows one in a few problems of a hundred.
#pragma once

#include "core/fast/short/steps.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Whether the noise is too faint for frequencies and atoms that are held as plain Reals.
template <class Lanes, class Real = typename Lanes::Real>
NKSVD_FN MaskOf<Lanes> is_nearly_noiseless(const LaneFit<Lanes>& fit) {
  const auto rounding =
      max(8 * epsilon<Real> * fit.spread, ValueOf<Lanes>(Real(fit.plan.rounding)));
  return !(min(fit.energy, noise(fit) * fit.numbers()) > square(rounding * fit.samples));
}

template <class Lanes, class Value = ValueOf<Lanes>>
NKSVD_FN MaskOf<Lanes> may_have_outliers(const LaneFit<Lanes>& fit) {
  constexpr int trimmings = 3;
  constexpr float near_miss = 0.7F;
  const auto under = [&](Value level) {
    return fit.lanes.template sum<2>([=](const auto& sample, int, auto& sums) {
      const auto kept = norm(sample.residual) < level;
      sums[0] = sums[0] + select(kept, norm(sample.residual), 0);
      sums[1] = sums[1] + select(kept, sample.weight, 0);
    });
  };
  Value mean = fit.energy / fit.samples;
  NKSVD_ROLLED
  for (int pass = 0; pass < trimmings; ++pass) {
    const auto kept = under(trimming_level(mean, fit.sides()));
    mean = min(mean, untrimmed_mean(kept[0], kept[1]));
  }
  const Value rare = outlier_ratio(fit.samples, max(freedom(fit, fit.count), Value(1)));
  return under(near_miss * rare * mean)[1] < fit.samples;
}

/// Compares the levels of the last scan in bands of several widths, and looks for a slope.
template <class Lanes, class Real = typename Lanes::Real, class Value = ValueOf<Lanes>>
NKSVD_FN MaskOf<Lanes> may_be_coloured(const LaneFit<Lanes>& fit, int lines) {
  const int grid = fit.plan.first.grid;
  int bands = fit.plan.first.bands;
  const int points = grid / (fit.plan.real ? 2 * bands : bands);
  const Real width = Real(points) / grid;
  const auto middle = [=](int band) {
    return Value((band + Real(0.5)) * width - Real(0.5) / grid);
  };
  Value* const energy = fit.space.power + grid;
  Value* const share = energy + bands;  // What the notches of the lines have left of a band.
  fit.lanes.each(bands, [&](int band) {
    Value sum = 0;
    for (int g = band * points; g < (band + 1) * points; ++g) sum = sum + fit.space.power[g];
    Value notches = 0;
    const Value per_bin = 1 / fit.bin;
    NKSVD_ROLLED
    for (int k = 0; k < lines; ++k) {
      const Value inside = (width / 2 - turns_between(fit.line(k).turns, middle(band))) * per_bin;
      const Value notch = select(fit.is_dc_or_nyquist(fit.line(k).turns), Value(1), 1.5F);
      notches = notches + select(fit.has(k), notch * clamp(inside + 0.5F, Value(0), Value(1)), 0);
    }
    energy[band] = sum;
    share[band] = max(1 - notches * fit.bin / width, Value(0.1F));
  });
  const Value level = fit.lanes.total(bands, [=](int band) { return energy[band]; }) /
                          fit.lanes.total(bands, [=](int band) { return share[band]; }) +
                      tiny;
  const Value correlation = fit.lanes.total(bands, [&](int band) {
    const Value at = middle(band);
    return (energy[band] / level - share[band]) * Lanes::phasor(at - rint(at)).re;
  }) / Value(bands);
  auto coloured = is_correlated(correlation, freedom(fit, fit.count), wariness - 1);

  const Value numbers = fit.numbers() / Value(bands);
  NKSVD_ROLLED
  for (int size = 1; bands >= 2; size *= 4, bands /= 4) {
    const float alone = level_threshold(bands, wariness);
    const Value sum = fit.lanes.total(bands, [&](int block) {
      Value own = tiny;
      Value left = 0;
      for (int band = block * size; band < (block + 1) * size; ++band) {
        own = own + energy[band];
        left = left + share[band];
      }
      return block_deviance(own / (left * level), numbers * left, alone);
    });
    coloured = coloured || are_blocks_uneven(sum, bands, wariness);
  }
  return coloured;
}

/// Whether the bins of the last scan show a pattern, as a comb of lines that fills the band does.
/// Such a comb is as level as white noise; see `find_patterned_bins`.
template <class Lanes, class Real = typename Lanes::Real, class Value = ValueOf<Lanes>>
NKSVD_FN MaskOf<Lanes> may_be_comb(const LaneFit<Lanes>& fit) {
  constexpr int lags = 4;
  constexpr Real chance = 12;         // Noise exceeds it in one problem of 50.
  constexpr Real mean = Real(1) / 3;  // Of the squared contrast of two bins of noise.
  constexpr Real variance = Real(4) / 45;
  constexpr Real covariance = Real(0.021);  // Of two that share a bin.
  constexpr Real notch = Real(0.7);         // What a fitted line adds to their sum.
  const int samples = fit.plan.samples;
  const int count = (fit.plan.real ? samples / 2 : samples) - lags - 1;
  const auto power = [&](int bin) {
    return fit.space.power[(bin * fit.plan.first.grid + samples / 2) / samples] + tiny;
  };
  Value earlier[lags];
  Value sums[lags] = {};
  unrolled<lags>([&](int lag) { earlier[lag] = power(lags - lag); });
  for (int i = 0; i < count; ++i) {
    const Value own = power(lags + 1 + i);
    unrolled<lags>([&](int n) {
      const int lag = lags - 1 - n;
      sums[lag] = sums[lag] + square((own - earlier[lag]) / (own + earlier[lag]));
      earlier[lag] = lag == 0 ? own : earlier[lag - 1];
    });
  }
  // The lags share their bins, so their mean varies far more than their differences do.
  const Value common = fit.lanes.total(lags, [&](int lag) { return sums[lag]; }) / Real(lags);
  const Value apart = fit.lanes.total(lags, [&](int lag) { return square(sums[lag] - common); });
  const Value excess = common - mean * Real(count) - notch * fit.count;
  return apart / (variance - 2 * covariance) +
             square(excess) * (lags / (variance + (4 * lags - 2) * covariance)) >
         chance * Real(count);
}

/// Whether nearly all of the last scan is in the lower half of the band, and in no few lines.
template <class Lanes, class Value = ValueOf<Lanes>>
NKSVD_FN MaskOf<Lanes> is_plainly_red(const LaneFit<Lanes>& fit, Value highest_gain) {
  constexpr int low_over_high = 8;
  constexpr int few_lines = 3;
  const int quarter = fit.plan.first.grid / 4;
  const auto sum_from = [&](int first) {
    return fit.lanes.total(quarter, [&](int g) { return fit.space.power[first + g]; });
  };
  const Value low = fit.plan.real ? sum_from(0) : sum_from(0) + sum_from(3 * quarter);
  const Value high = fit.plan.real ? sum_from(quarter) : sum_from(quarter) + sum_from(2 * quarter);
  return low > low_over_high * high && few_lines * highest_gain < fit.energy;
}

/// Whether the lines may be standing in for something else: a skirt, a hump, or an unsteady line.
template <class Lanes, class Value = ValueOf<Lanes>>
NKSVD_FN MaskOf<Lanes> has_odd_lines(const LaneFit<Lanes>& fit, int lines) {
  constexpr float cluster_bins = 8;
  constexpr int clustered_lines = 4;
  constexpr int most_cancelled = 4;
  const Value needed = threshold(fit);
  const Value odd = fit.lanes.total(lines, [&](int k) {
    const LaneLine<Value>& line = fit.line(k);
    Value paired = 0;
    Value in_lobe = 0;
    Value around = 0;
    Value mimics = 0;  // Of an envelope, in a short record.
    Value doubtful = 0;
    NKSVD_ROLLED
    for (int j = 0; j < lines; ++j) {
      const Value apart =
          select(fit.has(j), turns_between(line.turns, fit.line(j).turns), 1 / tiny);
      const auto within = [&](float bins) { return select(apart < bins * fit.bin, Value(1), 0); };
      paired = paired + within(pair_bins);
      in_lobe = in_lobe + within(lobe_reach);
      mimics = mimics + select(satellite_ratio * fit.line(j).unique_energy < line.unique_energy,
                               within(lobe_reach), within(mimic_bins));
      around = around + within(cluster_bins);
      // Only the weakest line, and with it its partner, has been tried for a drop.
      const auto weaker = fit.has(j) && fit.line(j).unique_energy < line.unique_energy;
      doubtful = select(weaker, max(doubtful, 1 - within(lobe_reach)), doubtful);
    }
    const auto at_edge = MaskOf<Lanes>(fit.plan.real) && !fit.is_dc_or_nyquist(line.turns) &&
                         !(abs(line.turns - 0.25F) < 0.25F - fit.bin);
    const auto odd_one =
        at_edge || in_lobe > 2 || (paired > 1 && around > 2) ||
        (MaskOf<Lanes>(fit.plan.envelopes) &&
         (fit.plan.samples < few_samples ? mimics : in_lobe) > 1) ||
        (around >= clustered_lines && line.unique_energy < marginal_thresholds * needed) ||
        (doubtful > 0 && line.unique_energy < needed) || !(line.variance > 0);
    return select(fit.has(k) && odd_one, Value(1), 0);
  });
  return odd > 0 || fit.power > most_cancelled * fit.samples;
}

/// Those of these fits that show none of the signs. The scan must be of their residuals.
template <class Lanes, class Value = ValueOf<Lanes>>
NKSVD_CPU_STAGE MaskOf<Lanes> screen(const LaneFit<Lanes>& fit, MaskOf<Lanes> these) {
  const Plan& plan = fit.plan;
  const int lines = most_lines(fit, these);
  auto odd = has_odd_lines(fit, lines);

  odd = odd || is_nearly_noiseless(fit) || fit.count > Value(int(plan.result.lines));
  odd = odd || !has_least_lines(fit);
  if (plan.fixed_lines >= 0) odd = odd || !(fit.count == Value(plan.fixed_lines));
  if (plan.noise != Noise::white) {
    const auto outliers = may_have_outliers(fit);

    odd = odd || outliers;
  }
  const auto checked = these && (MaskOf<Lanes>(fit.blind()) || fit.count >= suspicious_lines);
  if (plan.first.bands > 0 && Lanes::any(checked)) {
    const auto coloured = may_be_coloured(fit, lines);

    odd = odd || (checked && coloured);
  }
  if constexpr (Lanes::precedes_local_search) {
    if (plan.local.bins > 0 && fit.blind()) odd = odd || may_be_comb(fit);
  }
  return these && !odd;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
