#include <cmath>

#include "bindings.hpp"

namespace nksvd::python {
namespace {

using Omegas = Dense<double, 1>;
using Amplitudes = Dense<std::complex<double>, 2>;

std::vector<Line> lines_of(const Omegas& omega, const Amplitudes& amplitude) {
  if (amplitude.shape(0) != omega.size())
    throw nb::value_error("amplitude must have a row for each omega");
  std::vector<Line> lines;
  for (std::size_t k = 0; k < omega.size(); ++k) {
    const std::complex<double>* const row = amplitude.data() + k * amplitude.shape(1);
    lines.push_back({{omega.data()[k], 0, 0}, {row, row + amplitude.shape(1)}});
  }
  return lines;
}

nb::tuple simulate_flat(const Scenario& scenario, std::ptrdiff_t count, std::uint64_t seed,
                        std::uint64_t first) {
  Trials trials;
  std::vector<double> omega;
  std::vector<std::complex<double>> amplitude;
  {
    const nb::gil_scoped_release release;
    trials = simulate(scenario, count, seed, first);
    for (const std::vector<Line>& lines : trials.truth) {
      for (const Line& line : lines) {
        omega.push_back(line.omega);
        amplitude.insert(amplitude.end(), line.amplitude.begin(), line.amplitude.end());
      }
    }
  }
  return nb::make_tuple(to_numpy(std::move(trials.samples)), to_numpy(std::move(trials.positions)),
                        to_numpy(std::move(trials.sensing)), trials.noise_std,
                        to_numpy(std::move(omega)), to_numpy(std::move(amplitude)));
}

}  // namespace

void bind_analysis(nb::module_& module) {
  nb::class_<Scenario>(module, "Scenario")
      .def(nb::init<int, int, int, int, double, double, bool, bool>());
  module.def("simulate", simulate_flat);
  module.def("angles_deg", angles_deg);
  module.def("reconstruct", [](const Omegas& omega, const Amplitudes& amplitude,
                               const Dense<double, 1>& positions) {
    return to_numpy(reconstruct(lines_of(omega, amplitude), {positions.data(), positions.size()}));
  });
  module.def("cramer_rao_bound", [](const Sampling& sampling, const Omegas& omega,
                                    const Amplitudes& amplitude, double noise_std, bool real) {
    std::vector<double> errors;
    for (const LineEstimate& line :
         cramer_rao_bound(sampling, lines_of(omega, amplitude), noise_std, real))
      errors.insert(errors.end(), {line.omega_std, line.amplitude_std});
    return to_numpy(std::move(errors));
  });
  const auto metric = [&](const char* name, auto score) {
    module.def(name, [=](const Omegas& true_omega, const Amplitudes& true_amplitude,
                         const Omegas& omega, const Amplitudes& amplitude, std::ptrdiff_t length) {
      return score(lines_of(true_omega, true_amplitude), lines_of(omega, amplitude), length);
    });
  };
  metric("rsnr_db", rsnr_db);
  metric("frequency_error", [](const auto& truth, const auto& found, std::ptrdiff_t) {
    return frequency_error(truth, found);
  });
  metric("is_success", [](const auto& truth, const auto& found, std::ptrdiff_t) {
    return is_success(truth, found);
  });
}

}  // namespace nksvd::python
