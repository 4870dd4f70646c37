// Completes an opened problem for shaped lines: its further axes, or the ramps of decay and drift.
#pragma once

#include "core/model/shaped/cells.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

NKSVD_FN double epoch_site(const Plan& plan, int axis) {
  const Lattice& lattice = plan.shape.axis[axis].lattice;
  return (plan.epoch * plan.shape.heading[axis][0] - lattice.origin) / lattice.step;
}

template <class Team, class Real>
NKSVD_FN void note_axis(Model<Team>& model, int axis, const Problem<Real>& along) {
  model.extent.centre[axis] = along.centre;
  model.extent.mean[axis] = along.mean;
  model.extent.spread[axis] = along.spread;
  model.extent.epoch_ramp[axis] = along.ramp_at(epoch_site(model.plan, axis));
}

template <class Team, class Real = typename Team::Real>
NKSVD_FN void measure_further_axes(Model<Team>& model) {
  const Plan& plan = model.plan;
  NKSVD_ROLLED
  for (int axis = 1; axis < plan.shape.axes; ++axis) {
    const ProblemSpace<Real> space = model.space.problem.row(axis);
    Problem<Real> along = model.problem;
    model.team.each(space.stride - plan.samples,
                    [&](int m) { space.offset[plan.samples + m] = 0; });
    locate_samples(model.team, plan, plan.shape.axis[axis].lattice, space,
                   model.lookups.positions + std::ptrdiff_t{axis} * plan.samples, false);
    centre_positions(model.team, plan, space, along);
    note_axis(model, axis, along);
  }
}

template <class Team, class Real = typename Team::Real>
NKSVD_FN void measure_ages(Model<Team>& model) {
  const Plan& plan = model.plan;
  const auto& space = model.space.problem;
  Extent<Real>& extent = model.extent;
  const Real* const offset = space.offset;
  const int length = model.dense() ? plan.lattice.length : plan.samples;
  const auto present = [=, weight = model.dense() ? nullptr : space.weight](int m) {
    return m < length && (weight == nullptr || weight[m] > 0);
  };
  extent.origin = plan.has_epoch
                      ? Real(plan.epoch_site() - extent.centre[0])
                      : -model.team.best(length, [=](int m) { return -offset[m]; }).value;
  extent.earliest =
      -model.team.best(length, [=](int m) { return present(m) ? -offset[m] : -infinity<Real>; })
           .value;
  extent.pivot = plan.shape.decays() ? extent.earliest : 0;
  extent.epoch_ramp[0] = (extent.origin - extent.pivot) / extent.spread[0];
  extent.epoch_ramp[1] = square(extent.epoch_ramp[0]) / 2;
  model.team.each(space.signal_stride, [&, per_spread = 1 / extent.spread[0]](int m) {
    const Real arm = (offset[m] - extent.pivot) * per_spread;
    space.offset[decay_slot * space.signal_stride + m] =
        present(m) ? offset[m] - extent.earliest : 0;
    space.offset[drift_slot * space.signal_stride + m] = square(offset[m]) / 2;
    space.ramp[m] = arm;
    space.ramp[space.signal_stride + m] = square(arm) / 2;
  });

  // The windows' tables count from the plan's start, and a sensing matrix has its weights with
  // them.
  NKSVD_ROLLED
  for (int index = 1; index < plan.shape.windows; ++index) {
    const double decay = plan.shape.window[index].decay;
    const double lost = decay * (extent.earliest + extent.centre[0] - plan.shape.start);
    constexpr double vanished =
        12;  // Time constants before the first sample, after which a window is rounding.
    extent.window_weight[index] = model.dense() ? 1
                                  : lost > vanished
                                      ? 0
                                      : Real(square(envelope_scale(model, decay) * std::exp(lost)));
  }
}

template <Shaped Team>
NKSVD_STAGE void measure_extent(Model<Team>& model) {
  model.extent = {};
  if (model.problem.cause != Cause::none || model.problem.count == 0) return;
  if (model.tabulated()) {
    model.problem.spread = static_cast<typename Team::Real>(model.plan.shape.response.spread);
    for (auto& spread : model.extent.spread) spread = model.problem.spread;
    return;
  }
  note_axis(model, 0, model.problem);
  measure_further_axes(model);
  if (model.plan.shape.decays() || model.plan.shape.drifts()) measure_ages(model);
  model.extent.cells = lay_out_cells(model);
}

template <Steady Team>
NKSVD_FN void measure_extent(Model<Team>&) {}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
