#include "io/write/columns.hpp"

#include <oneapi/tbb/parallel_for_each.h>
#include <zlib.h>

#include <bit>

#include "io/source.hpp"
#include "io/write/model_fields.hpp"

namespace nksvd::io {

void check_temporary(bool succeeded) {
  if (!succeeded) throw WriteError(with_errno("cannot write a temporary file"));
}

File temporary_file() {
  File file(fdopen(temporary_descriptor(), "w+b"), std::fclose);
  check_temporary(file != nullptr);
  return file;
}

Column::Column(bool for_archive, Kind kind, std::ptrdiff_t width)
    : file_(temporary_file()), for_archive_(for_archive), kind_(kind), width_(width) {}

void Column::add(std::vector<double> values) {
  if (values.empty()) return;
  if (for_archive_ && integer()) {
    for (double& value : values) value = std::bit_cast<double>(static_cast<std::int64_t>(value));
  }
  const std::string_view bytes = bytes_of(values);
  if (for_archive_)
    crc32_ = crc32_z(crc32_, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
  check_temporary(std::fwrite(bytes.data(), bytes.size(), 1, file_.get()) == 1);
  size_ += std::ssize(values);
}

void Column::replay(const std::function<void(std::span<const double>)>& use) const {
  check_temporary(std::fflush(file_.get()) == 0 && std::fseek(file_.get(), 0, SEEK_SET) == 0);
  std::vector<double> block(1 << 16);
  for (std::size_t got = 0;
       (got = std::fread(block.data(), sizeof(double), block.size(), file_.get())) > 0;)
    use({block.data(), got});
  check_temporary(std::ferror(file_.get()) == 0);
}

ColumnWriter::ColumnWriter(Output& output, const Context& context, bool for_archive)
    : output_(output), context_(context) {
  const auto add = [&](const std::string& name, auto... form) {
    columns_.try_emplace(name, for_archive, form...);
  };
  const int width = context.axis_count() > 1 ? context.axis_count() : 0;
  for (const char* name : {"noise_std", "residual_norm", "amplitude_std", "snr_db"}) add(name);
  for (const char* name : {"omega", "omega_std", "frequency", "frequency_std"})
    add(name, Column::Kind::real, width);
  for (const char* name : {"status", "line_count", "iterations", "problem", "warnings", "noise",
                           "outlier_count", "outlier_sample", "outlier_snapshot"})
    add(name, Column::Kind::integer);
  add("amplitude", Column::Kind::complex, context.snapshots);
  if (context.frame_interval) add("time");
  if (context.centre_frequency) add("absolute_frequency");
  if (context.has_angles()) {
    add("angle_deg", Column::Kind::real, width);
    add("angle_candidates", Column::Kind::integer, width);
  }
  if (context.decay || context.drift) add("origin");
  for (const std::string_view name : model_field_names(context))
    add(std::string(name),
        name == direction_count_name ? Column::Kind::integer : Column::Kind::real);
}

void ColumnWriter::add_model_fields(const Results& results) {
  const std::vector<std::string_view> names = model_field_names(context_);
  for (std::ptrdiff_t i = 0; i < results.size() && !names.empty(); ++i) {
    for (const ModelFields& line : model_fields(context_, results, i)) {
      for (std::size_t field = 0; field < names.size(); ++field)
        columns_.find(names[field])->second.add({line.values[field]});
    }
  }
}

void ColumnWriter::write(const Chunk& chunk) {
  const Results& results = chunk.results;
  // Each column is a task of its own.
  std::vector<std::function<void()>> tasks;
  const auto fill = [&](std::string_view name, auto add_problem) {
    const auto column = columns_.find(name);
    if (column == columns_.end()) return;
    tasks.emplace_back([&results, column, add_problem] {
      std::vector<double> values;
      for (std::ptrdiff_t i = 0; i < results.size(); ++i) add_problem(i, values);
      column->second.add(std::move(values));
    });
  };
  const auto by_problem = [&](std::string_view name, auto value) {
    fill(name, [&, value](std::ptrdiff_t i, auto& values) {
      values.push_back(static_cast<double>(std::invoke(value, results.summary(i))));
    });
  };
  const auto by_line = [&](std::string_view name, auto value) {
    fill(name, [&, value](std::ptrdiff_t i, auto& values) {
      for (const LineEstimate& line : results.lines(i))
        values.push_back(static_cast<double>(std::invoke(value, line)));
    });
  };

  const auto by_axis = [&](std::string_view name, auto value) {
    fill(name, [&, value](std::ptrdiff_t i, auto& values) {
      for (std::ptrdiff_t k = 0; k < results.summary(i).line_count; ++k) {
        for (int axis = 0; axis < context_.axis_count(); ++axis) {
          const LineView line(results, i, k);
          values.push_back(static_cast<double>(
              value(context_.axes[axis], line.omega(axis), line.omega_std(axis))));
        }
      }
    });
  };
  const auto by_outlier = [&](std::string_view name, std::int32_t Outlier::*value) {
    fill(name, [&, value](std::ptrdiff_t i, auto& values) {
      for (const Outlier& outlier : results.outliers(i)) values.push_back(outlier.*value);
    });
  };

  by_problem("status", &Summary::status);
  by_problem("line_count", &Summary::line_count);
  by_problem("noise_std", &Summary::noise_std);
  by_problem("residual_norm", &Summary::residual_norm);
  by_problem("iterations", &Summary::iterations);
  fill("warnings", [&](std::ptrdiff_t i, auto& values) {
    values.push_back(results.diagnosis(i).warnings.bits);
  });
  fill("noise",
       [&](std::ptrdiff_t i, auto& values) { values.push_back(results.diagnosis(i).noise.bits); });
  fill("outlier_count", [&](std::ptrdiff_t i, auto& values) {
    values.push_back(results.diagnosis(i).outlier_count);
  });
  by_outlier("outlier_sample", &Outlier::sample);
  by_outlier("outlier_snapshot", &Outlier::snapshot);
  fill("time",
       [&](std::ptrdiff_t i, auto& values) { values.push_back(context_.time(chunk.first + i)); });
  fill("problem", [&](std::ptrdiff_t i, auto& values) {
    values.insert(values.end(), results.lines(i).size(), static_cast<double>(chunk.first + i));
  });
  by_line("amplitude_std", &LineEstimate::amplitude_std);
  by_axis("omega", [](const Scale&, double omega, double) { return omega; });
  by_axis("omega_std", [](const Scale&, double, double error) { return error; });
  by_axis("frequency",
          [](const Scale& scale, double omega, double) { return scale.frequency(omega); });
  by_axis("frequency_std",
          [](const Scale& scale, double, double error) { return scale.frequency(error); });
  by_axis("absolute_frequency", [&](const Scale& scale, double omega, double) {
    return context_.centre_frequency.value_or(0) + scale.frequency(omega);
  });
  by_axis("angle_deg", [](const Scale& scale, double omega, double) {
    return first_or_nan(scale.angles(omega));
  });
  by_axis("angle_candidates",
          [](const Scale& scale, double omega, double) { return scale.angles(omega).size(); });
  fill("origin", [&](std::ptrdiff_t i, auto& values) { values.push_back(origin_of(results, i)); });
  tasks.emplace_back([&] { add_model_fields(results); });
  fill("snr_db", [&](std::ptrdiff_t i, auto& values) {
    for (const LineDetail& line : results.details(i)) values.push_back(line.snr_db);
  });
  fill("amplitude", [&](std::ptrdiff_t i, auto& values) {
    const auto* const parts = reinterpret_cast<const double*>(results.amplitude(i, 0).data());
    values.insert(values.end(), parts,
                  parts + 2 * context_.snapshots * results.summary(i).line_count);
  });
  tbb::parallel_for_each(tasks, [](const auto& task) { task(); });
}

}  // namespace nksvd::io
