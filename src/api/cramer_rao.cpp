// The bound, in real linear algebra and sharing no code with the estimator that it checks.
#include <Eigen/Cholesky>
#include <cmath>
#include <limits>
#include <numeric>

#include "api/description.hpp"
#include "api/lines.hpp"
#include "nksvd/analysis.hpp"

namespace nksvd {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXcd;
using Eigen::VectorXd;

/// How the samples change with the real and imaginary part of each amplitude, and how those
/// columns change with omega. Phases refer to `centre`.
struct Design {
  MatrixXd atoms, slopes;
  double centre = 0;
};

Design design_of(const Sampling::Description& sampling, std::span<const Line> lines, bool real) {
  const bool dense = !sampling.matrix.empty();
  VectorXd positions =
      Eigen::Map<const VectorXd>(sampling.positions.data(), std::ssize(sampling.positions));
  if (dense)
    positions = VectorXd::LinSpaced(sampling.lattice.length, 0, sampling.lattice.length - 1);
  const Eigen::Map<const Eigen::MatrixXcd> sensing_transposed(
      sampling.matrix.data(), dense ? positions.size() : 0, sampling.samples);
  const auto observe = [&](const VectorXcd& signal) -> VectorXd {
    const VectorXcd seen =
        dense ? VectorXcd(sensing_transposed.transpose().lazyProduct(signal)) : signal;
    if (real) return seen.real();
    return (VectorXd(2 * seen.size()) << seen.real(), seen.imag()).finished();
  };

  const Index rows = sampling.samples * (real ? 1 : 2);
  Design design{MatrixXd(rows, 2 * lines.size()), MatrixXd(rows, 2 * lines.size()),
                positions.mean()};
  const std::complex<double> j(0, 1);
  const Eigen::ArrayXcd lever = j * (positions.array() - design.centre);
  for (Index column = 0; column < design.atoms.cols(); ++column) {
    const Eigen::ArrayXcd atom =
        (lever * lines[column / 2].omega).exp() * (column % 2 == 0 ? 1.0 : j);
    design.atoms.col(column) = observe(atom.matrix());
    design.slopes.col(column) = observe((lever * atom).matrix());
  }
  return design;
}

/// Infinite if the matrix is singular to working precision.
MatrixXd invert(const MatrixXd& matrix) {
  const VectorXd scale = matrix.diagonal().cwiseSqrt().cwiseInverse();
  const Eigen::LLT<MatrixXd> factor(scale.asDiagonal() * matrix * scale.asDiagonal());
  if (factor.info() != Eigen::Success || !(factor.rcond() > 1e-14)) {
    return MatrixXd::Constant(matrix.rows(), matrix.cols(),
                              std::numeric_limits<double>::infinity());
  }
  return scale.asDiagonal() * factor.solve(MatrixXd(scale.asDiagonal()));
}

}  // namespace

std::vector<LineEstimate> cramer_rao_bound(const Sampling& sampling, std::span<const Line> lines,
                                           double noise_std, bool real) {
  const Sampling::Description& description = sampling.description();
  require(description.kind != Sampling::Description::Kind::per_problem,
          "the bound needs the positions; use Sampling::at");
  require(std::isfinite(noise_std) && noise_std >= 0, "noise_std must be finite and not negative");
  const auto snapshots = static_cast<Index>(snapshots_of(lines));
  const Index count = std::ssize(lines);
  if (count == 0) return {};
  const Design design = design_of(description, lines, real);

  // A real line at an edge has one amplitude too many and a frequency that is not free. A unit of
  // information about each takes them out of the problem.
  const auto pinned = [&](Index k) {
    return real && std::abs(std::sin(lines[k].omega * description.lattice.step)) < 1e-12;
  };
  MatrixXd gram = design.atoms.transpose() * design.atoms;
  MatrixXd parts(2 * count, snapshots);
  for (Index k = 0; k < count; ++k) {
    for (Index t = 0; t < snapshots; ++t) {
      const auto centred = lines[k].amplitude[t] * std::polar(1.0, lines[k].omega * design.centre);
      parts.block<2, 1>(2 * k, t) << centred.real(), centred.imag();
    }
    if (!pinned(k)) continue;
    auto block = gram.block<2, 2>(2 * k, 2 * k);
    block += block.trace() * Eigen::Matrix2d::Identity() - block;
  }
  const MatrixXd inverse_gram = invert(gram);
  const MatrixXd coupling = inverse_gram * (design.atoms.transpose() * design.slopes);
  const MatrixXd outside = design.slopes - design.atoms * coupling;
  const MatrixXd by_part = (outside.transpose() * outside).cwiseProduct(parts * parts.transpose());
  MatrixXd information(count, count);
  for (Index k = 0; k < count; ++k) {
    for (Index l = 0; l < count; ++l) {
      information(k, l) =
          pinned(k) || pinned(l) ? (k == l ? 1 : 0) : by_part.block<2, 2>(2 * k, 2 * l).sum();
    }
  }
  const MatrixXd covariance = invert(information);

  const auto deviation = [&](double variance) {
    return std::isfinite(variance) ? noise_std * std::sqrt(real ? variance : variance / 2)
                                   : std::numeric_limits<double>::infinity();
  };
  std::vector<LineEstimate> bound;
  for (Index k = 0; k < count; ++k) {
    double amplitude_variance = 0;
    for (Index t = 0; t < snapshots; ++t) {
      const Eigen::Vector2d own = parts.block<2, 1>(2 * k, t);
      const Eigen::Vector2d radial = own.isZero(0) ? Eigen::Vector2d::UnitX() : own.normalized();
      VectorXd pull(count);
      for (Index l = 0; l < count; ++l) {
        pull[l] =
            pinned(l)
                ? 0
                : radial.dot(coupling.block<2, 2>(2 * k, 2 * l) * parts.block<2, 1>(2 * l, t));
      }
      amplitude_variance +=
          radial.dot(inverse_gram.block<2, 2>(2 * k, 2 * k) * radial) + pull.dot(covariance * pull);
    }
    bound.push_back({lines[k].omega, pinned(k) ? 0 : deviation(covariance(k, k)),
                     deviation(amplitude_variance / static_cast<double>(snapshots))});
  }
  return bound;
}

}  // namespace nksvd
