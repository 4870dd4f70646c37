// Whether the slow part of the data is a trend, and of what degree. Lines make a poor job of one,
// and what they leave of it leaks from the record's ends over the whole band.
#pragma once

#include "core/fit/trend.hpp"
#include "core/noise/jumps.hpp"
#include "core/noise/local.hpp"
#include "core/search/prune.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The free lines within `bins` of DC.
template <class Team, class Real>
NKSVD_FN int count_slow_lines(const Fit<Team>& fit, Real bins) {
  return fit.team.total(fit.count, [&](int k) {
    const Point<Team> at = fit.line(k).at;
    return is_within(fit, at, {}, bins) && !fit.is_dc_or_nyquist(at) && !fit.is_held(k) ? 1 : 0;
  });
}

/// Takes out the lines within `bins` of DC, and returns how many had a frequency to choose.
template <class Team, class Real>
NKSVD_FN int remove_slow_lines(Fit<Team>& fit, Real bins) {
  int freed = 0;
  for (int k = fit.count - 1; k >= fit.held(); --k) {
    if (!is_within(fit, fit.line(k).at, {}, bins)) continue;
    freed += fit.is_dc_or_nyquist(fit.line(k).at) ? 0 : 1;
    remove_line(fit, k);
  }
  return freed;
}

/// Takes the residual's polynomial of the highest degree, offset and all, from those rows.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void subtract_whole_trend(Fit<Team>& fit, Rows<Team> from) {
  const Terms<Team> terms = project_on_trend(fit, fit.plan.trend_degree);
  const auto& space = fit.space.polynomial;
  fit.team.each(fit.snapshots(), [&](int t) {
    solve_for_terms(space.factor, terms.count, space.products + t * most_terms);
  });
  add_polynomials(fit, terms.rows, 0, terms.count, space.products, Real(-1), from);
}

/// The noise against which a trend is judged. A trend's own leakage looks like a floor that rises
/// towards 0, but vanishes once the trend is taken out, whereas a random walk's floor stays.
template <class Team, class Real>
NKSVD_CPU_STAGE Real noise_beside_zero(Fit<Team>& fit, Real bins) {
  if (!fit.noise.is(NoiseTrait::coloured)) return noise(fit);
  const Point<Team> beside{double{2 * fit.bin()}};
  const Real before = noise_at(fit, measure_floor(fit), beside).power;
  Real after = 0;
  probe(fit, [&, held = fit.trend_degree] {
    remove_slow_lines(fit, bins);
    subtract_whole_trend(fit, fit.residual());
    note_changed_data(fit);
    fit.trend_degree = fit.plan.trend_degree;
    after = noise_at(fit, measure_floor(fit), beside).power;
    fit.trend_degree = held;
  });
  return min(before, after);
}

/// Whether the slow part, in `products`, has a mean frequency far from 0. A baseline does not; the
/// paths of a channel, which are all delayed, do.
template <class Team>
NKSVD_FN bool turns_one_way(const Fit<Team>& fit, int terms) {
  const Complex<double>* const z = fit.space.polynomial.products;
  const double turning = fit.team.total(fit.snapshots() * terms, [=](int i) {
    const int k = i % terms;
    const Complex<double>* const own = z + i / terms * most_terms;
    double sum = 0;
    for (int l = k + 1; l < terms; l += 2)
      sum += std::sqrt((2.0 * k + 1) * (2 * l + 1)) * dot(own[k], own[l]).im;
    return sum;
  });
  const double energy = fit.team.total(
      fit.snapshots() * terms, [=](int i) { return norm(z[i / terms * most_terms + i % terms]); });
  return std::abs(turning) > pi * one_way_bins * energy;
}

template <class Team, class Real = typename Team::Real>
NKSVD_FN Real parameters_a_degree(const Fit<Team>& fit) {
  return Real(fit.effective_snapshots()) * 2 / fit.sides();
}

/// Tries a trend, or one of a higher degree, in place of the lines within `bins` of DC.
template <class Team, class Real>
NKSVD_CPU_STAGE bool try_trend(Fit<Team>& fit, Real bins, Real power) {
  // The skirts of impure lines reach 0 too, so beside those a trend must explain a fair part.
  constexpr int fair_part = 16;
  const Real before = fit.energy * (fit.noise.impure.any() ? 1 - Real(1) / fair_part : 1);
  const int held = fit.trend_degree;
  Terms<Team> terms{};
  bool offset = false;
  int chosen = 0;
  const Outcome outcome = try_move<Criterion::floor>(fit, "trend", [&] {
    // A short record tells a lone line of over half a cycle from a curve too seldom to give it up.
    const bool lone = fit.plan.samples < few_samples && count_slow_lines(fit, Real(0.5)) == 0 &&
                      count_slow_lines(fit, bins) == 1;
    int freed = remove_slow_lines(fit, bins) - (lone ? 1 : 0);
    // Gains are counted back from what the highest degree leaves, as the first ones are huge and
    // their rounding is over the noise.
    const Rows<Team> rest = fit.rows(fit.space.target);
    copy_rows(fit.team, fit.residual(), rest, fit.snapshots());
    subtract_whole_trend(fit, rest);
    Real left = energy_of(fit.team, rest, fit.snapshots());
    terms = project_on_trend(fit, fit.plan.trend_degree);
    offset = gain_of_degree(fit, 0) > fit.noise.tau * power && !fit.plan.hidden_offset;
    freed -= offset && !fit.real() ? 1 : 0;

    Change<Team> best{.abandoned = true};
    for (int degree = terms.count - 1; degree >= max(held, 1); --degree) {
      const Change<Team> change{.lines = Real(0.5) - freed,
                                .gain = before - left,
                                .noise = power,
                                .terms = degree - max(held, 0),
                                .parameters_a_term = parameters_a_degree(fit)};
      if (best.abandoned || weigh_on_floor(fit, change).net() > weigh_on_floor(fit, best).net()) {
        best = change;
        chosen = degree;
      }
      left += gain_of_degree(fit, degree);
    }
    best.abandoned = best.abandoned || (held < 0 && turns_one_way(fit, terms.count));
    return best;
  });
  if (outcome != Outcome::kept) return false;
  extend_trend(fit, terms, chosen);
  if (offset && fit.count < fit.limit && !has_offset(fit)) append_line(fit, {});
  settle_trend(fit);
  return true;
}

/// The degree was chosen while the baseline still bent the other lines, and the highest terms may
/// have been only their misfit. This keeps the degree that now pays best.
template <class Team, class Real>
NKSVD_CPU_STAGE void lower_trend(Fit<Team>& fit, Real power) {
  const int held = fit.trend_degree;
  return_trend(fit);
  const Terms<Team> terms = project_on_trend(fit, held);
  Change<Team> change{.noise = power, .parameters_a_term = parameters_a_degree(fit)};
  Best<Real> best{held, 0};
  for (int degree = held; degree > 1; --degree) {
    change.gain -= gain_of_degree(fit, degree);
    --change.terms;
    const Real net = weigh_on_floor(fit, change).net();
    if (net > best.value) best = {degree - 1, net};
  }
  traced(fit, "lower trend", best.index < held);
  extend_trend(fit, terms, best.index);
  settle_trend(fit);
}

/// A baseline that needs several degrees may be a random walk, whose floor goes on falling as
/// 1 / f^2 from where the trend stops. Drops the lines that would not stand over that.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void prune_beside_trend(Fit<Team>& fit) {
  const Floor<Team> floor = measure_floor(fit);
  for (int k = fit.count - 1; k >= fit.held(); --k) {
    const Point<Team> at = fit.line(k).at;
    const Real bins = bins_between(fit, at, {});
    const Real walk = walk_gain * share_in_trend(fit.trend_degree, bins);
    if (bins > 1 && walk > Real(0.1) && !fit.is_dc_or_nyquist(at) &&
        traced(fit, "drop beside trend",
               fit.line(k).unique_energy < noise_at(fit, floor, at).threshold * (1 + walk),
               centre_omega(fit, at)))
      remove_line(fit, k);
  }
  if (!fit.polished) settle_trend(fit);
}

/// Whether a coloured floor rises enough at 0 for a trend to pay, with no slow line to replace.
template <class Team, class Real = typename Team::Real>
NKSVD_FN bool rises_at_zero(Fit<Team>& fit) {
  constexpr int reach = 4;  // In cells: that of the highest degree.
  const Floor<Team> floor = measure_floor(fit, false);
  const auto over = [&, zero = cell_of(fit, floor.cells, {})](int first, int last) {
    return level_over<Team>(fit.space.noise, floor.cells, zero, first, last, infinity<Real>);
  };
  const Level<Real> inner = over(-reach, reach);
  const Real beside = (over(-4 * reach, -reach - 1) + over(reach + 1, 4 * reach)).power();
  const Real price =
      (fit.noise.tau / 2 + parameter_price(parameters_a_degree(fit))) / fit.effective_snapshots();
  return floor.pole != 0 || inner.energy > (inner.numbers / 2 + price) * beside;
}

/// Returns whether the trend has changed, so that the search must go on.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE bool revise_trend(Fit<Team>& fit) {
  // First for the lines that are slower than a cycle, and then for all that the terms can mimic.
  constexpr Real reaches[] = {Real(1.2), trend_reach};
  if (fit.trend_degree >= 0) settle_trend(fit);
  if (fit.plan.trend_degree == 0 || fit.plan.fixed_lines >= 0) return false;
  bool changed = false;
  // A slow line that mimics a ramp is huge, and may have been dropped for that.
  const bool dropped = fit.noise.impure.cancelling_line;
  int tried = fit.noise.is(NoiseTrait::coloured) || fit.trend_degree > 0 || dropped ? -1 : 0;
  NKSVD_ROLLED
  for (int pass = 0; pass < 2; ++pass) {
    const Real bins = pass == 0 ? reaches[0] : reaches[1];
    const int slow = count_slow_lines(fit, bins);
    // One complex line is the offset at most, and one that is not slow is just a line.
    if (slow <= tried || (tried == 0 && slow == 1 && (pass > 0 || !fit.real()))) continue;
    tried = slow;
    if (slow == 0 && fit.trend_degree < 0 && !dropped && !rises_at_zero(fit)) continue;
    for (int raised = 0; raised < most_degree && try_trend(fit, bins, noise_beside_zero(fit, bins));
         ++raised)
      changed = true;
  }
  if (Team::agreed(changed && fit.trend_degree > 1 && !fit.plan.fixed_trend))
    lower_trend(fit, noise_beside_zero(fit, reaches[0]));
  return changed;
}

/// Returns whether the jumps have changed, so that the search must start again.
template <Steady Team, class Real = typename Team::Real>
NKSVD_STAGE bool revise_jumps(Fit<Team>& fit, Source& source) {
  const bool slow = source.jumps > 0 || fit.noise.is(NoiseTrait::coloured) ||
                    fit.trend_degree > 0 || fit.noise.impure.any() ||
                    count_slow_lines(fit, Real(trend_reach)) > 0;
  if (fit.plan.result.jumps == 0 || !slow) return false;
  const Real* const offset = fit.space.problem.offset;
  if (fit.team.total(fit.plan.samples - 1,
                     [=](int m) { return offset[m + 1] < offset[m] ? 1 : 0; }) > 0)
    return false;
  // Lines and a trend can hide a jump so well that it shows only in the data as they came.
  const Rows<Team> data = fit.rows(fit.space.problem.data);
  const auto add_trend = [&](Real sign) {
    if (fit.trend_degree <= 0) return;
    const Terms<Team> terms = make_terms(fit, fit.trend_degree);
    add_polynomials(fit, terms.rows, 0, terms.count, fit.space.polynomial.trend, sign, data);
  };
  add_trend(1);
  const Rows<Team> copy = fit.rows(fit.space.target);
  bool changed = false;
  NKSVD_ROLLED
  for (int pass = 0; pass < (source.jumps == 0 ? 2 : 1) && !changed; ++pass) {
    copy_rows(fit.team, pass == 0 ? fit.residual() : data, copy, fit.snapshots());
    changed = revise_jumps(fit.team, with_weights(fit, copy), data, fit.space.jumps, source.jumps,
                           fit.sides(), rounding_floor(fit) / Real(fit.problem.count),
                           data_unit(fit, source));
  }
  add_trend(-1);
  return changed && traced(fit, "jumps", true);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
