// Reads a whole grid of several axes.
#pragma once

#include "core/fast/local/planes/lines.hpp"
#include "core/problem/samples.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Where the caller's sample m is in a row of the data.
template <class Team>
NKSVD_FN int entry_of(const PlaneFit<Team>& fit, int m) {
  const auto on = [&](int axis) {
    return m / axis_of(fit, axis).stride % axis_of(fit, axis).length;
  };
  return on(0) * fit.space.pitch + on(1) * axis_of(fit, 2).bins() + on(2);
}

/// Gives every entry a weight, so that some can be lowered.
template <class Team>
NKSVD_FN void start_weights(PlaneFit<Team>& fit) {
  const int pitch = fit.space.pitch;
  const int rows = fit.weighting.even ? axis_of(fit, 0).length : 0;
  for (int t = 0; t < fit.snapshots() && rows > 0; ++t) {
    fit.team.each_pack(1, fit.space.stride, [&](int, int i) {
      weights(fit).store(t, i,
                         i < rows * pitch ? Team::load(fit.lookups.columns + 2 * pitch + i % pitch)
                                          : Team::splat(0));
    });
  }
  fit.weighting.even = false;
}

/// The windows take no account of missing entries, and each round makes up for most of that.
/// Returns false if too many are missing.
template <class Team, class Real = typename Team::Real>
NKSVD_FN bool measure_weighting(PlaneFit<Team>& fit) {
  constexpr Real most_missing = Real(0.05);
  const Real all = Real(fit.plan.samples);
  Real fewest = all;
  for (int t = 0; t < fit.snapshots(); ++t) {
    fewest = min(fewest, fit.team.template sum<1>(1, fit.space.extent, [&](int, int i, auto& sum) {
      sum[0] = sum[0] + weights(fit).load(t, i);
    })[0]);
  }
  const Real present = Real(fit.entries) / Real(fit.snapshots());
  fit.weighting = {false, present, present / all, square(all / fewest - 1)};
  return fewest > (1 - most_missing) * all;
}

/// Writes zeros to the data, but for the first entries of each row that are to be `filled`.
template <class Team>
NKSVD_FN void clear_data(const PlaneFit<Team>& fit, int filled) {
  const auto zero = splat<Team>(Complex<typename Team::Real>{});
  for (int t = 0; t < fit.snapshots(); ++t) {
    fit.team.each_pack(axis_of(fit, 0).length, fit.space.pitch - filled, [&](int row, int i) {
      fit.data().store(t, row * fit.space.pitch + filled + i, zero);
    });
    fit.team.each_pack(1, fit.space.stride - fit.space.extent, [&](int, int i) {
      fit.data().store(t, fit.space.extent + i, zero);
      fit.residual().store(t, fit.space.extent + i, zero);
    });
  }
}

/// For samples of the team's own precision, with none missing, whose rows need no rearranging.
template <class Team, class Real>
NKSVD_FN void copy_rows_of_samples(const PlaneFit<Team>& fit, const Source& source, Real factor) {
  const int parts = source.parts();
  const int columns = axis_of(fit, 0).stride;
  clear_data(fit, columns / Team::lanes * Team::lanes);
  const int packed =
      source.batch.sample_stride == 1 && Team::lanes > 1 ? columns / Team::lanes * Team::lanes : 0;
  const std::ptrdiff_t down = parts * source.batch.sample_stride;
  const int pitch = fit.space.pitch;
  for (int t = 0; t < fit.snapshots(); ++t) {
    const Real* const first = source.first<Real>() + t * parts * source.batch.snapshot_stride;
    const Rows<Team> data = fit.data().from(t);
    fit.team.each_pack(axis_of(fit, 0).length, packed, [=](int row, int i) {
      const Real* const own = first + std::ptrdiff_t{row * columns + i} * parts;
      const auto value = parts == 1 ? Complex<typename Team::Pack>{Team::load(own), Team::splat(0)}
                                    : Team::unzip(Team::load(own), Team::load(own + Team::lanes));
      data.store(0, row * pitch + i, value * Team::splat(factor));
    });
    fit.team.each(packed < columns ? axis_of(fit, 0).length : 0, columns - packed,
                  [=](int row, int i) {
                    const Real* const sample = first + (row * columns + packed + i) * down;
                    data.set(0, row * pitch + packed + i,
                             Complex<Real>{sample[0], parts == 2 ? sample[1] : 0} * factor);
                  });
  }
}

/// Fills `data`, and `weight` if some are missing. Returns false if the problem is for the general
/// search, which also refuses the invalid ones.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE bool load(PlaneFit<Team>& fit, const Source& source) {
  const Plan& plan = fit.plan;
  const PlaneAxis* const axis = plan.local.axis;
  const bool plain = axis[0].given == 0 && axis[1].given == 1 && axis[2].length == axis[2].bins() &&
                     is_single(source.batch.type) == (sizeof(Real) == 4);
  const bool copied = plain && !Team::on_host;  // So that they leave a GPU's slow memory once.
  if (copied) copy_rows_of_samples(fit, source, Real(1));
  const Survey survey = survey_samples(fit.team, source, copied ? fit.space.data : nullptr,
                                       2 * plan.snapshots * fit.space.stride);
  const double noise_std = noise_std_of(plan, source.batch, source.index);
  if (survey.infinite || source.errors() != nullptr ||
      (plan.noise_std >= 0 && !(noise_std >= 0 && noise_std < infinity<double>)))
    return false;
  fit.scale = survey.scale;
  if (plan.noise_std >= 0) fit.known_noise = Real(min(square(noise_std * fit.scale), 1e20));
  fit.independent = Real(plan.snapshots);
  fit.tau = plan.local.tau;
  fit.entries = plan.samples * plan.snapshots;
  fit.weighting.sum = Real(plan.samples);

  if (plain && !survey.gaps && fit.scale < 1e30 && fit.scale > 1e-30) {
    copied ? scale_rows(fit.team, fit.data(), plan.snapshots, Real(fit.scale))
           : copy_rows_of_samples(fit, source, Real(fit.scale));
    return true;
  }
  clear_data(fit, 0);
  if (survey.gaps) start_weights(fit);
  fit.entries = with_samples(source, [&](auto read) {
    return fit.team.total(axis[0].length * axis[1].length, [&, data = fit.data(),
                                                            scale = fit.scale](int run) {
      const int row = run / axis[1].length;
      const int column = run % axis[1].length;
      const int first = row * fit.space.pitch + column * axis[2].bins();
      int present = 0;
      for (int i = 0; i < axis[2].length; ++i) {
        for (int t = 0; t < plan.snapshots; ++t) {
          const Complex<double> sample =
              read(row * axis[0].stride + column * axis[1].stride + i * axis[2].stride, t) * scale;
          is_missing(sample) ? void(weights(fit).at(t, first + i) = 0)
                             : data.set(t, first + i, {Real(sample.re), Real(sample.im)});
          present += is_missing(sample) ? 0 : 1;
        }
      }
      return present;
    });
  });
  return !survey.gaps || measure_weighting(fit);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
