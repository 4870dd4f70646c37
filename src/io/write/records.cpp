// JSON Lines and CSV. Printing costs a fair part of what solving does, so it too uses all threads.
#include <fmt/compile.h>
#include <fmt/format.h>
#include <oneapi/tbb/parallel_for.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "io/write/scientific.hpp"
#include "io/write/writer.hpp"

namespace nksvd::io {
namespace {

/// Appends text and numbers. Results in double precision get the fewest digits that read back the
/// same; those in single precision, a fixed number.
struct Printer {
  fmt::memory_buffer& buffer;
  bool single_precision;
  std::string_view absent;  ///< For a number that is not finite.

  /// `print` writes at most `most` bytes and returns their end.
  template <class Print>
  Printer& append(std::size_t most, Print print) {
    const std::size_t size = buffer.size();
    buffer.reserve(size + most);
    buffer.resize(print(buffer.data() + size) - buffer.data());
    return *this;
  }
  Printer& operator<<(std::string_view text) {
    return append(text.size(), [&](char* out) { return std::copy(text.begin(), text.end(), out); });
  }
  template <class Number, class = std::enable_if_t<std::is_arithmetic_v<Number>>>
  Printer& operator<<(Number value) {
    if (!std::isfinite(value)) return *this << absent;
    return append(32, [&](char* out) { return fmt::format_to(out, FMT_COMPILE("{}"), value); });
  }
  /// A frequency needs 16 decimals even in single precision, as phases far from 0 depend on it.
  template <int Decimals = 8>
  Printer& measured(double value) {
    if (!single_precision || !has_short_exponent(value)) return *this << value;
    return append(24, [&](char* out) { return print_scientific<Decimals>(out, value); });
  }
  /// Many snapshots make these most of the output, so each takes one check for room.
  Printer& pair(std::complex<double> value) {
    if (!single_precision || !has_short_exponent(value.real()) || !has_short_exponent(value.imag()))
      return ((*this << "[").measured(value.real()) << ",").measured(value.imag()) << "]";
    return append(52, [&](char* out) {
      *out = '[';
      out = print_scientific<8>(out + 1, value.real());
      *out = ',';
      out = print_scientific<8>(out + 1, value.imag());
      *out = ']';
      return out + 1;
    });
  }
  /// To a hundredth, which is far finer than a level is known.
  Printer& decibels(double value) {
    if (!(std::abs(value) < 1e6)) return *this << value;
    const auto hundredths = static_cast<int>(std::abs(value) * 100 + 0.5);
    return append(12, [&](char* out) {
      if (value < 0) *out++ = '-';
      out = fmt::format_to(out, FMT_COMPILE("{}"), hundredths / 100);
      *out++ = '.';
      *out++ = static_cast<char>('0' + hundredths / 10 % 10);
      *out++ = static_cast<char>('0' + hundredths % 10);
      return out;
    });
  }
  template <class Range, class Print>
  Printer& list(std::string_view opening, const Range& items, Print print) {
    *this << opening;
    bool first = true;
    for (const auto& item : items) {
      if (!std::exchange(first, false)) buffer.push_back(',');
      print(item);
    }
    buffer.push_back(']');
    return *this;
  }
};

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

void print_json(Printer& out, const Context& context, const Chunk& chunk, std::ptrdiff_t i) {
  const Summary& summary = chunk.results.summary(i);
  const auto lines = chunk.results.lines(i);
  out << R"({"status":")" << to_string(summary.status);
  if (summary.cause != Cause::none) out << R"(","cause":")" << to_string(summary.cause);
  out.list(R"(","omega":[)", lines, [&](auto& line) { out.measured<16>(line.omega); });
  out.list(R"(,"omega_std":[)", lines, [&](auto& line) { out.measured(line.omega_std); });
  out.list(R"(,"frequency":[)", lines,
           [&](auto& line) { out.measured<16>(context.frequency(line.omega)); });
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
  if (context.state_band)
    out << R"(,"band":[)" << context.frequency(context.band.low) << ","
        << context.frequency(context.band.high) << "]";
  if (context.band_is_guess) out << R"(,"band_is_guess":true)";
  if (const auto centre = context.centre_frequency) {
    out << R"(,"centre_frequency":)" << *centre;
    out.list(R"(,"absolute_frequency":[)", lines,
             [&](auto& line) { out << *centre + context.frequency(line.omega); });
  }
  if (context.spacing) {
    out.list(R"(,"angle_deg":[)", lines,
             [&](auto& line) { out << first_or_nan(context.angles(line.omega)); });
    out.list(R"(,"angle_candidates_deg":[)", lines, [&](auto& line) {
      out.list("[", context.angles(line.omega), [&](double angle) { out << angle; });
    });
  }
  out << "}\n";
}

std::string csv_heading(const Context& context) {
  return fmt::format(
      "problem,{}status,noise_std,residual_norm,line,snapshot,omega,omega_std,frequency,frequency_"
      "std,amplitude_re,amplitude_im,amplitude_std{}{},snr_db,warnings,noise,outliers\n",
      context.frame_interval ? "time," : "", context.centre_frequency ? ",absolute_frequency" : "",
      context.spacing ? ",angle_deg,angle_candidates" : "");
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
    out << std::string(10 + (context.centre_frequency ? 1 : 0) + (context.spacing ? 2 : 0), ',');
    print_diagnosis(out, chunk.results, i, true);
  }
  for (std::ptrdiff_t k = 0; k < summary.line_count; ++k) {
    const LineEstimate& line = chunk.results.lines(i)[k];
    const std::vector<double> angles =
        context.spacing ? context.angles(line.omega) : std::vector<double>();
    for (std::ptrdiff_t t = 0; t < context.snapshots; ++t) {
      const std::complex<double> amplitude = chunk.results.amplitude(i, k)[t];
      begin_row();
      (out << "," << k << "," << t << "," << line.omega << ",").measured(line.omega_std)
          << "," << context.frequency(line.omega);
      for (const double value : {context.frequency(line.omega_std), amplitude.real(),
                                 amplitude.imag(), line.amplitude_std})
        (out << ",").measured(value);
      if (context.centre_frequency)
        out << "," << *context.centre_frequency + context.frequency(line.omega);
      if (context.spacing) out << "," << first_or_nan(angles) << "," << angles.size();
      (out << ",").decibels(chunk.results.details(i)[k].snr_db);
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
