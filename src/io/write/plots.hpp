#pragma once

#include <string>

#include "io/write/periodogram.hpp"
#include "io/write/writer.hpp"

namespace nksvd::io {

/// An SVG of the lines over the periodogram and the noise floor.
std::string plot_spectrum(const Context& context, const Measurement& measurement,
                          const Result& result);

/// Writes an SVG of frequency against time, or against problem.
std::unique_ptr<Writer> make_track_plotter(Output& output, const Context& context);

}  // namespace nksvd::io
