// The fixture of the tests that only the emulator can run.
#pragma once

#include "emulator.hpp"
#include "support.hpp"

namespace nksvd::testing {

class Emulated : public ::testing::Test {
 protected:
  void SetUp() override {
    ASSERT_TRUE(devices().back().available) << devices().back().description;
    emulator::settings() = {};
    emulator::record() = {};
    options.backend = Backend::cuda;
    options.paper = {.initial_atoms = 4,
                     .oversampling = 2,
                     .error_bound = {},
                     .newton_steps = 1,
                     .max_iterations = 1};
  }
  void TearDown() override {
    emulator::settings() = {};
    EXPECT_EQ(emulator::live_objects(), 0);
  }

  [[nodiscard]] Results on_cpu(const Trials& trials) const {
    Options cpu = options;
    cpu.backend = Backend::cpu;
    return estimate_trials(trials, cpu);
  }

  /// With the paper method and no noise level, this takes every kernel and every library.
  const Trials tiny = simulate({.lines = 1, .samples = 3, .length = 4, .snapshots = 7}, 2);
  Options options;
};

}  // namespace nksvd::testing
