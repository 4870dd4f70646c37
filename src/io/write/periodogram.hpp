// The curves that the plot of one problem shows behind its lines.
#pragma once

#include <array>
#include <complex>
#include <span>
#include <vector>

#include "nksvd/results.hpp"
#include "nksvd/sampling.hpp"

namespace nksvd::io {

/// One problem in host memory. With a row-major sensing matrix, `positions` are those of its
/// columns.
struct Measurement {
  const Sampling& sampling;
  Batch problem;
  std::span<const double> positions;
  std::span<const std::complex<double>> sensing;
};

/// For each of some equal parts of the band, the rms amplitude that a lone line would need to give
/// it.
struct Curves {
  std::vector<double> periodogram;  ///< Its highest value, without the offset and the outliers.
  std::vector<double> floor;        ///< The residual's mean power around there.
};

/// The omega at which a line that decays or drifts has its energy.
double mean_omega(const Measurement& measurement, const Line& line);
/// Its periodogram there, over its amplitude.
double peak_share(const Measurement& measurement, const Line& line);

/// For samples on several axes: the periodogram over two of them, as an rms amplitude, in `size`
/// equal parts of each band. It is row-major, and summed over any third axis and the snapshots.
std::vector<double> measure_map(const Measurement& measurement, std::array<int, 2> axes,
                                std::array<int, 2> size);

Curves measure_curves(const Measurement& measurement, const Result& result, Band band, int columns);

}  // namespace nksvd::io
