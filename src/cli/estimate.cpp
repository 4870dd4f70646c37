// `nksvd estimate`: reads, solves and writes a chunk at a time.
#include <oneapi/tbb/info.h>
#include <oneapi/tbb/task_arena.h>

#include <algorithm>
#include <filesystem>
#include <map>
#include <numbers>

#include "cli/destination.hpp"
#include "cli/geometry.hpp"
#include "cli/messages.hpp"
#include "cli/progress.hpp"
#include "cli/write_behind.hpp"
#include "io/source.hpp"
#include "io/write/chart.hpp"
#include "io/write/plots.hpp"
#include "nksvd/nksvd.hpp"

namespace nksvd::cli {
namespace {

using std::numbers::pi;

/// Options are checked against a sampling that suits any, so that a complaint is about them alone.
void check_options(const Options& options) {
  try {
    const Estimator<float> unused(Sampling::uniform(1), options);
  } catch (const std::invalid_argument& error) {
    std::string message = error.what();
    const std::size_t name_end = message.find(' ');
    if (!message.starts_with("method")) {
      std::replace(message.begin(), message.begin() + static_cast<std::ptrdiff_t>(name_end), '_',
                   '-');
      message.insert(0, "--");
    }
    throw UsageError(message);
  }
}

io::Context make_context(const EstimateRequest& request, const io::Recording& recording,
                         const Feed& feed) {
  io::Context context;
  context.title = request.input == "-" ? "standard input"
                                       : std::filesystem::path(request.input).filename().string();
  context.samples = feed.layout().samples;
  context.snapshots = feed.layout().snapshots;
  context.real = is_real(feed.layout().type);
  context.many = feed.many();
  context.spacing = request.spacing;
  context.centre_frequency =
      request.centre_frequency ? request.centre_frequency : recording.centre_frequency;

  const std::vector<double>& times = feed.times();
  const std::optional<double> rate =
      request.sample_rate ? request.sample_rate : recording.sample_rate;
  context.sample_rate = rate.value_or(1);
  if (rate || !times.empty()) {
    context.frequency_unit = rate || recording.times_in_seconds ? "Hz" : "cycles/time unit";
    context.time_unit = rate || recording.times_in_seconds ? "s" : "time units";
  }
  if (context.centre_frequency && context.frequency_unit != "Hz") {
    if (request.centre_frequency) throw UsageError("--centre-frequency needs a sample rate");
    context.centre_frequency.reset();
  }
  if (request.frame && times.size() >= 2) {
    const std::vector<double> even = restore_even_times(times);
    context.first_time = times.front() / context.sample_rate;
    context.sample_rate *= static_cast<double>(even.size() - 1) / (even.back() - even.front());
  }
  if (request.frame)
    context.frame_interval =
        static_cast<double>(request.hop.value_or(*request.frame)) / context.sample_rate;
  return context;
}

/// Applies --band, and notes the band in the context.
Sampling with_band(const EstimateRequest& request, Sampling sampling, io::Context& context) {
  context.period = sampling.band().high - sampling.band().low;
  if (!request.band.empty()) {
    if (!(request.band[0] < request.band[1])) throw UsageError("--band needs LOW under HIGH");
    sampling = sampling.within({2 * pi * request.band[0] / context.sample_rate,
                                2 * pi * request.band[1] / context.sample_rate});
  }
  const Band band = request.options.method == Method::paper ? Band{-pi, pi} : sampling.band();
  context.period = std::max(context.period, band.high - band.low);
  context.state_band = band.low != -pi || band.high != pi;
  context.band = context.real
                     ? Band{std::max({band.low, -band.high, 0.0}), std::max(band.high, -band.low)}
                     : band;
  return sampling;
}

void explain_reading(const EstimateRequest& request, const io::Recording& recording,
                     const io::Context& context) {
  if (recording.shape.size() == 2 && !context.many && !request.transpose) {
    say(fmt::format(
        "read shape ({0}, {1}) as {0} samples x {1} snapshots; see --transpose, --batch and --iq",
        context.samples, context.snapshots));
  }
  if (context.state_band && request.band.empty()) {
    say(fmt::format("searching the unambiguous band, {:.6g} to {:.6g} {}; --band sets another",
                    context.frequency(context.band.low), context.frequency(context.band.high),
                    context.frequency_unit));
  }
  if (context.spacing && 4 * pi * *context.spacing > context.period * (1 + 1e-9)) {
    say("elements over half a wavelength apart make some angles ambiguous; all candidates are "
        "listed");
  }
}

/// Counts the problems that could not be solved, by cause.
class Tally {
 public:
  void add(const Results& results, std::ptrdiff_t first) {
    for (std::ptrdiff_t i = 0; i < results.size(); ++i) {
      const Cause cause = results.summary(i).cause;
      if (cause != Cause::none)
        ++faults_.try_emplace(cause, Fault{first + i, 0}).first->second.count;
    }
  }

  /// Says what was wrong, and returns whether that was every problem.
  [[nodiscard]] bool report(std::ptrdiff_t problems) const {
    std::ptrdiff_t invalid = 0;
    for (const auto& [cause, fault] : faults_) {
      say(problems == 1 ? fmt::format("invalid input: {}", to_string(cause))
                        : fmt::format("{} of {} problems are invalid, first problem {}: {}",
                                      fault.count, problems, fault.first, to_string(cause)));
      invalid += fault.count;
    }
    return invalid > 0 && invalid == problems;
  }

 private:
  struct Fault {
    std::ptrdiff_t first, count;
  };
  std::map<Cause, Fault> faults_;
};

/// Enough to keep threads or a GPU busy, in a few tens of megabytes.
std::ptrdiff_t problems_in_chunk(const Feed& feed, const ResultShape& shape, Backend backend) {
  const std::ptrdiff_t bytes = feed.bytes_per_problem() + 8 * feed.layout().samples +
                               shape.lines * (24 + 16 * shape.snapshots) + 8 * shape.history + 32;
  return std::max<std::ptrdiff_t>(1, (backend == Backend::cuda ? 40 << 20 : 8 << 20) / bytes);
}

template <class Real>
int solve_all(const EstimateRequest& request, Feed& feed, Geometry& geometry,
              const Sampling& sampling, const io::Context& context) {
  std::ptrdiff_t done = 0;
  ProgressLine progress(feed.layout().problems);
  Options options = request.options;
  options.threads = 0;  // Those of the arena that run_estimate has entered.
  options.progress = [&](std::ptrdiff_t in_chunk, std::ptrdiff_t) {
    progress.show(done + in_chunk);
    return !io::interrupted;
  };
  Estimator<Real> estimator(sampling, options);
  const ResultShape shape = estimator.result_shape(feed.layout());
  Destination destination(request, context);
  // Whoever is watching a terminal or feeding a pipe is waiting for each chunk.
  const bool on_terminal = isatty(STDOUT_FILENO) != 0 && request.output.empty();
  const bool awaited = on_terminal || !std::filesystem::is_regular_file(request.input);
  WriteBehind writer(destination);
  Results results;
  Tally tally;
  try {
    for (Backend backend = options.backend;; backend = estimator.execution().backend) {
      const Batch batch = geometry.attach(feed.next(problems_in_chunk(feed, shape, backend)));
      if (batch.problems == 0 && done > 0) break;
      estimator.estimate(batch, results);
      const Execution execution = estimator.execution();
      if (on_terminal) progress.clear();
      if (request.verbose && done == 0)
        say(fmt::format("ran on {} in {} precision: {}", to_string(execution.backend),
                        execution.single_precision ? "single" : "double", execution.reason));
      if (batch.problems == 0) break;
      tally.add(results, done);
      if (!context.many && !request.plot.empty()) {
        destination.write_plot(
            io::plot_spectrum(context, results[0],
                              io::periodogram(batch, geometry.positions(), geometry.sensing(),
                                              context.band, io::Chart::plot_width)));
      }
      writer.start(results, done, execution.single_precision);
      if (awaited || request.options.threads == 1) writer.wait();
      done += batch.problems;
    }
  } catch (const Cancelled&) {
    // Only an interrupt cancels, and that is dealt with below.
  }
  writer.wait();
  progress.clear();

  if (io::interrupted) {
    // A file can be read again, but what came down a pipe cannot.
    if (feed.layout().problems == io::unknown_extent && done > 0) destination.commit(false);
    say(fmt::format("interrupted after {} problems", done));
    return exit_interrupted;
  }
  if (feed.unused_samples() > 0)
    say(fmt::format("the last {} samples do not fill a frame, and were left out",
                    feed.unused_samples()));
  if (tally.report(done)) return exit_failure;
  destination.commit(true);
  return 0;
}

}  // namespace

int run_estimate(const EstimateRequest& request) {
  check_options(request.options);
  check_destinations(request);
  return about_file(request.input, [&] {
    const std::unique_ptr<io::Recording> recording =
        io::open_recording(request.input, request.read);
    Feed feed(*recording, request);
    Geometry geometry(request, feed);
    io::Context context = make_context(request, *recording, feed);
    const Sampling sampling = with_band(request, geometry.sampling(), context);
    explain_reading(request, *recording, context);
    const bool single =
        request.precision.empty() ? is_single(recording->type) : request.precision == "single";
    const int cores = tbb::info::default_concurrency();
    const int threads = request.options.threads;
    return tbb::task_arena(threads == 0 ? cores : std::min(threads, cores)).execute([&] {
      return single ? solve_all<float>(request, feed, geometry, sampling, context)
                    : solve_all<double>(request, feed, geometry, sampling, context);
    });
  });
}

}  // namespace nksvd::cli
