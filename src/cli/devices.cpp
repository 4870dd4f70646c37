// The subcommands that report on the machine.
#include "nksvd/devices.hpp"

#include <sys/utsname.h>

#include "cli/commands.hpp"
#include "cli/messages.hpp"

namespace nksvd::cli {
namespace {

void list_devices() {
  for (const Device& device : devices()) {
    const std::string name = device.backend == Backend::cuda && device.available
                                 ? fmt::format("cuda {}", device.ordinal)
                                 : std::string(to_string(device.backend));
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
      .add_subcommand("selftest",
                      "Check each back end against the CPU, and print a report for a bug ticket")
      ->footer("")
      ->callback([&status] { status = run_self_test(); });
}

}  // namespace nksvd::cli
