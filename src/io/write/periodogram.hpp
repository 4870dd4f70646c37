// The curves that the plot of one problem shows behind its lines.
#pragma once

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

Curves measure_curves(const Measurement& measurement, const Result& result, Band band, int columns);

}  // namespace nksvd::io
