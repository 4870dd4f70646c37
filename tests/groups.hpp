// Batches of small problems, for the tests of the first pass on either back end.
#pragma once

#include "support.hpp"

namespace nksvd::testing {

/// Real problems end to end, each with an offset and some cosines that are well apart.
inline std::vector<double> real_problems(const std::vector<double>& positions, int cosines,
                                         int count) {
  std::vector<double> all;
  for (int problem = 0; problem < count; ++problem) {
    std::vector<Tone> truth{{0, 1.5}};
    for (int k = 0; k < cosines; ++k)
      truth.push_back({(k + 0.8 + 0.3 * std::sin(problem + k)) * 2.6 / (cosines + 0.2),
                       std::polar(1.0, 2.0 * problem + k)});
    const std::vector<double> own = real_part(tones_at(positions, truth, 0.1, problem));
    all.insert(all.end(), own.begin(), own.end());
  }
  return all;
}

/// Problems of 32 samples in 64 that take every path: empty, crowded, close, gappy, noiseless,
/// faulty.
inline Trials mixed_problems(int each) {
  Trials all = simulate({.psnr_db = 10}, each);
  for (const Scenario& scenario :
       {Scenario{.lines = 0}, Scenario{.lines = 10, .psnr_db = 10},
        Scenario{.lines = 2, .psnr_db = 10, .pair_spacing = 0.5},
        Scenario{.lines = 1, .psnr_db = 140}, Scenario{.lines = 6, .psnr_db = 10}}) {
    const Trials more = simulate(scenario, each, scenario.lines);
    all.samples.insert(all.samples.end(), more.samples.begin(), more.samples.end());
    all.positions.insert(all.positions.end(), more.positions.begin(), more.positions.end());
  }
  all.samples[3] = missing;
  all.samples[32 + 5] += 30;
  all.samples[all.samples.size() - 1] = std::numeric_limits<double>::infinity();
  all.positions[all.positions.size() - 40] = all.positions[all.positions.size() - 50];
  return all;
}

inline Batch batch_of_mixed(const Trials& mixed) {
  return Batch::row_major(mixed.samples.data(), std::ssize(mixed.samples) / 32, 32)
      .at(mixed.positions.data());
}

}  // namespace nksvd::testing
