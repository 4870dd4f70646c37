// Jumps in the zero of a record on one axis. Lines and a trend make a poor job of one, but it still
// shows in their residual, as a difference between the means on either side. Those are taken over
// blocks of 4, 16, 64 samples and so on, as the best length depends on the noise's colour.
#pragma once

#include "core/model/jump_space.hpp"
#include "core/report/output.hpp"
#include "core/stats/whiteness.hpp"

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

/// A step at one sample, beside a straight line.
template <class Real>
struct StepFit {
  Complex<Real> size;
  Real weight;  ///< The gain of a unit step.
};

/// From snapshot t, within `reach` of sample m.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE StepFit<Real> fit_step(const Team& team, const WeightedRows<Team>& record, int t, int m,
                                   int reach) {
  // The weights, their first two moments, and the first two of the weighted samples, on one side.
  const auto moments = [&](int first, int end) {
    return team.template sum<7>(1, end - first, [&](int, int i, auto& sums) {
      const auto own = record.load(t, first + i, end);
      const auto x =
          (Team::counting() + Team::splat(Real(first + i - m))) * Team::splat(1 / Real(reach));
      add(sums, 0, {own[0], own[0] * x});
      sums[2] = sums[2] + own[0] * x * x;
      add(sums, 3, {own[1], own[2]});
      add(sums, 5, {own[1] * x, own[2] * x});
    });
  };
  const Sums<Real, 7> before = moments(max(m - reach, 0), m);
  const Sums<Real, 7> after = moments(m, min(m + reach, record.samples));
  if (!(before[0] > 0 && after[0] > 0)) return {{}, 0};
  // The two sides have their own means, and one slope.
  const auto scatter = [](const Sums<Real, 7>& side) {
    return side[2] - square(side[1]) / side[0];
  };
  const auto rise = [](const Sums<Real, 7>& side) {
    return complex_at(side, 5) - complex_at(side, 3) * (side[1] / side[0]);
  };
  const Real spread = max(scatter(before) + scatter(after), epsilon<Real>);
  const Real apart = after[1] / after[0] - before[1] / before[0];
  return {complex_at(after, 3) * (1 / after[0]) - complex_at(before, 3) * (1 / before[0]) -
              (rise(before) + rise(after)) * (apart / spread),
          1 / (1 / before[0] + 1 / after[0] + square(apart) / spread)};
}

/// Whether there is a jump at sample m: whether a step passes the test in the noise around it,
/// and is as large from near by as from afar, which a smooth bend is not.
template <class Team, class Real>
NKSVD_FN bool is_jump(const Team& team, const WeightedRows<Team>& record, int m,
                      BlockContrast<Real> seen) {
  const int reach = 4 * seen.length;
  const int first = max(m - reach, 0);
  const int count = min(m + reach, record.samples) - first - 1;
  Real gain = 0;
  Real near_gain = 0;
  Real noise = 0;
  NKSVD_ROLLED
  for (int t = 0; t < record.snapshots; ++t) {
    const StepFit<Real> far = fit_step(team, record, t, m, reach);
    const StepFit<Real> near = fit_step(team, record, t, m, seen.length);
    gain += norm(far.size) * far.weight;
    // A jump within a long gap has no near side.
    near_gain += dot(far.size, near.weight > 0 ? near.size : far.size).re * far.weight;
    noise += team.total(count, [&](int i) {
      const int own = first + i;
      const Real root = record.root == nullptr ? 1 : record.root[own];
      const Real next_root = record.root == nullptr ? 1 : record.root[own + 1];
      const Real weight =
          min(record.factor_at(t, own) * root, record.factor_at(t, own + 1) * next_root);
      return own + 1 == m || !(weight > 0)
                 ? 0
                 : weight * norm(record.rows.get(t, own + 1) * (1 / next_root) -
                                 record.rows.get(t, own) * (1 / root));
    }) / Real(2 * count);
  }
  return gain > seen.needed * max(seen.noise, noise) && 2 * near_gain > gain &&
         near_gain < 2 * gain;
}

/// Whether jumps are the edges of a wave: whether they have one size, and follow a beat.
NKSVD_FN bool are_edges_of_wave(const JumpList& jumps, int snapshots) {
  const auto alike = [](double a, double b, double tolerance) {
    return std::abs(a - b) < tolerance * max(a, b);
  };
  const auto gap = [&](int k) { return jumps.first[k + 1] - jumps.first[k]; };
  bool regular = jumps.count >= 3;
  NKSVD_ROLLED
  for (int k = 1; k < jumps.count && regular; ++k) {
    regular = alike(norm(jumps.size[k * snapshots]), norm(jumps.size[0]), 0.4) &&
              (jumps.count == 3 ? alike(gap(0), gap(1), 0.05)
                                : k < 3 || alike(gap(k - 1), gap(k - 3), 0.05));
  }
  return regular;
}

/// Takes the step that `fit_step` finds at a jump out of the record, and adds it to the jump's
/// sizes. Returns the gain of a unit step.
template <class Team, class Unit, class Real = typename Team::Real>
NKSVD_FN Real take_out_step(const Team& team, const WeightedRows<Team>& record,
                            const JumpSpace<Real>& space, int k, int reach, Unit unit) {
  const int m = space.found.first[k];
  Real weight = 0;
  NKSVD_ROLLED
  for (int t = 0; t < record.snapshots; ++t) {
    const StepFit<Real> own = fit_step(team, record, t, m, reach);
    team.once([&] { space.step[t] = {own.size.re, own.size.im}; });
    weight = max(weight, own.weight);
  }
  team.each(record.snapshots, [&](int t) {
    Complex<double>& size = space.found.size[k * record.snapshots + t];
    size = size + space.step[t] * (1 / unit(t));
  });
  add_step(team, record, m, [&](int t) { return space.step[t] * -1.0; });
  return weight;
}

/// The mean of a stretch of snapshot t, through a smooth window that keeps the lines out.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE StepFit<Real> level_of(const Team& team, const WeightedRows<Team>& record, int t,
                                   int first, int end) {
  const Sums<Real, 4> sums = team.template sum<4>(1, end - first, [&](int, int i, auto& into) {
    const auto own = record.load(t, first + i, end);
    const auto x =
        (Team::counting() + Team::splat(Real(i) + Real(0.5))) * Team::splat(1 / Real(end - first));
    const auto window = square(x * (Team::splat(1) - x));
    add(into, 0, {own[1] * window, own[2] * window});
    add(into, 2, {own[0] * window, own[0] * window * window});
  });
  if (!(sums[3] > 0)) return {{}, 0};
  return {complex_at(sums, 0) * (1 / sums[2]), square(sums[2]) / sums[3]};
}

/// Where the zero is level on both sides of a jump, all the samples measure its size. An error that
/// is slight beside the noise near by would still pass for a trend over the whole record.
template <class Team, class Unit, class Real>
NKSVD_FN void measure_between_levels(const Team& team, const WeightedRows<Team>& data,
                                     const JumpList& jumps, Real noise, Unit unit) {
  constexpr Real unlevel = 8;  // In variances.
  NKSVD_ROLLED
  for (int t = 0; t < data.snapshots; ++t) {
    StepFit<Real> last{{}, 0};
    NKSVD_ROLLED
    for (int k = 0; k <= jumps.count; ++k) {
      const int first = k == 0 ? 0 : jumps.first[k - 1];
      const int length = (k == jumps.count ? data.samples : jumps.first[k]) - first;
      StepFit<Real> level = level_of(team, data, t, first, first + length);
      NKSVD_ROLLED
      for (int third = 0; third < 3; ++third) {
        const StepFit<Real> part =
            level_of(team, data, t, first + third * length / 3, first + (third + 1) * length / 3);
        if (norm(part.size - level.size) * part.weight > unlevel * noise) level.weight = 0;
      }
      const Complex<Real> size = level.size - last.size;
      if (level.weight > 0 && last.weight > 0)
        team.once([&] {
          jumps.size[(k - 1) * data.snapshots + t] =
              Complex<double>{size.re, size.im} * (1 / unit(t));
        });
      last = level;
    }
  }
}

/// Looks for jumps afresh in a `residual` from which the `known` ones have been taken out, as they
/// have from the `data`. If they differ, it replaces those and returns true. The residual is then
/// spoilt, and the data are whole again.
template <class Team, class Unit, class Real = typename Team::Real>
NKSVD_STAGE bool revise_jumps(const Team& team, const WeightedRows<Team>& residual, Rows<Team> data,
                              JumpSpace<Real> space, int& known, int sides, Real least_noise,
                              Unit unit) {
  const int snapshots = residual.snapshots;
  JumpList& found = space.found;
  space.known.count = known;
  add_jumps(team, residual, space.known, 1, unit);
  int repeats = 0;
  BlockContrast<Real> quietest;  // Its blocks measure a jump's size the best.
  NKSVD_ROLLED
  for (found.count = 0; found.count <= most_jumps;) {
    BlockContrast<Real> clearest{0, 1, 1, 0, 1};
    quietest = {0, 1};
    each_contrast(team, residual, space, sides, least_noise, [&](BlockContrast<Real> seen) {
      if (seen.gain / (seen.noise * seen.needed) >
          clearest.gain / (clearest.noise * clearest.needed))
        clearest = seen;
      if (Real(seen.length) / seen.noise > Real(quietest.length) / quietest.noise) quietest = seen;
    });
    if (clearest.length == 0) break;
    const int m = place_jump(team, residual, space, clearest);
    if (!is_jump(team, residual, m, clearest)) break;
    // In order. Where one was measured badly, the rest of it is found again.
    const int k = team.total(found.count, [&](int i) { return found.first[i] < m ? 1 : 0; });
    const bool is_new = k == found.count || found.first[k] != m;
    if (!is_new && ++repeats > most_jumps) break;
    team.once([&] {
      for (int i = (found.count + 1) * snapshots - 1; is_new && i >= k * snapshots; --i) {
        found.size[i] = i < (k + 1) * snapshots ? Complex<double>{} : found.size[i - snapshots];
        if (i % snapshots == 0)
          found.first[i / snapshots] = i < (k + 1) * snapshots ? m : found.first[i / snapshots - 1];
      }
    });
    found.count += is_new ? 1 : 0;
    take_out_step(team, residual, space, k, 4 * clearest.length, unit);
  }
  constexpr Real matters = 6;  // In variances of a size.
  bool changed = found.count != known;
  NKSVD_ROLLED
  for (int k = 0; k < found.count; ++k) {
    const Real weight = take_out_step(team, residual, space, k, 4 * quietest.length, unit);
    changed = changed || found.first[k] != space.known.first[k] ||
              weight * team.total(snapshots, [&](int t) {
                return norm((found.size[k * snapshots + t] - space.known.size[k * snapshots + t]) *
                            unit(t));
              }) > matters * quietest.noise;
  }
  const bool refused = found.count > most_jumps || are_edges_of_wave(found, snapshots);
  if (refused ? known == 0 : !changed) {
    add_jumps(team, residual, found, 1, unit);
    add_jumps(team, residual, space.known, -1, unit);
    return false;
  }
  WeightedRows<Team> whole = residual;
  whole.rows = data;
  add_jumps(team, whole, space.known, 1, unit);
  known = found.count = refused ? 0 : found.count;
  measure_between_levels(team, whole, found, quietest.noise, unit);
  team.each(known * snapshots, [&](int i) {
    space.known.size[i] = found.size[i];
    if (i < known) space.known.first[i] = found.first[i];
  });
  return true;
}

/// After `Output::close`. position(m) is half way from sample m - 1 to sample m, in the caller's
/// units.
template <class Team, class Position>
NKSVD_FN void write_jumps(const Team& team, const Output& output, const JumpList& jumps,
                          int snapshots, Position position) {
  team.each(jumps.count, snapshots, [&](int k, int t) {
    output.put_jump(k, position(jumps.first[k]), t, jumps.size[k * snapshots + t]);
  });
  if (jumps.count > 0) team.once([&] { output.close_jumps(jumps.count); });
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
