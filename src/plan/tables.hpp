// What the makers of lookups share.
#pragma once

#include <algorithm>
#include <array>
#include <complex>
#include <cstdint>
#include <vector>

#include "core/base/arena.hpp"
#include "core/base/config.hpp"

namespace nksvd::tables {

using Wide = std::complex<double>;

/// exp(-2 pi j i / period) from two short tables, as a long record needs millions.
class Roots {
 public:
  explicit Roots(std::int64_t period)
      : period_(period), fine_(std::min(period, split)), coarse_(period / split + 1) {
    const auto root = [=](std::int64_t i) {
      return std::polar(1.0, -core::two_pi * static_cast<double>(i) / static_cast<double>(period));
    };
    for (std::int64_t i = 0; i < std::ssize(fine_); ++i) fine_[i] = root(i);
    for (std::int64_t i = 0; i < std::ssize(coarse_); ++i) coarse_[i] = root(i * split);
  }
  Wide operator()(std::int64_t i) const {
    i %= period_;
    return coarse_[i / split] * fine_[i % split];
  }

 private:
  static constexpr std::int64_t split = 1024;
  std::int64_t period_;
  std::vector<Wide> fine_, coarse_;
};

/// Fills a complex table of the core's layout from entry(row, i).
template <class Real, class Entry>
void fill_rows(Real* table, int rows, int count, std::ptrdiff_t stride, const Entry& entry) {
  for (int row = 0; row < rows; ++row) {
    for (int i = 0; i < count; ++i) {
      const Wide value = entry(row, i);
      table[2 * stride * row + i] = static_cast<Real>(value.real());
      table[2 * stride * row + stride + i] = static_cast<Real>(value.imag());
    }
  }
}

/// (size, 1): exp(-2 pi j i / size).
template <class Real>
const Real* build_roots(int size, core::Arena& arena) {
  auto* const roots = arena.take<Real>(2, size);
  if (roots != nullptr)
    fill_rows(roots, size, 1, 1, [root = Roots(size)](int i, int) { return root(i); });
  return roots;
}

/// Gauss and Legendre's rule for a mean over [-1, 1].
template <int Nodes>
struct Quadrature {
  /// A value for each degree from 0 to `Nodes`.
  using ByDegree = std::array<double, Nodes + 1>;

  std::array<double, Nodes> node, weight;

  static ByDegree legendre(double x) {
    ByDegree p{1, x};
    for (int d = 2; d <= Nodes; ++d) p[d] = ((2 * d - 1) * x * p[d - 1] - (d - 1) * p[d - 2]) / d;
    return p;
  }

  Quadrature() {
    for (int q = 0; q < Nodes; ++q) {
      double x = -std::cos(core::pi * (q + 0.75) / (Nodes + 0.5));
      double slope = 0;
      for (int step = 0; step < 5; ++step) {
        const ByDegree p = legendre(x);
        slope = Nodes * (x * p[Nodes] - p[Nodes - 1]) / (x * x - 1);
        x -= p[Nodes] / slope;
      }
      node[q] = x;
      weight[q] = 1 / ((1 - x * x) * slope * slope);
    }
  }
};

}  // namespace nksvd::tables
