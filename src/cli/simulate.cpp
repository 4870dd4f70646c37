#include "nksvd/simulate.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <filesystem>
#include <set>

#include "cli/commands.hpp"
#include "cli/messages.hpp"
#include "cli/outputs.hpp"
#include "cli/radar_file.hpp"
#include "cli/scenario_flags.hpp"
#include "io/npy.hpp"
#include "io/write/targets.hpp"
#include "io/write/writer.hpp"
#include "nksvd/estimator.hpp"

namespace nksvd::cli {
namespace {

struct Request : ScenarioFlags {
  std::string folder;
  std::ptrdiff_t trials = 1;
  std::uint64_t seed = 0;
  std::string radar;
  RadarScene scene;
};

template <class T>
std::string_view bytes_of(const std::vector<T>& values) {
  return {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(T)};
}

Trials first_trial(const Request& request) {
  const Scenario scenario = read_scenario(request);
  try {
    return simulate(scenario, 1, request.seed);
  } catch (const std::invalid_argument& error) {
    throw UsageError(error.what());
  }
}

io::Context context_of(const Trials& trials) {
  const Scenario& scenario = trials.scenario;
  const Sampling sampling = trials.sampling();
  io::Context context;
  context.title = "truth";
  context.samples = scenario.samples;
  context.snapshots = scenario.snapshots;
  context.axes.resize(sampling.axes());
  for (std::size_t axis = 0; axis < scenario.grid.size(); ++axis)
    context.axes[axis].extent = scenario.grid[axis];
  if (sampling.is_array()) context.array = sampling;
  context.options.decay = scenario.decay > 0;
  context.options.drift = scenario.drift > 0;
  context.options.harmonics = scenario.harmonics;
  return context;
}

std::string flags_of(const Aperture& array) {
  std::string flags = array.path.empty() ? "" : fmt::format(" {} {}", array.given_by(), array.path);
  if (const auto& ends = array.azimuth)
    flags += fmt::format(" --azimuth {} {}", ends->first, ends->second);
  if (const auto& ends = array.elevation)
    flags += fmt::format(" --elevation {} {}", ends->first, ends->second);
  return flags;
}

void write_scenario(const Request& request) {
  const Trials first = first_trial(request);
  const Scenario& scenario = first.scenario;
  std::filesystem::create_directories(request.folder);
  const auto path = [&](const char* name) {
    return (std::filesystem::path(request.folder) / name).string();
  };
  const bool batch = request.trials > 1;
  const auto shape = [&](io::Shape extents) {
    if (batch) extents.insert(extents.begin(), request.trials);
    return extents;
  };

  const io::Context context = context_of(first);
  io::Output samples(path("samples.npy"));
  io::Output truth(path("truth.jsonl"));
  std::optional<io::Output> sampling;
  std::string flags;
  io::Shape one(scenario.grid.begin(), scenario.grid.end());
  if (one.empty()) one = {scenario.samples};
  if (batch || scenario.snapshots > 1) one.push_back(scenario.snapshots);
  samples.write(io::npy_header("<c16", shape(one)));
  if (scenario.dense) {
    sampling.emplace(path("sensing.npy"))
        .write(io::npy_header("<c16", {scenario.samples, scenario.length}) +
               std::string(bytes_of(first.sensing)));
    flags = " --sensing " + path("sensing.npy");
  } else if (!first.positions.empty()) {
    sampling.emplace(path("positions.npy")).write(io::npy_header("<i4", shape({scenario.samples})));
    flags = fmt::format(" --positions {} --length {}", path("positions.npy"), scenario.length);
  }

  if (!scenario.grid.empty()) flags += fmt::format(" --dims {}", scenario.grid.size());
  flags += flags_of(request.array);
  if (!scenario.known.empty()) flags += fmt::format(" --known={}", fmt::join(scenario.known, ","));
  if (scenario.harmonics > 0) flags += fmt::format(" --harmonics {}", scenario.harmonics);
  if (scenario.model_error > 0) flags += fmt::format(" --model-error {}", scenario.model_error);
  flags += std::string(context.options.decay ? " --decay" : "") +
           (context.options.drift ? " --drift" : "");

  const auto truth_writer = io::make_jsonl_writer(truth, context);
  const std::ptrdiff_t chunk = std::max<std::ptrdiff_t>(1, (1 << 18) / std::ssize(first.samples));
  for (std::ptrdiff_t done = 0; done < request.trials; done += chunk) {
    if (io::interrupted) throw Cancelled();
    const Trials trials =
        simulate(scenario, std::min(chunk, request.trials - done), request.seed, done);
    samples.write(bytes_of(trials.samples));
    if (sampling) sampling->write(bytes_of(trials.positions));
    truth_writer->write({trials.results(), done, false});
  }
  samples.flush();
  truth.flush();
  if (sampling) sampling->commit();
  samples.commit();
  truth.commit();

  io::Output screen("-");
  if (!batch) io::make_table_writer(screen, context)->write({first.results(), 0, false});
  say(fmt::format("to estimate it: nksvd estimate {}{}", path("samples.npy"), flags));
}

void write_cubes(const Request& request) {
  const Radar radar = read_radar(request.radar, request.array).radar;
  const auto draw = [&](std::ptrdiff_t frame) {
    return simulate(radar, request.scene, request.seed, frame);
  };
  SimulatedCube cube = draw(0);
  const std::filesystem::path folder(request.folder);
  std::filesystem::create_directories(folder);
  const std::string path = folder / "samples.npy";
  io::Output samples(path);
  io::Output truth(folder / "truth.jsonl");
  io::Shape shape{cube.chirps, cube.elements, cube.samples_a_chirp};
  if (request.trials > 1) shape.insert(shape.begin(), request.trials);
  samples.write(io::npy_header("<c8", shape));
  const auto truth_writer = io::make_target_writer(truth, "jsonl", "");
  for (std::ptrdiff_t frame = 0; frame < request.trials; ++frame) {
    if (io::interrupted) throw Cancelled();
    if (frame > 0) cube = draw(frame);
    samples.write(bytes_of(cube.samples));
    truth_writer->write({&cube.truth, 1}, frame);
  }
  commit_together({&samples, &truth}, true);
  io::Output screen("-");
  if (request.trials == 1)
    io::make_target_writer(screen, "table", "truth")->write({&cube.truth, 1}, 0);
  say(fmt::format("to find them: nksvd targets {} --radar {}{}", path, request.radar,
                  flags_of(request.array)));
}

void add_radar_flags(CLI::App& command, Request& request) {
  const std::set<std::string> shared{"--help",      "--output", "--calibration", "--azimuth",
                                     "--elevation", "--trials", "--seed"};
  const std::vector<CLI::Option*> others = command.get_options();
  auto* const radar = command.add_option("--radar", request.radar,
                                         "Write cubes of the radar in this JSON file instead");
  for (CLI::Option* const other : others) {
    if (!shared.contains(other->get_name())) radar->excludes(other);
  }
  command.add_option("--targets", request.scene.targets, "So many in each cube")
      ->capture_default_str()
      ->needs(radar);
}

}  // namespace

void add_simulate(CLI::App& program) {
  CLI::App& command =
      *program.add_subcommand("simulate", "Write a scenario or a radar's cubes, with the truth");
  const auto request = std::make_shared<Request>();
  command
      .add_option("-o,--output", request->folder,
                  "Folder for samples.npy, truth.jsonl, and positions.npy or sensing.npy")
      ->required();
  add_scenario_flags(command, *request);
  command.add_option("--trials", request->trials, "B")->check(CLI::PositiveNumber);
  command.add_option("--seed", request->seed, "0 by default");
  add_radar_flags(command, *request);
  command.footer(
      "Examples:\n  nksvd simulate -o scene\n  nksvd simulate -o study --scenario crowded "
      "--samples 24 --trials 1000");
  command.callback(
      [request] { request->radar.empty() ? write_scenario(*request) : write_cubes(*request); });
}

}  // namespace nksvd::cli
