// The convex methods, by ADMM. As in the paper, each gives a complete signal, from which
// root-MUSIC takes the frequencies.
#include <cmath>
#include <stdexcept>
#include <utility>

#include "common.hpp"

namespace nksvd::baselines {
namespace {

constexpr int most_iterations = 400;
constexpr double relative_tolerance = 2e-3;

/// Applies a function to the eigenvalues of a Hermitian matrix.
template <class Function>
MatrixXcd map_spectrum(const MatrixXcd& matrix, Function function) {
  const Eigensystem system = hermitian_eigensystem(matrix);
  const VectorXd values = system.values.unaryExpr(function);
  const Index kept = (values.array() > 0).count();  // The functions here rise, from 0.
  const MatrixXcd vectors = system.vectors.rightCols(kept);
  return vectors * values.tail(kept).asDiagonal() * vectors.adjoint();
}

/// The Hermitian Toeplitz matrix nearest to a Hermitian one.
MatrixXcd nearest_toeplitz(const MatrixXcd& matrix) {
  MatrixXcd toeplitz(matrix.rows(), matrix.cols());
  for (Index lag = 1 - matrix.rows(); lag < matrix.rows(); ++lag)
    toeplitz.diagonal(lag).setConstant(matrix.diagonal(lag).mean());
  return toeplitz;
}

bool has_converged(const MatrixXcd& structured, const MatrixXcd& next, const MatrixXcd& last) {
  return std::max((structured - next).norm(), (next - last).norm()) <=
         relative_tolerance * next.norm();
}

}  // namespace

/// Minimises |Y - X at the positions|^2 / 2 + tau |X|_A, for atoms of unit norm, where |X|_A is the
/// least (tr Toeplitz + tr W) / 2 with [Toeplitz, X; X^H, W] positive semidefinite.
Lines anm(const Problem& problem) {
  const Index length = problem.length;
  const Index snapshots = problem.samples.cols();
  // The expected dual norm of the noise: Li and Chi's bound, which for T = 1 is near Bhaskar's.
  const double log_length = std::log(length);
  const double tau =
      problem.noise_std *
      std::sqrt(static_cast<double>(problem.samples.rows()) / static_cast<double>(length)) *
      (std::sqrt(log_length) + (snapshots > 1 ? std::sqrt(snapshots) : 0));
  const double rho = tau / problem.samples.norm() * std::sqrt(std::max(problem.lines, 1));

  const Index size = length + snapshots;
  MatrixXcd positive = MatrixXcd::Zero(size, size);
  MatrixXcd dual = positive;
  MatrixXcd structured = positive;
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    structured = positive - dual;
    structured.topLeftCorner(length, length) =
        nearest_toeplitz(structured.topLeftCorner(length, length));
    structured.diagonal().array() -= tau / (2 * rho);
    auto signal = structured.topRightCorner(length, snapshots);
    for (Index m = 0; m < problem.samples.rows(); ++m) {
      signal.row(problem.positions[m]) =
          (problem.samples.row(m) + 2 * rho * signal.row(problem.positions[m])) / (1 + 2 * rho);
    }
    structured.bottomLeftCorner(snapshots, length) = signal.adjoint();
    const MatrixXcd last = std::exchange(
        positive,
        map_spectrum(structured + dual, [](double value) { return std::max(value, 0.0); }));
    dual += structured - positive;
    if (has_converged(structured, positive, last)) break;
  }
  return fit_amplitudes(
      problem, root_music_frequencies(structured.topRightCorner(length, snapshots), problem.lines));
}

/// Minimises the nuclear norm of the signal's Hankel matrix, with the signal held within
/// sqrt(M) * noise_std of the samples.
Lines emac(const Problem& problem) {
  if (problem.samples.cols() != 1) throw std::invalid_argument("EMaC takes one snapshot");
  const Index rows = problem.length / 2;
  const Index columns = problem.length + 1 - rows;
  const VectorXcd samples = problem.samples.col(0);
  const double radius = problem.noise_std * std::sqrt(samples.size());
  const double shrinkage = samples.norm() / 2;

  VectorXd copies = VectorXd::Zero(problem.length);
  for (Index column = 0; column < columns; ++column) copies.segment(column, rows).array() += 1;
  const Eigen::ArrayXd weights = copies(problem.positions);
  VectorXcd signal(problem.length);
  MatrixXcd low_rank = MatrixXcd::Zero(rows, columns);
  MatrixXcd dual = low_rank;
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    signal.setZero();
    for (Index column = 0; column < columns; ++column)
      signal.segment(column, rows) += low_rank.col(column) - dual.col(column);
    signal.array() /= copies.array();
    // The nearest point of the ball in the Hankel matrix's norm; bisect on the multiplier.
    const Eigen::ArrayXcd misfit = signal(problem.positions) - samples;
    const auto pulled = [&](double multiplier) -> VectorXcd {
      return misfit * (weights / (weights + multiplier));
    };
    double low = 1e-6;
    double high = 1e9;
    for (int step = 0; step < 20; ++step)
      (pulled(std::sqrt(low * high)).norm() > radius ? low : high) = std::sqrt(low * high);
    signal(problem.positions) = samples + pulled(high);

    const MatrixXcd hankel =
        MatrixXcd::NullaryExpr(rows, columns, [&](Index i, Index j) { return signal[i + j]; });
    const MatrixXcd target = hankel + dual;
    const auto keep = [=](double squared) {
      return squared > shrinkage * shrinkage ? 1 - shrinkage / std::sqrt(squared) : 0;
    };
    const MatrixXcd last =
        std::exchange(low_rank, map_spectrum(target * target.adjoint(), keep) * target);
    dual += hankel - low_rank;
    if (has_converged(hankel, low_rank, last)) break;
  }
  return fit_amplitudes(problem, root_music_frequencies(signal, problem.lines));
}

}  // namespace nksvd::baselines
