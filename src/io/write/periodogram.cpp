#include "io/write/periodogram.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <iterator>
#include <numeric>
#include <unsupported/Eigen/FFT>

#include "nksvd/analysis.hpp"

namespace nksvd::io {
namespace {

using std::numbers::pi;
using Samples = std::vector<std::complex<double>>;

/// The samples less some lines, with the outliers missing.
Samples without(const Measurement& measurement, std::span<const Line> lines, const Result& result) {
  Samples samples = residual(measurement.sampling, measurement.problem, lines);
  for (const Outlier& outlier : result.outliers)
    samples[outlier.sample * measurement.problem.snapshots + outlier.snapshot] = NAN;
  return samples;
}

/// Snapshot t at each position, weighted, and through the sensing matrix if there is one; and what
/// a line of amplitude 1 would sum to.
double project(const Measurement& measurement, const Samples& samples, std::ptrdiff_t t,
               Samples& values) {
  const Batch& problem = measurement.problem;
  const auto sensing = measurement.sensing;
  double gain = 0;
  std::fill(values.begin(), values.end(), 0.0);
  for (std::ptrdiff_t m = 0; m < problem.samples; ++m) {
    const double weight = problem.errors == nullptr ? 1 : std::pow(problem.errors[m], -2);
    const std::complex<double> sample = samples[m * problem.snapshots + t] * weight;
    if (!std::isfinite(std::abs(sample))) continue;
    if (sensing.empty()) values[m] = sample;
    gain += sensing.empty() ? weight : 0;
    for (std::size_t n = 0; !sensing.empty() && n < values.size(); ++n) {
      values[n] += std::conj(sensing[m * values.size() + n]) * sample;
      gain += weight * std::norm(sensing[m * values.size() + n]);
    }
  }
  return gain;
}

/// The highest and the rms value of a periodogram in each column.
struct Columns {
  std::vector<double> highest, rms;
};

Columns periodogram(const Measurement& measurement, const Samples& samples, Band band,
                    int columns) {
  // Positions are rounded to the band's own lattice if they lie on it, else to a finer one.
  const auto positions = measurement.positions;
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
  const std::ptrdiff_t snapshots = measurement.problem.snapshots;
  Eigen::FFT<double> fft;
  Samples values(positions.size()), padded(size), spectrum;
  std::vector<double> length(size);
  double used = 0;
  for (std::ptrdiff_t t = 0; t < snapshots; t += (snapshots + 63) / 64) {
    const double gain = project(measurement, samples, t, values);
    if (gain == 0) continue;
    std::fill(padded.begin(), padded.end(), 0.0);
    for (std::size_t i = 0; i < values.size(); ++i)
      padded[std::llround((positions[i] - first) / step) % size] += values[i] / gain;
    fft.fwd(spectrum, padded);
    for (std::ptrdiff_t g = 0; g < size; ++g)
      length[g] = std::hypot(length[g], std::abs(spectrum[g]));
    ++used;
  }

  Columns found{std::vector<double>(columns), std::vector<double>(columns)};
  const auto point_at = [&](int column) {
    return std::llround((band.low + (band.high - band.low) * column / columns) * step / (2 * pi) *
                        static_cast<double>(size));
  };
  for (int column = 0; column < columns && used > 0; ++column) {
    for (auto g = point_at(column); g <= point_at(column + 1); ++g) {
      const double value =
          length[g & (size - 1)] * (is_real(measurement.problem.type) ? 2 : 1) / std::sqrt(used);
      found.highest[column] = std::max(found.highest[column], value);
      found.rms[column] = std::hypot(found.rms[column], value);
    }
    found.rms[column] /= std::sqrt(point_at(column + 1) - point_at(column) + 1);
  }
  return found;
}

/// The rms over so many columns on either side.
std::vector<double> smoothed(const std::vector<double>& values, int reach) {
  std::vector<double> smooth;
  for (auto at = values.begin(); at != values.end(); ++at) {
    const auto first = std::ranges::prev(at, reach, values.begin());
    const auto last = std::ranges::next(at, reach + 1, values.end());
    const double length =
        std::accumulate(first, last, 0.0, [](double a, double b) { return std::hypot(a, b); });
    smooth.push_back(length / std::sqrt(last - first));
  }
  return smooth;
}

}  // namespace

Curves measure_curves(const Measurement& measurement, const Result& result, Band band,
                      int columns) {
  constexpr int floor_bins = 6;
  const auto [first, last] = std::ranges::minmax(measurement.positions);
  const double bin = 2 * pi / (last - first);
  std::vector<Line> offset;
  std::ranges::copy_if(result.lines, std::back_inserter(offset),
                       [&](const Line& line) { return std::abs(line.omega) < bin / 4; });

  // Gaps leave fewer independent values in the band than it has bins.
  const double width = band.high - band.low;
  const double numbers = std::min(width / bin, static_cast<double>(measurement.problem.samples));
  const int reach = result.noise.has(NoiseTrait::coloured)
                        ? static_cast<int>(columns * floor_bins / std::max(numbers, 1.0))
                        : columns;
  return {
      periodogram(measurement, without(measurement, offset, result), band, columns).highest,
      smoothed(
          periodogram(measurement, without(measurement, result.lines, result), band, columns).rms,
          reach)};
}

}  // namespace nksvd::io
