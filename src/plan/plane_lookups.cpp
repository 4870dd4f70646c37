#include <cmath>

#include "core/fast/local/planes/space.hpp"
#include "plan/local_lookups.hpp"
#include "plan/tables.hpp"

namespace nksvd {
namespace {

using tables::fill_rows;
using tables::Quadrature;
using tables::Wide;

constexpr int reach = core::PlaneLookups<double>::reach;

/// For each bin from 0 to `reach` and each node, that bin of the polynomial that is 1 at the node
/// and 0 at the others. A long axis is summed at fewer points.
template <int Nodes>
std::vector<Wide> bins_of_nodes(const core::PlaneAxis& axis, const Quadrature<Nodes>& rule) {
  const int points = std::min(axis.length, 1024);
  std::vector<std::array<double, Nodes>> of_degrees(reach + 1);  // Imaginary at the odd ones.
  for (int n = points / 2; n < points; ++n) {
    const double place = (n - (points - 1) / 2.0) * axis.length / points;
    const auto legendre = Quadrature<Nodes>::legendre(place / axis.middle());
    const Wide step = std::polar(1.0, -core::two_pi * place / axis.bins());
    Wide phasor = (place == 0 ? 1.0 : 2.0) / points;  // With the point opposite.
    for (auto& sums : of_degrees) {
      for (int d = 0; d < Nodes; d += 2) {
        sums[d] += legendre[d] * phasor.real();
        sums[d + 1] += legendre[d + 1] * phasor.imag();
      }
      phasor *= step;
    }
  }
  std::vector<Wide> bins(of_degrees.size() * Nodes);
  for (int q = 0; q < Nodes; ++q) {
    const auto legendre = Quadrature<Nodes>::legendre(rule.node[q]);
    for (int m = 0; m <= reach; ++m) {
      const auto term = [&](int d) {
        return (2 * d + 1) * rule.weight[q] * legendre[d] * of_degrees[m][d];
      };
      for (int d = 0; d < Nodes; d += 2) bins[m * Nodes + q] += Wide(term(d), term(d + 1));
    }
  }
  return bins;
}

template <class Real, int Nodes>
typename core::PlaneLookups<Real>::Axis build_axis(const core::PlaneAxis& axis, int index,
                                                   const Quadrature<Nodes>& rule,
                                                   core::Arena& arena) {
  const int bins = axis.bins();
  const Real* const roots = tables::build_roots<Real>(bins, arena);
  auto* const turns = arena.take<Real>(2, bins + reach);
  auto* const tails = arena.take<Real>(core::window_bins);
  auto* const node_bins = arena.take<Real>(index < 2 ? 2 * Nodes : 0, 2 * reach);
  if (tails == nullptr) return {};
  fill_rows(turns, 1, bins + reach, bins + reach,
            [&, root = tables::Roots(2 * std::int64_t{bins})](int, std::int64_t m) {
              return std::conj(root(m * (axis.length - 1)));
            });
  const int count = std::min(bins, core::window_bins);
  std::fill_n(tails, count, Real(1));
  const auto fill_tail = [&, middle = (count + 1) / 2](int first, int end) {
    const auto shape = [&](int i) {
      return (i % 2 == 0 ? 1 : -1) / std::sin(core::pi * (middle - 0.5 - i) / bins);
    };
    double norm = 0;
    for (int i = first; i < end; ++i) norm += core::square(shape(i));
    for (int i = first; i < end; ++i) tails[i] = static_cast<Real>(shape(i) / std::sqrt(norm));
  };
  if (index > 0 && count > core::most_slots) {
    const int inner = (count + 1) / 2 - core::most_slots / 2 + 1;
    fill_tail(0, inner);
    fill_tail(inner + core::most_slots - 2, count);
  }
  if (index == 2) return {roots, turns, tails};
  const std::vector<Wide> table = bins_of_nodes(axis, rule);
  const auto entry = [&](int q, int i) {
    return i < reach ? std::conj(table[(reach - i) * Nodes + q]) : table[(i - reach) * Nodes + q];
  };
  index == 0
      ? fill_rows(node_bins, Nodes, 2 * reach, 2 * reach, entry)
      : fill_rows(node_bins, 2 * reach, Nodes, Nodes, [&](int i, int q) { return entry(q, i); });
  return {roots, turns, tails, node_bins};
}

template <class Real, int Nodes>
core::PlaneLookups<Real> build_with(const core::LocalPlan& plan, int lanes, core::Arena& arena) {
  const Quadrature<Nodes> rule;
  core::PlaneLookups<Real> lookups;
  for (int axis = 0; axis < plan.axes; ++axis)
    lookups.axis[axis] = build_axis<Real>(plan.axis[axis], axis, rule, arena);
  const int pitch = core::plane_pitch(plan, lanes);
  auto* const node_rule = arena.take<Real>(2, Nodes);
  auto* const columns = arena.take<Real>(3, pitch);
  if (columns == nullptr) return {};
  for (int q = 0; q < Nodes; ++q) {
    node_rule[q] = static_cast<Real>(rule.node[q]);
    node_rule[Nodes + q] = static_cast<Real>(rule.weight[q]);
  }
  for (int second = 0; second < plan.axis[1].length; ++second) {
    for (int third = 0; third < plan.axis[2].length; ++third) {
      Real* const own = columns + second * plan.axis[2].bins() + third;
      own[0] = static_cast<Real>(2 * (second - plan.axis[1].middle()));
      own[pitch] = static_cast<Real>(2 * (third - plan.axis[2].middle()));
      own[2 * pitch] = 1;
    }
  }
  lookups.node_rule = node_rule;
  lookups.columns = columns;
  return lookups;
}

}  // namespace

template <class Real>
core::PlaneLookups<Real> build_plane_lookups(const core::LocalPlan& plan, int lanes,
                                             core::Arena& arena) {
  return plan.nodes == 16   ? build_with<Real, 16>(plan, lanes, arena)
         : plan.nodes == 32 ? build_with<Real, 32>(plan, lanes, arena)
                            : build_with<Real, 64>(plan, lanes, arena);
}

template core::PlaneLookups<float> build_plane_lookups(const core::LocalPlan&, int, core::Arena&);
template core::PlaneLookups<double> build_plane_lookups(const core::LocalPlan&, int, core::Arena&);

}  // namespace nksvd
