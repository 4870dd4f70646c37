// Every method behind one call, by name.
#pragma once

#include <string>
#include <vector>

#include "baselines.hpp"
#include "nksvd/simulate.hpp"

namespace nksvd::baselines {

/// Stands where a method does: the error that the Cramér-Rao bound allows.
inline constexpr const char* bound_name = "CRB";

struct Outcome {
  std::vector<Lines> lines;  ///< For each trial.
  double seconds = 0;        ///< A trial, on one thread, without set-up.
};

Outcome run_method(const std::string& method, const Trials& trials);

Problem problem_of(const Trials& trials, std::ptrdiff_t index);

struct Bound {
  double rsnr_db;
  double beta;
};

/// The metrics of an efficient estimator that knows the order.
Bound bound_of(const Trials& trials, std::ptrdiff_t index);

}  // namespace nksvd::baselines
