#include <numeric>
#include <utility>

#include "analysis/lines.hpp"
#include "core/problem/samples.hpp"
#include "nksvd/analysis.hpp"
#include "sampling/description.hpp"

namespace nksvd {
namespace {

using Kind = Sampling::Description::Kind;

/// Those of the samples, or of a sensing matrix's columns.
std::vector<double> positions_of(const Sampling::Description& sampling, const Batch& problem) {
  if (!sampling.positions.empty()) return sampling.positions;
  if (sampling.kind == Kind::compressed) {
    std::vector<double> columns(sampling.lattice.length);
    std::iota(columns.begin(), columns.end(), 0.0);
    return columns;
  }
  require(problem.positions != nullptr, "a per_problem sampling needs positions with the batch");
  const auto copy = [&](const auto* first) {
    return std::vector<double>(first, first + problem.samples);
  };
  if (problem.position_type == PositionType::int32)
    return copy(static_cast<const std::int32_t*>(problem.positions));
  if (problem.position_type == PositionType::int64)
    return copy(static_cast<const std::int64_t*>(problem.positions));
  return copy(static_cast<const double*>(problem.positions));
}

}  // namespace

std::vector<std::complex<double>> residual(const Sampling& sampling, const Batch& problem,
                                           std::span<const Line> lines) {
  const Sampling::Description& description = sampling.description();
  require(problem.problems == 1 && problem.memory == Memory::host && problem.data != nullptr,
          "a residual is that of one problem in host memory");
  require(problem.samples == description.samples, "the problem has ", problem.samples,
          " samples, but the sampling has ", description.samples);
  const auto snapshots = static_cast<int>(problem.snapshots);
  require(lines.empty() || std::cmp_equal(snapshots_of(lines), snapshots),
          "the lines and the problem differ in their snapshots");

  const std::vector<double> positions = positions_of(description, problem);
  const std::ptrdiff_t length = std::ssize(positions);
  const std::vector<std::complex<double>> signal =
      description.calibration ? signal_at(description, lines)
                              : reconstruct(lines, positions, description.dimensions);
  const auto fitted = [&](int m, int t) {
    std::complex<double> sum;
    if (lines.empty()) return sum;
    if (description.kind != Kind::compressed) return signal[std::ptrdiff_t{m} * snapshots + t];
    for (std::ptrdiff_t n = 0; n < length; ++n)
      sum += description.matrix[m * length + n] * signal[n * snapshots + t];
    return sum;
  };

  std::vector<std::complex<double>> rest;
  rest.reserve(problem.samples * snapshots);
  const Batch samples = problem.with_errors(nullptr);
  core::with_samples({samples, 0}, [&](auto read) {
    for (int m = 0; m < problem.samples; ++m) {
      for (int t = 0; t < snapshots; ++t) {
        const core::Complex<double> sample = read(m, t);
        const std::complex<double> left = std::complex(sample.re, sample.im) - fitted(m, t);
        rest.push_back(is_real(problem.type) ? left.real() : left);
      }
    }
  });
  return rest;
}

std::vector<std::complex<double>> background(const Result& result,
                                             std::span<const double> positions) {
  const Baseline& trend = result.trend;
  std::vector<std::complex<double>> sum;
  if (!result.diffuse.empty()) sum = reconstruct(result.diffuse, positions);
  for (const Jump& jump : result.jumps) {
    sum.resize(positions.size() * jump.size.size());
    for (std::size_t i = 0; i < sum.size(); ++i) {
      if (positions[i / jump.size.size()] >= jump.position)
        sum[i] += jump.size[i % jump.size.size()];
    }
  }
  if (trend.coefficients.empty()) return sum;
  const std::size_t snapshots = trend.coefficients.front().size();
  sum.resize(positions.size() * snapshots);
  for (std::size_t m = 0; m < positions.size(); ++m) {
    const double x = (2 * positions[m] - trend.first - trend.last) / (trend.last - trend.first);
    double lower = 1;
    double term = x;
    for (double d = 1; const auto& row : trend.coefficients) {
      for (std::size_t t = 0; t < snapshots; ++t) sum[m * snapshots + t] += row.at(t) * term;
      lower = std::exchange(term, ((2 * d + 1) * x * term - d * lower) / (d + 1));
      ++d;
    }
  }
  return sum;
}

std::vector<std::complex<double>> reconstruct(const Result& result,
                                              std::span<const double> positions) {
  std::vector<std::complex<double>> sum = background(result, positions);
  if (!sum.empty() && result.lines.empty()) return sum;
  std::vector<std::complex<double>> lines = reconstruct(result.lines, positions);
  for (std::size_t i = 0; i < sum.size(); ++i) lines.at(i) += sum[i];
  return lines;
}

std::vector<std::complex<double>> residual(const Sampling& sampling, const Batch& problem,
                                           const Result& result) {
  std::vector<std::complex<double>> rest = residual(sampling, problem, result.lines);
  const auto sum = background(result, positions_of(sampling.description(), problem));
  for (std::size_t i = 0; i < sum.size(); ++i) rest.at(i) -= sum[i];
  return rest;
}

}  // namespace nksvd
