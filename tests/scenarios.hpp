#pragma once

#include "shaped.hpp"

namespace nksvd::testing {

/// Small ones, which together take every way through the making of a trial.
inline std::vector<Scenario> every_kind_of_scenario() {
  const Sampling circle = Sampling::array(circle_of(7, 0.5), 2);
  return {
      {.lines = 2, .samples = 12, .length = 16, .psnr_db = 40, .pair_spacing = 0.8},
      {.lines = 2, .samples = 12, .length = 16, .snapshots = 2, .dense = true, .coherent = true},
      {.lines = 1, .samples = 20, .length = 24, .decay = 1, .drift = 0.5},
      {.samples = 24, .length = 24, .known = {0.1}, .harmonics = 2, .model_error = 0.01},
      {.lines = 2, .pair_spacing = 1.5, .grid = {6, 5}, .kept = 0.9},
      {.lines = 1, .snapshots = 3, .array = circle},
      {.lines = 1, .array = circle.within_azimuth({-40, 70}).within_elevation({10, 10})},
      {.lines = 1, .array = coupled_array(steps_of(-180, 177, 3))}};
}

}  // namespace nksvd::testing
