#include "nksvd/analysis.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "api/lines.hpp"

namespace nksvd {

using std::numbers::pi;

std::vector<std::complex<double>> reconstruct(std::span<const Line> lines,
                                              std::span<const double> positions) {
  const std::size_t snapshots = snapshots_of(lines);
  std::vector<std::complex<double>> signal(positions.size() * snapshots);
  for (const Line& line : lines) {
    for (std::size_t m = 0; m < positions.size(); ++m) {
      const auto atom = std::polar(1.0, line.omega * positions[m]);
      for (std::size_t t = 0; t < snapshots; ++t)
        signal[m * snapshots + t] += atom * line.amplitude[t];
    }
  }
  return signal;
}

std::vector<double> angles_deg(double omega, double spacing, double period) {
  require(spacing > 0 && std::isfinite(spacing), "spacing must be positive, not ", spacing);
  require(std::isfinite(omega), "omega must be finite");
  const double visible = 2 * pi * spacing;
  require(period > visible / 1e6, "the period is too short for this spacing");
  std::vector<double> angles;
  const auto aliases = static_cast<int>(visible / period) + 1;
  const double nearest = std::remainder(omega, period);
  for (int alias = -aliases; alias <= aliases; ++alias) {
    const double sine = (alias == 0 ? nearest : nearest + alias * period) / visible;
    if (std::abs(sine) <= 1) angles.push_back(std::asin(sine) * 180 / pi);
  }
  std::stable_sort(angles.begin(), angles.end(),
                   [](double a, double b) { return std::abs(a) < std::abs(b); });
  return angles;
}

double rsnr_db(std::span<const Line> truth, std::span<const Line> estimate, std::ptrdiff_t length) {
  require(length >= 1 && length <= limits::length, "the length must be from 1 to ", limits::length);
  require(!truth.empty(), "RSNR needs at least one true line");
  require(estimate.empty() || snapshots_of(estimate) == snapshots_of(truth),
          "the truth and the estimate differ in their snapshots");
  std::vector<double> positions(length);
  std::iota(positions.begin(), positions.end(), 0.0);
  const auto signal = reconstruct(truth, positions);
  auto rebuilt = reconstruct(estimate, positions);
  rebuilt.resize(signal.size());
  double power = 0;
  double error = 0;
  for (std::size_t i = 0; i < signal.size(); ++i) {
    power += std::norm(signal[i]);
    error += std::norm(signal[i] - rebuilt[i]);
  }
  return 10 * std::log10(power / error);
}

double frequency_error(std::span<const Line> truth, std::span<const Line> estimate) {
  double mean = 0;
  for (const Line& line : truth) {
    double nearest = std::numeric_limits<double>::infinity();
    for (const Line& found : estimate)
      nearest = std::min(nearest, std::abs(std::remainder(found.omega - line.omega, 2 * pi)));
    mean += nearest * nearest / static_cast<double>(truth.size());
  }
  return mean;
}

bool is_success(std::span<const Line> truth, std::span<const Line> estimate) {
  return truth.size() == estimate.size() && frequency_error(truth, estimate) < 1e-3;
}

}  // namespace nksvd
