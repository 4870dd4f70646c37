// What a fit believes of its noise.
#pragma once

#include "core/config.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

template <class Real>
struct NoiseModel {
  Real known;     ///< The power, as in order.hpp. Negative when unknown.
  Real tau;       ///< The threshold of the test for a line.
  int snapshots;  ///< How many the test counts as independent.
  /// The floor at the quietest line over its mean. Lines converge to a part of their own errors.
  Real quiet = 1;
  int next_review = 0;   ///< At so many lines, a search that assumes white noise checks that.
  bool doubted = false;  ///< It did, and gave up.
  Diagnosis diagnosis = {};

  NKSVD_FN bool is(NoiseTrait trait) const { return diagnosis.noise.has(trait); }
};

/// Minus the log-likelihood ratio of a mean power that is `ratio` times what was expected, over so
/// many complex numbers. By chance it exceeds x about exp(-x) of the time.
template <class Real>
NKSVD_FN Real deviance(Real ratio, Real numbers) {
  return numbers * (ratio - 1 - std::log(max(ratio, Real(1e-30))));
}

/// White noise is given up at this deviance, which it shows in one problem of 10,000. Lower would
/// cost data that fit the model their speed, and some of their weakest lines.
inline constexpr float strong_evidence = 9;

/// Of so many numbers, how many count when a power is only predicted to within `tolerance`.
template <class Real>
NKSVD_FN Real discounted(Real numbers, Real tolerance) {
  return numbers / (1 + numbers * tolerance * tolerance);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
