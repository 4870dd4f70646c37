#pragma once

#include <numbers>

#include "baselines.hpp"

namespace nksvd::baselines {

using Eigen::Index;
using Eigen::MatrixXcd;
using Eigen::VectorXcd;
using Eigen::VectorXd;

inline constexpr double two_pi = 2 * std::numbers::pi;
inline constexpr int spectrum_points = 360;

std::vector<int> first_positions(Index count);
std::vector<double> uniform_grid(int points);
MatrixXcd atoms(const std::vector<int>& positions, const std::vector<double>& omegas);

/// Lines at these frequencies, with least-squares amplitudes.
Lines fit_amplitudes(const Problem& problem, std::vector<double> omegas);

/// The indices of the highest local maxima of a circular spectrum.
std::vector<int> highest_peaks(const VectorXd& spectrum, int count);
/// Their frequencies, for a spectrum on a uniform grid from 0.
std::vector<double> peak_frequencies(const VectorXd& spectrum, int count);

struct Eigensystem {
  VectorXd values;  ///< Ascending.
  MatrixXcd vectors;
};
Eigensystem hermitian_eigensystem(const MatrixXcd& matrix);
VectorXcd eigenvalues(const MatrixXcd& matrix);
MatrixXcd least_squares(const MatrixXcd& matrix, const MatrixXcd& right);

/// root-MUSIC on complete samples, (N, T).
std::vector<double> root_music_frequencies(const MatrixXcd& signal, int lines);

}  // namespace nksvd::baselines
