#include "cli/geometry.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "cli/messages.hpp"

namespace nksvd::cli {
namespace {

std::unique_ptr<io::Recording> open_side_file(const std::string& path,
                                              const std::string& variable) {
  io::ReadOptions options;
  options.variable = variable;
  options.time_column = "none";
  return io::open_recording(path, options);
}

std::vector<double> counting(std::ptrdiff_t count) {
  std::vector<double> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0.0);
  return numbers;
}

/// The last decimal place that the times use; 0 if they use all that a double has.
double printed_quantum(const std::vector<double>& times) {
  const double noise = 1e-15 * std::max(std::abs(times.front()), std::abs(times.back()));
  for (int decimals = 1; std::pow(10.0, -decimals) > 100 * noise && decimals < 30; ++decimals) {
    const double quantum = std::pow(10.0, -decimals);
    if (std::all_of(times.begin(), times.end(),
                    [&](double t) { return std::abs(std::remainder(t, quantum)) <= noise; }))
      return quantum;
  }
  return 0;
}

}  // namespace

std::vector<double> restore_even_times(std::vector<double> times) {
  if (times.size() < 8 || !std::is_sorted(times.begin(), times.end())) return times;
  std::vector<double> gaps(times.size() - 1);
  for (std::size_t i = 0; i < gaps.size(); ++i) gaps[i] = times[i + 1] - times[i];
  const double smallest = *std::min_element(gaps.begin(), gaps.end());
  const double quantum = printed_quantum(times);
  if (!(4 * quantum < smallest) || quantum == 0) return times;

  // Number the samples, with the step refined as they go, and fit a straight line to the times.
  std::vector<double> index(times.size());
  for (std::size_t i = 0; i < gaps.size(); ++i)
    index[i + 1] =
        index[i] + std::rint(gaps[i] / (i == 0 ? smallest : (times[i] - times[0]) / index[i]));
  const auto count = static_cast<double>(times.size());
  const double mean_index = std::accumulate(index.begin(), index.end(), 0.0) / count;
  double mean = 0;
  double covariance = 0;
  double variance = 0;
  for (std::size_t i = 0; i < times.size(); ++i) {
    mean += (times[i] - times[0]) / count;
    covariance += (times[i] - times[0]) * (index[i] - mean_index);
    variance += (index[i] - mean_index) * (index[i] - mean_index);
  }
  std::vector<double> even(times.size());
  double worst = 0;
  for (std::size_t i = 0; i < times.size(); ++i) {
    even[i] = times[0] + (mean + (index[i] - mean_index) * covariance / variance);
    worst = std::max(worst, std::abs(even[i] - times[i]));
  }
  return worst > quantum / 100 && worst < 0.75 * quantum ? even : times;
}

Geometry::Geometry(const EstimateRequest& request, const Feed& feed)
    : path_(request.positions), sampling_(build(request, feed)) {}

Sampling Geometry::build(const EstimateRequest& request, const Feed& feed) {
  const std::ptrdiff_t samples = feed.layout().samples;
  const bool timed = !feed.times().empty() && !request.frame;
  if (timed && (!request.sensing.empty() || !request.positions.empty() || request.transpose)) {
    throw UsageError(
        "a time column already places the samples; to ignore it, pass --time-column none");
  }
  if (!request.sensing.empty())
    return about_file(request.sensing, [&] { return from_sensing(request, samples); });
  if (!request.positions.empty())
    return about_file(request.positions, [&] { return from_positions(request, feed); });
  if (!timed && request.length.value_or(samples) != samples) {
    throw std::runtime_error(
        fmt::format("--length is {}, but a problem has {} samples and there are no --positions",
                    *request.length, samples));
  }
  positions_ = timed ? restore_even_times(feed.times()) : counting(samples);
  return Sampling::at(positions_, timed ? request.length : samples);
}

Sampling Geometry::from_sensing(const EstimateRequest& request, std::ptrdiff_t samples) {
  const io::Array matrix =
      io::read_all(*open_side_file(request.sensing, request.sensing_variable), limits::entries);
  if (matrix.shape.size() != 2 || matrix.shape[0] != samples ||
      request.length.value_or(matrix.shape[1]) != matrix.shape[1]) {
    throw io::Error(fmt::format("the sensing matrix has shape {}, but must be ({}, {})",
                                io::to_string(matrix.shape), samples,
                                request.length ? std::to_string(*request.length) : "N"));
  }
  sensing_ = matrix.as_complex();
  positions_ = counting(matrix.shape[1]);
  return Sampling::compressed(sensing_, samples, matrix.shape[1]);
}

Sampling Geometry::from_positions(const EstimateRequest& request, const Feed& feed) {
  const Batch& layout = feed.layout();
  each_ = open_side_file(request.positions, request.positions_variable);
  if (!is_real(each_->type)) throw io::Error("positions must be real");
  const auto mismatch = [&](const io::Shape& shape) {
    return io::Error(fmt::format(
        "the positions have shape {}, but the input has {} samples in each of {} problems{}",
        io::to_string(shape), layout.samples,
        layout.problems == io::unknown_extent ? "its" : std::to_string(layout.problems),
        feed.many() ? "" : "; see --batch and --transpose"));
  };
  const io::Shape shape = each_->shape;
  if (shape.size() > 2) throw mismatch(shape);
  if (shape.size() == 1 || shape[0] == 1 || (shape[1] == 1 && layout.samples > 1)) {
    const io::Array array = io::read_all(*std::exchange(each_, nullptr), limits::length);
    for (const auto value : array.as_complex()) positions_.push_back(value.real());
    if (std::ssize(positions_) != layout.samples) throw mismatch(array.shape);
    return Sampling::at(positions_, request.length);
  }

  const bool counted = shape[0] != io::unknown_extent && layout.problems != io::unknown_extent;
  if (shape[1] != layout.samples || !feed.many() || (counted && shape[0] != layout.problems))
    throw mismatch(shape);
  if (request.length) return Sampling::per_problem(layout.samples, *request.length);
  double last = 0;
  while (read_own(1 + 65536 / layout.samples) > 0) {
    for (const double position : own_)
      last = std::isfinite(position) ? std::max(last, position) : last;
  }
  each_ = open_side_file(request.positions, request.positions_variable);
  return Sampling::per_problem(layout.samples,
                               static_cast<std::ptrdiff_t>(std::min(last, 1e18)) + 1);
}

std::ptrdiff_t Geometry::read_own(std::ptrdiff_t rows) {
  const std::ptrdiff_t width = each_->shape[1];
  std::vector<float> narrow(is_single(each_->type) ? rows * width : 0);
  own_.resize(rows * width);
  auto* const out = narrow.empty() ? reinterpret_cast<std::byte*>(own_.data())
                                   : reinterpret_cast<std::byte*>(narrow.data());
  std::ptrdiff_t done = 0;
  for (std::ptrdiff_t got = 1; got > 0 && done < rows; done += got)
    got = each_->read(out + done * each_->row_bytes(), rows - done);
  std::copy(narrow.begin(), narrow.end(), own_.begin());
  own_.resize(done * width);
  return done;
}

Batch Geometry::attach(const Batch& batch) {
  if (!each_) return batch;
  about_file(path_, [&] {
    // At the end of the input, asking for one row more shows whether the positions end too.
    if (read_own(std::max<std::ptrdiff_t>(batch.problems, 1)) != batch.problems)
      throw io::Error("the positions and the input differ in their number of problems");
  });
  return batch.at(own_.data());
}

}  // namespace nksvd::cli
