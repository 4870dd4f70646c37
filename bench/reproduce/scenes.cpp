#include <fmt/os.h>

#include "common.hpp"
#include "experiments.hpp"
#include "methods.hpp"
#include "nksvd/estimator.hpp"

namespace nksvd::reproduce {

using namespace baselines;

namespace {

void run_convergence(const Settings& settings) {
  const Trials trials = simulate({}, 10, settings.seed);
  Options options;
  options.method = Method::paper;
  options.noise_std = trials.noise_std;
  options.paper.tolerance = 0;
  Results results;
  Estimator<double>(trials.sampling(), options).estimate(trials.batch(), results);
  auto file = fmt::output_file((settings.folder / "convergence.csv").string());
  file.print("trial,iteration,residual_norm\n");
  for (std::ptrdiff_t trial = 0; trial < results.size(); ++trial) {
    int iteration = 0;
    for (const double norm : results.residual_history(trial))
      file.print("{},{},{:.6g}\n", trial, ++iteration, norm);
  }
}

/// One trial: each method's lines, and the pseudo-spectra of those that have one.
void run_scene(const Settings& settings, const std::string& name, const Scenario& scenario,
               const std::vector<std::string>& methods) {
  const Trials trials = simulate(scenario, 1, settings.seed);
  auto file = fmt::output_file((settings.folder / (name + ".csv")).string());
  file.print("method,kind,omega,magnitude\n");
  const auto print_lines = [&](const std::string& method, const baselines::Lines& lines) {
    for (const Line& line : lines) {
      const Eigen::Map<const Eigen::VectorXcd> amplitude(line.amplitude.data(), scenario.snapshots);
      file.print("{},line,{:.6f},{:.5g}\n", method, line.omega,
                 amplitude.norm() / std::sqrt(scenario.snapshots));
    }
  };
  print_lines("truth", trials.truth[0]);
  for (const std::string& method : methods) {
    print_lines(method, run_method(method, trials).lines[0]);
    if (method != "MUSIC" && method != "l1-SVD") continue;
    const Eigen::VectorXd spectrum =
        (method == "MUSIC" ? baselines::music_spectrum
                           : baselines::l1_svd_spectrum)(problem_of(trials, 0));
    for (int g = 0; g < spectrum.size(); ++g) {
      file.print("{},spectrum,{:.6f},{:.5g}\n", method,
                 baselines::two_pi * g / baselines::spectrum_points,
                 spectrum[g] / spectrum.maxCoeff());
    }
  }
}

}  // namespace

void run_scenes(const Settings& settings) {
  run_convergence(settings);
  run_scene(settings, "scene", {.samples = 24, .psnr_db = 0},
            {"refined", "paper", "paper (1.5 eps)", "NOMP", "ANM", "EMaC", "OMP", "FFT peaks"});
  run_scene(
      settings, "spectra", {.lines = 5, .samples = 64, .snapshots = 48},
      {"refined", "paper", "paper (1.5 eps)", "MNOMP", "ANM-MMV", "l1-SVD", "MUSIC", "ESPRIT"});
  fmt::print(stderr, "convergence, scene, spectra: done\n");
}

}  // namespace nksvd::reproduce
