// From a shaped line's point to the caller's units and coordinates.
#pragma once

#include "core/model/shaped/atoms.hpp"
#include "core/model/shaped/uncertain.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// For a line that neither decays nor drifts; with a `sign` of -1, for its conjugate.
NKSVD_FN Uncertain on_callers_axes(const ShapePlan& shape, const Uncertain& line, double sign) {
  Parameters rows[most_axes];
  for (int i = 0; i < most_axes; ++i) {
    for (int axis = 0; axis < shape.axes; ++axis)
      rows[i][axis] = sign * shape.heading[axis][i] / shape.axis[axis].lattice.step;
  }
  const Parameters normal = as_parameters(shape.normal);
  return dot(normal, normal) > 0 ? line.mapped(rows).lifted(normal) : line.mapped(rows);
}

/// The way from the epoch to a site, in the caller's coordinates.
template <class Site>
NKSVD_FN Parameters from_epoch(const Plan& plan, const Site* site) {
  Parameters way = as_parameters(plan.shape.base);
  way[0] -= plan.epoch;
  for (int axis = 0; axis < plan.shape.axes; ++axis) {
    const Lattice& lattice = plan.shape.axis[axis].lattice;
    way = way +
          as_parameters(plan.shape.heading[axis]) * (lattice.origin + lattice.step * site[axis]);
  }
  return way;
}

/// Omega on the caller's axes; or omega at the origin, the decay and the drift.
template <class Team>
NKSVD_STAGE Uncertain in_callers_units(const Model<Team>& model, Uncertain line) {
  const ShapePlan& shape = model.plan.shape;
  Parameters rows[most_axes];
  if (shape.decays() || shape.drifts()) {
    const double per_step = 1 / model.plan.lattice.step;
    rows[0] = {{per_step, 0, model.extent.origin * per_step}};
    rows[decay_slot][decay_slot] = per_step;
    rows[drift_slot][drift_slot] = square(per_step);
    line = line.mapped(rows);
    if (shape.axis[0].wraps) line.mean[0] = wrap(line.mean[0] / per_step) * per_step;
    return line;
  }
  return on_callers_axes(shape, line, is_folded_away(model, line.mean) ? -1 : 1);
}

/// What turns the coefficient of the atom at a point into the amplitude that the caller is given,
/// given the line's `omega` in the caller's units.
template <class Team>
NKSVD_FN Complex<double> amplitude_factor(const Model<Team>& model, Parameters at,
                                          Parameters omega) {
  const auto& extent = model.extent;
  const ShapePlan& shape = model.plan.shape;
  if (model.tabulated())
    return {make_response(model, at, model.rows(model.space.spare_atom)) / shape.response.size, 0};
  if (shape.decays() || shape.drifts()) {
    const double turn = (at[0] + at[drift_slot] * extent.origin / 2) * extent.origin;
    return Team::precise_phasor(turn * (1 / two_pi)) *
           (envelope_scale(model, at[decay_slot]) *
            std::exp(at[decay_slot] * (extent.earliest - extent.origin)));
  }
  return Team::precise_phasor(-dot(omega, from_epoch(model.plan, extent.centre)) * (1 / two_pi));
}

/// The part of the answer that only shaped lines have.
template <class Team>
NKSVD_FN LineShape shape_of(const Model<Team>& model, const Uncertain& line) {
  LineShape shape;
  if (model.plan.shape.decays() || model.plan.shape.drifts()) {
    shape.decay = line.mean[decay_slot];
    shape.decay_std = line.deviation(decay_slot);
    shape.drift = line.mean[drift_slot];
    shape.drift_std = line.deviation(drift_slot);
    shape.origin = model.plan.lattice.origin +
                   model.plan.lattice.step * (double{model.extent.origin} + model.extent.centre[0]);
    return shape;
  }
  put_further_axes(line, shape);
  shape.origin = model.plan.epoch;
  return shape;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
