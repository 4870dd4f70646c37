// Writers of results, which take them a chunk at a time.
#pragma once

#include <cmath>
#include <memory>
#include <numbers>
#include <optional>
#include <string>
#include <vector>

#include "io/write/output.hpp"
#include "nksvd/analysis.hpp"
#include "nksvd/results.hpp"
#include "nksvd/sampling.hpp"

namespace nksvd::io {

/// What a reader needs to make sense of the results.
struct Context {
  std::string title;  ///< The user's text.
  std::ptrdiff_t samples = 0;
  std::ptrdiff_t snapshots = 1;
  bool real = false;
  bool many = false;  ///< A batch or frames, not one problem.

  double sample_rate = 1;
  std::string frequency_unit = "cycles/sample";
  std::string time_unit = "samples";
  bool dated = false;  ///< Positions are dates or times of day, in seconds.
  std::optional<double> centre_frequency;
  std::optional<double> spacing;
  Band band{-std::numbers::pi, std::numbers::pi};
  bool state_band = false;  ///< It is not the usual one.
  bool band_is_guess = false;
  double period = 2 * std::numbers::pi;

  std::optional<double> frame_interval;  ///< Set for frames, as is the next.
  double first_time = 0;

  [[nodiscard]] double frequency(double omega) const {
    return omega / (2 * std::numbers::pi) * sample_rate;
  }
  [[nodiscard]] double time(std::ptrdiff_t problem) const {
    return first_time + static_cast<double>(problem) * frame_interval.value_or(1);
  }
  [[nodiscard]] std::vector<double> angles(double omega) const {
    return angles_deg(omega, spacing.value_or(1), period);
  }
};

struct Chunk {
  const Results& results;
  std::ptrdiff_t first;   ///< The number of its first problem.
  bool single_precision;  ///< Digits beyond a float's mean nothing.
};

class Writer {
 public:
  Writer() = default;
  Writer(const Writer&) = delete;
  Writer& operator=(const Writer&) = delete;
  virtual ~Writer() = default;

  virtual void write(const Chunk& chunk) = 0;
  virtual void finish() {}
};

// Each keeps references to its arguments, and may use the threads of the caller's task arena.
std::unique_ptr<Writer> make_table_writer(Output& output, const Context& context);
std::unique_ptr<Writer> make_jsonl_writer(Output& output, const Context& context);
std::unique_ptr<Writer> make_csv_writer(Output& output, const Context& context);
std::unique_ptr<Writer> make_npz_writer(Output& output, const Context& context);
std::unique_ptr<Writer> make_mat_writer(Output& output, const Context& context);

inline double first_or_nan(const std::vector<double>& values) {
  return values.empty() ? NAN : values.front();
}

/// The root mean square of |amplitude| over the snapshots.
double magnitude(std::span<const std::complex<double>> amplitude);

}  // namespace nksvd::io
