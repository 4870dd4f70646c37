#include "io/write/columns.hpp"

#include <cmath>

#include "io/source.hpp"

namespace nksvd::io {

void check_temporary(bool succeeded) {
  if (!succeeded) throw WriteError(with_errno("cannot write a temporary file"));
}

File temporary_file() {
  File file(fdopen(temporary_descriptor(), "w+b"), std::fclose);
  check_temporary(file != nullptr);
  return file;
}

Column::Column(bool complex) : file_(temporary_file()), complex_(complex) {}

void Column::add(double value) {
  check_temporary(fwrite_unlocked(&value, sizeof value, 1, file_.get()) == 1);
  ++size_;
}

void Column::replay(const std::function<void(std::span<const double>)>& use) const {
  check_temporary(std::fflush(file_.get()) == 0 && std::fseek(file_.get(), 0, SEEK_SET) == 0);
  std::vector<double> block(1 << 16);
  for (std::size_t got = 0;
       (got = std::fread(block.data(), sizeof(double), block.size(), file_.get())) > 0;)
    use({block.data(), got});
  check_temporary(std::ferror(file_.get()) == 0);
}

ColumnWriter::ColumnWriter(Output& output, const Context& context)
    : output_(output), context_(context) {
  for (const char* name :
       {"status", "line_count", "noise_std", "residual_norm", "iterations", "problem", "omega",
        "omega_std", "frequency", "frequency_std", "amplitude_std"}) {
    columns_.try_emplace(name);
  }
  columns_.try_emplace("amplitude", true);
  if (context.frame_interval) columns_.try_emplace("time");
  if (context.centre_frequency) columns_.try_emplace("absolute_frequency");
  if (context.spacing) columns_.try_emplace("angle_deg");
  if (context.spacing) columns_.try_emplace("angle_candidates");
}

void ColumnWriter::write(const Chunk& chunk) {
  const auto add = [&](std::string_view name, auto value) {
    columns_.find(name)->second.add(static_cast<double>(value));
  };
  for (std::ptrdiff_t i = 0; i < chunk.results.size(); ++i) {
    const Summary& summary = chunk.results.summary(i);
    add("status", static_cast<int>(summary.status));
    add("line_count", summary.line_count);
    add("noise_std", summary.noise_std);
    add("residual_norm", summary.residual_norm);
    add("iterations", summary.iterations);
    if (context_.frame_interval) add("time", context_.time(chunk.first + i));
    for (std::ptrdiff_t k = 0; k < summary.line_count; ++k) {
      const LineEstimate& line = chunk.results.lines(i)[k];
      add("problem", chunk.first + i);
      add("omega", line.omega);
      add("omega_std", line.omega_std);
      add("frequency", context_.frequency(line.omega));
      add("frequency_std", context_.frequency(line.omega_std));
      add("amplitude_std", line.amplitude_std);
      for (const std::complex<double> value : chunk.results.amplitude(i, k)) {
        add("amplitude", value.real());
        add("amplitude", value.imag());
      }
      if (context_.centre_frequency)
        add("absolute_frequency", *context_.centre_frequency + context_.frequency(line.omega));
      if (!context_.spacing) continue;
      const std::vector<double> angles = context_.angles(line.omega);
      add("angle_deg", angles.empty() ? NAN : angles.front());
      add("angle_candidates", angles.size());
    }
  }
}

}  // namespace nksvd::io
