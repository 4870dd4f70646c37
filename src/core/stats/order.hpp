// How many lines there are: the F test, its threshold tau, and the Bayesian evidence. Every solver
// supplies its own sums to these. docs/algorithm.md derives them.
//
// Sizes are counted in complex numbers, of which a real sample is a half. A `Value` is one number,
// or one for each of several problems that are solved in step.
#pragma once

#include "core/stats/effort.hpp"
#include "core/stats/thresholds.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

using std::expm1;
using std::log;
using std::log1p;
using std::sqrt;

/// Solves Rice's formula for tau, the height in noise powers that the scan of white noise exceeds
/// somewhere with probability exp(log_false_alarm). `places` is the searched volume in Rice's
/// units, and a line has `parameters` unknowns besides its amplitudes. Stirling's formula gives (T
/// - 1)!.
template <class Real>
NKSVD_FN Real rice_tau(double log_false_alarm, Real places, int parameters, Real snapshots) {
  const Real stirling = Real(0.919) + 1 / (12 * snapshots);
  const Real further = Real(parameters - 1) / 2;
  const Real rarity =
      max(std::log(places) + further * std::log(snapshots) - Real(log_false_alarm) - stirling,
          Real(0.1));
  const Real power = snapshots - Real(0.5) + further;
  Real tau = snapshots + further + rarity + std::sqrt(2 * rarity * snapshots);
  NKSVD_ROLLED
  for (int step = 0; step < 4; ++step) {
    const Real excess = power * std::log(tau / snapshots) - (tau - snapshots) + rarity;
    tau += excess / (1 - power / tau);
  }
  return tau;
}

/// The plan's tau, corrected for positions of another spread. The log of the false-alarm rate is
/// nearly linear in tau, and rises with the log of the spread.
template <class Real, class Value>
NKSVD_FN Value tau_at(const Plan& plan, Value spread) {
  const auto tau = static_cast<Real>(plan.tau);
  const Real slope = max(1 - (plan.snapshots - Real(0.5)) / tau, 1 / std::sqrt(tau));
  return tau + max(log(spread / static_cast<Real>(plan.nominal_spread)), Value(-1)) / slope;
}

/// The residual's degrees of freedom: numbers - lines (snapshots + parameters / 2).
template <class Value>
NKSVD_FN Value freedom_left(Value numbers, Value lines, Value snapshots, Value parameters) {
  return max(numbers - lines * (snapshots + parameters * Value(0.5)), Value(0.25));
}

/// The F test, for unknown noise: the least gain of a line, over the energy of a residual that has
/// `left` degrees of freedom. It tends to tau / left as they grow.
template <class Value>
NKSVD_FN Value critical_ratio(Value tau, Value snapshots, Value left) {
  // For noise alone, log(1 + gain / energy) has about this mean.
  const Value of_noise = log1p(snapshots / max(left - Value(0.5), Value(0.1)));
  return expm1(min(tau * of_noise / snapshots, Value(40)));
}

/// The same for the last line of a fit. The test has little power where few numbers are left, so
/// where `credited` is 1, as it is for every line but the first, it counts a few more.
template <class Value>
NKSVD_FN Value line_ratio(Value tau, Value snapshots, Value left, Value credited) {
  constexpr int most_credit = 3;
  return critical_ratio(tau, snapshots, left + credited * min(left / 4, Value(most_credit)));
}

/// Turns such a ratio into a share of the energy before the line is fitted, as a scan needs.
template <class Value>
NKSVD_FN Value share_before(Value ratio) {
  return ratio / (1 + ratio);
}

/// The Occam factor of line number `rank`, from 1, in log likelihood. The ranks of all the lines
/// make up a factorial, because lines have no order.
template <class Value>
NKSVD_FN Value line_price(Value snr, Value rank, Value places, Value snapshots, Value parameters) {
  const Value half = parameters * Value(0.5);
  return (snapshots + half) * log(max(snr, Value(1))) + log(places / rank) + half;
}

/// Minus the log of the Bayes factor of a fit against noise alone. `noise_share` is the fit's noise
/// power over the mean power of the data, and `prices` the sum of `line_price` over its lines.
template <class Value>
NKSVD_FN Value evidence_cost(Value numbers, Value noise_share, Value prices) {
  return numbers * log(noise_share) + prices;
}

/// The log likelihood that further real parameters must gain: n / 2, which noise gives them on
/// average, and 2 sqrt(n) more.
template <class Value>
NKSVD_FN Value parameter_price(Value parameters) {
  return parameters / 2 + 2 * std::sqrt(parameters);
}

/// Whether a residual could consist of `further_lines` equal lines, of which none passes the test.
template <class Value>
NKSVD_FN auto could_hide(Value left, Value tau, Value further_lines) {
  return 2 * left < tau * further_lines;
}

/// Whether a residual that is this share of the data could be lines. With fewer samples than tau,
/// they would pass for noise however many snapshots there are.
template <class Value>
NKSVD_FN auto could_pass_for_noise(Value samples, Value tau, Value share) {
  return samples < tau && 4 * share > 1;
}

/// The noise power that a relative `error` of the atoms adds: error^2 times the signal's power.
template <class Value>
NKSVD_FN Value model_noise(Value error, Value power, Value known_noise) {
  return error * error * max(power - known_noise, Value(0));
}

/// A high but ordinary energy for `left` numbers of unit noise.
template <class Value>
NKSVD_FN Value usual_residual(Value left, Value tau) {
  constexpr float deviations = 2.5F;
  return left + min(sqrt(left) * Value(deviations), 2 * tau);
}

/// A line that is fitted to noise costs about 2.4 of evidence. Where the lines of a crowded fit
/// each cost less than this, a wider search is likely to pay.
template <class Value>
NKSVD_FN Value promising_cost(Value samples) {
  return min(1.1F + 19 / samples, Value(2.1F));
}

/// A fit is crowded from this many lines on, as they take up most of what the samples identify.
NKSVD_SHARED_FN constexpr int crowded_lines(int samples, int sides) {
  return (samples - 1) / (3 * sides) + 1;
}

/// The share of a line at `bins` from DC that the terms of a trend could stand in for.
template <class Real>
NKSVD_FN Real share_in_trend(int degree, Real bins) {
  const Real reach = square(Real(degree + 1) / (Real(pi) * max(bins, Real(0.1))));
  return 1 - std::sqrt(1 - min(reach, Real(1)));
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
