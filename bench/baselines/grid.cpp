// The methods that work on a fixed grid.
#include <cmath>
#include <unsupported/Eigen/FFT>

#include "common.hpp"

namespace nksvd::baselines {
namespace {

/// The sum over snapshots of |a^H column|^2 on a uniform grid.
VectorXd periodogram(const std::vector<int>& positions, const MatrixXcd& columns, int points) {
  thread_local Eigen::FFT<double> fft;
  VectorXd power = VectorXd::Zero(points);
  VectorXcd padded = VectorXcd::Zero(points);
  VectorXcd spectrum(points);
  for (Index t = 0; t < columns.cols(); ++t) {
    for (Index m = 0; m < columns.rows(); ++m) padded[positions[m]] = columns(m, t);
    fft.fwd(spectrum.data(), padded.data(), points);
    power += spectrum.cwiseAbs2();
  }
  return power;
}

}  // namespace

Lines omp(const Problem& problem) {
  const int points = 2 * problem.length;
  std::vector<double> omegas;
  MatrixXcd residual = problem.samples;
  for (int k = 0; k < problem.lines; ++k) {
    Index best = 0;
    periodogram(problem.positions, residual, points).maxCoeff(&best);
    omegas.push_back(two_pi * static_cast<double>(best) / points);
    const MatrixXcd picked = atoms(problem.positions, omegas);
    residual = problem.samples - picked * least_squares(picked, problem.samples);
  }
  return fit_amplitudes(problem, omegas);
}

Lines fft_peaks(const Problem& problem) {
  const int points = 4 * problem.length;
  const VectorXd power = periodogram(problem.positions, problem.samples, points);
  std::vector<double> omegas;
  for (const int peak : highest_peaks(power, problem.lines)) {
    const auto level = [&](int offset) {
      return std::sqrt(power[(peak + offset + points) % points]);
    };
    omegas.push_back(two_pi *
                     (peak + (level(1) - level(-1)) / (2 * (2 * level(0) - level(1) - level(-1)))) /
                     points);
  }
  return fit_amplitudes(problem, omegas);
}

/// Minimises |Y V - A X|^2 / 2 + lambda sum |row of X| by FISTA, where V holds the K leading right
/// singular vectors. Lambda is just above what noise gives a row, so noise alone leaves X zero.
VectorXd l1_svd_spectrum(const Problem& problem) {
  const Index kept = std::min<Index>(problem.lines, problem.samples.cols());
  const MatrixXcd data =
      problem.samples *
      hermitian_eigensystem(problem.samples.adjoint() * problem.samples).vectors.rightCols(kept);
  const MatrixXcd grid = atoms(problem.positions, uniform_grid(spectrum_points));
  const MatrixXcd adjoint = grid.adjoint();
  const double lambda = problem.noise_std * std::sqrt(data.rows()) *
                        (std::sqrt(kept) + std::sqrt(std::log(spectrum_points)));
  const double step = 1.0 / spectrum_points;  // The rows of the grid are orthogonal.

  MatrixXcd solution = MatrixXcd::Zero(spectrum_points, kept);
  MatrixXcd ahead = solution;
  for (int iteration = 0; iteration < 600; ++iteration) {
    MatrixXcd next = ahead + step * (adjoint * (data - grid * ahead));
    next = (1 - lambda * step / next.rowwise().norm().array()).max(0).matrix().asDiagonal() * next;
    ahead = next + (next - solution) * (iteration / (iteration + 3.0));
    solution = next;
  }
  return solution.rowwise().norm();
}

Lines l1_svd(const Problem& problem) {
  return fit_amplitudes(problem, peak_frequencies(l1_svd_spectrum(problem), problem.lines));
}

}  // namespace nksvd::baselines
