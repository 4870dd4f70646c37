// The coarse estimate of `paper`, on the CPU.
#pragma once

#include "core/paper/update.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The point of the coarse grid whose atom correlates best with E's leading left singular vector.
/// `scratch` holds three rows of the padded grid.
template <class Team, class Real>
NKSVD_STAGE int coarse_estimate(const Paper<Team>& paper, Real* scratch) {
  find_leading_vector(paper);
  const int points = round_up(paper.plan.paper.grid, 4 * Team::lanes);
  const ConstRows<Team> grid{paper.tables.coarse_grid, points};
  const Rows<Team> vector = paper.rows(paper.space.leading);
  const Rows<Team> sums{scratch, points};
  Real* const power = sums.row(1);
  for (int m = 0; m < paper.plan.samples; ++m) {
    const int row = paper.plan.dense ? m : paper.space.problem.site[m];
    const auto weight = splat<Team>(vector.get(0, m));
    Team::each_pack(1, points, [=](int, int g) {
      sums.store(0, g,
                 m == 0 ? grid.load(row, g) * weight
                        : plus_product(sums.load(0, g), grid.load(row, g), weight));
    });
  }
  Team::each_pack(1, points, [=](int, int g) { Team::store(norm(sums.load(0, g)), power + g); });
  return Team::highest(power, points).index;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
