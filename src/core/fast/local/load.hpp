// Reads a problem for the local search.
#pragma once

#include "core/fast/local/gaps.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Where the caller's sample m is in a row of the data.
template <class Team>
NKSVD_FN int entry_of(const LocalFit<Team>& /*fit*/, int m) {
  return m;
}

/// Gives every entry a weight, so that some can be lowered.
template <class Team>
NKSVD_FN void start_weights(LocalFit<Team>& fit) {
  fit.team.each_pack(fit.weighting.even ? fit.snapshots() : 0, fit.space.stride,
                     [weight = weights(fit), samples = fit.plan.samples](int t, int i) {
                       weight.store(t, i, Team::first_of(Team::splat(1), samples - i));
                     });
  fit.weighting.even = false;
}

/// Fills `given_weight` from the caller's errors. Returns false unless they are positive.
template <class Team, class Real = typename Team::Real>
NKSVD_FN bool weigh_by_errors(LocalFit<Team>& fit, const double* errors) {
  const int samples = fit.plan.samples;
  const double least = -fit.team.best(samples, [=](int m) { return -errors[m]; }).value;
  fit.unit_weight = least;
  fit.team.each(fit.space.stride, [=, given = fit.space.given_weight](int m) {
    given[m] = m < samples && errors[m] < infinity<double> ? Real(square(least / errors[m])) : 0;
  });
  return least > 0 && least < infinity<double>;
}

/// Fills `data`, and `weight` if they differ. Returns false if the problem is for the general
/// search, which also refuses the invalid ones.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE bool load(LocalFit<Team>& fit, const Source& source) {
  const Plan& plan = fit.plan;
  const double* const errors = source.errors();
  const bool plain = errors == nullptr && is_single(source.batch.type) == (sizeof(Real) == 4);
  const bool copied = plain && !Team::on_host;  // So that they leave a GPU's slow memory once.
  if (copied) copy_samples(fit.team, source, Real(1), fit.data());
  const Survey survey = survey_samples(fit.team, source, copied ? fit.space.data : nullptr,
                                       2 * plan.snapshots * fit.space.stride);
  const double noise_std = noise_std_of(plan, source.batch, source.index);
  if (survey.infinite || (errors != nullptr && !weigh_by_errors(fit, errors)) ||
      (plan.noise_std >= 0 && !(noise_std >= 0 && noise_std < infinity<double>)))
    return false;
  fit.scale = survey.scale;
  if (plan.noise_std >= 0)
    fit.known_noise = Real(min(square(noise_std * fit.scale * fit.unit_weight), 1e20));
  fit.independent = Real(plan.snapshots);
  fit.tau = Real(plan.tau);
  fit.entries = plan.samples * plan.snapshots;
  fit.weighting.sum = Real(plan.samples);
  forget_verdicts(fit);

  const bool even = !survey.gaps && errors == nullptr;
  if (even && plain && fit.scale < 1e30 && fit.scale > 1e-30) {
    copied ? scale_rows(fit.team, fit.data(), plan.snapshots, Real(fit.scale))
           : copy_samples(fit.team, source, Real(fit.scale), fit.data());
    return true;
  }
  const Real* const given = errors == nullptr ? nullptr : fit.space.given_weight;
  fit.entries = 0;
  for (int t = 0; t < plan.snapshots; ++t) {
    fit.entries += with_samples(source, [&](auto read) {
      return fit.team.total(fit.space.stride, [=, data = fit.data(), weight = weights(fit),
                                               scale = fit.scale, samples = plan.samples](int m) {
        const Complex<double> sample =
            m < samples ? read(m, t) * scale : Complex<double>{not_a_number, 0};
        const bool here = !is_missing(sample);
        data.set(t, m, here ? Complex<Real>{Real(sample.re), Real(sample.im)} : Complex<Real>{});
        if (!even) weight.at(t, m) = !here ? 0 : given == nullptr ? 1 : given[m];
        return here ? 1 : 0;
      });
    });
  }
  return even || measure_weighting(fit);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
