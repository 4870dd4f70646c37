// Each function adds a subcommand, whose callback does the work and sets the exit status.
#pragma once

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

namespace nksvd::cli {

void add_estimate(CLI::App& program, int& status);
void add_targets(CLI::App& program, int& status);
void add_simulate(CLI::App& program);
void add_trials(CLI::App& program);
void add_devices(CLI::App& program);
void add_selftest(CLI::App& program, int& status);

}  // namespace nksvd::cli
