// Where the level of a record changes. The means of blocks of 4, 16, 64 samples and so on are
// compared, as the best length depends on the noise's colour.
#pragma once

#include "core/model/weighted_rows.hpp"
#include "core/stats/whiteness.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// What the blocks of one length show.
template <class Real>
struct BlockContrast {
  int length = 0;
  Real noise = 0;   ///< The power of white noise that would give them their usual contrast.
  Real needed = 0;  ///< The gain of a jump over that, which chance does not reach.
  int block = 0;    ///< The one across which the contrast is highest,
  Real gain = 0;    ///< and the gain of a jump there.
};

/// From the sums of weights, and of weighted samples, in `count` blocks: adds to `usual` the gain
/// of a jump between each block's neighbours, and to `lasting` the part that the next two share.
template <class Team, class Real>
NKSVD_FN void add_contrasts(const Team& team, const Real* sums, int stride, int count, bool first,
                            Real* usual, Real* lasting) {
  const auto zero = Team::splat(0);
  team.each_pack(1, round_up(count, 4 * Team::lanes), [=](int, int i) {
    const auto weight = [=](int step) {
      return Team::load(sums + i + step) + Team::splat(Real(1e-9));
    };
    const auto mean = [=](int step) {
      return Complex<typename Team::Pack>{Team::load(sums + stride + i + step),
                                          Team::load(sums + 2 * stride + i + step)} *
             (Team::splat(1) / weight(step));
    };
    const auto near = mean(3) - mean(1);
    const auto far = mean(4) - mean(0);
    const auto per_square = weight(1) * weight(3) / (weight(1) + weight(3));
    const auto shared =
        Team::smaller(Team::smaller(norm(near), norm(far)), Team::larger(dot(near, far).re, zero));
    Team::store(Team::first_of(norm(near) * per_square, count - 4 - i) +
                    (first ? zero : Team::load(usual + i)),
                usual + i);
    Team::store(Team::first_of(shared * per_square, count - 4 - i) +
                    (first ? zero : Team::load(lasting + i)),
                lasting + i);
  });
}

/// Calls use(contrast) for each length of blocks, from the shortest.
template <class Team, class Use, class Real = typename Team::Real>
NKSVD_FN void each_contrast(const Team& team, const WeightedRows<Team>& record,
                            const JumpSpace<Real>& space, int sides, Real least_noise, Use use) {
  constexpr int lanes = Team::lanes;
  const int stride = space.stride;
  const auto each_length = [&](auto body) {
    NKSVD_ROLLED
    for (int length = 4, at = 0; record.samples / length >= fewest_blocks; length *= 4) {
      body(length, at, record.samples / length);
      at += JumpSpace<Real>::room_for(record.samples / length, lanes);
    }
  };
  NKSVD_ROLLED
  for (int t = 0; t < record.snapshots; ++t) {
    int shorter = 0;
    each_length([&](int length, int at, int count) {
      team.each_pack(1, JumpSpace<Real>::room_for(count, lanes), [&](int, int i) {
        Sums<typename Team::Pack, 3> packs[4];
        unrolled<4>([&](int n) {
          const int from = 4 * i + n * lanes;
          if (length == 4 || from >= 4 * count)
            return void(packs[n] = record.load(t, from, 4 * count));
          unrolled<3>([&](int part) {
            packs[n][part] = Team::load(space.sums + part * stride + shorter + from);
          });
        });
        const auto pairs = [](auto a, auto b) {
          const auto halves = Team::unzip(a, b);
          return halves.re + halves.im;
        };
        unrolled<3>([&](int part) {
          Team::store(
              pairs(pairs(packs[0][part], packs[1][part]), pairs(packs[2][part], packs[3][part])),
              space.sums + part * stride + at + i);
        });
      });
      add_contrasts(team, space.sums + at, stride, count, t == 0, space.sums + 3 * stride + at,
                    space.sums + 4 * stride + at);
      shorter = at;
    });
  }
  each_length([&](int length, int at, int count) {
    constexpr Real margin = Real(1.5);  // Measured noise has heavier tails than a normal one.
    Real* const usual = space.sums + 3 * stride + at;
    const Best<Real> highest =
        team.highest(space.sums + 4 * stride + at, round_up(count, 4 * lanes));
    team.each(min(highest.index, 2) + 3, [&](int i) { usual[highest.index + 2 - i] = 0; });
    // Other jumps may have a fair part of the blocks, so the first trimming is a hard one.
    const auto all = count_under(team, usual, count, infinity<Real>);
    const auto lower = count_under(team, usual, count, 2 * untrimmed_mean(all[1], all[0]));
    Real noise = 2 * untrimmed_mean(lower[1], lower[0]);
    NKSVD_ROLLED
    for (int pass = 0; pass < most_trimmings; ++pass) {
      const auto kept = count_under(team, usual, count, trimming_level(noise, sides));
      const Real last = noise;
      noise = untrimmed_mean(kept[1], kept[0]);
      if (!(noise < Real(0.8) * last)) break;
    }
    use(BlockContrast<Real>{length, max(noise, least_noise),
                            margin * outlier_ratio(Real(count), Real(count) / Real(sides)),
                            highest.index + 2, highest.value});
  });
}

/// The sample at which a jump near a block fits best.
template <class Team, class Real>
NKSVD_FN int place_jump(const Team& team, const WeightedRows<Team>& record,
                        const JumpSpace<Real>& space, BlockContrast<Real> seen) {
  const int first = (seen.block - 2) * seen.length;
  const int count = 5 * seen.length;
  Real* const gain = space.sums;
  team.once([&] {
    NKSVD_ROLLED
    for (int t = 0; t < record.snapshots; ++t) {
      Complex<double> sums[2] = {};  // Of all the samples, and of those so far.
      double weights[2] = {};
      NKSVD_ROLLED
      for (int step = 0; step < 2 * count; ++step) {
        const int pass = step < count ? 0 : 1;
        const int i = step - pass * count;
        const Real factor = record.factor_at(t, first + i);
        const double later = weights[0] - weights[1];
        if (pass == 1) {
          const bool between = factor > 0 && weights[1] > 0 && later > 0;
          gain[i] = (t == 0 ? 0 : gain[i]) +
                    Real(!between ? 0
                                  : norm(sums[1] - sums[0] * (weights[1] / weights[0])) *
                                        weights[0] / (weights[1] * later));
        }
        const Complex<Real> own = record.rows.get(t, first + i) * factor;
        (pass == 0 ? sums[0] : sums[1]) =
            (pass == 0 ? sums[0] : sums[1]) + Complex<double>{own.re, own.im};
        (pass == 0 ? weights[0] : weights[1]) +=
            factor * (record.root == nullptr ? 1 : record.root[first + i]);
      }
    }
  });
  return first + team.best(count, [=](int i) { return gain[i]; }).index;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
