#include "nksvd/simulate.hpp"

#include <algorithm>
#include <filesystem>
#include <map>

#include "cli/commands.hpp"
#include "cli/messages.hpp"
#include "io/npy.hpp"
#include "io/write/writer.hpp"
#include "nksvd/estimator.hpp"

namespace nksvd::cli {
namespace {

struct Request {
  std::string folder;
  Scenario scenario;
  std::ptrdiff_t trials = 1;
  std::uint64_t seed = 0;
};

const std::map<std::string, Scenario>& papers_scenarios() {
  static const std::map<std::string, Scenario> scenarios{
      {"convergence", {}},
      {"crowded", {.lines = 7, .psnr_db = 10}},
      {"noisy", {.samples = 24, .psnr_db = 0}},
      {"pair", {.lines = 2, .psnr_db = 10, .pair_spacing = 0.5}},
      {"snapshots", {.lines = 5, .samples = 64, .snapshots = 48}},
  };
  return scenarios;
}

template <class T>
std::string_view bytes_of(const std::vector<T>& values) {
  return {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(T)};
}

/// The truth in the form of results, so that it is written as they are.
Results truth_of(const Trials& trials) {
  Results results;
  results.reset(std::ssize(trials.truth), {trials.scenario.lines, trials.scenario.snapshots, 0});
  for (std::ptrdiff_t i = 0; i < results.size(); ++i) {
    ResultsView one = results.view().slice(i, 1);
    *one.summaries = {Status::ok, Cause::none, trials.scenario.lines, 0, trials.noise_std, 0};
    for (const Line& line : trials.truth[i]) {
      *one.lines++ = static_cast<const LineEstimate&>(line);
      one.amplitudes = std::copy(line.amplitude.begin(), line.amplitude.end(), one.amplitudes);
    }
  }
  return results;
}

void write_scenario(const Request& request) {
  const Scenario& scenario = request.scenario;
  Trials first;
  try {
    first = simulate(scenario, 1, request.seed);
  } catch (const std::invalid_argument& error) {
    throw UsageError(error.what());
  }
  std::filesystem::create_directories(request.folder);
  const auto path = [&](const char* name) {
    return (std::filesystem::path(request.folder) / name).string();
  };
  const bool batch = request.trials > 1;
  const auto shape = [&](io::Shape one) {
    if (batch) one.insert(one.begin(), request.trials);
    return one;
  };

  io::Context context;
  context.title = "truth";
  context.samples = scenario.samples;
  context.snapshots = scenario.snapshots;
  io::Output samples(path("samples.npy"));
  io::Output truth(path("truth.jsonl"));
  std::optional<io::Output> sampling;
  std::string flags;
  samples.write(io::npy_header("<c16", shape(batch || scenario.snapshots > 1
                                                 ? io::Shape{scenario.samples, scenario.snapshots}
                                                 : io::Shape{scenario.samples})));
  if (scenario.dense) {
    sampling.emplace(path("sensing.npy"))
        .write(io::npy_header("<c16", {scenario.samples, scenario.length}) +
               std::string(bytes_of(first.sensing)));
    flags = " --sensing " + path("sensing.npy");
  } else if (!first.positions.empty()) {
    sampling.emplace(path("positions.npy")).write(io::npy_header("<i4", shape({scenario.samples})));
    flags = fmt::format(" --positions {} --length {}", path("positions.npy"), scenario.length);
  }

  const auto truth_writer = io::make_jsonl_writer(truth, context);
  const std::ptrdiff_t chunk = std::max<std::ptrdiff_t>(1, (1 << 18) / std::ssize(first.samples));
  for (std::ptrdiff_t done = 0; done < request.trials; done += chunk) {
    if (io::interrupted) throw Cancelled();
    const Trials trials =
        simulate(scenario, std::min(chunk, request.trials - done), request.seed, done);
    samples.write(bytes_of(trials.samples));
    if (sampling) sampling->write(bytes_of(trials.positions));
    truth_writer->write({truth_of(trials), done, false});
  }
  samples.flush();
  truth.flush();
  if (sampling) sampling->commit();
  samples.commit();
  truth.commit();

  io::Output screen("-");
  if (!batch) io::make_table_writer(screen, context)->write({truth_of(first), 0, false});
  say(fmt::format("to estimate it: nksvd estimate {}{}", path("samples.npy"), flags));
}

}  // namespace

void add_simulate(CLI::App& program) {
  CLI::App& command =
      *program.add_subcommand("simulate", "Write one of the paper's scenarios, with its truth");
  const auto request = std::make_shared<Request>();
  Scenario& scenario = request->scenario;
  command
      .add_option("-o,--output", request->folder,
                  "Folder for samples.npy, truth.jsonl, and positions.npy or sensing.npy")
      ->required();
  // Callbacks run in this order, so the flags below alter the scenario.
  command
      .add_option_function<std::string>(
          "--scenario", [&](const std::string& name) { scenario = papers_scenarios().at(name); },
          "Start from this; convergence by default")
      ->check(CLI::IsMember({"convergence", "crowded", "noisy", "pair", "snapshots"}));
  command.add_option("--lines", scenario.lines, "K");
  command.add_option("--samples", scenario.samples, "M");
  command.add_option("--length", scenario.length, "N");
  command.add_option("--snapshots", scenario.snapshots, "T");
  command.add_option("--psnr", scenario.psnr_db, "-20 log10 of the noise level");
  command.add_option("--pair-spacing", scenario.pair_spacing, "Put two lines this many bins apart");
  command.add_flag("--dense", scenario.dense, "Use a Gaussian sensing matrix");
  command.add_flag("--coherent", scenario.coherent, "Give all lines one waveform");
  command.add_option("--trials", request->trials, "B")->check(CLI::PositiveNumber);
  command.add_option("--seed", request->seed, "0 by default");
  command.footer(
      "Examples:\n  nksvd simulate -o scene\n  nksvd simulate -o study --scenario crowded "
      "--samples 24 --trials 1000");
  command.callback([request] { write_scenario(*request); });
}

}  // namespace nksvd::cli
