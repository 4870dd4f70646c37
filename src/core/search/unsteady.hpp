// A measured line is never quite pure, and least squares mimics its decay, drift or fading with a
// cluster of steady lines. So each cluster competes with one line that has an envelope.
#pragma once

#include "core/fit/envelope.hpp"
#include "core/noise/local.hpp"
#include "core/search/prune.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The lines around a strong one that may be a part of it.
template <class Real>
struct Cluster {
  Real bins;  ///< How far they reach.
  int members;
  int envelope;  ///< The most parameters that any of them has had.
};

template <class Team, class Real = typename Team::Real>
NKSVD_CPU_STAGE Cluster<Real> cluster_around(const Fit<Team>& fit, Point<Team> at) {
  Cluster<Real> cluster{0, 0, 0};
  NKSVD_ROLLED
  for (int k = 0; k < fit.count; ++k) {
    // A bin of a line that decays is as wide as the line.
    const Real gap = fit.plan.shape.decays() ? 1 : cluster_gap;
    const Real reach = min(cluster.bins + gap, Real(cluster_reach));
    const Real farthest = fit.team
                              .best(fit.count,
                                    [&](int j) {
                                      return is_within(fit, fit.line(j).at, at, reach)
                                                 ? bins_between(fit, fit.line(j).at, at)
                                                 : 0;
                                    })
                              .value +
                          least_move;
    if (!(farthest > cluster.bins)) break;
    cluster.bins = farthest;
  }
  const auto is_member = [&](int k) { return is_within(fit, fit.line(k).at, at, cluster.bins); };
  cluster.members = fit.team.total(fit.count, [&](int k) { return is_member(k) ? 1 : 0; });
  cluster.envelope = static_cast<int>(
      fit.team.best(fit.count, [&](int k) { return Real(is_member(k) ? fit.line(k).envelope : 0); })
          .value);
  return cluster;
}

template <class Team, class Real = typename Team::Real>
NKSVD_FN Real noise_near(Fit<Team>& fit, Point<Team> at) {
  return fit.noise.is(NoiseTrait::coloured) ? noise_at(fit, measure_floor(fit), at).power
                                            : noise(fit);
}

/// What the weaker line of a pair counts for, in lines. The threshold is for a line anywhere in the
/// band, and one that the data resolve from its neighbour had only that place to be in. At the
/// whole threshold, a fading would be the cheaper account of any two lines that are in phase.
template <class Team, class Real>
NKSVD_FN Real partner_in_lines(const Fit<Team>& fit, Point<Team> at, Real power) {
  const int k = nearest_line(fit, at).index;
  const int j = nearest_line(fit, at, k).index;
  // In a short record, a decay is as good an account of many true pairs, and must be a better one.
  if (fit.plan.samples < few_samples && nearest_line(fit, at, k).value > mimic_bins) return 0;
  // Lines that decay mimic a line of another shape from well apart.
  const bool clear = !fit.plan.shape.decays() &&
                     line_energy(fit, j) > marginal_thresholds * fit.noise.tau * power &&
                     !are_blurred(fit, k, j, Real(fading_resolved_errors), power);
  return 1 - (clear ? std::log(resolvable_places(fit)) / fit.noise.tau : 0);
}

/// Takes out the lines within `bins` of a point, and returns their centre of energy.
template <class Team, class Real>
NKSVD_FN Point<Team> remove_cluster(Fit<Team>& fit, Point<Team> at, Real bins) {
  const Point<Team> strongest = at;
  Real gathered = 0;
  for (int k = fit.count - 1; k >= 0; --k) {
    if (!is_within(fit, fit.line(k).at, strongest, bins)) continue;
    gathered += line_energy(fit, k);
    at = towards(fit, at, fit.line(k).at, gathered > 0 ? line_energy(fit, k) / gathered : 0);
    remove_line(fit, k);
  }
  return at;
}

/// Moves a point to the single line that fits the residual best, if lines decay. Returns its decay.
template <class Team>
NKSVD_FN double fit_one_decay([[maybe_unused]] Fit<Team>& fit, [[maybe_unused]] Point<Team>& at) {
  if constexpr (Team::shaped) {
    if (Team::agreed(!fit.plan.shape.decays())) return 0;
    append_line(fit, at);
    fit.team.once([&] { fit.space.members[0] = fit.count - 1; });
    polish(fit, Group{1, false}, patient_steps);
    at = fit.line(fit.count - 1).at;
    remove_line(fit, fit.count - 1);
    return at[decay_slot];
  }
  return 0;
}

/// Fits the first `orders` envelopes of a line to the residual, each starting from the last, and
/// writes the energy that each leaves. Returns how many it has tried.
template <class Team, class Real>
NKSVD_FN int fit_envelopes(Fit<Team>& fit, const Terms<Team>& terms, Point<Team> at, int orders,
                           Real power, Real* left) {
  copy_rows(fit.team, fit.residual(), fit.rows(fit.space.target), fit.snapshots());
  Complex<double>* const exponents = fit.space.polynomial.exponents;
  for (int index = 0; index < orders; ++index) {
    Complex<double>* const own = exponents + index * most_terms;
    fit.team.each(most_terms,
                  [=](int k) { own[k] = index == 0 ? Complex<double>{} : own[k - most_terms]; });
    fit.work += 4 * most_terms;
    const Real start = index == 0 ? place_envelope(fit, terms.rows, 1, at, own) : left[index - 1];
    left[index] =
        fit_envelope(fit, terms.rows, envelope_order(fit, terms, index), at, own, start, power);
    // Where all the other terms together promise less than two would cost, none is tried.
    if (index == 0 && step_envelope(fit, terms.rows, envelope_order(fit, terms, orders - 1), own,
                                    own + most_terms) <
                          2 * parameter_price(Real(1)) * min(power, left[0] / freedom(fit, 0)))
      orders = 1;
  }
  fit.energy = left[orders - 1];
  fit.changed();
  return orders;
}

/// Tries one line with an envelope in place of the cluster around a point.
template <class Team, class Real>
NKSVD_CPU_STAGE bool try_envelope(Fit<Team>& fit, Point<Team> at, Cluster<Real> cluster) {
  const bool pair =
      cluster.members == 2 && cluster.envelope == 0 && !fit.noise.is(NoiseTrait::coloured);
  Real power = noise_near(fit, at);
  // A lone line must show half the evidence of a change that a further line would need.
  const Real lines = pair                  ? -partner_in_lines(fit, at, power)
                     : cluster.members > 1 ? Real(1 - cluster.members)
                                           : Real(0.5);
  const Real before = fit.energy;
  Terms<Team> terms{};
  int best = 0;
  const Outcome outcome = try_move<Criterion::floor>(fit, "envelope", [&] {
    at = remove_cluster(fit, at, cluster.bins);
    terms = make_terms(fit, most_degree, fit_one_decay(fit, at));
    Real left[envelope_orders] = {};
    const int most = fit.plan.samples < few_samples ? 1
                     : pair                         ? orders_unlike_a_pair
                                                    : envelope_orders;
    const int orders = fit_envelopes(fit, terms, at, most, power, left);
    // A lone line's skirts were its floor. But where the envelope fails, its misfit is not noise.
    if (fit.energy < before) power = min(power, noise_near(fit, at));
    const auto change = [&](int index) {
      return Change<Team>{.at = at,
                          .lines = lines,
                          .gain = before - left[index],
                          .noise = power,
                          .terms = parameters_of(fit, envelope_order(fit, terms, index)),
                          .foreseen = cluster.envelope > 0};
    };
    for (int index = 1; index < orders; ++index) {
      if (weigh_on_floor(fit, change(index)).net() > weigh_on_floor(fit, change(best)).net())
        best = index;
    }
    return change(best);
  });
  if (outcome != Outcome::kept) return false;
  const Complex<double>* const exponents = fit.space.polynomial.exponents;
  const EnvelopeOrder order = envelope_order(fit, terms, best);
  place_envelope(fit, terms.rows, order.terms(), at, exponents + best * most_terms);
  replace_by_steady(fit, terms, at, exponents + best * most_terms, order,
                    max(parameters_of(fit, order), cluster.envelope));
  polish_around(fit, at, quick_steps);
  return true;
}

/// Goes over the lines, the strongest first. Returns whether any was found unsteady, so that the
/// search should go on under its skirts. For lines that decay that would take five times as long,
/// so only their clusters are merged.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE bool revise_envelopes(Fit<Team>& fit) {
  if (!fit.plan.envelopes || is_noiseless(fit)) return false;
  const bool goes_on = !fit.plan.shape.decays();
  bool changed = false;
  Real ceiling = infinity<Real>;
  for (int left = fit.count; left > 0; --left) {
    const Best<Real> next = fit.team.best(fit.count, [&](int k) {
      const Real energy = line_energy(fit, k);
      return energy < ceiling ? energy : 0;
    });
    if (!(next.value > 0) || is_out_of_work(fit)) break;
    ceiling = next.value * (1 - 4 * epsilon<Real>);
    const Point<Team> at = fit.line(next.index).at;
    const Cluster<Real> cluster = cluster_around(fit, at);
    const bool leads = fit.team.total(fit.count, [&](int k) {
      return k != next.index && is_within(fit, fit.line(k).at, at, cluster.bins) &&
                     line_energy(fit, k) > next.value
                 ? 1
                 : 0;
    }) == 0;
    // Nearer to its conjugate or to a trend, an envelope's terms would overlap those.
    constexpr Real clear_bins = 3;
    const bool by_zero = fit.is_dc_or_nyquist(at) || is_slow(fit, at, clear_bins) ||
                         (fit.trend_degree > 0 && is_within(fit, at, {}, clear_bins));
    // A lone line is tried only if its skirts are a fair part of the residual, and may hide others.
    constexpr int fair_part = 16;
    const bool has_skirts = fit.line(next.index).broad && fit.noise.is(NoiseTrait::coloured) &&
                            fair_part * next.value > fit.energy;
    const bool holds = fit.team.total(fit.held(), [&](int k) {
      return is_within(fit, fit.line(k).at, at, cluster.bins) ? 1 : 0;
    }) > 0;
    // One that is held at the end of the range of decays has its own warning.
    const bool at_limit = Team::shaped && fit.axes() == 1 && is_at_band_edge(fit, at);
    if (leads && !by_zero && !holds && !at_limit &&
        (cluster.members > 1 || (has_skirts && goes_on)))
      changed = try_envelope(fit, at, cluster) || changed;
  }
  return changed && goes_on;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
