// The subcommands that report on the machine.
#include "nksvd/devices.hpp"

#include <sys/utsname.h>

#include "cli/commands.hpp"
#include "cli/messages.hpp"

namespace nksvd::cli {
namespace {

void list_devices() {
  for (const Device& device : devices()) {
    // Where there is no GPU at all, the one entry has no number.
    const bool numbered =
        device.backend == Backend::cuda && device.description.find("sm_") != std::string::npos;
    const std::string name =
        numbered ? fmt::format("cuda {}", device.ordinal) : std::string(to_string(device.backend));
    fmt::print("{:8}{}{}\n", name, device.available ? "" : "not available: ", device.description);
  }
}

int run_self_test() {
  utsname system{};
  uname(&system);
  fmt::print("nksvd {}, built by compiler {}, on {} {} {}\n", version(), __VERSION__,
             system.sysname, system.release, system.machine);
  list_devices();
  int failed = 0;
  const std::vector<Check> checks = self_test();
  for (const Check& check : checks) {
    fmt::print("{:5}{:14}{:39}{}\n", check.passed ? "ok" : "FAIL", check.subject, check.scenario,
               check.detail);
    failed += check.passed ? 0 : 1;
  }
  if (failed == 0) {
    for (const Timing& timing : time_back_ends())
      fmt::print("{:5}{:14}{:39}{:.3g} problems a second\n", "time", timing.subject,
                 timing.scenario, timing.problems_a_second);
  }
  fmt::print("{} passed, {} failed\n", checks.size() - failed, failed);
  return failed == 0 ? 0 : exit_failure;
}

}  // namespace

void add_devices(CLI::App& program) {
  program.add_subcommand("devices", "List the back ends, and say why any is missing")
      ->footer("")
      ->callback(list_devices);
}

void add_selftest(CLI::App& program, int& status) {
  program
      .add_subcommand(
          "selftest",
          "Check each back end against the CPU, time it, and print a report for a bug ticket")
      ->footer("")
      ->callback([&status] { status = run_self_test(); });
}

}  // namespace nksvd::cli
