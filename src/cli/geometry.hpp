// Where the samples were taken, from the flags, their files and a time column.
#pragma once

#include <complex>
#include <memory>
#include <optional>
#include <vector>

#include "cli/feed.hpp"
#include "nksvd/sampling.hpp"

namespace nksvd::cli {

class Geometry {
 public:
  Geometry(const EstimateRequest& request, const Feed& feed);

  [[nodiscard]] const Sampling& sampling() const { return sampling_; }
  /// Shared by all problems: of the samples, or of the sensing matrix's columns.
  [[nodiscard]] const std::vector<double>& positions() const { return positions_; }
  [[nodiscard]] const std::vector<std::complex<double>>& sensing() const { return sensing_; }

  /// The batch with its problems' own positions, if they have them.
  Batch attach(const Batch& batch);

 private:
  Sampling from_sensing(const EstimateRequest& request, std::ptrdiff_t samples);
  Sampling from_positions(const EstimateRequest& request, const Feed& feed);
  Sampling build(const EstimateRequest& request, const Feed& feed);
  /// The next rows of the positions file, into `own_`.
  std::ptrdiff_t read_own(std::ptrdiff_t rows);

  std::string path_;
  std::vector<double> positions_;
  std::vector<std::complex<double>> sensing_;
  std::unique_ptr<io::Recording> each_;
  std::vector<double> own_;
  Sampling sampling_;
};

/// Undoes the rounding of evenly spaced times that were printed with too few digits.
std::vector<double> restore_even_times(std::vector<double> times);

/// Calls `work`, and puts the file's name before any complaint about it.
template <class Work>
auto about_file(const std::string& path, Work work) {
  try {
    return work();
  } catch (const io::Error& error) {
    throw std::runtime_error((path == "-" ? "standard input" : path) + ": " + error.what());
  }
}

}  // namespace nksvd::cli
