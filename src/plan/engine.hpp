// What a back end implements.
#pragma once

#include <complex>
#include <functional>
#include <vector>

#include "core/plan.hpp"

namespace nksvd {

/// A plan, with the arrays from which a back end makes its tables.
struct Blueprint {
  core::Plan plan;
  std::vector<double> positions;              ///< In steps; empty unless all problems share them.
  std::vector<std::complex<double>> sensing;  ///< Row-major (M, N), over the plan's sensing gain.
};

using Progress = std::function<bool(std::ptrdiff_t, std::ptrdiff_t)>;

/// Runs batches that match one blueprint.
class Engine {
 public:
  Engine() = default;
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  virtual ~Engine() = default;

  /// The batch is valid and not empty. `progress` hears of all but the batch's completion.
  virtual void run(const Batch& batch, const ResultsView& results, const Progress& progress) = 0;
};

}  // namespace nksvd
