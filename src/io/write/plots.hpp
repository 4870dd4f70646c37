#pragma once

#include <complex>
#include <span>
#include <string>
#include <vector>

#include "io/write/writer.hpp"

namespace nksvd::io {

/// The periodogram of a problem in host memory, as the rms amplitude that a lone line would need
/// to give it: the highest value in each of `columns` equal parts of the band. With a row-major
/// sensing matrix, `positions` are those of its columns.
std::vector<double> periodogram(const Batch& problem, std::span<const double> positions,
                                std::span<const std::complex<double>> sensing, Band band,
                                int columns);

/// An SVG of the lines over that periodogram.
std::string plot_spectrum(const Context& context, const Result& result,
                          std::span<const double> periodogram);

/// Writes an SVG of frequency against time, or against problem.
std::unique_ptr<Writer> make_track_plotter(Output& output, const Context& context);

}  // namespace nksvd::io
