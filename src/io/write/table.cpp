// The table, for people.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "io/formats.hpp"
#include "io/write/rows.hpp"
#include "io/write/writer.hpp"

namespace nksvd::io {
namespace {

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

std::string list_jumps(const Result& result) {
  std::vector<double> positions(result.jumps.size());
  std::ranges::transform(result.jumps, positions.begin(), &Jump::position);
  return fmt::format("{} in the zero taken out, at position {:.10g}",
                     counted(std::ssize(result.jumps), "jump"), fmt::join(positions, ", "));
}

/// What was learnt of the noise, and the warnings.
std::string remarks(const Result& result, const Context& context) {
  std::string text;
  for (const NoiseTrait trait : result.noise.list()) {
    text += fmt::format("  noise: {}\n", trait == NoiseTrait::outliers
                                             ? list_outliers(result, context.snapshots > 1)
                                         : trait == NoiseTrait::jumps ? list_jumps(result)
                                                                      : explain(trait));
  }
  for (const Warning warning : result.warnings.list())
    text += fmt::format("  warning, {}: {}\n", to_string(warning),
                        explain(warning, context.like(), context.options));
  return text;
}

bool has_unknown_phase(const Line& line) { return line.phase_std > 1; }

void add_phase(const Line& line, Cells& row) {
  const double phase = std::arg(line.amplitude[0]);
  if (std::isnan(line.phase_std)) return row.add("phase (rad)", fmt::format("{:.3f}", phase));
  const int decimals =
      line.phase_std > 0
          ? std::clamp(1 - static_cast<int>(std::floor(std::log10(line.phase_std))), 1, 9)
          : 3;
  row.add("phase (rad)", has_unknown_phase(line) ? "-" : fmt::format("{:.{}f}", phase, decimals));
  row.add("+-", fmt::format("{:.2g}", line.phase_std));
}

void add_direction(const std::vector<Direction>& found, Cells& row) {
  constexpr std::size_t most = 3;
  row.measured("azimuth (deg)", found[0].azimuth_deg, found[0].azimuth_std_deg);
  row.measured("elevation (deg)", found[0].elevation_deg, found[0].elevation_std_deg);
  Row others;
  for (std::size_t i = 1; i < found.size() && i <= most; ++i)
    others.push_back(fmt::format("({:.1f}, {:.1f})", found[i].azimuth_deg, found[i].elevation_deg));
  if (found.size() > most + 1) others.push_back(fmt::format("{} more", found.size() - most - 1));
  row.add("ambiguous with", others.empty() ? "-" : fmt::format("{}", fmt::join(others, ", ")));
}

class TableWriter final : public Writer {
 public:
  TableWriter(Output& output, const Context& context)
      : output_(output), context_(context), tables_(context.tables()) {}

  void write(const Chunk& chunk) override {
    if (chunk.first == 0) output_.write(heading());
    for (std::ptrdiff_t i = 0; i < chunk.results.size(); ++i) {
      tables_.clear();
      tables_.add(chunk.results.view().slice(i, 1));
      output_.write(describe(chunk.results[i], chunk.first + i));
    }
  }

 private:
  [[nodiscard]] std::string heading() const {
    std::vector<std::ptrdiff_t> extents;
    std::vector<std::string> bands;
    for (const Scale& scale : context_.axes) {
      if (scale.extent > 0) extents.push_back(scale.extent);
      bands.push_back(fmt::format("{:.6g} to {:.6g} {}", scale.frequency(scale.band.low),
                                  scale.frequency(scale.band.high), scale.frequency_unit));
    }
    const std::string samples =
        extents.empty() ? counted(context_.samples, context_.array ? "element" : "sample")
                        : fmt::format("({}) samples", fmt::join(extents, " x "));
    const std::string text =
        fmt::format("{}: {} x {}, {}", printable(context_.title), samples,
                    counted(context_.snapshots, "snapshot"), context_.real ? "real" : "complex");
    if (!context_.array)
      return fmt::format("{}; band {}{}\n", text, fmt::join(bands, ", "),
                         context_.band_is_guess ? " (a guess)" : "");
    const std::string_view alike = explain(context_.array->symmetry());
    return fmt::format("{}{}{}\n", text, alike.empty() ? "" : "; ", alike);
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
    for (const Table& table : tables_.all()) {
      if (table.field->each != Field::Each::line && table.field->word == nullptr &&
          table.is_listed_in("table"))
        text += fmt::format(", {} {:.7g}", table.field->name, fmt::join(table.values, " "));
    }
    text += '\n';
    std::string notes = remarks(result, context_);
    if (!result.diffuse.empty())
      notes += fmt::format("  {} describe a continuum; the other formats list them\n",
                           counted(std::ssize(result.diffuse), "diffuse line"));
    if (result.lines.empty()) return text + notes;

    std::vector<Row> rows(1);
    for (const Line& line : result.lines) {
      Cells all = context_.options.fields.empty() ? cells(line) : Cells();
      if (context_.options.fields.empty() && std::ranges::any_of(result.lines, &Line::unsteady))
        all.add("unsteady", line.unsteady ? "yes" : "-");
      add_listed(&line - result.lines.data(), all);
      rows.front() = all.names;
      rows.push_back(all.values);
    }
    const bool far = std::ranges::any_of(
        result.lines, [](const Line& line) { return has_unknown_phase(line) && line.snr_db > 10; });
    if (far && context_.snapshots == 1 && context_.options.fields.empty() && !context_.array &&
        !context_.options.epoch && context_.options.amplitudes)
      notes += "  phases refer to position 0, far from the samples; --epoch sets a nearer one\n";
    if (context_.options.decay || context_.options.drift) {
      text += fmt::format("  frequencies and amplitudes are those at the {}, {:.12g}\n",
                          context_.options.epoch ? "epoch" : "first position",
                          result.lines.front().shape.origin);
    }
    return text + aligned(rows) + notes;
  }

  /// The fields that `cells` has no better heading for; or with --fields, just those chosen.
  void add_listed(std::ptrdiff_t k, Cells& row) const {
    for (const Table& table : tables_.all()) {
      if (table.field->each == Field::Each::line &&
          (table.is_listed_in("table") || !context_.options.fields.empty()))
        row.add(
            table.field->name,
            fmt::format("{:.10g}",
                        fmt::join(table.values.subspan(k * table.width(), table.width()), " ")));
    }
  }

  [[nodiscard]] Cells cells(const Line& line) const {
    Cells row;
    const Scale& first = context_.axis();
    const double frequency = first.frequency(line.omega);
    const double error = first.frequency(line.omega_std);
    if (context_.array) {
      Line in_all_snapshots = line;  // Their number decides which other directions fit.
      in_all_snapshots.amplitude.resize(context_.snapshots);
      add_direction(directions(*context_.array, in_all_snapshots), row);
    }
    for (int axis = 0; axis < context_.axis_count() && !context_.array; ++axis) {
      const Scale& scale = context_.axes[axis];
      row.measured(name_on(axis, "frequency", scale.frequency_unit),
                   scale.frequency(line.omega_on(axis)), scale.frequency(line.omega_std_on(axis)));
    }
    if (context_.centre_frequency)
      row.add("absolute (" + first.frequency_unit + ")",
              with_precision(*context_.centre_frequency + frequency, error));
    const std::string unit = context_.time_unit.size() <= 2
                                 ? "s"
                                 : context_.time_unit.substr(0, context_.time_unit.size() - 1);
    const double rate = first.sample_rate;
    if (context_.options.decay)
      row.measured("decay (1/" + unit + ")", line.shape.decay * rate, line.shape.decay_std * rate);
    if (context_.options.drift) {
      row.measured(fmt::format("drift ({}/{})", first.frequency_unit, unit),
                   first.frequency(line.shape.drift) * rate,
                   first.frequency(line.shape.drift_std) * rate);
    }
    row.measured(context_.snapshots == 1 ? "amplitude" : "rms amplitude",
                 line.amplitude.empty() ? line.amplitude_rms : magnitude(line.amplitude),
                 line.amplitude_std);
    if (context_.snapshots == 1 && context_.options.amplitudes) add_phase(line, row);
    for (int axis = 0; axis < context_.axis_count(); ++axis) add_angles(line, axis, row);
    if (!std::isnan(line.snr_db)) row.add("SNR (dB)", fmt::format("{:.1f}", line.snr_db));
    if (context_.dated) row.add("period", natural_period(frequency, error));
    return row;
  }

  [[nodiscard]] std::string name_on(int axis, const char* quantity, const std::string& unit) const {
    return fmt::format("{}{} ({})", quantity,
                       context_.axis_count() > 1 ? fmt::format(" {}", axis) : "", unit);
  }

  void add_angles(const Line& line, int axis, Cells& row) const {
    const Scale& scale = context_.axes[axis];
    if (!scale.spacing) return;
    const std::vector<double> angles = scale.angles(line.omega_on(axis));
    const double radian = 180 / std::numbers::pi;
    const double slope =
        2 * std::numbers::pi * *scale.spacing * std::cos(first_or_nan(angles) / radian);
    row.add(name_on(axis, "angle", "deg"),
            angles.empty() ? "not visible"
                           : fmt::format("{}{:.3f}", angles.size() > 1 ? "ambiguous: " : "",
                                         fmt::join(angles, " or ")));
    row.add("+-",
            angles.empty() ? "-" : fmt::format("{:.2g}", radian * line.omega_std_on(axis) / slope));
  }

  Output& output_;
  const Context& context_;
  Tables tables_;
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
