#include "nksvd/results.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>

#include "core/report/output.hpp"
#include "results/field_table.hpp"

namespace nksvd {
namespace {

template <class T>
T value_or(const T* column, std::ptrdiff_t index, std::type_identity_t<T> absent) {
  return column == nullptr ? absent : column[index];
}

std::vector<std::complex<double>> row_of(const std::complex<double>* column, std::ptrdiff_t row,
                                         std::ptrdiff_t width) {
  return {column + row * width, column + (row + 1) * width};
}

void copy_background(const ResultsView& view, std::ptrdiff_t problem, Result& result) {
  const Diagnosis& diagnosis = view.diagnoses[problem];
  const std::ptrdiff_t snapshots = view.shape.background_snapshots;
  for (int row = 0; row < diagnosis.trend_degree && view.trend != nullptr; ++row) {
    result.trend.first = view.trend_first[problem];
    result.trend.last = view.trend_last[problem];
    result.trend.coefficients.push_back(
        row_of(view.trend, problem * view.shape.degrees + row, snapshots));
  }
  for (int k = 0; k < diagnosis.diffuse_count && view.diffuse_amplitude != nullptr; ++k) {
    const std::ptrdiff_t row = problem * view.shape.diffuse + k;
    result.diffuse.push_back({{view.diffuse_omega[row], NAN, NAN},
                              row_of(view.diffuse_amplitude, row, snapshots),
                              NAN,
                              {.origin = value_or(view.epoch, problem, 0)}});
  }
  if (view.jump_position == nullptr || view.jump_size == nullptr) return;
  for (int k = 0; k < diagnosis.jump_count; ++k) {
    const std::ptrdiff_t row = problem * view.shape.jumps + k;
    result.jumps.push_back({view.jump_position[row], row_of(view.jump_size, row, snapshots)});
  }
}

}  // namespace

std::string_view to_string(Status status) {
  switch (status) {
    case Status::ok:
      return "ok";
    case Status::line_limit:
      return "line_limit";
    case Status::not_converged:
      return "not_converged";
    case Status::too_few_samples:
      return "too_few_samples";
    case Status::invalid_input:
      return "invalid_input";
    case Status::work_limit:
      return "work_limit";
  }
  return "unknown";
}

std::string_view to_string(Cause cause) {
  switch (cause) {
    case Cause::none:
      return "";
    case Cause::infinite_sample:
      return "a sample is infinite";
    case Cause::duplicate_position:
      return "duplicate position";
    case Cause::position_out_of_range:
      return "a position is out of range, or not a whole number";
    case Cause::error_not_positive:
      return "a standard error is zero or negative";
    case Cause::distant_epoch:
      return "the epoch is over 300 time constants of a line from the samples; set a nearer one";
    case Cause::bad_noise_level:
      return "the noise level is negative, or not finite";
  }
  return "unknown";
}

void read_line(const ResultsView& from, std::ptrdiff_t problem, std::ptrdiff_t line,
               LineEstimate& into) {
  const std::ptrdiff_t row = problem * from.shape.lines + line;
  into = {from.omega[row * from.shape.axes], value_or(from.omega_std, row * from.shape.axes, NAN),
          value_or(from.amplitude_std, row, NAN)};
}

void read_line(const ResultsView& from, std::ptrdiff_t problem, std::ptrdiff_t line,
               LineDetail& into) {
  into = {value_or(from.snr_db, problem * from.shape.lines + line, NAN)};
}

void read_line(const ResultsView& from, std::ptrdiff_t problem, std::ptrdiff_t line,
               LineShape& into) {
  const std::ptrdiff_t row = problem * from.shape.lines + line;
  into = {.decay = value_or(from.decay, row, 0),
          .decay_std = value_or(from.decay_std, row, 0),
          .drift = value_or(from.drift, row, 0),
          .drift_std = value_or(from.drift_std, row, 0),
          .origin = value_or(from.origin, problem, value_or(from.epoch, problem, 0))};
  for (int axis = 1; axis < from.shape.axes; ++axis) {
    into.further_omega.at(axis - 1) = from.omega[row * from.shape.axes + axis];
    into.further_omega_std.at(axis - 1) =
        value_or(from.omega_std, row * from.shape.axes + axis, NAN);
  }
  if (from.correlation != nullptr)
    std::copy_n(from.correlation + 3 * row, 3, into.correlation.begin());
}

void write_line(const ResultsView& to, std::ptrdiff_t problem, int rank, const Line& line) {
  const core::Output output(to, problem);
  static const core::Plan plan;  // Its sample rate is 1.
  output.put_line(plan, rank, {line, line.snr_db, line.phase_std, line.unsteady, line.harmonic},
                  [&] { return line.amplitude_rms; });
  output.put_shape(plan, rank, line.shape);
  for (int t = 0; t < std::ssize(line.amplitude); ++t)
    output.put_amplitude(rank, t, {line.amplitude[t].real(), line.amplitude[t].imag()});
}

void Results::reset(std::ptrdiff_t problems, const ResultShape& shape) {
  core::Arena measured;
  take_results(measured, problems, shape);
  if (!storage_ || measured.slow_used > capacity_) {
    // Not initialised: most of the room for lines is never touched.
    storage_ = std::make_unique_for_overwrite<std::byte[]>(measured.slow_used);
    capacity_ = measured.slow_used;
  }
  core::Arena arena{storage_.get()};
  view_ = take_results(arena, problems, shape);
  std::fill_n(view_.summaries, problems, Summary{});
  std::fill_n(view_.diagnoses, problems, Diagnosis{});
}

Result Results::operator[](std::ptrdiff_t problem) const {
  if (problem < 0 || problem >= size()) {
    throw std::out_of_range("no problem " + std::to_string(problem) + " among " +
                            std::to_string(size()));
  }
  const auto history = residual_history(problem);
  const auto set_aside = outliers(problem);
  Result result{summary(problem),
                {},
                {history.begin(), history.end()},
                diagnosis(problem).warnings,
                diagnosis(problem).noise,
                {set_aside.begin(), set_aside.end()}};
  result.lines.reserve(result.line_count);
  for (int k = 0; k < result.line_count; ++k) {
    const std::ptrdiff_t row = problem * view_.shape.lines + k;
    Line& line = result.lines.emplace_back(
        Line{lines(problem)[k], row_of(view_.amplitudes, row, view_.shape.snapshots),
             view_.snr_db[row]});
    read_line(view_, problem, k, line.shape);
    line.unsteady = value_or(view_.unsteady, row, 0) != 0;
    line.phase_std = value_or(view_.phase_std, row, NAN);
    line.harmonic = value_or(view_.harmonic, row, 0);
    line.amplitude_rms = value_or(view_.amplitude_rms, row, NAN);
  }
  if (result.line_count > 0) result.thd = value_or(view_.thd, problem, NAN);
  copy_background(view_, problem, result);
  return result;
}

}  // namespace nksvd
