// The answers without their spare room: summaries by problem, and all lines end to end.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <map>
#include <tuple>

#include "bindings.hpp"

namespace nksvd::python {

/// A LineShape is a row of numbers, whose names are in _model.py.
using ShapeColumns = std::array<double, sizeof(LineShape) / sizeof(double)>;

inline void append_columns(const LineShape& shape, std::vector<double>& rows) {
  const auto columns = std::bit_cast<ShapeColumns>(shape);
  rows.insert(rows.end(), columns.begin(), columns.end());
}

/// The fields that travel by name, as the arrays of a pickle have no place for them.
inline constexpr std::string_view named_fields[] = {
    "unsteady",      "trend_degree",  "trend_first",   "trend_last",
    "trend",         "diffuse_count", "diffuse_omega", "diffuse_amplitude",
    "phase_std",     "epoch",         "harmonic",      "thd",
    "amplitude_rms", "jump_count",    "jump_position", "jump_size"};

class Packed {
 public:
  void add(const Results& results) {
    for (std::ptrdiff_t i = 0; i < results.size(); ++i) {
      const Summary& summary = results.summary(i);
      integers_.insert(integers_.end(), {static_cast<std::int32_t>(summary.status),
                                         static_cast<std::int32_t>(summary.cause),
                                         summary.line_count, summary.iterations});
      norms_.insert(norms_.end(), {summary.noise_std, summary.residual_norm});
      for (const LineEstimate& line : results.lines(i))
        lines_.insert(lines_.end(), {line.omega, line.omega_std, line.amplitude_std});
      const ResultsView& view = results.view();
      const auto* const first = view.amplitudes + i * view.shape.lines * view.shape.snapshots;
      amplitudes_.insert(amplitudes_.end(), first,
                         first + summary.line_count * view.shape.snapshots);
      history_.insert(history_.end(), results.residual_history(i).begin(),
                      results.residual_history(i).end());
      for (const LineDetail& line : results.details(i)) snr_db_.push_back(line.snr_db);
      for (const LineShape& shape : results.shapes(i)) append_columns(shape, shapes_);
      const Diagnosis& diagnosis = results.diagnosis(i);
      diagnoses_.insert(diagnoses_.end(),
                        {static_cast<std::int32_t>(diagnosis.warnings.bits),
                         static_cast<std::int32_t>(diagnosis.noise.bits), diagnosis.outlier_count});
      for (const Outlier& outlier : results.outliers(i))
        outliers_.insert(outliers_.end(), {outlier.sample, outlier.snapshot});
    }
    for (const char* const name : {"frequency", "frequency_std"})
      add_by_name(results, field_row(name));
    for (const std::string_view name : named_fields) add_by_name(results, field_row(name));
  }

  /// Saves regrowing, on the guess that the answers will be `times` their present size. A batch
  /// may be cancelled long before that, so no array gets more than 64 MB on the guess.
  void expect(std::size_t times) {
    const auto reserve = [times]<class T>(std::vector<T>& values) {
      values.reserve(std::min(values.size() * times * 9 / 8, (64U << 20U) / sizeof(T)));
    };
    std::apply([&](auto&... each) { (reserve(each), ...); }, all());
  }

  /// In the order that Results takes them in Python.
  nb::tuple arrays() && {
    nb::dict named;
    for (auto& [name, rows] : named_) {
      // Python fills in a field that is blank throughout, as it does for older pickles.
      const bool real = field_row(name).field.type == Field::Type::real;
      const bool list = field_row(name).field.each > Field::Each::line;
      if (std::ranges::any_of(rows.first, [&](double value) {
            return list || (real ? !std::isnan(value) : value != 0);
          }))
        named[name] = to_numpy(std::move(rows.first), rows.second > 1 ? rows.second : 0);
    }
    return std::apply(
        [&](auto&... each) { return nb::make_tuple(to_numpy(std::move(each))..., named); }, all());
  }

 private:
  using Integers = std::vector<std::int32_t>;
  using Reals = std::vector<double>;
  using Complexes = std::vector<std::complex<double>>;

  std::tuple<Integers&, Reals&, Reals&, Complexes&, Reals&, Reals&, Integers&, Integers&, Reals&>
  all() {
    return {integers_, norms_,     lines_,    amplitudes_, history_,
            snr_db_,   diagnoses_, outliers_, shapes_};
  }

  void add_by_name(const Results& results, const FieldRow& row) {
    const FieldView from = locate(results.view(), row.field.name);
    if (from.data == nullptr) return;
    auto& [values, width] = named_[row.field.name];
    width = row.is_held_as_integer() ? 1 : from.row_stride / sizeof(double);
    for (std::ptrdiff_t p = 0; p < results.size(); ++p) {
      const auto* const in = static_cast<const std::byte*>(from.data) + p * from.problem_stride;
      const std::size_t count = width * filled_rows(static_cast<Column::Each>(row.field.each),
                                                    results.summary(p), results.diagnosis(p));
      const auto append = [&](const auto* first) {
        values.insert(values.end(), first, first + count);
      };
      row.is_held_as_integer() ? append(reinterpret_cast<const std::int32_t*>(in))
                               : append(reinterpret_cast<const double*>(in));
    }
  }

  std::map<const char*, std::pair<Reals, std::size_t>> named_;
  Integers integers_, diagnoses_, outliers_;
  Reals norms_, lines_, history_, snr_db_, shapes_;
  Complexes amplitudes_;
};

/// Reads packed answers back, a problem at a time. They may come from a damaged pickle.
class PackedCursor {
 public:
  /// The numbers of a problem, and of its first line, iteration and outlier.
  using Place = std::array<std::size_t, 4>;

  PackedCursor(const nb::tuple& packed, std::ptrdiff_t snapshots, const Place& place)
      : snapshots_(snapshots), place_(place) {
    for (std::size_t i = 0; i < arrays_.size(); ++i) arrays_[i] = nb::cast<Array>(packed[i]);
  }

  [[nodiscard]] bool done() const { return 4 * place_[0] >= arrays_[0].size(); }

  /// It lasts until the next call.
  ResultsView next() {
    const auto [problem, line, iteration, outlier] = place_;
    const auto [status, cause, lines, iterations] = *take<std::array<int, 4>>(0, problem, 1);
    const auto [noise_std, residual_norm] = *take<std::array<double, 2>>(1, problem, 1);
    const auto [warnings, noise, outliers] = *take<std::array<std::int32_t, 3>>(6, problem, 1);
    const bool shaped = arrays_[8].size() > 0;
    ResultShape shape{lines,
                      arrays_[3].size() == 0 ? 0 : snapshots_,
                      arrays_[4].size() == 0 ? 0 : iterations,
                      outliers,
                      shaped,
                      shaped ? limits::axes : 1};
    shape.optional = shape_columns_;
    place_ = {problem + 1, line + lines, iteration + shape.history, outlier + outliers};
    const auto* const estimates = take<LineEstimate>(2, line, lines);
    const auto* const snr_db = take<double>(5, line, lines);
    const auto* const shapes = shaped ? take<LineShape>(8, line, lines) : nullptr;

    // The lines' records are spread over columns, and the other arrays are used where they are.
    one_.reset(1, {.lines = lines, .axes = shape.axes, .optional = shape.optional});
    ResultsView view = one_.view();
    *view.summaries = {Status{status}, Cause{cause}, lines, iterations, noise_std, residual_norm};
    *view.diagnoses = {
        {std::bit_cast<std::uint32_t>(warnings)}, {std::bit_cast<std::uint32_t>(noise)}, outliers};
    *view.origin = NAN;
    for (int k = 0; k < lines; ++k)
      write_line(view, 0, k, {estimates[k], {}, snr_db[k], shaped ? shapes[k] : LineShape()});
    view.shape = shape;
    view.amplitudes =
        take<std::complex<double>>(3, line * shape.snapshots, lines * shape.snapshots);
    view.history = take<double>(4, iteration, shape.history);
    view.outliers = take<Outlier>(7, outlier, outliers);
    return view;
  }

 private:
  using Array = nb::ndarray<nb::ro, nb::c_contig, nb::device::cpu>;

  template <class Record>
  Record* take(int array, std::size_t first, std::ptrdiff_t count) {
    const std::size_t size = arrays_[array].nbytes() / sizeof(Record);
    if (first > size || static_cast<std::size_t>(count) > size - first)
      throw nb::value_error("the results are damaged: their arrays do not fit together");
    // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): Tables only reads a view.
    return static_cast<Record*>(const_cast<void*>(arrays_[array].data())) + first;
  }

  std::array<Array, 9> arrays_;
  std::ptrdiff_t snapshots_;
  Place place_;
  std::uint32_t shape_columns_ = shape_columns();
  Results one_;
};

}  // namespace nksvd::python
