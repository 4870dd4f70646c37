// Puts a sampling's arrays in the units of its plan.
#include <algorithm>
#include <cmath>
#include <iterator>

#include "plan/array_path.hpp"
#include "plan/local_path.hpp"
#include "plan/make_plan.hpp"
#include "plan/short_path.hpp"
#include "sampling/array.hpp"
#include "sampling/description.hpp"

namespace nksvd {
namespace {

double in_steps(const core::Lattice& lattice, double position) {
  const double steps = (position - lattice.origin) / lattice.step;
  return lattice.exact ? std::rint(steps) : steps;
}

/// A row for each of the plan's axes.
std::vector<double> positions_of(const Sampling::Description& sampling, const core::Plan& plan) {
  std::vector<double> positions;
  if (sampling.has_one_axis()) {
    for (const double position : sampling.positions)
      positions.push_back(in_steps(plan.lattice, position));
    return positions;
  }
  for (int axis = 0; axis < plan.shape.axes; ++axis) {
    const double* const heading = plan.shape.heading[axis];
    const auto given = std::ranges::find(plan.shape.heading[axis], 1.0) - heading;
    for (std::ptrdiff_t m = 0; m < plan.samples; ++m) {
      const double position = sampling.array
                                  ? sampling.array->elements()[m][axis] * ArrayGeometry::step
                                  : sampling.positions[m * sampling.dimensions + given];
      positions.push_back(in_steps(plan.shape.axis[axis].lattice, position));
    }
  }
  return positions;
}

/// Whether sample m is at site m, for every site.
bool is_consecutive(const core::Plan& plan, const std::vector<double>& positions) {
  if (positions.empty() || plan.samples != plan.sites) return false;
  std::vector<double> sites(plan.samples);
  for (int axis = 0; axis < std::max(plan.shape.axes, 1); ++axis) {
    const core::Lattice& lattice = plan.shaped() ? plan.shape.axis[axis].lattice : plan.lattice;
    if (!lattice.exact) return false;
    for (std::ptrdiff_t m = 0; m < plan.samples; ++m)
      sites[m] = sites[m] * lattice.length + positions[std::ptrdiff_t{axis} * plan.samples + m];
  }
  return !plan.repeats && std::ranges::is_sorted(sites);
}

}  // namespace

HostPlan make_host_plan(const Sampling& sampling, const core::Plan& plan) {
  const Sampling::Description& description = sampling.description();
  HostPlan host_plan{plan, positions_of(description, plan), description.matrix, {}};
  host_plan.plan.consecutive = is_consecutive(plan, host_plan.positions);
  host_plan.plan.local = plan_local_search(host_plan.plan);
  host_plan.plan.aliasing = find_aliasing(host_plan);
  if (host_plan.plan.aliasing == core::Aliasing::some) host_plan.plan.first = {};
  plan_covariance(host_plan, description);
  for (int g = 0; g < plan.shape.directions; ++g) {
    const auto& direction = description.array->directions()[g].value;
    host_plan.directions.insert(host_plan.directions.end(), std::begin(direction),
                                std::end(direction));
    if (description.calibration)
      std::ranges::copy(description.array->atom(description.array->directions()[g]),
                        std::back_inserter(host_plan.steering));
  }
  if (description.calibration) {
    host_plan.response = description.calibration->rows();
    host_plan.knots = description.calibration->knots();
  }
  for (auto& entry : host_plan.sensing) entry /= plan.sensing_gain;
  for (std::ptrdiff_t m = 0; plan.dense && m < plan.samples; ++m) {
    double reach = 0;
    for (int n = 0; n < plan.lattice.length; ++n)
      reach += std::abs(host_plan.sensing[m * plan.lattice.length + n]);
    host_plan.plan.paper.largest_atom += reach * reach;
  }
  return host_plan;
}

}  // namespace nksvd
