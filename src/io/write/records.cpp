// JSON Lines and CSV. Printing costs a fair part of what solving does, so it too uses all threads.
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <oneapi/tbb/parallel_for.h>

#include <algorithm>
#include <array>

#include "io/write/model_fields.hpp"
#include "io/write/printer.hpp"

namespace nksvd::io {
namespace {

void print_json_diagnosis(Printer& out, const Results& results, std::ptrdiff_t i) {
  const Diagnosis& diagnosis = results.diagnosis(i);
  if (diagnosis.warnings.empty() && diagnosis.noise.empty()) {
    out << R"(,"warnings":[],"noise":[],"outliers":[])";
    return;
  }
  const auto quoted = [&](auto flag) { out << "\"" << to_string(flag) << "\""; };
  out.list(R"(,"warnings":[)", diagnosis.warnings.list(), quoted);
  out.list(R"(,"noise":[)", diagnosis.noise.list(), quoted);
  out.list(R"(,"outliers":[)", results.outliers(i), [&](Outlier outlier) {
    out << "[" << outlier.sample << "," << outlier.snapshot << "]";
  });
}

/// Prints a value for each line, or on several axes a list of them.
template <class Print>
[[gnu::always_inline]] inline void print_by_axis(Printer& out, std::string_view opening,
                                                 const Context& context, const Results& results,
                                                 std::ptrdiff_t i, Print print) {
  const auto lines = results.lines(i);
  out.list(opening, lines, [&](const LineEstimate& estimate) {
    const LineView line(results, i, &estimate - lines.data());
    if (context.axis_count() == 1) return print(line, context.axis(), 0);
    out.list("[", context.axes, [&](const Scale& scale) {
      print(line, scale, static_cast<int>(&scale - context.axes.data()));
    });
  });
}

void print_json_model(Printer& out, const Context& context, const Results& results,
                      std::ptrdiff_t i) {
  const std::vector<ModelFields> lines = model_fields(context, results, i);
  const std::vector<std::string_view> names = model_field_names(context);
  for (std::size_t field = 0; field < names.size(); ++field) {
    if (names[field] != direction_count_name)
      (out << ",\"" << names[field]).list("\":[", lines, [&](const ModelFields& line) {
        out << line.values[field];
      });
  }
  if (context.decay || context.drift) out << R"(,"origin":)" << origin_of(results, i);
  if (!context.array) return;
  out.list(R"(,"direction_candidates_deg":[)", lines, [&](const ModelFields& line) {
    out.list("[", line.directions, [&](const Direction& one) {
      out << "[" << one.azimuth_deg << "," << one.elevation_deg << "]";
    });
  });
  out << R"(,"symmetry":")" << to_string(context.array->symmetry()) << "\"";
}

void print_json_band(Printer& out, const Context& context) {
  const auto band = [&](const Scale& scale) {
    out << "[" << scale.frequency(scale.band.low) << "," << scale.frequency(scale.band.high) << "]";
  };
  out << R"(,"band":)";
  context.axis_count() == 1 ? band(context.axis()) : void(out.list("[", context.axes, band));
}

void print_json(Printer& out, const Context& context, const Chunk& chunk, std::ptrdiff_t i) {
  const Summary& summary = chunk.results.summary(i);
  const auto lines = chunk.results.lines(i);
  out << R"({"status":")" << to_string(summary.status);
  if (summary.cause != Cause::none) out << R"(","cause":")" << to_string(summary.cause);
  const auto by_axis = [&](std::string_view opening, auto print) __attribute__((always_inline)) {
    print_by_axis(out, opening, context, chunk.results, i, print);
  };
  by_axis(R"(","omega":[)",
          [&](LineView line, const Scale&, int axis) { out.measured<16>(line.omega(axis)); });
  by_axis(R"(,"omega_std":[)",
          [&](LineView line, const Scale&, int axis) { out.measured(line.omega_std(axis)); });
  by_axis(R"(,"frequency":[)", [&](LineView line, const Scale& scale, int axis) {
    out.measured<16>(scale.frequency(line.omega(axis)));
  });
  out.list(R"(,"amplitude":[)", lines, [&](auto& line) {
    out.list("[", chunk.results.amplitude(i, &line - lines.data()),
             [&](std::complex<double> value) { out.pair(value); });
  });
  out.list(R"(,"amplitude_std":[)", lines, [&](auto& line) { out.measured(line.amplitude_std); });
  (out << R"(,"noise_std":)").measured(summary.noise_std);
  (out << R"(,"residual_norm":)").measured(summary.residual_norm)
      << R"(,"iterations":)" << summary.iterations;
  out.list(R"(,"snr_db":[)", chunk.results.details(i),
           [&](auto& line) { out.decibels(line.snr_db); });
  print_json_diagnosis(out, chunk.results, i);
  if (chunk.results.view().shape.history > 0) {
    out.list(R"(,"residual_history":[)", chunk.results.residual_history(i),
             [&](double norm) { out.measured(norm); });
  }
  if (context.frame_interval)
    out << R"(,"frame":)" << chunk.first + i << R"(,"time":)" << context.time(chunk.first + i);
  if (context.state_band) print_json_band(out, context);
  if (context.band_is_guess) out << R"(,"band_is_guess":true)";
  if (const auto centre = context.centre_frequency) {
    out << R"(,"centre_frequency":)" << *centre;
    out.list(R"(,"absolute_frequency":[)", lines,
             [&](auto& line) { out << *centre + context.axis().frequency(line.omega); });
  }
  if (context.has_angles()) {
    by_axis(R"(,"angle_deg":[)", [&](LineView line, const Scale& scale, int axis) {
      out << first_or_nan(scale.angles(line.omega(axis)));
    });
    by_axis(R"(,"angle_candidates_deg":[)", [&](LineView line, const Scale& scale, int axis) {
      out.list("[", scale.angles(line.omega(axis)), [&](double angle) { out << angle; });
    });
  }
  if (chunk.results.view().shape.shaped) print_json_model(out, context, chunk.results, i);
  out << "}\n";
}

/// Those between `snapshot` and `warnings`. On several axes, a name ends in that of its axis.
std::vector<std::string> line_columns(const Context& context) {
  std::vector<std::string> names;
  const auto add_for = [&](int axis, std::initializer_list<const char*> stems) {
    for (const char* stem : stems)
      names.push_back(context.axis_count() == 1 ? stem : fmt::format("{}_{}", stem, axis));
  };
  for (int axis = 0; axis < context.axis_count(); ++axis)
    add_for(axis, {"omega", "omega_std", "frequency", "frequency_std"});
  names.insert(names.end(), {"amplitude_re", "amplitude_im", "amplitude_std"});
  if (context.centre_frequency) names.emplace_back("absolute_frequency");
  for (int axis = 0; axis < context.axis_count(); ++axis) {
    if (context.axes[axis].spacing) add_for(axis, {"angle_deg", "angle_candidates"});
  }
  names.emplace_back("snr_db");
  for (const std::string_view name : model_field_names(context)) names.emplace_back(name);
  if (context.decay || context.drift) names.emplace_back("origin");
  return names;
}

std::string csv_heading(const Context& context) {
  return fmt::format(
      "problem,{}status,noise_std,residual_norm,line,snapshot,{},warnings,noise,outliers\n",
      context.frame_interval ? "time," : "", fmt::join(line_columns(context), ","));
}

void print_line_cells(Printer& out, const Context& context, LineView line,
                      std::complex<double> amplitude) {
  for (int axis = 0; axis < context.axis_count(); ++axis) {
    const Scale& scale = context.axes[axis];
    (out << "," << line.omega(axis) << ",").measured(line.omega_std(axis))
        << "," << scale.frequency(line.omega(axis));
    (out << ",").measured(scale.frequency(line.omega_std(axis)));
  }
  for (const double value : {amplitude.real(), amplitude.imag(), line.estimate.amplitude_std})
    (out << ",").measured(value);
  if (context.centre_frequency)
    out << "," << *context.centre_frequency + context.axis().frequency(line.omega(0));
  for (int axis = 0; axis < context.axis_count(); ++axis) {
    const std::vector<double> angles = context.axes[axis].angles(line.omega(axis));
    if (context.axes[axis].spacing) out << "," << first_or_nan(angles) << "," << angles.size();
  }
}

/// The cells that end a row. Outliers may be many, so only a problem's first row lists them.
void print_diagnosis(Printer& out, const Results& results, std::ptrdiff_t i, bool first_row) {
  const auto cell = [&](const auto& items, auto print) {
    out << ",";
    for (const auto& item : items) {
      if (&item != items.data()) out << " ";
      print(item);
    }
  };
  const auto name = [&](auto flag) { out << to_string(flag); };
  cell(results.diagnosis(i).warnings.list(), name);
  cell(results.diagnosis(i).noise.list(), name);
  cell(first_row ? results.outliers(i) : std::span<const Outlier>(), [&](Outlier outlier) {
    out << outlier.sample;
    if (results.view().shape.snapshots > 1) out << "@" << outlier.snapshot;
  });
  out << "\n";
}

/// A row for each line and snapshot; one with empty cells for a problem with no lines.
void print_csv(Printer& out, const Context& context, const Chunk& chunk, std::ptrdiff_t i) {
  const Summary& summary = chunk.results.summary(i);
  const auto begin_row = [&] {
    out << chunk.first + i << ",";
    if (context.frame_interval) out << context.time(chunk.first + i) << ",";
    ((out << to_string(summary.status) << ",").measured(summary.noise_std) << ",")
        .measured(summary.residual_norm);
  };
  if (summary.line_count == 0) {
    begin_row();
    out << std::string(2 + line_columns(context).size(), ',');
    print_diagnosis(out, chunk.results, i, true);
  }
  const std::vector<ModelFields> fields = model_fields(context, chunk.results, i);
  for (std::ptrdiff_t k = 0; k < summary.line_count; ++k) {
    for (std::ptrdiff_t t = 0; t < context.snapshots; ++t) {
      begin_row();
      out << "," << k << "," << t;
      print_line_cells(out, context, {chunk.results, i, k}, chunk.results.amplitude(i, k)[t]);
      (out << ",").decibels(chunk.results.details(i)[k].snr_db);
      for (const double value : fields.empty() ? std::span<const double>() : fields[k].values)
        out << "," << value;
      if (context.decay || context.drift) out << "," << origin_of(chunk.results, i);
      print_diagnosis(out, chunk.results, i, k == 0 && t == 0);
    }
  }
}

struct Style {
  void (*print)(Printer&, const Context&, const Chunk&, std::ptrdiff_t);
  std::string_view absent;
};

class RecordWriter final : public Writer {
 public:
  RecordWriter(Output& output, const Context& context, Style style)
      : output_(output), context_(context), style_(style) {}

  void write(const Chunk& chunk) override {
    // A round of slices is printed and then written, which bounds the text held at once.
    const std::ptrdiff_t slice =
        std::max<std::ptrdiff_t>(1, 2048 / (context_.samples * context_.snapshots));
    const std::ptrdiff_t problems = chunk.results.size();
    for (std::ptrdiff_t first = 0; first < problems; first += slice * std::ssize(buffers_)) {
      const std::ptrdiff_t slices =
          std::min((problems - first + slice - 1) / slice, std::ssize(buffers_));
      tbb::parallel_for(std::ptrdiff_t{0}, slices, [&](std::ptrdiff_t s) {
        buffers_[s].clear();
        Printer out{buffers_[s], chunk.single_precision, style_.absent};
        for (std::ptrdiff_t i = first + s * slice; i < std::min(problems, first + (s + 1) * slice);
             ++i)
          style_.print(out, context_, chunk, i);
      });
      for (std::ptrdiff_t s = 0; s < slices; ++s)
        output_.write({buffers_[s].data(), buffers_[s].size()});
    }
  }

 private:
  Output& output_;
  const Context& context_;
  Style style_;
  std::array<fmt::memory_buffer, 64> buffers_;
};

}  // namespace

std::unique_ptr<Writer> make_jsonl_writer(Output& output, const Context& context) {
  return std::make_unique<RecordWriter>(output, context, Style{print_json, "null"});
}

std::unique_ptr<Writer> make_csv_writer(Output& output, const Context& context) {
  output.write(csv_heading(context));
  return std::make_unique<RecordWriter>(output, context, Style{print_csv, ""});
}

}  // namespace nksvd::io
