// Pictures of lines on several axes, and of directions.
#pragma once

#include <string>

#include "io/write/periodogram.hpp"
#include "io/write/writer.hpp"

namespace nksvd::io {

/// An SVG of one problem's lines over its periodogram, or for an array on a polar plot.
std::string plot_map(const Context& context, const Measurement& measurement, const Result& result);

/// Writes the same for the lines of many problems, with nothing behind them.
std::unique_ptr<Writer> make_map_plotter(Output& output, const Context& context);

}  // namespace nksvd::io
