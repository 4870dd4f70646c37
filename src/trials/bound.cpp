// The Cramer-Rao bound of a scenario.
#include <algorithm>
#include <cmath>

#include "api/description.hpp"
#include "nksvd/analysis.hpp"
#include "nksvd/trials.hpp"

namespace nksvd {
namespace {

/// Where one trial has its samples.
Sampling sampling_of_trial(const Trials& one) {
  if (!one.positions.empty())
    return Sampling::at(std::vector<double>(one.positions.begin(), one.positions.end()));
  Sampling all = one.sampling();
  const Sampling::Description& whole = all.description();
  // A measured response cannot be thinned, so there the bound is of all the elements.
  if (one.scenario.kept == 1 || whole.calibration) return all;
  std::vector<double> kept;
  for (std::ptrdiff_t m = 0; m < whole.samples; ++m) {
    const auto position = whole.positions.begin() + m * whole.dimensions;
    if (!std::isnan(one.samples[m * one.scenario.snapshots].real()))
      kept.insert(kept.end(), position, position + whole.dimensions);
  }
  // So few identify nothing, and the trial fails.
  if (std::ssize(kept) <= std::ptrdiff_t{whole.dimensions} * (whole.dimensions + 1)) return all;
  return all.is_array() ? Sampling::array(kept, whole.dimensions)
                        : Sampling::scattered(kept, whole.dimensions);
}

BoundModel model_of_trial(const Trials& one) {
  const Scenario& scenario = one.scenario;
  const int axes = std::max(static_cast<int>(scenario.grid.size()), 1);
  BoundModel model{.decay = scenario.decay > 0,
                   .drift = scenario.drift > 0,
                   .model_error = scenario.model_error};
  for (int k = 0; k < scenario.lines; ++k) {
    for (std::size_t first = 0; first < scenario.known.size(); first += axes) {
      double apart = 0;
      for (int axis = 0; axis < axes; ++axis)
        apart += std::abs(std::remainder(
            one.truth[0][k].omega_on(axis) / (2 * std::numbers::pi) - scenario.known[first + axis],
            1));
      if (apart < 1e-12) model.known.push_back(k);
    }
  }
  return model;
}

}  // namespace

double frequency_bound(const Scenario& scenario, const Study& study) {
  constexpr double most_work = 2e7;  // About a second.
  const Scenario sized = simulate(scenario, 0, study.seed).scenario;
  if (sized.lines == 0) return NAN;
  const double work =
      static_cast<double>(sized.length) * sized.lines * (sized.lines + sized.snapshots + 8);
  const auto count = static_cast<std::ptrdiff_t>(
      std::clamp(std::min(most_work / work, static_cast<double>(study.trials)), 1.0, 100.0));
  double variance = 0;
  for (std::ptrdiff_t index = 0; index < count; ++index) {
    const Trials one = simulate(scenario, 1, study.seed, study.first + index);
    const Sampling sampling = sampling_of_trial(one);
    for (const Line& line :
         cramer_rao_bound(sampling, one.truth[0], one.noise_std, model_of_trial(one))) {
      for (int axis = 0; axis < sampling.axes(); ++axis)
        variance += std::pow(line.omega_std_on(axis), 2);
    }
  }
  return std::sqrt(variance / static_cast<double>(count * sized.lines));
}

}  // namespace nksvd
