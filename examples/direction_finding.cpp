// Two sources seen by a sparse array of eight elements, over 50 snapshots.
#include <cmath>
#include <complex>
#include <iostream>
#include <nksvd/nksvd.hpp>
#include <numbers>
#include <random>
#include <vector>

int main() {
  constexpr double spacing = 0.5;  // Wavelengths in a unit of position.
  constexpr std::ptrdiff_t snapshots = 50;
  const std::vector<double> elements{0, 1, 4, 10, 16, 18, 21, 23};

  std::mt19937 random(1);
  std::normal_distribution<double> normal;
  std::vector<nksvd::Line> sources;
  for (const double degrees : {-20.0, 12.5}) {
    nksvd::Line& source = sources.emplace_back();
    source.omega = 2 * std::numbers::pi * spacing * std::sin(degrees * std::numbers::pi / 180);
    for (int t = 0; t < snapshots; ++t)
      source.amplitude.push_back({normal(random), normal(random)});
  }
  std::vector<std::complex<double>> samples = nksvd::reconstruct(sources, elements);
  for (auto& sample : samples) sample += 0.1 * std::complex{normal(random), normal(random)};

  nksvd::Estimator<double> estimator(nksvd::Sampling::at(elements));
  const nksvd::Result result = estimator.estimate(
      nksvd::Batch::row_major(samples.data(), 1, std::ssize(elements), snapshots));
  for (const nksvd::Line& line : result.lines) {
    for (const double angle : nksvd::angles_deg(line.omega, spacing))
      std::cout << angle << " degrees\n";
  }
}
