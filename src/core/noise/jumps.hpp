// Jumps in the zero of a record on one axis. Lines and a trend make a poor job of one, but it still
// shows in their residual, as a contrast between the means on either side.
#pragma once

#include "core/noise/contrasts.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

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

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
