// Signals with known lines, and comparisons of results.
#pragma once

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstring>
#include <numbers>
#include <numeric>
#include <random>
#include <vector>

#include "nksvd/nksvd.hpp"

namespace nksvd::testing {

using std::numbers::pi;
using Wide = std::complex<double>;
using Signal = std::vector<Wide>;

inline constexpr double missing = std::numeric_limits<double>::quiet_NaN();

struct Tone {
  double omega;
  Wide amplitude = 1;
};

inline std::vector<double> counting(int count) {
  std::vector<double> positions(count);
  std::iota(positions.begin(), positions.end(), 0.0);
  return positions;
}

/// Summed here, not by the library's `reconstruct`.
inline Signal tones_at(const std::vector<double>& positions, const std::vector<Tone>& tones,
                       double noise_std = 0, std::uint64_t seed = 1) {
  std::mt19937_64 random(seed);
  std::normal_distribution<double> normal(0, std::sqrt(0.5));
  Signal signal;
  for (const double position : positions) {
    Wide sum = noise_std * Wide{normal(random), normal(random)};
    for (const Tone& tone : tones) sum += tone.amplitude * std::polar(1.0, tone.omega * position);
    signal.push_back(sum);
  }
  return signal;
}

inline Signal tones(int count, const std::vector<Tone>& tones, double noise_std = 0,
                    std::uint64_t seed = 1) {
  return tones_at(counting(count), tones, noise_std, seed);
}

template <class Real = double>
std::vector<Real> real_part(const Signal& signal) {
  std::vector<Real> real(signal.size());
  std::transform(signal.begin(), signal.end(), real.begin(),
                 [](Wide z) { return static_cast<Real>(z.real()); });
  return real;
}

inline std::vector<std::complex<float>> narrowed(const Signal& signal) {
  return {signal.begin(), signal.end()};
}

template <class Real = double, class Range>
Result estimate_uniform(const Range& samples, const Options& options = {}) {
  return Estimator<Real>(Sampling::uniform(std::ssize(samples)), options).estimate(samples);
}

template <class Real = double>
Results estimate_trials(const Trials& trials, const Options& options = {}) {
  Results results;
  Estimator<Real>(trials.sampling(), options).estimate(trials.batch(), results);
  return results;
}

inline double rms_of(const Signal& samples) {
  double sum = 0;
  for (const Wide sample : samples) sum += std::norm(sample);
  return std::sqrt(sum / static_cast<double>(samples.size()));
}

inline Options told(double noise_std) {
  Options options;
  options.noise_std = noise_std;
  return options;
}

inline double distance(double a, double b) { return std::abs(std::remainder(a - b, 2 * pi)); }

/// Exactly these lines, in any order.
inline void expect_tones(const Result& result, const std::vector<Tone>& expected,
                         double omega_tolerance, double amplitude_tolerance) {
  EXPECT_EQ(result.status, Status::ok);
  ASSERT_EQ(result.lines.size(), expected.size());
  for (const Tone& tone : expected) {
    const Line& nearest = *std::min_element(
        result.lines.begin(), result.lines.end(), [&](const Line& a, const Line& b) {
          return distance(a.omega, tone.omega) < distance(b.omega, tone.omega);
        });
    EXPECT_LE(distance(nearest.omega, tone.omega), omega_tolerance) << "at " << tone.omega;
    EXPECT_LE(std::abs(nearest.amplitude[0] - tone.amplitude), amplitude_tolerance)
        << "at " << tone.omega;
  }
}

/// Every number of a result, to compare bit for bit.
inline std::vector<double> numbers_of(const Result& result) {
  std::vector<double> numbers{static_cast<double>(result.status), result.noise_std,
                              result.residual_norm};
  for (const Line& line : result.lines) {
    numbers.insert(numbers.end(), {line.omega, line.omega_std, line.amplitude_std, line.snr_db});
    numbers.insert(numbers.end(),
                   {line.omega_on(1), line.omega_on(2), line.shape.decay, line.shape.drift});
    for (const Wide value : line.amplitude)
      numbers.insert(numbers.end(), {value.real(), value.imag()});
  }
  return numbers;
}

/// The same answer, up to a fraction of its standard errors.
inline void expect_alike(const Result& expected, const Result& found, double fraction = 0.3) {
  EXPECT_EQ(found.status, expected.status);
  EXPECT_EQ(found.trend.coefficients.size(), expected.trend.coefficients.size());
  EXPECT_EQ(found.jumps.size(), expected.jumps.size());
  EXPECT_EQ(found.diffuse.empty(), expected.diffuse.empty());
  EXPECT_EQ(found.cause, expected.cause);
  EXPECT_EQ(found.warnings.bits, expected.warnings.bits);
  EXPECT_EQ(found.noise.bits, expected.noise.bits);
  EXPECT_EQ(found.outliers, expected.outliers);
  ASSERT_EQ(found.lines.size(), expected.lines.size());
  EXPECT_NEAR(found.residual_norm, expected.residual_norm, 0.01 * expected.residual_norm);
  EXPECT_NEAR(found.noise_std, expected.noise_std, 0.01 * expected.noise_std);
  for (std::size_t k = 0; k < found.lines.size(); ++k) {
    const Line& line = expected.lines[k];
    const auto near = [&](double value, double error, double true_value, double true_error) {
      EXPECT_NEAR(value, true_value, fraction * true_error);
      EXPECT_NEAR(error, true_error, 0.1 * true_error);
    };
    const LineShape& shape = found.lines[k].shape;
    for (int axis = 0; axis < 3; ++axis)
      near(found.lines[k].omega_on(axis), found.lines[k].omega_std_on(axis), line.omega_on(axis),
           line.omega_std_on(axis));
    near(shape.decay, shape.decay_std, line.shape.decay, line.shape.decay_std);
    near(shape.drift, shape.drift_std, line.shape.drift, line.shape.drift_std);
    EXPECT_NEAR(found.lines[k].snr_db, line.snr_db, 1);
    EXPECT_EQ(found.lines[k].harmonic, line.harmonic);
    if (std::isfinite(line.phase_std + found.lines[k].phase_std)) {
      EXPECT_NEAR(found.lines[k].phase_std, line.phase_std, 0.1 * line.phase_std);
    }
    for (std::size_t t = 0; t < line.amplitude.size(); ++t) {
      EXPECT_LE(std::abs(found.lines[k].amplitude[t] - line.amplitude[t]),
                5 * fraction * line.amplitude_std);
    }
  }
}

inline void expect_all_alike(const Results& expected, const Results& found, double fraction = 0.3) {
  ASSERT_EQ(found.size(), expected.size());
  for (std::ptrdiff_t i = 0; i < found.size(); ++i) {
    SCOPED_TRACE("problem " + std::to_string(i));
    expect_alike(expected[i], found[i], fraction);
  }
}

/// The message of the exception that `work` must throw.
template <class Error = std::invalid_argument, class Work>
std::string complaint(Work work) {
  try {
    work();
  } catch (const Error& error) {
    return error.what();
  }
  return "nothing was thrown";
}

#define EXPECT_CONTAINS(text, part) EXPECT_PRED_FORMAT2(::testing::IsSubstring, part, text)

}  // namespace nksvd::testing
