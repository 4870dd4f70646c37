// What the benchmarks share.
#pragma once

#include <complex>
#include <string>
#include <vector>

#include "nksvd/nksvd.hpp"

namespace nksvd::bench {

struct Case {
  std::string name;
  Scenario scenario;
};

inline const Scenario seven_lines{.lines = 7, .psnr_db = 10};

inline const std::vector<Case>& standard_cases() {
  static const std::vector<Case> cases{
      {"k0_m32", {.lines = 0}},
      {"k1_m32", {.lines = 1}},
      {"k3_m32", {}},
      {"k7_m32", seven_lines},
      {"mmv_20db", {.lines = 5, .samples = 64, .snapshots = 48}},
  };
  return cases;
}

/// Simulated problems in one precision.
template <class Real>
struct Workload {
  Trials trials;
  std::vector<std::complex<Real>> samples;

  Workload(const Scenario& scenario, std::ptrdiff_t count)
      : trials(simulate(scenario, count)), samples(trials.samples.begin(), trials.samples.end()) {}

  [[nodiscard]] Batch batch() const {
    Batch batch = trials.batch();
    batch.data = samples.data();
    batch.type = sample_type_of<std::complex<Real>>;
    return batch;
  }
};

}  // namespace nksvd::bench
