// Error against SNR, and the resolution of a pair, for lines that decay and for lines on two axes.
#include <fmt/os.h>

#include <algorithm>
#include <functional>

#include "experiments.hpp"
#include "nksvd/nksvd.hpp"
#include "rivals.hpp"

namespace nksvd::reproduce {
namespace {

using baselines::Lines;
using std::numbers::pi;

/// Takes one trial's samples.
using Solver = std::function<Lines(const Trials&, const Eigen::VectorXcd&)>;
using Rivals = std::vector<std::pair<std::string, Solver>>;

Solver ours(bool told_noise, bool told_order) {
  return [=](const Trials& trials, const Eigen::VectorXcd& samples) {
    Options options;
    options.decay = trials.scenario.decay > 0;
    if (told_noise) options.noise_std = trials.noise_std;
    if (told_order) options.lines = trials.scenario.lines;
    return Estimator<double>(trials.sampling(), options).estimate(samples).lines;
  };
}

Rivals for_decays(const Settings& settings) {
  Rivals rivals{{"refined (order)", ours(false, true)},
                {"refined (blind)", ours(false, false)},
                {"HSVD", [](const Trials& trials, const auto& samples) {
                   return baselines::hsvd(samples, trials.scenario.lines);
                 }}};
  if (baselines::has_harminv()) {
    rivals.emplace_back("harminv", [&](const Trials& trials, const auto& samples) {
      return baselines::harminv(samples, trials.scenario.lines, settings.folder);
    });
  }
  return rivals;
}

Rivals for_planes() {
  const auto on_plane = [](auto method, bool told) {
    return [=](const Trials& trials, const Eigen::VectorXcd& samples) {
      const auto& grid = trials.scenario.grid;
      return method(samples.reshaped<Eigen::RowMajor>(grid[0], grid[1]), Options().false_alarm,
                    told ? trials.noise_std : 0);
    };
  };
  return {{"refined", ours(true, false)},
          {"refined (blind)", ours(false, false)},
          {"NOMP", on_plane(baselines::nomp_2d, true)},
          {"FFT peaks", on_plane(baselines::fft_cfar, true)},
          {"FFT with CFAR", on_plane(baselines::fft_cfar, false)}};
}

/// From each true line to the nearest found, in bins.
std::vector<double> misses(const Scenario& scenario, const Lines& truth, const Lines& found) {
  const std::vector<int> extents =
      scenario.grid.empty() ? std::vector{scenario.length} : scenario.grid;
  std::vector<double> nearest(truth.size(), HUGE_VAL);
  for (std::size_t k = 0; k < truth.size(); ++k) {
    for (const Line& line : found) {
      double bins = 0;
      for (int axis = 0; axis < std::ssize(extents); ++axis)
        bins =
            std::hypot(bins, std::remainder(line.omega_on(axis) - truth[k].omega_on(axis), 2 * pi) *
                                 extents[axis] / (2 * pi));
      nearest[k] = std::min(nearest[k], bins);
    }
  }
  return nearest;
}

double bound_in_bins(const Trials& trials) {
  const Scenario& scenario = trials.scenario;
  double sum = 0;
  for (const Lines& truth : trials.truth) {
    for (const Line& line : cramer_rao_bound(trials.sampling(), truth, trials.noise_std,
                                             BoundModel{false, scenario.decay > 0})) {
      sum += scenario.grid.empty() ? std::pow(line.omega_std * scenario.length, 2)
                                   : std::pow(line.omega_std * scenario.grid[0], 2) +
                                         std::pow(line.omega_std_on(1) * scenario.grid[1], 2);
    }
  }
  return std::sqrt(sum / static_cast<double>(trials.truth.size() * scenario.lines)) / (2 * pi);
}

/// A success has the right number of lines, each within half a bin or half the pair's spacing. The
/// error is the rms over the successes.
void sweep(const Settings& settings, const char* name, const Rivals& rivals,
           const std::vector<double>& values, const std::function<Scenario(double)>& scenario_at) {
  auto file = fmt::output_file((settings.folder / name).string());
  file.print("x,method,trials,success,error_bins\n");
  for (const double value : values) {
    const Trials trials = simulate(scenario_at(value), settings.trials, settings.seed);
    const Scenario& scenario = trials.scenario;
    const double reach = scenario.pair_spacing > 0 ? std::min(scenario.pair_spacing / 2, 0.5) : 0.5;
    for (const auto& [method, solve] : rivals) {
      // A run of harminv takes a hundred times as long as the others.
      const int count = method == "harminv" ? std::min(settings.trials, 5 * settings.convex_trials)
                                            : settings.trials;
      double successes = 0;
      double squares = 0;
      for (std::ptrdiff_t i = 0; i < count; ++i) {
        const Lines found =
            solve(trials, Eigen::Map<const Eigen::VectorXcd>(&trials.samples[i * scenario.samples],
                                                             scenario.samples));
        const std::vector<double> errors = misses(scenario, trials.truth[i], found);
        if (found.size() != errors.size() || std::ranges::max(errors) >= reach) continue;
        ++successes;
        for (const double error : errors) squares += error * error / scenario.lines;
      }
      file.print("{},{},{},{:.4f},{:.4g}\n", value, method, count, successes / count,
                 std::sqrt(squares / successes));
    }
    file.print("{},CRB,{},nan,{:.4g}\n", value, settings.trials, bound_in_bins(trials));
  }
}

}  // namespace

void run_models(const Settings& settings) {
  constexpr double gain_db = 20;  // A line's mean energy, so its SNR is this over the PSNR.
  const std::vector<double> snrs{10, 12.5, 15, 17.5, 20, 25, 30, 40};
  const std::vector<double> spacings{0.2, 0.3, 0.4, 0.5, 0.7, 1, 1.5, 2, 3};
  const Rivals decays = for_decays(settings);
  sweep(settings, "decay_snr.csv", decays, snrs, [](double snr) {
    return Scenario{.samples = 128, .length = 128, .psnr_db = snr - gain_db, .decay = 4};
  });
  sweep(settings, "decay_pair.csv", decays, spacings, [](double bins) {
    return Scenario{
        .lines = 2, .samples = 128, .length = 128, .psnr_db = 10, .pair_spacing = bins, .decay = 2};
  });
  sweep(settings, "plane_snr.csv", for_planes(), snrs, [](double snr) {
    return Scenario{.psnr_db = snr - gain_db, .grid = {32, 32}};
  });
  sweep(settings, "plane_pair.csv", for_planes(), spacings, [](double bins) {
    return Scenario{.lines = 2, .psnr_db = 10, .pair_spacing = bins, .grid = {32, 32}};
  });
}

}  // namespace nksvd::reproduce
