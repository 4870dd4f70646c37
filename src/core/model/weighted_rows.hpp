// Samples with their weights, and the steps that jumps add to them.
#pragma once

#include "core/model/jump_space.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Rows of samples in the order of time, with their weights.
template <class Team>
struct WeightedRows {
  using Real = typename Team::Real;
  using Pack = typename Team::Pack;

  Rows<Team> rows;
  int samples;
  int snapshots;
  const Real* root;    ///< (M), or null: a root of a weight that the rows have been multiplied by.
  const Real* weight;  ///< (T), or null: one that they have not.
  int weight_stride;

  /// The weights of a pack of entries, and the entries times those. Both are 0 from `end` on.
  NKSVD_FN Sums<Pack, 3> load(int t, int i, int end) const {
    if (i >= end) return {{Team::splat(0), Team::splat(0), Team::splat(0)}};
    const Pack own = root == nullptr ? Team::splat(1) : Team::load(root + i);
    const Pack factor =
        weight == nullptr ? own : own * Team::load(weight + std::ptrdiff_t{t} * weight_stride + i);
    const Complex<Pack> value = rows.load(t, i) * factor;
    return {{Team::first_of(factor * own, end - i), Team::first_of(value.re, end - i),
             Team::first_of(value.im, end - i)}};
  }
  NKSVD_FN Real factor_at(int t, int m) const {
    return (root == nullptr ? 1 : root[m]) *
           (weight == nullptr ? 1 : weight[std::ptrdiff_t{t} * weight_stride + m]);
  }
};

/// Adds size(t) to the samples from `first` on, but for those that have no weight.
template <class Team, class Size, class Real = typename Team::Real>
NKSVD_FN void add_step(const Team& team, const WeightedRows<Team>& record, int first, Size size) {
  team.each(record.snapshots, record.samples - first, [&](int t, int i) {
    const int m = first + i;
    const Complex<double> own = size(t) * double{!(record.factor_at(t, m) > 0) ? 0
                                                 : record.root == nullptr      ? 1
                                                                               : record.root[m]};
    record.rows.set(t, m, record.rows.get(t, m) + Complex<Real>{Real(own.re), Real(own.im)});
  });
}

/// The same for a list of jumps, each times `sign`. unit(t) turns the caller's units into the
/// rows'.
template <class Team, class Unit>
NKSVD_FN void add_jumps(const Team& team, const WeightedRows<Team>& record, const JumpList& jumps,
                        double sign, Unit unit) {
  NKSVD_ROLLED
  for (int k = 0; k < jumps.count; ++k)
    add_step(team, record, jumps.first[k],
             [&](int t) { return jumps.size[k * record.snapshots + t] * (sign * unit(t)); });
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
