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

/// In the largest unit of which it is at least two.
std::string natural_period(double hertz, double error) {
  constexpr double day = 86400;
  if (!(std::abs(hertz) > error)) return "-";
  const double seconds = 1 / std::abs(hertz);
  const auto [unit, name] = seconds >= 2 * 365.25 * day ? std::pair(365.25 * day, "yr")
                            : seconds >= 2 * day        ? std::pair(day, "d")
                            : seconds >= 2 * 3600       ? std::pair(3600.0, "h")
                            : seconds >= 2 * 60         ? std::pair(60.0, "min")
                                                        : std::pair(1.0, "s");
  return with_precision(seconds / unit, error * seconds * seconds / unit) + " " + name;
}

std::string list_outliers(const Result& result, bool by_snapshot) {
  constexpr std::size_t most = 12;
  std::vector<std::string> places;
  for (const Outlier& outlier : result.outliers) {
    if (places.size() == most) break;
    places.push_back(std::to_string(outlier.sample) +
                     (by_snapshot ? fmt::format(" of snapshot {}", outlier.snapshot) : ""));
  }
  if (result.outliers.size() > most) places.emplace_back("and more, which the other formats list");
  return fmt::format("{} set aside, counting from 0: sample {}",
                     counted(std::ssize(result.outliers), "outlier"), fmt::join(places, ", "));
}

/// What was learnt of the noise, and the warnings.
std::string remarks(const Result& result, bool by_snapshot) {
  std::string text;
  for (const NoiseTrait trait : result.noise.list()) {
    text += fmt::format("  noise: {}\n", trait == NoiseTrait::outliers
                                             ? list_outliers(result, by_snapshot)
                                             : explain(trait));
  }
  for (const Warning warning : result.warnings.list())
    text += fmt::format("  warning, {}: {}\n", to_string(warning), explain(warning));
  return text;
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
    return fmt::format("{}: {} x {}, {}; band {:.6g} to {:.6g} {}{}\n", printable(context_.title),
                       counted(context_.samples, "sample"), counted(context_.snapshots, "snapshot"),
                       context_.real ? "real" : "complex", context_.frequency(context_.band.low),
                       context_.frequency(context_.band.high), context_.frequency_unit,
                       context_.band_is_guess ? " (a guess)" : "");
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
    const std::string notes = remarks(result, context_.snapshots > 1);
    if (result.lines.empty()) return text + notes;

    Row names{"frequency (" + context_.frequency_unit + ")", "+-"};
    if (context_.centre_frequency) names.emplace_back("absolute (" + context_.frequency_unit + ")");
    names.insert(names.end(), {context_.snapshots == 1 ? "amplitude" : "rms amplitude", "+-"});
    if (context_.snapshots == 1) names.emplace_back("phase (rad)");
    if (context_.spacing) names.insert(names.end(), {"angle (deg)", "+-"});
    names.emplace_back("SNR (dB)");
    if (context_.dated) names.emplace_back("period");
    std::vector<Row> rows{names};
    for (const Line& line : result.lines) rows.push_back(cells(line));
    return text + aligned(rows) + notes;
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
    if (context_.spacing) add_angles(line, *context_.spacing, row);
    row.push_back(fmt::format("{:.1f}", line.snr_db));
    if (context_.dated) row.push_back(natural_period(frequency, error));
    return row;
  }

  void add_angles(const Line& line, double spacing, Row& row) const {
    const std::vector<double> angles = context_.angles(line.omega);
    if (angles.empty()) {
      row.insert(row.end(), {"not visible", "-"});
      return;
    }
    const double radian = 180 / std::numbers::pi;
    const double slope = 2 * std::numbers::pi * spacing * std::cos(angles[0] / radian);
    row.insert(row.end(), {fmt::format("{}{:.3f}", angles.size() > 1 ? "ambiguous: " : "",
                                       fmt::join(angles, " or ")),
                           fmt::format("{:.2g}", radian * line.omega_std / slope)});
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
