// The answers without their spare room: summaries by problem, and all lines end to end.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <tuple>

#include "bindings.hpp"

namespace nksvd::python {

/// A LineShape is a row of numbers, whose names are in _model.py.
using ShapeColumns = std::array<double, sizeof(LineShape) / sizeof(double)>;

inline void append_columns(const LineShape& shape, std::vector<double>& rows) {
  const auto columns = std::bit_cast<ShapeColumns>(shape);
  rows.insert(rows.end(), columns.begin(), columns.end());
}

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
      const ResultsView one = results.view().slice(i, 1);
      amplitudes_.insert(amplitudes_.end(), one.amplitudes,
                         one.amplitudes + summary.line_count * one.shape.snapshots);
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
    return std::apply([](auto&... each) { return nb::make_tuple(to_numpy(std::move(each))...); },
                      all());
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

  Integers integers_, diagnoses_, outliers_;
  Reals norms_, lines_, history_, snr_db_, shapes_;
  Complexes amplitudes_;
};

}  // namespace nksvd::python
