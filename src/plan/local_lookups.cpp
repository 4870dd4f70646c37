#include "plan/local_lookups.hpp"

#include <array>
#include <cmath>
#include <numeric>

#include "plan/tables.hpp"

namespace nksvd {
namespace {

using tables::build_roots;
using tables::fill_rows;
using tables::Roots;
using tables::Wide;

constexpr int nodes = core::LocalLookups<double>::nodes;
constexpr int reach = core::LocalLookups<double>::reach;

using Quadrature = tables::Quadrature<nodes>;
using ByDegree = Quadrature::ByDegree;
constexpr auto legendre = Quadrature::legendre;

/// The spherical Bessel functions at x >= 0, by Miller's backward recurrence.
ByDegree spherical_bessel(double x) {
  if (x == 0) return {1};
  const int top = nodes + static_cast<int>(x) + 30;
  std::vector<double> j(top + 2);
  j[top] = 1e-100;
  double norm = 0;  // The sum of (2d + 1) j_d^2 is 1.
  for (int d = top; d >= 0; --d) {
    if (d > 0) j[d - 1] = (2 * d + 1) / x * j[d] - j[d + 1];
    norm += (2 * d + 1) * j[d] * j[d];
  }
  ByDegree scaled;
  for (int d = 0; d <= nodes; ++d) scaled[d] = j[d] / std::sqrt(norm);
  return scaled;
}

/// For each node, the bins of the polynomial that is 1 there and 0 at the others (Filon's rule).
/// The mean of P_d(x) exp(-j theta x) is (-j)^d j_d(theta), and sampling adds the factor u / sin u.
std::vector<Wide> bins_of_nodes(const core::Plan& plan, const Quadrature& rule) {
  constexpr std::array<Wide, 4> powers{Wide{1, 0}, Wide{0, -1}, Wide{-1, 0}, Wide{0, 1}};
  std::array<ByDegree, nodes> at_nodes;
  std::ranges::transform(rule.node, at_nodes.begin(), legendre);
  std::vector<Wide> bins(std::size_t{2} * reach * nodes);
  for (int m = 0; m <= reach; ++m) {
    const double u = core::pi * m / plan.local.bins;
    const ByDegree bessel = spherical_bessel(u * plan.samples);
    const double sampling = m == 0 ? 1 : u / std::sin(u);
    for (int q = 0; q < nodes; ++q) {
      Wide sum = 0;
      for (int d = 0; d < nodes; ++d)
        sum += powers[d % 4] * ((2 * d + 1) * at_nodes[q][d] * bessel[d]);
      sum *= sampling * rule.weight[q];
      bins[2 * reach * q + reach - m] = std::conj(sum);
      if (m < reach) bins[2 * reach * q + reach + m] = sum;
    }
  }
  return bins;
}

}  // namespace

template <class Real>
core::LocalLookups<Real> build_local_lookups(const core::Plan& plan, int lanes,
                                             core::Arena& arena) {
  constexpr int terms = core::most_degree + 1;
  const int rows = plan.local.down.size;
  const int packs = (plan.local.across.size + lanes - 1) / lanes;
  const Real* const down_roots = build_roots<Real>(rows, arena);
  const Real* const across_roots = build_roots<Real>(plan.local.across.size, arena);
  auto* const of_lanes = arena.take<Real>(2 * rows, lanes);
  auto* const of_packs = arena.take<Real>(2 * rows, packs);
  auto* const phasors = arena.take<Real>(2 * 3, 2 * reach);
  auto* const polynomials = arena.take<Real>(terms, nodes);
  auto* const weights = arena.take<Real>(nodes);
  auto* const node_bins = arena.take<Real>(2 * nodes, 2 * reach);
  auto* const trend_bins = arena.take<Real>(2 * terms, 2 * reach);
  if (trend_bins == nullptr) return {};

  const Roots root(plan.local.bins);
  fill_rows(of_lanes, rows, lanes, lanes,
            [&](std::int64_t row, int lane) { return root(row * lane); });
  fill_rows(of_packs, packs * rows, 1, 1,
            [&](std::int64_t i, int) { return root(i / rows * lanes * (i % rows)); });
  const std::array<double, 3> spans{double(plan.samples), 1, plan.samples - 1.0};
  fill_rows(phasors, 3, 2 * reach, 2 * reach, [&](int row, int i) {
    return std::polar(1.0, core::pi * (i - reach) * spans[row] / plan.local.bins);
  });

  // The polynomials run from -1 to 1 between the first sample and the last, and the mean of the
  // samples reaches half a step further.
  const Quadrature rule;
  std::array<ByDegree, nodes> at_nodes;
  for (int q = 0; q < nodes; ++q) {
    at_nodes[q] = legendre(rule.node[q] * plan.samples / (plan.samples - 1));
    weights[q] = static_cast<Real>(rule.weight[q]);
    for (int d = 0; d < terms; ++d) polynomials[d * nodes + q] = static_cast<Real>(at_nodes[q][d]);
  }
  const std::vector<Wide> bins = bins_of_nodes(plan, rule);
  fill_rows(node_bins, nodes, 2 * reach, 2 * reach,
            [&](int q, int i) { return bins[2 * reach * q + i]; });
  fill_rows(trend_bins, terms, 2 * reach, 2 * reach, [&](int d, int i) {
    Wide sum = 0;
    for (int q = 0; q < nodes; ++q) sum += at_nodes[q][d] * bins[2 * reach * q + i];
    return sum;
  });
  return {down_roots,  across_roots, of_lanes,  of_packs,  phasors,
          polynomials, weights,      node_bins, trend_bins};
}

template core::LocalLookups<float> build_local_lookups(const core::Plan&, int, core::Arena&);
template core::LocalLookups<double> build_local_lookups(const core::Plan&, int, core::Arena&);

}  // namespace nksvd
