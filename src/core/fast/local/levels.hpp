// The test of whether parts of a spectrum have one level.
#pragma once

#include "core/fast/local/state.hpp"
#include "core/stats/whiteness.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// In its logarithm. No floor is better known, however many the snapshots.
inline constexpr float floor_smoothness = 0.1F;

/// Clears the floor's flags unless blocks of any size of `count` sums differ from their mean by no
/// more than chance, by Bartlett's test. The lines have left each sum a `share` of `numbers_each`,
/// which is known to a relative `tolerance`. It overwrites all three arrays, which have room for
/// `count` and six packs more.
template <class Team, class Real>
NKSVD_FN void compare_levels(const Team& team, Real* energy, Real* share, Real* spare, int count,
                             Real inverse_mean, Real numbers_each, Real tolerance,
                             LocalFloor<Real>& floor) {
  // Padding and notches sway a long record's sum by this much.
  constexpr Real inexact = Real(0.03);
  const auto zero = Team::splat(0);
  const auto one = Team::splat(1);
  const auto per_share = Team::splat(numbers_each);
  const auto per_mean = Team::splat(inverse_mean);
  for (; count > 1 && floor.nearly_white; count = (count + 3) / 4) {
    auto worst = zero;
    const Real deviances = team.template sum<1>(1, count, [&](int, int i, auto& sum) {
      const auto kept = Team::larger(Team::load(share + i), Team::splat(Real(0.1)));
      const auto ratio =
          Team::larger(Team::load(energy + i) * per_mean / kept, Team::splat(Real(1e-20)));
      const auto all = kept * per_share;
      // With Bartlett's correction for few numbers.
      const auto numbers =
          all * all / (all + Team::splat(Real(1) / 6) + all * all * Team::splat(square(tolerance)));
      const auto own = Team::first_of(numbers * (ratio - one - Team::log(ratio)), count - i);
      worst = Team::larger(worst, own);
      sum[0] = sum[0] + own;
    })[0];
    const Real expected = Real(count - 1) / 2;
    const Real highest = Team::largest_lane(worst);
    const bool outlying = highest > level_threshold(count);
    const Real others = deviances - (outlying ? highest : 0);
    floor.nearly_white = !is_overdispersed(others / expected, discounted(expected, inexact));
    floor.white = floor.white && floor.nearly_white && !outlying;

    const int whole = round_up(count, Team::lanes);
    team.each_pack(1, round_up(count, 4 * Team::lanes) - whole, [=](int, int i) {
      Team::store(zero, energy + whole + i);
      Team::store(zero, share + whole + i);
    });
    Real* const next_share = spare + round_up((count + 3) / 4, 4 * Team::lanes);
    team.each_pack(1, (count + 3) / 4, [=](int, int i) {
      Team::store(sums_of_four<Team>(energy + 4 * i), spare + i);
      Team::store(sums_of_four<Team>(share + 4 * i), next_share + i);
    });
    Real* const spent = energy;
    energy = spare;
    share = next_share;
    spare = spent;
  }
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
