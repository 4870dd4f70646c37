#include <csignal>
#include <new>

#include "cli/commands.hpp"
#include "cli/messages.hpp"
#include "io/source.hpp"
#include "io/write/output.hpp"
#include "nksvd/devices.hpp"
#include "nksvd/estimator.hpp"

namespace {

using namespace nksvd;

/// A first interrupt asks the work to stop and clean up; a second one kills. Failed writes come
/// back as errors, not as signals.
void handle_signals() {
  struct sigaction stop {};
  stop.sa_handler = [](int) { io::interrupted = true; };
  stop.sa_flags = static_cast<int>(SA_RESETHAND);
  for (const int number : {SIGINT, SIGTERM}) sigaction(number, &stop, nullptr);
  if (std::signal(SIGHUP, SIG_IGN) != SIG_IGN) sigaction(SIGHUP, &stop, nullptr);  // As nohup asks.
  for (const int number : {SIGPIPE, SIGXFSZ}) std::signal(number, SIG_IGN);
}

int run(int argc, char** argv) {
  CLI::App program("Finds the sinusoids in noisy, possibly incomplete samples.", "nksvd");
  program.set_version_flag("--version", std::string(version()));
  program.require_subcommand(1);
  program.option_defaults()->multi_option_policy(CLI::MultiOptionPolicy::TakeLast);
  program.footer(
      "Example:\n  nksvd simulate --output scene && nksvd estimate scene/samples.npy --positions "
      "scene/positions.npy");
  program.failure_message([](const CLI::App*, const CLI::Error& error) {
    return io::printable(error.what()) + "\nRun with --help for more information.\n";
  });
  int status = 0;
  cli::add_estimate(program, status);
  cli::add_targets(program, status);
  cli::add_simulate(program);
  cli::add_trials(program);
  cli::add_devices(program);
  cli::add_selftest(program, status);
  try {
    program.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return program.exit(error) == 0 ? 0 : cli::exit_usage;
  }
  return status;
}

}  // namespace

int main(int argc, char** argv) {
  handle_signals();
  try {
    return run(argc, argv);
  } catch (const io::ClosedPipe&) {
    return 0;
  } catch (const cli::UsageError& error) {
    cli::say(error.what());
    return cli::exit_usage;
  } catch (const std::bad_alloc&) {
    cli::say("out of memory");
  } catch (const std::exception& error) {
    cli::say(io::interrupted ? "interrupted" : error.what());
  }
  return io::interrupted ? cli::exit_interrupted : cli::exit_failure;
}
