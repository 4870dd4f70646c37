#include "common.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/QR>
#include <algorithm>
#include <numeric>

namespace nksvd::baselines {

std::vector<int> first_positions(Index count) {
  std::vector<int> positions(count);
  std::iota(positions.begin(), positions.end(), 0);
  return positions;
}

std::vector<double> uniform_grid(int points) {
  std::vector<double> omegas(points);
  for (int g = 0; g < points; ++g) omegas[g] = two_pi * g / points;
  return omegas;
}

MatrixXcd atoms(const std::vector<int>& positions, const std::vector<double>& omegas) {
  return MatrixXcd::NullaryExpr(std::ssize(positions), std::ssize(omegas), [&](Index m, Index k) {
    return std::polar(1.0, omegas[k] * positions[m]);
  });
}

Lines fit_amplitudes(const Problem& problem, std::vector<double> omegas) {
  if (omegas.empty()) return {};
  for (double& omega : omegas) omega = std::remainder(omega, two_pi);
  std::sort(omegas.begin(), omegas.end());
  const MatrixXcd amplitudes =
      least_squares(atoms(problem.positions, omegas), problem.samples).transpose();
  Lines lines;
  for (Index k = 0; k < amplitudes.cols(); ++k)
    lines.push_back({{omegas[k], 0, 0}, {amplitudes.col(k).begin(), amplitudes.col(k).end()}});
  return lines;
}

std::vector<int> highest_peaks(const VectorXd& spectrum, int count) {
  const auto size = static_cast<int>(spectrum.size());
  std::vector<int> peaks;
  for (int g = 0; g < size; ++g) {
    if (spectrum[g] > spectrum[(g + size - 1) % size] && spectrum[g] >= spectrum[(g + 1) % size])
      peaks.push_back(g);
  }
  std::sort(peaks.begin(), peaks.end(), [&](int a, int b) { return spectrum[a] > spectrum[b]; });
  peaks.resize(std::min<std::size_t>(peaks.size(), count));
  return peaks;
}

std::vector<double> peak_frequencies(const VectorXd& spectrum, int count) {
  std::vector<double> omegas;
  for (const int peak : highest_peaks(spectrum, count))
    omegas.push_back(two_pi * peak / static_cast<double>(spectrum.size()));
  return omegas;
}

Eigensystem hermitian_eigensystem(const MatrixXcd& matrix) {
  const Eigen::SelfAdjointEigenSolver<MatrixXcd> solver(matrix);
  return {solver.eigenvalues(), solver.eigenvectors()};
}

VectorXcd eigenvalues(const MatrixXcd& matrix) {
  return Eigen::ComplexSchur<MatrixXcd>(matrix, false).matrixT().diagonal();
}

MatrixXcd least_squares(const MatrixXcd& matrix, const MatrixXcd& right) {
  return matrix.colPivHouseholderQr().solve(right);
}

}  // namespace nksvd::baselines
