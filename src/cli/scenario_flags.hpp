// The flags that describe a simulated scenario.
#pragma once

#include "cli/aperture.hpp"
#include "cli/commands.hpp"
#include "nksvd/simulate.hpp"

namespace nksvd::cli {

struct ScenarioFlags {
  Aperture array{};
  Scenario scenario;
};

void add_scenario_flags(CLI::App& command, ScenarioFlags& flags);

/// With any array, from its file.
Scenario read_scenario(const ScenarioFlags& flags);

}  // namespace nksvd::cli
