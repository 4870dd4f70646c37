#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <memory>

#include "common.hpp"
#include "rivals.hpp"

namespace nksvd::baselines {
namespace {

MatrixXcd decaying_atoms(Index length, const VectorXcd& exponents) {
  return MatrixXcd::NullaryExpr(length, exponents.size(), [&](Index n, Index k) {
    return std::exp(exponents[k] * static_cast<double>(n));
  });
}

/// A line for each exponent, -decay + j omega, with least-squares amplitudes.
Lines fit_exponents(const VectorXcd& samples, const VectorXcd& exponents) {
  if (exponents.size() == 0) return {};
  const MatrixXcd amplitudes = least_squares(decaying_atoms(samples.size(), exponents), samples);
  Lines lines;
  for (Index k = 0; k < exponents.size(); ++k) {
    lines.push_back({{std::remainder(exponents[k].imag(), two_pi), 0, 0}, {amplitudes(k, 0)}});
    lines.back().shape.decay = -exponents[k].real();
  }
  return lines;
}

}  // namespace

Lines hsvd(const VectorXcd& samples, int lines) {
  const Index rows = samples.size() / 2;
  const MatrixXcd hankel = MatrixXcd::NullaryExpr(rows, samples.size() - rows + 1,
                                                  [&](Index i, Index j) { return samples[i + j]; });
  const MatrixXcd subspace =
      hermitian_eigensystem(hankel * hankel.adjoint()).vectors.rightCols(lines);
  return fit_exponents(
      samples, eigenvalues(least_squares(subspace.topRows(rows - 1), subspace.bottomRows(rows - 1)))
                   .array()
                   .log());
}

bool has_harminv() { return std::system("command -v harminv >/dev/null") == 0; }

Lines harminv(const VectorXcd& samples, int lines, const std::filesystem::path& scratch) {
  const std::filesystem::path input = scratch / "harminv-input.txt";
  {
    std::ofstream file(input);
    file.precision(17);
    file << std::showpos;
    for (const auto sample : samples) file << sample.real() << sample.imag() << "i\n";
  }
  // Its filters are for clean data, and would drop true lines here. This many basis functions
  // missed a lone line the least often.
  setenv("NKSVD_HARMINV_INPUT", input.c_str(), 1);
  const std::string command = "harminv -Q 0 -e 1e9 -E 1e9 -f " +
                              std::to_string(samples.size() * 3 / 8) +
                              R"( -- -0.5-0.5 <"$NKSVD_HARMINV_INPUT")";
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> output(popen(command.c_str(), "r"), pclose);
  std::vector<std::complex<double>> modes;
  for (char row[256]; output && std::fgets(row, sizeof row, output.get()) != nullptr;) {
    double frequency = 0;
    double decay = 0;
    // Its modes are exp(-j omega t), and some grow without bound.
    if (std::sscanf(row, "%lf, %lf", &frequency, &decay) == 2 && decay * samples.size() > -10)
      modes.emplace_back(-decay, -two_pi * frequency);
  }
  std::filesystem::remove(input);

  VectorXcd chosen;
  while (chosen.size() < std::min<Index>(lines, std::ssize(modes))) {
    chosen.conservativeResize(chosen.size() + 1);
    const auto misfit = [&](std::complex<double> mode) {
      chosen.tail(1)[0] = mode;
      const MatrixXcd basis = decaying_atoms(samples.size(), chosen);
      return (samples - basis.lazyProduct(least_squares(basis, samples))).norm();
    };
    chosen.tail(1)[0] = std::ranges::min(modes, {}, misfit);
  }
  return fit_exponents(samples, chosen);
}

}  // namespace nksvd::baselines
