#include "methods.hpp"

#include <chrono>
#include <map>

#include "common.hpp"
#include "nksvd/nksvd.hpp"
#include "nomp.hpp"

namespace nksvd::baselines {
namespace {

template <class Work>
double seconds_each(const Trials& trials, Work work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count() /
         static_cast<double>(trials.truth.size());
}

template <class Solver>
Outcome run_batch(Solver solver, const Trials& trials) {
  Results results;
  solver.estimate(trials.batch().slice(0, 1), results);
  Outcome outcome{{}, seconds_each(trials, [&] { solver.estimate(trials.batch(), results); })};
  for (std::ptrdiff_t i = 0; i < results.size(); ++i) outcome.lines.push_back(results[i].lines);
  return outcome;
}

}  // namespace

Problem problem_of(const Trials& trials, std::ptrdiff_t index) {
  const Scenario& scenario = trials.scenario;
  const Eigen::Map<const Eigen::MatrixXcd> transposed(
      &trials.samples[index * scenario.samples * scenario.snapshots], scenario.snapshots,
      scenario.samples);
  Problem problem{transposed.transpose(), first_positions(scenario.samples), scenario.length,
                  trials.noise_std, static_cast<int>(trials.truth[index].size())};
  if (!trials.positions.empty())
    std::copy_n(&trials.positions[index * scenario.samples], scenario.samples,
                problem.positions.begin());
  return problem;
}

Outcome run_method(const std::string& method, const Trials& trials) {
  if (method == "NOMP" || method == "MNOMP")
    return run_batch(Nomp(trials.sampling(), trials.batch(), trials.noise_std, false), trials);
  if (method.starts_with("refined") || method.starts_with("paper")) {
    Options options;
    options.backend = Backend::cpu;
    options.threads = 1;
    if (method != "refined (blind)") options.noise_std = trials.noise_std;
    if (method.starts_with("paper")) options.method = Method::paper;
    if (method == "paper (1.5 eps)")
      options.paper.error_bound = 1.5 * std::sqrt(trials.scenario.samples) * trials.noise_std;
    return run_batch(Estimator<double>(trials.sampling(), options), trials);
  }
  static const std::map<std::string, Lines (*)(const Problem&)> others{
      {"OMP", omp},       {"FFT peaks", fft_peaks}, {"MUSIC", music}, {"root-MUSIC", root_music},
      {"ESPRIT", esprit}, {"l1-SVD", l1_svd},       {"ANM", anm},     {"ANM-MMV", anm},
      {"EMaC", emac}};
  Outcome outcome;
  outcome.seconds = seconds_each(trials, [&] {
    for (std::ptrdiff_t i = 0; i < std::ssize(trials.truth); ++i)
      outcome.lines.push_back(others.at(method)(problem_of(trials, i)));
  });
  return outcome;
}

/// The signal's expected squared error is the trace of J inv(Fisher) J^H, with J its Jacobian at
/// all N positions. Only one snapshot is needed for that.
Bound bound_of(const Trials& trials, std::ptrdiff_t index) {
  const std::vector<Line>& truth = trials.truth[index];
  const Problem problem = problem_of(trials, index);
  Bound bound{NAN, 0};
  for (const LineEstimate& line :
       cramer_rao_bound(Sampling::at(problem.positions), truth, trials.noise_std)) {
    bound.beta += line.omega_std * line.omega_std / static_cast<double>(truth.size());
  }
  if (trials.scenario.snapshots > 1) return bound;

  const std::complex<double> j(0, 1);
  Eigen::MatrixXcd jacobian(problem.length, 3 * truth.size());
  Eigen::VectorXcd signal = Eigen::VectorXcd::Zero(problem.length);
  for (Eigen::Index n = 0; n < problem.length; ++n) {
    for (Eigen::Index k = 0; k < std::ssize(truth); ++k) {
      const std::complex<double> value =
          truth[k].amplitude[0] * std::polar(1.0, truth[k].omega * static_cast<double>(n));
      jacobian.row(n).segment<3>(3 * k) << value, j * value,
          j * value * (static_cast<double>(n) / problem.length);
      signal[n] += value;
    }
  }
  const auto real_gram = [](const Eigen::MatrixXcd& rows) -> Eigen::MatrixXcd {
    return rows.adjoint().lazyProduct(rows).real();
  };
  const double trace =
      least_squares(real_gram(jacobian(problem.positions, Eigen::all)), real_gram(jacobian))
          .trace()
          .real();
  bound.rsnr_db =
      10 * std::log10(signal.squaredNorm() / (trace * trials.noise_std * trials.noise_std / 2));
  return bound;
}

}  // namespace nksvd::baselines
