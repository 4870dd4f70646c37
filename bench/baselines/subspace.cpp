// The methods that split a covariance matrix into signal and noise.
#include <algorithm>
#include <stdexcept>
#include <utility>

#include "common.hpp"

namespace nksvd::baselines {
namespace {

/// With too few snapshots to show the rank, this averages over subarrays, forward and backward.
MatrixXcd signal_subspace(const MatrixXcd& signal, int lines) {
  const bool smooth = signal.cols() < Index{2} * lines;
  const Index size = smooth ? std::max<Index>(signal.rows() / 2, lines + 1) : signal.rows();
  MatrixXcd covariance = MatrixXcd::Zero(size, size);
  for (Index first = 0; first + size <= signal.rows(); ++first) {
    covariance.noalias() +=
        signal.middleRows(first, size) * signal.middleRows(first, size).adjoint();
  }
  if (smooth) covariance += MatrixXcd(covariance.reverse().conjugate());
  return hermitian_eigensystem(covariance).vectors.rightCols(lines);
}

const MatrixXcd& complete_samples(const Problem& problem) {
  if (problem.positions != first_positions(problem.length))
    throw std::invalid_argument("subspace methods need every sample");
  return problem.samples;
}

}  // namespace

std::vector<double> root_music_frequencies(const MatrixXcd& signal, int lines) {
  const MatrixXcd subspace = signal_subspace(signal, lines);
  const Index size = subspace.rows();
  const MatrixXcd noise = MatrixXcd::Identity(size, size) - subspace * subspace.adjoint();

  // a^H noise a is a polynomial in z = exp(j omega), whose coefficients are the diagonals' sums.
  const Index degree = 2 * (size - 1);
  const auto coefficient = [&](Index power) { return noise.diagonal(power - (size - 1)).sum(); };
  MatrixXcd companion = MatrixXcd::Zero(degree, degree);
  companion.diagonal(-1).setOnes();
  for (Index power = 0; power < degree; ++power)
    companion(0, degree - 1 - power) = -coefficient(power) / coefficient(degree);
  VectorXcd roots = eigenvalues(companion);

  // Roots pair up as z and 1 / conj(z). Rounding can put both of a pair on one side of the
  // circle, so each root that is taken also takes its nearest mirror image out of the running.
  for (auto& root : roots) root = std::abs(root) > 1 ? 1.0 / std::conj(root) : root;
  std::vector<double> omegas;
  for (Index nearest = 0; std::ssize(omegas) < lines;) {
    roots.cwiseAbs().maxCoeff(&nearest);
    const std::complex<double> root = std::exchange(roots[nearest], 0);
    (roots.array() - root).abs().minCoeff(&nearest);
    omegas.push_back(std::arg(root + std::exchange(roots[nearest], 0)));
  }
  return omegas;
}

VectorXd music_spectrum(const Problem& problem) {
  const MatrixXcd subspace = signal_subspace(complete_samples(problem), problem.lines);
  const MatrixXcd grid = atoms(first_positions(subspace.rows()), uniform_grid(spectrum_points));
  return MatrixXcd(grid - subspace * (subspace.adjoint() * grid))
      .colwise()
      .squaredNorm()
      .cwiseInverse();
}

Lines music(const Problem& problem) {
  return fit_amplitudes(problem, peak_frequencies(music_spectrum(problem), problem.lines));
}

Lines root_music(const Problem& problem) {
  return fit_amplitudes(problem, root_music_frequencies(complete_samples(problem), problem.lines));
}

Lines esprit(const Problem& problem) {
  const MatrixXcd subspace = signal_subspace(complete_samples(problem), problem.lines);
  const Index rows = subspace.rows() - 1;
  const VectorXd omegas =
      eigenvalues(least_squares(subspace.topRows(rows), subspace.bottomRows(rows))).array().arg();
  return fit_amplitudes(problem, {omegas.begin(), omegas.end()});
}

}  // namespace nksvd::baselines
