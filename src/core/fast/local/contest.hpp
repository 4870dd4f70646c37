// Which account of a window is the best: several steady lines, one line with an envelope, or at DC
// a trend. Each is fitted, and charged for its parameters.
#pragma once

#include "core/fast/local/cluster.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// In bins. A cluster's misfit lies this near its lines.
inline constexpr float misfit_reach = 2.6F;
/// In bins. An envelope, or its skirts, could stand in for a line that is this near.
inline constexpr float rival_reach = 5;
/// In bins. A nearer line is a part of an envelope, and no partner of it.
inline constexpr float partner_bins = 2.0F;

template <class Team, class Real>
NKSVD_FN Misfit<Real> misfit_near(const LocalFit<Team>& fit, const BinWindow<Real>& window,
                                  const LocalCluster<Real>& cluster) {
  return misfit_near(fit, window, cluster, 0, cluster.count, Real(misfit_reach));
}

/// Whether the window's data around a place are one rhythm, and no hump of noise. They are if they
/// fall away within a few bins. A rhythm whose pace wanders may be broader, but keeps its strength,
/// where noise swells and fades.
template <class Team, class Real>
NKSVD_STAGE bool is_one_rhythm(const LocalFit<Team>& fit, const BinWindow<Real>& window,
                               double at) {
  constexpr Real top_bins = Real(2.5);
  constexpr Real ring_bins[] = {Real(6.5), Real(14.5)};
  constexpr Real sharp = 40;  // The top over the ring. A hump of 12 bins shows it once in 200.
  constexpr Real blunt = 7;
  constexpr Real steady = Real(1.3);  // The strength's kurtosis: 2 for noise, and 1 for a tone.
  const Rows<Team> data = window_rows<Team>(fit.space.window.data);
  const Rows<Team> band = window_rows<Team>(fit.space.window.spare);
  const LocalLine<Real> line{at};
  const auto within = [&](Real reach, int i) {
    return near_lines<Team>(window, &line, 1, reach, Real(i));
  };
  const auto unweighted = [&](int t, int i) {
    return data.load(t, i) *
           (Team::splat(1) /
            (window.uniform ? Team::splat(1)
                            : Team::load(fit.space.window.weight + i) + Team::splat(Real(1e-9))));
  };
  const auto sums =
      fit.team.template sum<4>(fit.snapshots(), window_bins, [&](int t, int i, auto& sum) {
        const Complex<typename Team::Pack> own{norm(unweighted(t, i)), Team::splat(1)};
        add(sum, 0, own * within(top_bins, i));
        add(sum, 2, own * (within(ring_bins[1], i) - within(ring_bins[0], i)));
      });
  const Real contrast = sums[0] * sums[3] / (sums[2] * sums[1]);
  if (contrast > sharp || !(contrast > blunt) || window.mirrored) return contrast > sharp;
  fit.team.each_pack(1, window_bins,
                     [&](int, int i) { band.store(0, i, unweighted(0, i) * within(Real(10), i)); });
  Real moments[2] = {};
  for (int q = 0; q < fit.lookups.nodes; ++q) {
    const Real weight = fit.lookups.node_weights[q];
    const ConstRows<Team> node =
        ConstRows<Team>{fit.lookups.node_bins + fit.lookups.reach - window_bins / 2,
                        2 * fit.lookups.reach}
            .from(q);
    const Real power = norm(inner_product(fit.team, node, band) * (1 / weight));
    moments[0] += weight * power;
    moments[1] += weight * square(power);
  }
  return moments[1] < steady * square(moments[0]);
}

/// The best account so far, and the rules by which others are charged.
template <class Team>
class Contest {
 public:
  using Real = typename Team::Real;
  using Line = LocalLine<Real>;
  using Cluster = LocalCluster<Real>;

  NKSVD_FN Contest(LocalFit<Team>& fit, const BinWindow<Real>& window, bool owns_trend)
      : fit_(fit),
        window_(window),
        owns_trend_(owns_trend),
        price_(min(window.floor.price, Real(1.5) * fit.tau)) {}

  /// Replaces a cluster, whose residual is in `rest`, by the best account of its window.
  NKSVD_STAGE void run(Cluster& held) {
    Cluster& rival = fit_.account(Account::rival);
    offer(held);
    copy_cluster(fit_, held, rival);
    if (const int l = unsteady_line_of(rival); l >= 0)
      fit_.team.once([&] { rival.lines[l].envelope = {}; });
    fit_and_offer(rival, quick_steps);
    if (rival.count > 2 && least_gap(window_, rival) < min_separation) thin_out(rival);
    shrink(rival);
    const bool grows = grow(rival, 1);
    if (owns_trend_ && fit_.plan.trend_degree > 0) try_trends(held);
    if (fit_.plan.envelopes) try_envelopes(held);
    if (grows && may_win(charge(rival) + price_)) {
      evaluate(fit_, window_, rival);
      grow(rival, most_cluster_lines);
    }
    copy_cluster(fit_, fit_.account(Account::best), held);
  }

 private:
  /// What no account explains, such as another cluster's flaw, counts as noise of a higher level.
  NKSVD_FN Real deviance_of(Real misfit) const {
    const Real usual = window_.numbers() + 2 * std::sqrt(window_.numbers());
    return misfit > usual ? usual * (1 + std::log(misfit / usual)) : misfit;
  }
  /// The misfit under which an account with that charge would win.
  NKSVD_FN Real goal_for(Real charge) const {
    const Real usual = window_.numbers() + 2 * std::sqrt(window_.numbers());
    const Real left = least_cost_ - charge;
    return left > usual ? usual * std::exp(min(left / usual - 1, Real(50))) : left;
  }
  NKSVD_FN bool may_win(Real charge) const { return charge + least_deviance_ < least_cost_; }

  NKSVD_FN Real envelope_charge(int parameters) const {
    constexpr Real of_line = Real(0.55);  // Unsteady lines are rare, but less so than close pairs.
    return parameters == 0
               ? 0
               : of_line * (price_ - fit_.independent + 1) + parameter_price(Real(1)) * parameters;
  }
  NKSVD_FN Real trend_charge(int degree) const {
    return degree == 0 ? 0
                       : price_ / 2 + degree * parameter_price(fit_.independent * 2 / fit_.sides());
  }
  NKSVD_FN Real charge(const Cluster& cluster) const {
    // Few true lines are this close, and a pair is the better at mimicking an envelope the closer
    // it is.
    constexpr double close = 0.45;
    const double gap = least_gap(window_, cluster);
    Real sum = trend_charge(cluster.degree) + (gap < close ? 4 * Real(std::log(close / gap)) : 0);
    // An envelope's own misfit looks like a line.
    const Real of_steady = unsteady_line_of(cluster) >= 0 ? Real(1.5) * price_ : price_;
    for (int l = 0; l < cluster.count; ++l) {
      const Line& line = cluster.lines[l];
      sum += line.fixed            ? price_ / 2
             : line.has_envelope() ? price_ + envelope_charge(line.envelope.parameters())
                                   : of_steady;
    }
    return sum;
  }
  NKSVD_FN Real cost(const Cluster& cluster) const {
    return deviance_of(cluster.misfit) + charge(cluster);
  }

  /// Whether an envelope has no line within it.
  NKSVD_FN static bool is_distinct(const Cluster& cluster) {
    const int own = unsteady_line_of(cluster);
    for (int l = 0; l < cluster.count && own >= 0; ++l) {
      if (l != own && std::abs(cluster.lines[l].at - cluster.lines[own].at) < partner_bins)
        return false;
    }
    return true;
  }

  /// Keeps a cluster, whose residual is in `rest`, if it is the best.
  NKSVD_STAGE void offer(const Cluster& cluster, Real own_cost) {
    if (!(own_cost < least_cost_) || (!is_distinct(cluster) && least_cost_ < infinity<Real>))
      return;
    copy_cluster(fit_, cluster, fit_.account(Account::best));
    least_cost_ = own_cost;
    // If it leaves only noise, no rival can take out more than a part of what is near its lines.
    const Misfit<Real> near =
        misfit_near(fit_, window_, cluster, 0, cluster.count, Real(rival_reach));
    least_deviance_ = is_excessive(fit_, near)
                          ? min(cluster.misfit - near.energy, window_.numbers() / 2)
                          : deviance_of(cluster.misfit) - Real(0.8) * near.energy;
  }
  NKSVD_FN void offer(const Cluster& cluster) { offer(cluster, cost(cluster)); }

  NKSVD_FN void fit_and_offer(Cluster& cluster, int most_steps, Real goal = infinity<Real>) {
    fit_cluster(fit_, window_, cluster, most_steps, goal);
    offer(cluster);
  }

  /// The highest point of `rest` near the lines, at a bin or between two.
  NKSVD_FN double highest_misfit(const Cluster& cluster) const {
    const Rows<Team> rest = window_rows<Team>(fit_.space.window.rest);
    const int unsteady = unsteady_line_of(cluster);
    const int index =
        fit_.team
            .best(
                2 * (2 * window_reach + 1),
                [&](int point) {
                  const int i = point / 2 + window_bins / 2 - window_reach;
                  const double at = window_.centre - window_reach + point / 2.0;
                  bool near = false;
                  for (int l = 0; l < cluster.count; ++l)
                    near = near || std::abs(cluster.lines[l].at - at) < rival_reach;
                  if (!near || !(at > window_.lowest && at < window_.highest) ||
                      (window_.mirrored && (window_.centre == 0 ? at < 0 : at > window_.centre)) ||
                      (unsteady >= 0 && std::abs(cluster.lines[unsteady].at - at) < partner_bins))
                    return Real(0);
                  Real power = 0;
                  for (int t = 0; t < fit_.snapshots(); ++t)
                    power += point % 2 == 0
                                 ? norm(rest.get(t, i))
                                 : Real(0.55) * norm(rest.get(t, i) + rest.get(t, i + 1));
                  return power;
                })
            .index;
    return window_.centre - window_reach + index / 2.0;
  }

  /// Adds one line: where the misfit is highest, or by splitting the line beside that.
  NKSVD_STAGE void add_line(Cluster& cluster) {
    constexpr double apart = 0.3;  // In bins. Closer lines take many steps to part.
    Cluster& split = fit_.account(Account::candidate);
    copy_cluster(fit_, cluster, split);
    const Real goal = cluster.misfit - price_ / 2;
    double at = highest_misfit(cluster);
    int nearest = 0;
    for (int l = 1; l < cluster.count; ++l) {
      if (std::abs(cluster.lines[l].at - at) < std::abs(cluster.lines[nearest].at - at))
        nearest = l;
    }
    const Line beside = cluster.lines[nearest];
    const double inward = window_.centre == 0 ? 1 : -1;
    const double side =
        window_.mirrored && std::abs(at - window_.centre) < 2 * apart && beside.fixed ? inward
        : at < beside.at                                                              ? -1
                                                                                      : 1;
    const bool at_edge = window_.mirrored && !beside.fixed && std::abs(at - window_.centre) < apart;
    if (!at_edge && std::abs(at - beside.at) < 2 * apart) at = beside.at + 2 * apart * side;
    if (!at_edge && window_.mirrored)
      at = window_.centre + inward * max(inward * (at - window_.centre), apart);
    add_to_cluster(fit_, cluster, Line{at_edge ? window_.centre : at, at_edge});
    fit_cluster(fit_, window_, cluster, patient_steps / 2, goal);
    if (beside.fixed || beside.has_envelope() || std::abs(at - beside.at) > lobe_reach + 0.1 ||
        (cluster.misfit < goal && !is_excessive(fit_, misfit_near(fit_, window_, cluster))))
      return;
    fit_.team.once([&] { split.lines[nearest].at -= apart * side; });
    add_to_cluster(fit_, split, Line{beside.at + apart * side});
    if (least_gap(window_, split) < apart / 3) return;
    fit_cluster(fit_, window_, split, patient_steps / 2, min(goal, cluster.misfit));
    split.misfit < cluster.misfit ? copy_cluster(fit_, split, cluster)
                                  : void(evaluate(fit_, window_, cluster));
  }

  /// Adds up to `most` lines while they pay. Among equal lines none pays until the last is in, so
  /// it also goes on while each takes a fair part of the misfit. Returns whether more might.
  NKSVD_FN bool grow(Cluster& cluster, int most) {
    constexpr Real fair_part = Real(0.25);
    for (int added = 0; is_excessive(
             fit_, misfit_near(fit_, window_, cluster, 0, cluster.count, Real(rival_reach)));
         ++added) {
      if (added == most) return true;
      if (cluster.count == most_cluster_lines || !may_win(charge(cluster) + price_)) break;
      const Real before = cluster.misfit;
      const Real cost_before = cost(cluster);
      add_line(cluster);
      offer(cluster);
      if (!(cost(cluster) < cost_before) &&
          !(before - cluster.misfit > max(fair_part * before, price_)))
        break;
      shrink(cluster, false);
    }
    return false;
  }

  /// Close lines can prop each other up, so that none can go alone. This merges them all at once.
  NKSVD_FN void thin_out(Cluster& cluster) {
    for (int l = cluster.count - 1; l > 0; --l) {
      for (int other = 0; other < l; ++other) {
        Line& kept = cluster.lines[other];
        if (kept.fixed || cluster.lines[l].fixed ||
            !(std::abs(kept.at - cluster.lines[l].at) < tight_bins))
          continue;
        fit_.team.once([&] { kept.at = (kept.at + cluster.lines[l].at) / 2; });
        remove_from_cluster(fit_, cluster, l);
        break;
      }
    }
    fit_and_offer(cluster, patient_steps / 4);
  }

  /// Drops the weakest steady line, for as long as that pays. One that gains much may still be
  /// needless once a close neighbour is free to move, and such a one is tried if `thorough`.
  NKSVD_STAGE void shrink(Cluster& cluster, bool thorough = true) {
    Cluster& fewer = fit_.account(Account::candidate);
    while (cluster.count > 1) {
      int weakest = -1;
      for (int l = 0; l < cluster.count; ++l) {
        const Line& line = cluster.lines[l];
        if (line.has_envelope() || (line.fixed && cluster.degree > 0)) continue;
        if (weakest < 0 || line.gain < cluster.lines[weakest].gain) weakest = l;
      }
      const Real noise = max(cluster.misfit / window_.numbers(), Real(1));
      if (weakest < 0 ||
          (cluster.lines[weakest].gain > 2 * price_ * noise &&
           !(thorough && (least_gap(window_, cluster) < 1 || unsteady_line_of(cluster) >= 0))) ||
          (!thorough && cluster.lines[weakest].gain > price_))
        return;
      copy_cluster(fit_, cluster, fewer);
      remove_from_cluster(fit_, fewer, weakest);
      fit_and_offer(fewer, patient_steps / 4, cluster.misfit + 2 * price_ * noise);
      if (!(cost(fewer) < cost(cluster))) return void(evaluate(fit_, window_, cluster));
      copy_cluster(fit_, fewer, cluster);
    }
  }

  NKSVD_FN void set_degree(Cluster& cluster, int degree) const {
    fit_.team.each((degree - cluster.degree) * fit_.snapshots(),
                   [added = amplitudes_of(fit_, cluster, most_cluster_lines + cluster.degree)](
                       int i) { added[i] = {}; });
    cluster.degree = degree;
  }

  /// Whether the trend and the offset, which is the last line, have a mean frequency far from 0. A
  /// baseline does not; the paths of a channel, which are all delayed, do.
  NKSVD_FN bool turns_one_way(const Cluster& cluster) const {
    Real turning = 0;
    Real energy = 0;
    for (int t = 0; t < fit_.snapshots() && !fit_.plan.real; ++t) {
      const auto term = [&](int d) {
        return amplitudes_of(fit_, cluster,
                             d == 0 ? cluster.count - 1 : most_cluster_lines + d - 1)[t];
      };
      for (int d = 0; d <= cluster.degree; ++d) {
        energy += norm(term(d)) / Real(2 * d + 1);
        for (int higher = d + 1; higher <= cluster.degree; higher += 2)
          turning += dot(term(d), term(higher)).im;
      }
    }
    return std::abs(turning) > Real(pi) * one_way_bins * energy;
  }

  /// Tries a trend in place of the lines that are slower than a cycle, and then of all that its
  /// terms can mimic.
  NKSVD_STAGE void try_trends(const Cluster& held) {
    Cluster& cluster = fit_.account(Account::base);
    const int highest = fit_.plan.trend_degree;
    int tried = -1;
    for (const float reach : {1.2F, trend_reach}) {
      copy_cluster(fit_, held, cluster);
      for (int l = cluster.count - 1; l >= 0; --l) {
        if (std::abs(cluster.lines[l].at) < reach) remove_from_cluster(fit_, cluster, l);
      }
      if (cluster.count == tried || cluster.count == most_cluster_lines) continue;
      tried = cluster.count;
      add_to_cluster(fit_, cluster, Line{0, true});
      set_degree(cluster, highest);
      fit_cluster(fit_, window_, cluster, quick_steps);
      const Real least = deviance_of(cluster.misfit);
      Best<Real> best{highest, cost(cluster)};
      for (int degree = 1; degree < highest && !fit_.plan.fixed_trend; ++degree) {
        set_degree(cluster, degree);
        if (!(least + charge(cluster) < best.value)) break;
        evaluate(fit_, window_, cluster);
        if (cost(cluster) < best.value) best = {degree, cost(cluster)};
      }
      set_degree(cluster, best.index);
      fit_cluster(fit_, window_, cluster, quick_steps);
      if (!fit_.plan.fixed_trend && turns_one_way(cluster)) continue;
      offer(cluster);
      shrink(cluster, false);
    }
    if (held.degree == 0 || fit_.plan.fixed_trend) return;
    copy_cluster(fit_, held, cluster);
    set_degree(cluster, 0);
    // The trend may have stood in for slow lines. A complex offset is then one like any other.
    fit_.team.each(fit_.plan.real ? 0 : cluster.count,
                   [&](int l) { cluster.lines[l].fixed = false; });
    fit_and_offer(cluster, quick_steps);
    if (is_crowded(fit_)) grow(cluster, 3);
  }

  /// Refits a cluster with another order of line l's envelope.
  NKSVD_FN void fit_order(Cluster& cluster, int l, int growth, int phase, bool with_goal) {
    Line& line = cluster.lines[l];
    fit_.team.once([&] {
      for (int d = 1; d <= most_degree; ++d)
        line.envelope.term[d] = {d <= growth ? line.envelope.term[d].re : 0,
                                 d <= phase ? line.envelope.term[d].im : 0};
      line.envelope.growth = growth;
      line.envelope.phase = phase;
    });
    normalise_envelope(fit_, line);
    fit_and_offer(cluster, patient_steps / 4,
                  with_goal ? goal_for(charge(cluster)) : infinity<Real>);
  }

  /// From the residual of a steady line at `at`: the cost of taking that for random skirts, as a
  /// phase that wanders gives, or for a narrow hump, as a mode that is driven by noise does.
  NKSVD_STAGE Real cost_of_skirts(double at) const {
    constexpr Real hump_bins = 3;
    const Rows<Team> rest = window_rows<Team>(fit_.space.window.rest);
    const auto one = Team::splat(1);
    Real least = infinity<Real>;
    for (const bool hump : {false, true}) {
      Real last = infinity<Real>;
      for (int octave = 1; octave < 30; octave += 2) {
        const Real height = Real(1 << octave);
        const auto sums = fit_.team.template sum<2>(1, window_bins, [&](int, int i, auto& sum) {
          auto x = Team::counting() + Team::splat(Real(i - window_bins / 2));
          if (window_.mirrored)
            x = Team::larger(x, Team::splat(0) - x) * Team::splat(window_.centre == 0 ? 1 : -1);
          const auto squared = square(x - Team::splat(Real(at - window_.centre)));
          const auto level =
              one + Team::splat(height) /
                        (hump ? one + square(squared * Team::splat(1 / square(hump_bins)))
                              : Team::splat(Real(0.5)) + squared);
          for (int t = 0; t < fit_.snapshots(); ++t)
            sum[0] = sum[0] + norm(rest.load(t, i)) / level;
          sum[1] = sum[1] + Team::log(level);
        });
        const Real own = deviance_of(sums[0] * window_.scale) + sums[1] * window_.per_bin;
        if (!(own < last + 1)) break;
        least = min(least, last = own);
      }
    }
    return least;
  }

  /// A line that dies or sweeps fast is as broad as a hump of noise. But a decay and a drift, on
  /// line l of a steady cluster, explain nearly all of it. They start from those of the `last` fit.
  NKSVD_FN void try_transient(Cluster& cluster, int l, const Line& last) {
    constexpr Real nearly_all = 30;
    const Real steady_misfit = cluster.misfit;
    fit_.team.once([&] {
      Envelope<Real>& envelope = cluster.lines[l].envelope;
      envelope = {1, 2, {{}, {last.envelope.term[1].re, 0}, {0, last.envelope.term[2].im}}};
    });
    normalise_envelope(fit_, cluster.lines[l]);
    fit_cluster(fit_, window_, cluster, patient_steps / 2, steady_misfit / 3);
    if (nearly_all * cluster.misfit < steady_misfit) offer(cluster);
  }

  /// Tries envelopes on the strongest line, in place of the lines beside it.
  NKSVD_STAGE void try_envelopes(const Cluster& held) {
    constexpr int edge_bins = 3;  // Nearer, its terms would overlap those of its image or a trend.
    constexpr int middling = 4;
    Cluster& base = fit_.account(Account::base);
    Cluster& cluster = fit_.account(Account::found);
    copy_cluster(fit_, held, base);
    int own = -1;
    for (int l = 0; l < base.count; ++l) {
      if (!base.lines[l].fixed && (own < 0 || power_of(fit_, base, l) > power_of(fit_, base, own)))
        own = l;
    }
    if (unsteady_line_of(base) >= 0) own = unsteady_line_of(base);
    if (own < 0 || ((window_.mirrored || base.degree > 0) &&
                    std::abs(base.lines[own].at - window_.centre) < edge_bins))
      return;
    const Line strongest = base.lines[own];
    // Leaves the line last, with no other within `reach` of it.
    const auto isolate = [&](Cluster& from, Line line, double reach) {
      for (int l = from.count - 1; l >= 0; --l) {
        if (!from.lines[l].fixed &&
            (from.lines[l].has_envelope() || std::abs(from.lines[l].at - line.at) < reach))
          remove_from_cluster(fit_, from, l);
      }
      add_to_cluster(fit_, from, line);
      return from.count - 1;
    };
    const auto may_pay = [&](int growth, int phase) {
      return may_win(charge(base) - envelope_charge(base.lines[own].envelope.parameters()) +
                     envelope_charge(growth + phase - 1));
    };
    const auto try_order = [&](int growth, int phase) {
      if (!may_pay(growth, phase)) return;
      copy_cluster(fit_, base, cluster);
      fit_order(cluster, own, growth, phase, true);
    };

    // A decay and a drift, beside any partners.
    own = isolate(base, Line{strongest.at}, partner_bins + 0.3);
    fit_cluster(fit_, window_, base, quick_steps);
    if (!fit_.floor.white && !is_one_rhythm(fit_, window_, strongest.at))
      return try_transient(base, own, strongest);
    const Real of_skirts =
        cost_of_skirts(base.lines[own].at) + charge(base) + envelope_charge(0) + price_ / 2;
    if (!may_pay(1, 1)) return;
    if (strongest.has_envelope()) fit_.team.once([&] { base.lines[own] = strongest; });
    fit_order(base, own, 1, 2, false);
    copy_cluster(fit_, base, cluster);
    shrink(cluster);
    if (cluster.count < base.count) {
      copy_cluster(fit_, cluster, base);
      own = unsteady_line_of(base);
    }
    try_order(1, 1);
    try_order(0, 2);

    // Smooth changes of any kind.
    const int partners = base.count;
    try_order(middling, 2);
    try_order(0, middling);
    if (may_pay(middling, middling)) {
      copy_cluster(fit_, base, cluster);
      if (strongest.envelope.degree() > 2) fit_.team.once([&] { cluster.lines[own] = strongest; });
      fit_order(cluster, own, middling, middling, false);
      if (partners > 1) shrink(cluster);
      Cluster& simple = fit_.account(Account::candidate);
      copy_cluster(fit_, base, simple);
      copy_cluster(fit_, cluster, base);
      copy_cluster(fit_, simple, cluster);
      if (may_win(charge(cluster) + price_)) {
        evaluate(fit_, window_, cluster);
        grow(cluster, 2);
      }
      own = unsteady_line_of(base);
      try_order(most_degree, 1);
      try_order(0, most_degree);
      if (may_pay(most_degree, most_degree)) {
        fit_order(base, own, most_degree, most_degree, false);
        if (base.count > 1) shrink(base);
        own = unsteady_line_of(base);
      }
    }
    if (!(of_skirts < least_cost_)) return;
    Cluster& best = fit_.account(Account::best);
    if (unsteady_line_of(best) < 0 || best.count > base.count) {
      if (base.lines[own].envelope.degree() < most_degree)
        fit_order(base, own, 0, most_degree, false);
      copy_cluster(fit_, base, best);
    }
    least_cost_ = of_skirts;
    fit_.team.once([&] { best.lines[unsteady_line_of(best)].broad = true; });
  }

  LocalFit<Team>& fit_;
  const BinWindow<Real>& window_;
  bool owns_trend_;
  Real price_;
  Real least_cost_ = infinity<Real>;
  Real least_deviance_ = 0;  ///< That any account could have.
};

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
