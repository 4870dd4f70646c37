#include <Eigen/LU>
#include <algorithm>

#include "common.hpp"
#include "rivals.hpp"

namespace nksvd::baselines {
namespace {

using Eigen::MatrixXd;
using Eigen::Vector2d;

constexpr Index padding = 4;

VectorXd centred(Index count) {
  return VectorXd::LinSpaced(count, 0, count - 1.0).array() - (count - 1.0) / 2;
}

VectorXcd phasors(Index count, double omega) {
  return (centred(count) * std::complex(0.0, omega)).array().exp();
}

MatrixXcd plane_atom(const MatrixXcd& like, const Vector2d& omega) {
  return phasors(like.rows(), omega[0]) * phasors(like.cols(), omega[1]).transpose();
}

MatrixXd padded_power(const MatrixXcd& plane) {
  const auto transform = [](Index count) {
    return atoms(first_positions(count), uniform_grid(static_cast<int>(padding * count)));
  };
  return MatrixXcd(transform(plane.rows()).adjoint() * plane * transform(plane.cols()).conjugate())
      .cwiseAbs2();
}

/// Amplitudes about the centre.
VectorXcd plane_amplitudes(const MatrixXcd& plane, const std::vector<Vector2d>& omegas) {
  MatrixXcd basis(plane.size(), omegas.size());
  for (Index k = 0; k < basis.cols(); ++k) basis.col(k) = plane_atom(plane, omegas[k]).reshaped();
  return least_squares(basis, plane.reshaped());
}

Lines plane_lines(const MatrixXcd& plane, const std::vector<Vector2d>& omegas) {
  if (omegas.empty()) return {};
  const VectorXcd amplitudes = plane_amplitudes(plane, omegas);
  Lines lines;
  for (Index k = 0; k < amplitudes.size(); ++k) {
    lines.push_back({{std::remainder(omegas[k][0], two_pi), 0, 0},
                     {amplitudes[k] * plane_atom(plane, omegas[k])(0, 0)}});
    lines.back().shape.further_omega[0] = std::remainder(omegas[k][1], two_pi);
  }
  return lines;
}

/// The threshold on a line's gain over the noise, for a search off the grid: Rice's formula.
double plane_threshold(const MatrixXcd& plane, double false_alarm) {
  double tau = 10;
  for (int step = 0; step < 8; ++step)
    tau = std::log(static_cast<double>(plane.size()) * two_pi / 6 * tau / false_alarm);
  return tau;
}

/// One Newton step on a line whose part is in `rest`, kept if it gains. Returns the amplitude.
std::complex<double> refine(const MatrixXcd& rest, Vector2d& omega) {
  const auto moment = [&](const Vector2d& at, int down, int across) {
    const VectorXcd left =
        phasors(rest.rows(), at[0]).array() * centred(rest.rows()).array().pow(down);
    const VectorXcd right =
        phasors(rest.cols(), at[1]).array() * centred(rest.cols()).array().pow(across);
    return left.dot(rest * right.conjugate()) / static_cast<double>(rest.size());
  };
  const std::complex<double> value = moment(omega, 0, 0);
  const Eigen::Vector2cd first(moment(omega, 1, 0), moment(omega, 0, 1));
  Eigen::Matrix2cd second;
  second << moment(omega, 2, 0), moment(omega, 1, 1), moment(omega, 1, 1), moment(omega, 0, 2);
  const Eigen::Matrix2d curvature =
      (std::conj(value) * second - first.conjugate() * first.transpose()).real();
  if (!(curvature.determinant() > 0 && curvature.trace() > 0)) return value;
  const Vector2d next = omega + curvature.inverse() * (std::conj(value) * first).imag();
  const std::complex<double> moved = moment(next, 0, 0);
  if (std::norm(moved) <= std::norm(value)) return value;
  omega = next;
  return moved;
}

}  // namespace

Lines fft_cfar(const MatrixXcd& plane, double false_alarm, double noise_std) {
  const auto hann = [](Index count) -> VectorXd {
    return (centred(count) * (two_pi / 2 / (count + 1.0))).array().cos().square();
  };
  const MatrixXd window = hann(plane.rows()) * hann(plane.cols()).transpose();
  const MatrixXd power = padded_power(plane.cwiseProduct(window)) / window.squaredNorm();
  const auto at = [&](Index i, Index j) {
    return power((i + power.rows()) % power.rows(), (j + power.cols()) % power.cols());
  };

  // In bins. The guard clears the window's main lobe, in which about four bins are one number.
  constexpr Index guard = 2;
  constexpr Index reach = 6;
  constexpr double training = (2 * reach + 1) * (2 * reach + 1) - (2 * guard + 1) * (2 * guard + 1);
  constexpr double numbers = training / 3.8;
  const double tau = plane_threshold(plane, false_alarm * 2.3);  // The window leaves fewer peaks.
  const auto threshold = [&](Index i, Index j) {
    if (noise_std > 0) return tau * noise_std * noise_std;
    double sum = 0;
    for (Index down = -reach; down <= reach; ++down) {
      for (Index across = -reach; across <= reach; ++across) {
        if (std::max(std::abs(down), std::abs(across)) > guard)
          sum += at(i + padding * down, j + padding * across);
      }
    }
    return sum / training * numbers * std::expm1(tau / numbers);
  };

  // The window's own sidelobes would pass the test beside a strong line.
  const double sidelobes = power.maxCoeff() * 2e-3;
  std::vector<Vector2d> omegas;
  for (Index i = 0; i < power.rows(); ++i) {
    for (Index j = 0; j < power.cols(); ++j) {
      bool summit = at(i, j) > sidelobes;
      for (int around = 0; around < 9 && summit; ++around)
        summit = around == 4 || at(i, j) > at(i + around / 3 - 1, j + around % 3 - 1);
      if (!summit || at(i, j) <= threshold(i, j)) continue;
      const auto shift = [&](double before, double after) {
        return std::log(after / before) / (2 * std::log(at(i, j) * at(i, j) / (before * after)));
      };
      omegas.emplace_back(two_pi * (i + shift(at(i - 1, j), at(i + 1, j))) / power.rows(),
                          two_pi * (j + shift(at(i, j - 1), at(i, j + 1))) / power.cols());
    }
  }
  return plane_lines(plane, omegas);
}

Lines nomp_2d(const MatrixXcd& plane, double false_alarm, double noise_std) {
  constexpr int cyclic_rounds = 3;
  const double threshold = plane_threshold(plane, false_alarm) * noise_std * noise_std *
                           static_cast<double>(plane.size());
  std::vector<Vector2d> omegas;
  VectorXcd amplitudes;
  MatrixXcd rest = plane;
  for (Index i = 0, j = 0;
       3 * std::ssize(omegas) < plane.size() && padded_power(rest).maxCoeff(&i, &j) > threshold;) {
    omegas.emplace_back(two_pi * i / (padding * plane.rows()),
                        two_pi * j / (padding * plane.cols()));
    const Index count = std::ssize(omegas);
    amplitudes.conservativeResize(count);
    amplitudes[count - 1] = 0;
    for (Index turn = -1; turn < cyclic_rounds * count; ++turn) {
      const Index k = (turn + count) % count;
      rest += amplitudes[k] * plane_atom(plane, omegas[k]);
      amplitudes[k] = refine(rest, omegas[k]);
      rest -= amplitudes[k] * plane_atom(plane, omegas[k]);
    }
    amplitudes = plane_amplitudes(plane, omegas);
    rest = plane;
    for (Index k = 0; k < count; ++k) rest -= amplitudes[k] * plane_atom(plane, omegas[k]);
  }
  return plane_lines(plane, omegas);
}

}  // namespace nksvd::baselines
