#include "nksvd/results.hpp"

#include <algorithm>
#include <stdexcept>
#include <string>

#include "core/arena.hpp"

namespace nksvd {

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
  }
  return "unknown";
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
  for (const LineEstimate& line : lines(problem)) {
    const auto values = amplitude(problem, std::ssize(result.lines));
    result.lines.push_back(
        {line, {values.begin(), values.end()}, details(problem)[result.lines.size()].snr_db});
    if (view_.shape.shaped) result.lines.back().shape = shapes(problem)[result.lines.size() - 1];
  }
  return result;
}

}  // namespace nksvd
