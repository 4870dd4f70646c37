// The part of the local search's answer that is not its lines.
#pragma once

#include "core/fast/local/state.hpp"
#include "core/report/output.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The residual's energy under the caller's weights alone, and without the outliers.
template <class Team, class Space, class Real>
NKSVD_FN Real reported_energy(const FitIn<Team, Space>& fit, const Source& source,
                              Rows<Team> residual, Real weighted) {
  const auto& noise = fit.diagnosis.noise;
  if (!noise.has(NoiseTrait::uneven_samples) && !noise.has(NoiseTrait::uneven_snapshots))
    return weighted;
  const Real* const given = source.errors() == nullptr ? nullptr : fit.space.given_weight;
  return fit.team.template sum<1>(fit.snapshots(), fit.space.extent, [&](int t, int i, auto& sum) {
    const auto zero = Team::splat(0);
    auto weight = Team::splat(Real(norm(without_gain(fit, Complex<Real>{1, 0}, t))));
    if (given != nullptr) weight = weight * Team::load(given + i);
    if (!fit.weighting.even)
      weight = Team::where_greater(weights(fit).load(t, i), zero, weight, zero);
    sum[0] = sum[0] + norm(residual.load(t, i)) * weight;
  })[0];
}

/// After `Output::close`: the entries that have no weight, though they are there.
template <class Team, class Space>
NKSVD_FN void list_outliers(const FitIn<Team, Space>& fit, const Source& source,
                            const Output& output) {
  with_samples(source, [&](auto read) {
    for (int t = 0, listed = 0; t < fit.snapshots(); ++t) {
      fit.team.visit(
          fit.plan.samples,
          [&, weight = weights(fit).row(t)](int m) {
            return weight[entry_of(fit, m)] == 0 && !is_missing(read(m, t));
          },
          [&](int m) {
            fit.team.once([&] { output.put_outlier(listed, {m, t}); });
            ++listed;
          });
    }
  });
}

/// Writes the summary for so many `lines`, from the `reported_energy`, and lists the outliers.
template <class Team, class Space, class Real>
NKSVD_FN void close_answer(FitIn<Team, Space>& fit, const Source& source, const Output& output,
                           int lines, Real energy) {
  const Plan& plan = fit.plan;
  const Real numbers = freedom(fit) * fit.sides();
  Diagnosis& diagnosis = fit.diagnosis;
  diagnosis.noise.set(NoiseTrait::coloured, !fit.floor.white);
  diagnosis.noise.set(NoiseTrait::outliers, diagnosis.outlier_count > 0);
  const Status status = fit.stopped   ? Status::work_limit
                        : fit.limited ? Status::line_limit
                        : fit.settled ? Status::ok
                                      : Status::not_converged;
  const double unscale = 1 / (fit.scale * fit.unit_weight);
  const double noise_std =
      plan.noise_std >= 0
          ? noise_std_of(plan, source.batch, source.index)
          : std::sqrt(energy / numbers * fit.independent / fit.snapshots()) * unscale;
  fit.team.once([&] {
    output.close(plan,
                 {status, Cause::none, lines, fit.steps, noise_std, std::sqrt(energy) * unscale},
                 diagnosis);
  });
  if (diagnosis.outlier_count > 0) list_outliers(fit, source, output);
}

/// The mean factor by which the snapshots' powers rise when their gains are taken off again.
template <class Team, class Space, class Real = typename Team::Real>
NKSVD_FN Real mean_loudness(const FitIn<Team, Space>& fit) {
  return fit.team.total(fit.snapshots(), [&](int t) {
    return Real(norm(without_gain(fit, Complex<Real>{1, 0}, t)));
  }) / fit.snapshots();
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
