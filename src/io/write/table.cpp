// The table, for people.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "io/formats.hpp"
#include "io/write/writer.hpp"

namespace nksvd::io {
namespace {

using Row = std::vector<std::string>;

/// With the digits that its standard error warrants.
std::string with_precision(double value, double error) {
  const double scale = std::floor(std::log10(std::abs(value)));
  if (!(error > 0) || !std::isfinite(error) || !std::isfinite(scale))
    return fmt::format("{:.7g}", value);
  const int decimals =
      static_cast<int>(std::clamp(1 - std::floor(std::log10(error)), -scale, 11 - scale));
  if (scale < -5 || scale > 11)
    return fmt::format("{:.{}e}", value, decimals + static_cast<int>(scale));
  return fmt::format("{:.{}f}", value, std::max(decimals, 0));
}

std::string aligned(const std::vector<Row>& rows) {
  std::vector<std::size_t> widths(rows.front().size());
  for (const Row& row : rows) {
    for (std::size_t c = 0; c < row.size(); ++c) widths[c] = std::max(widths[c], row[c].size());
  }
  std::string text;
  for (const Row& row : rows) {
    for (std::size_t c = 0; c < row.size(); ++c) text += fmt::format("  {:>{}}", row[c], widths[c]);
    text += '\n';
  }
  return text;
}

std::string counted(std::ptrdiff_t count, const char* noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

class TableWriter final : public Writer {
 public:
  TableWriter(Output& output, const Context& context) : output_(output), context_(context) {}

  void write(const Chunk& chunk) override {
    if (chunk.first == 0) output_.write(heading());
    for (std::ptrdiff_t i = 0; i < chunk.results.size(); ++i)
      output_.write(describe(chunk.results[i], chunk.first + i));
  }

 private:
  [[nodiscard]] std::string heading() const {
    return fmt::format("{}: {} x {}, {}; band {:.6g} to {:.6g} {}\n", printable(context_.title),
                       counted(context_.samples, "sample"), counted(context_.snapshots, "snapshot"),
                       context_.real ? "real" : "complex", context_.frequency(context_.band.low),
                       context_.frequency(context_.band.high), context_.frequency_unit);
  }

  [[nodiscard]] std::string describe(const Result& result, std::ptrdiff_t number) const {
    std::string text = context_.frame_interval
                           ? fmt::format("\nframe {} at {:.12g} {}: ", number,
                                         context_.time(number), context_.time_unit)
                       : context_.many ? fmt::format("\nproblem {}: ", number)
                                       : "";
    text += fmt::format("{}, noise_std {:.3g}, {}", counted(result.line_count, "line"),
                        result.noise_std, to_string(result.status));
    if (result.cause != Cause::none) text += fmt::format(" ({})", to_string(result.cause));
    text += '\n';
    if (result.lines.empty()) return text;

    Row names{"frequency (" + context_.frequency_unit + ")", "+-"};
    if (context_.centre_frequency) names.emplace_back("absolute (" + context_.frequency_unit + ")");
    names.insert(names.end(), {context_.snapshots == 1 ? "amplitude" : "rms amplitude", "+-"});
    if (context_.snapshots == 1) names.emplace_back("phase (rad)");
    if (context_.spacing) names.insert(names.end(), {"angle (deg)", "+-"});
    std::vector<Row> rows{names};
    for (const Line& line : result.lines) rows.push_back(cells(line));
    return text + aligned(rows);
  }

  [[nodiscard]] Row cells(const Line& line) const {
    const double frequency = context_.frequency(line.omega);
    const double error = context_.frequency(line.omega_std);
    Row row{with_precision(frequency, error), fmt::format("{:.2g}", error)};
    if (context_.centre_frequency)
      row.push_back(with_precision(*context_.centre_frequency + frequency, error));
    row.insert(row.end(), {with_precision(magnitude(line.amplitude), line.amplitude_std),
                           fmt::format("{:.2g}", line.amplitude_std)});
    if (context_.snapshots == 1) row.push_back(fmt::format("{:.3f}", std::arg(line.amplitude[0])));
    if (!context_.spacing) return row;

    const std::vector<double> angles = context_.angles(line.omega);
    if (angles.empty()) {
      row.insert(row.end(), {"not visible", "-"});
    } else {
      const double radian = 180 / std::numbers::pi;
      const double slope = 2 * std::numbers::pi * *context_.spacing * std::cos(angles[0] / radian);
      row.insert(row.end(), {fmt::format("{}{:.3f}", angles.size() > 1 ? "ambiguous: " : "",
                                         fmt::join(angles, " or ")),
                             fmt::format("{:.2g}", radian * line.omega_std / slope)});
    }
    return row;
  }

  Output& output_;
  const Context& context_;
};

}  // namespace

double magnitude(std::span<const std::complex<double>> amplitude) {
  double length = 0;
  for (const auto value : amplitude) length = std::hypot(length, std::abs(value));
  return length / std::sqrt(amplitude.size());
}

std::unique_ptr<Writer> make_table_writer(Output& output, const Context& context) {
  return std::make_unique<TableWriter>(output, context);
}

}  // namespace nksvd::io
