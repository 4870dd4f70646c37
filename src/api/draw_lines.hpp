// The true lines of a simulated trial.
#pragma once

#include <cmath>
#include <numbers>
#include <random>

#include "nksvd/simulate.hpp"

namespace nksvd {

/// The standard fixes the engine's output but not its distributions', so these are spelled out.
class Random {
 public:
  Random(std::uint64_t seed, std::uint64_t stream)
      : engine_(std::mt19937_64(seed)() ^ (stream * 0x9e3779b97f4a7c15)) {}

  double uniform() { return static_cast<double>(engine_() >> 11) * 0x1p-53; }
  std::complex<double> phase() { return std::polar(1.0, 2 * std::numbers::pi * uniform()); }
  /// Circular, with E|z|^2 = 1.
  std::complex<double> complex_normal() {
    const double size = std::sqrt(-std::log1p(-uniform()));
    return size * phase();
  }
  std::complex<double> gain() {
    const double size = 10 + std::sqrt(6.0) * complex_normal().real();
    return size * phase();
  }

 private:
  std::mt19937_64 engine_;
};

/// `sampling` is that of the scenario.
std::vector<Line> draw_lines(const Scenario& scenario, const Sampling& sampling, Random& random);

}  // namespace nksvd
