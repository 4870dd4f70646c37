// Finds two lines that are half a bin apart, told nothing but the samples.
#include <complex>
#include <iostream>
#include <nksvd/nksvd.hpp>
#include <random>
#include <vector>

int main() {
  std::mt19937 random(1);
  std::normal_distribution<double> noise(0, 0.05);
  std::vector<std::complex<double>> samples(64);
  for (int n = 0; n < 64; ++n) {
    samples[n] = std::polar(1.0, 0.70 * n) + std::polar(0.5, 0.75 * n) +
                 std::complex{noise(random), noise(random)};
  }

  nksvd::Estimator<double> estimator(nksvd::Sampling::uniform(64));
  for (const nksvd::Line& line : estimator.estimate(samples).lines) {
    std::cout << "omega " << line.omega << " +- " << line.omega_std << ", amplitude "
              << std::abs(line.amplitude[0]) << '\n';
  }
}
