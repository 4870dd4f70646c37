// The warnings that a finished fit gives cause for. Nothing in the search reads them.
#pragma once

#include "core/search/find_lines.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void warn_of_lines(Fit<Team>& fit) {
  constexpr Real satellite_errors = 10;
  auto& warnings = fit.noise.diagnosis.warnings;
  const int unsteady = fit.team.total(
      fit.count, [&](int k) { return is_unsteady(fit, k) && is_reported(fit, k) ? 1 : 0; });
  const bool impure =
      fit.noise.impure.any() || unsteady > 0 || has_satellites(fit, satellite_errors);
  warnings.set(Warning::unsteady, impure && !wants_a_channel(fit));
  if (!fit.plan.whole_circle || fit.plan.widened)
    warnings.set(Warning::band_edge, fit.team.total(fit.count, [&](int k) {
      const Point<Team> at = fit.line(k).at;
      const double reach = fit.bin() / 2;  // One that is no farther outside may well be inside.
      const bool just_outside =
          !fit.is_dc_or_nyquist(at) && (fit.plan.reports(centre_omega(fit, at) - reach) ||
                                        fit.plan.reports(centre_omega(fit, at) + reach));
      return !fit.is_held(k) && (is_reported(fit, k) ? is_at_band_edge(fit, at) : just_outside) ? 1
                                                                                                : 0;
    }) > 0);
  if (fit.axes() == 1 && !is_array(fit) &&
      (fit.alias_height > 0 || fit.noise.is(NoiseTrait::coloured)) && has_aliases(fit) &&
      !is_out_of_work(fit))
    warnings.set(Warning::aliased, has_rival_alias(fit));
  const bool by_evidence =
      is_blind(fit) && fit.count > fit.held() + 1 && fit.noise.diagnosis.noise.empty();
  if (by_evidence && is_crowded(fit, fit.count) && evidence_cost(fit) > -convincing_evidence / 2)
    warnings.set(Warning::crowded);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
