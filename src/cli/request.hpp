#pragma once

#include <optional>
#include <string>
#include <vector>

#include "io/recording.hpp"
#include "nksvd/options.hpp"

namespace nksvd::cli {

/// The flags of `nksvd estimate`.
struct EstimateRequest {
  std::string input;
  io::ReadOptions read;
  bool batch = false;
  bool transpose = false;
  std::optional<std::ptrdiff_t> frame;
  std::optional<std::ptrdiff_t> hop;

  std::string positions;
  std::string positions_variable;
  std::string sensing;
  std::string sensing_variable;
  std::string errors;
  std::string errors_variable;
  std::optional<std::ptrdiff_t> length;
  std::vector<double> band;

  Options options;
  std::string precision;

  std::optional<double> sample_rate;
  std::optional<double> centre_frequency;
  std::optional<double> spacing;
  std::string format;
  std::string output;
  std::string plot;
  std::string residual;
  bool verbose = false;
};

/// Returns the exit status.
int run_estimate(const EstimateRequest& request);

}  // namespace nksvd::cli
