#include <algorithm>
#include <bit>
#include <cmath>
#include <unsupported/Eigen/FFT>

#include "io/write/plots.hpp"

namespace nksvd::io {
namespace {

using std::numbers::pi;

std::complex<double> sample_at(const Batch& problem, std::ptrdiff_t m, std::ptrdiff_t t) {
  const std::ptrdiff_t at =
      (m * problem.sample_stride + t * problem.snapshot_stride) * (is_real(problem.type) ? 1 : 2);
  const auto part = [&](std::ptrdiff_t i) -> double {
    return is_single(problem.type) ? static_cast<const float*>(problem.data)[i]
                                   : static_cast<const double*>(problem.data)[i];
  };
  return {part(at), is_real(problem.type) ? 0 : part(at + 1)};
}

/// Snapshot t at each position, through the sensing matrix if there is one; and what a line of
/// amplitude 1 would sum to.
double project(const Batch& problem, std::ptrdiff_t t,
               std::span<const std::complex<double>> sensing,
               std::vector<std::complex<double>>& values) {
  double gain = 0;
  std::fill(values.begin(), values.end(), 0.0);
  for (std::ptrdiff_t m = 0; m < problem.samples; ++m) {
    const std::complex<double> sample = sample_at(problem, m, t);
    if (!std::isfinite(std::abs(sample))) continue;
    if (sensing.empty()) values[m] = sample;
    gain += sensing.empty() ? 1 : 0;
    for (std::size_t n = 0; !sensing.empty() && n < values.size(); ++n) {
      values[n] += std::conj(sensing[m * values.size() + n]) * sample;
      gain += std::norm(sensing[m * values.size() + n]);
    }
  }
  return gain;
}

}  // namespace

std::vector<double> periodogram(const Batch& problem, std::span<const double> positions,
                                std::span<const std::complex<double>> sensing, Band band,
                                int columns) {
  // Positions are rounded to the band's own lattice if they lie on it, else to a finer one.
  const auto [first, last] = std::ranges::minmax(positions);
  double step = pi / std::max(-band.low, band.high);
  const auto on_step = [&, origin = first](double p) {
    return std::abs(std::remainder(p - origin, step)) < step / 100;
  };
  if (!std::all_of(positions.begin(), positions.end(), on_step)) step /= 8;
  const double wanted =
      std::max(3 * (last - first) / step, 4 * pi * columns / (step * (band.high - band.low)));
  const auto size = static_cast<std::ptrdiff_t>(
      std::bit_ceil(static_cast<std::size_t>(std::min(wanted, 0x1p22))));

  // A picture needs no more than a few dozen snapshots.
  const std::ptrdiff_t stride = (problem.snapshots + 63) / 64;
  Eigen::FFT<double> fft;
  std::vector<std::complex<double>> values(positions.size()), padded(size), spectrum;
  std::vector<double> length(size);
  double used = 0;
  for (std::ptrdiff_t t = 0; t < problem.snapshots; t += stride) {
    const double gain = project(problem, t, sensing, values);
    if (gain == 0) continue;
    std::fill(padded.begin(), padded.end(), 0.0);
    for (std::size_t i = 0; i < values.size(); ++i)
      padded[std::llround((positions[i] - first) / step) % size] += values[i] / gain;
    fft.fwd(spectrum, padded);
    for (std::ptrdiff_t g = 0; g < size; ++g)
      length[g] = std::hypot(length[g], std::abs(spectrum[g]));
    ++used;
  }

  std::vector<double> highest(columns);
  const auto point_at = [&](int column) {
    return std::llround((band.low + (band.high - band.low) * column / columns) * step / (2 * pi) *
                        static_cast<double>(size));
  };
  for (int column = 0; column < columns && used > 0; ++column) {
    for (auto g = point_at(column); g <= point_at(column + 1); ++g) {
      highest[column] =
          std::max(highest[column],
                   length[g & (size - 1)] * (is_real(problem.type) ? 2 : 1) / std::sqrt(used));
    }
  }
  return highest;
}

}  // namespace nksvd::io
