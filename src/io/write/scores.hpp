// The scores of a Monte Carlo sweep, in each output format.
#pragma once

#include <string>
#include <vector>

#include "io/write/output.hpp"
#include "nksvd/options.hpp"

namespace nksvd::io {

struct SweepScores {
  struct Row {
    double value;
    Backend backend;
    double success_rate, rms_error, bound, rsnr_db, trials_a_second;
  };

  std::string member;  ///< Of the scenario, that takes the values.
  std::ptrdiff_t trials;
  std::vector<Row> rows;
};

void write_scores(Output& output, std::string_view format, const SweepScores& scores);

/// An SVG picture of the success rate, above the error and its bound.
std::string plot_scores(const SweepScores& scores);

}  // namespace nksvd::io
