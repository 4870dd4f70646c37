#include "cli/weights.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <utility>

#include "cli/messages.hpp"

namespace nksvd::cli {
namespace {

/// Why the input's column of errors cannot be used; empty if it can.
std::string_view obstacle(const EstimateRequest& request, const io::Recording& recording) {
  const bool named = !request.read.error_column.empty();
  if ((recording.shape.size() == 2 && request.batch != request.transpose) ||
      request.grid_axes() > 1 || (request.frame && !request.array.empty()))
    return "the rows are not the samples of a problem";
  if (request.options.method == Method::paper) return "method paper takes none";
  if (!named && request.options.noise_std)
    return "--noise-std gives the noise; with --error-column it is a factor on them";
  return {};
}

bool uses_column(const EstimateRequest& request, const io::Recording& recording) {
  const auto& names = recording.error_columns;
  if (names.empty() || !request.errors.empty()) return false;
  const std::string columns =
      fmt::format("column{} {}", names.size() > 1 ? "s" : "", fmt::join(names, " and "));
  const std::string_view why_not = obstacle(request, recording);
  const bool named = !request.read.error_column.empty();
  if (!why_not.empty()) {
    const std::string message =
        fmt::format("cannot use the standard errors in {}: {}", columns, why_not);
    if (named) throw UsageError(message);
    say(message);
  } else if (!named) {
    say(fmt::format("took {}{} as standard errors; --error-column names another, or none",
                    names.size() > 1 ? "the root mean square of " : "", columns));
  }
  return why_not.empty();
}

}  // namespace

Weights::Weights(const EstimateRequest& request, const io::Recording& recording, const Feed& feed)
    : path_(request.errors), from_column_(uses_column(request, recording)) {
  if (path_.empty()) return;
  if (request.options.method == Method::paper) throw UsageError("method paper takes no --errors");
  about_file(path_, [&] {
    SideFile file(path_, request.errors_variable, "errors", feed.layout(), feed.many(),
                  feed.grid());
    if (!file.is_vector()) {
      each_ = std::move(file);
      return;
    }
    const bool may_run_on = request.frame && request.grid_axes() == 1 && request.array.empty();
    vector_ = file.read_vector(may_run_on);
    if (may_run_on && std::ssize(vector_) != *request.frame) hop_ = feed.hop();
  });
}

Batch Weights::attach(const Batch& batch) {
  if (path_.empty()) return from_column_ ? batch : batch.with_errors(nullptr);
  return about_file(path_, [&] {
    if (each_) return batch.with_errors(each_->rows_for(batch.problems), batch.samples);
    if (batch.problems == 0) return batch;
    const std::ptrdiff_t first = std::exchange(done_, done_ + batch.problems);
    if ((done_ - 1) * hop_ + batch.samples > std::ssize(vector_)) {
      throw io::Error(fmt::format(
          "it has {} errors; give one for each sample of a frame, or of the whole input",
          vector_.size()));
    }
    return batch.with_errors(vector_.data() + first * hop_, hop_);
  });
}

}  // namespace nksvd::cli
