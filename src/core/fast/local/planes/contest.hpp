// Which account of a window on several axes is the best: some steady lines, or one with an
// envelope and perhaps some partners. Each is fitted, and charged for its parameters.
#pragma once

#include "core/fast/local/planes/cluster.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// In bins. A nearer line is a part of an envelope, and no partner of it.
inline constexpr float plane_partner_bins = 1.8F;

/// The most that the known impurity of a line with that energy leaves so far from it. Its steepness
/// just covers the slope of the atom, which is what a small error leaves.
template <class Team, class Real>
NKSVD_FN Real skirt_of(const PlaneFit<Team>& fit, Real energy, Spot way) {
  constexpr float steepness = 1.7F;
  return energy * Real(fit.plan.shape.impurity /
                       ((1 + steepness * square(way[0])) * (1 + steepness * square(way[1]))));
}

/// A price, raised for a skirt to which the noise may add in phase.
template <class Real>
NKSVD_FN Real over_skirt(Real price, Real skirt) {
  return skirt > 0 ? square(std::sqrt(price) + std::sqrt(skirt)) : price;
}

/// What lines leave near them, in units of the window's floor.
template <class Real>
struct NearNoise {
  Real ratio = 1;  ///< Its power; 1 unless that is plainly more than the floor.
  Real price;      ///< What a line must gain in it.
  Real energy;
};

/// For `count` lines from the `first` of a cluster, whose residual is in `rest`.
template <class Team, class Real>
NKSVD_FN NearNoise<Real> noise_near(const PlaneFit<Team>& fit, const PlaneWindow<Real>& window,
                                    const PlaneCluster<Real>& cluster, int first, int count) {
  Misfit<Real> near = misfit_near(fit, window, cluster, first, count);
  const Real energy = near.energy;
  for (int l = 0; l < cluster.count; ++l)
    near.energy -= skirt_of(fit, power_of(fit, cluster, l) * window.scale, {});
  if (!is_excessive(fit, near)) return {1, window.floor.price, energy};
  const Real ratio = near.energy / near.numbers;
  return {ratio, max(ratio * price_on_floor(fit, near.numbers, 1 - 1 / ratio), window.floor.price),
          energy};
}

/// The best account so far, and the rules by which others are charged. What no account explains
/// counts as noise, so two are compared in the noise that the closer fit leaves.
template <class Team>
class PlaneContest {
 public:
  using Real = typename Team::Real;
  using Line = PlaneLine<Real>;
  using Cluster = PlaneCluster<Real>;
  using Noise = NearNoise<Real>;

  NKSVD_FN PlaneContest(PlaneFit<Team>& fit, const PlaneWindow<Real>& window)
      : fit_(fit), window_(window), best_(fit.account(Account::best)) {}

  /// Replaces a cluster, whose residual is in `rest`, by the best account of its window.
  NKSVD_STAGE void run(Cluster& held) {
    Cluster& rival = fit_.account(Account::rival);
    copy_cluster(fit_, held, best_);
    Noise left = left_ = noise_of(held);
    most_left_ = left.energy;
    copy_cluster(fit_, held, rival);
    if (const int l = unsteady_line_of(rival); l >= 0) {
      fit_.team.once([&] { rival.lines[l].envelope = {}; });
      left = fit_and_offer(rival, quick_steps);
    }
    left = shrink(rival, left);
    const bool grows = grow(rival, left, 1);
    if (fit_.plan.envelopes) try_envelopes(held);
    if (grows && left_.ratio > 1) {
      evaluate(fit_, window_, rival);
      grow(rival, left, most_contending);
    }
    copy_cluster(fit_, best_, held);
  }

 private:
  NKSVD_FN Noise noise_of(const Cluster& cluster) const {
    return noise_near(fit_, window_, cluster, 0, cluster.count);
  }

  NKSVD_FN Real envelope_charge(int parameters, Noise noise) const {
    // Unsteady lines are rare, but less so than close pairs. Only a rich envelope can mimic those.
    const Real of_line = parameters == 1 ? Real(0.55) : parameters == 2 ? Real(0.8) : 1;
    const Real along_waveform = 1 + (noise.ratio - 1) * fit_.independent;
    return of_line * (noise.price - (fit_.independent - 1) * noise.ratio) +
           parameter_price(Real(1)) * Real(parameters) * along_waveform;
  }

  NKSVD_FN Real cost(const Cluster& cluster, Noise noise) const {
    // Few true lines are this close, and a pair is the better at mimicking an envelope the closer
    // it is.
    constexpr double close = 0.45;
    const double gap = least_gap(cluster);
    Real sum = cluster.misfit + (gap < close ? 4 * noise.ratio * Real(std::log(close / gap)) : 0);
    for (int l = 0; l < cluster.count; ++l) {
      const Line& line = cluster.lines[l];
      const Real power = power_of(fit_, cluster, l);
      Real skirts = 0;
      for (int other = 0; other < cluster.count && fit_.plan.shape.impurity > 0; ++other) {
        if (power_of(fit_, cluster, other) > power)
          skirts += skirt_of(fit_, power_of(fit_, cluster, other) * window_.scale,
                             spot_of(cluster.lines[other].at - line.at));
      }
      // An envelope's own misfit looks like a line.
      const Real each = line.fixed                                             ? Real(0.5)
                        : line.has_envelope() || unsteady_line_of(cluster) < 0 ? 1
                                                                               : Real(1.5);
      sum += over_skirt(each * noise.price, skirts);
      if (line.has_envelope())
        sum += over_skirt(envelope_charge(line.envelope.parameters(), noise),
                          skirt_of(fit_, power * window_.scale, {}));
    }
    return sum;
  }

  NKSVD_FN bool beats(const Cluster& one, Noise left, const Cluster& other,
                      Noise other_left) const {
    const Noise noise = left.price < other_left.price ? left : other_left;
    return cost(one, noise) < cost(other, noise);
  }

  /// Whether a cluster could win with a further `charge`, were that to remove its misfit.
  NKSVD_FN bool may_win(const Cluster& cluster, Real charge) const {
    return left_.ratio > 1 || cost(cluster, left_) - cluster.misfit + charge + best_.misfit -
                                      Real(0.8) * left_.energy <
                                  cost(best_, left_);
  }

  /// Whether no line is within an envelope. A few lines that cancel can make up any small blob, so
  /// they must also be resolved, unless the floor is white or they explain nearly all.
  NKSVD_FN bool is_distinct(const Cluster& cluster, Noise left) const {
    constexpr Real nearly_all = 16;
    const bool white =
        left.ratio == 1 && (fit_.floor.white || nearly_all * left.energy < most_left_);
    for (int l = 0; l < cluster.count; ++l) {
      for (int other = 0; other < l; ++other) {
        const Line& one = cluster.lines[l];
        const Line& two = cluster.lines[other];
        Real variance = 0;
        unrolled<most_axes>(
            [&](int i) { variance += one.covariance[i][i] + two.covariance[i][i]; });
        const double least = one.has_envelope() || two.has_envelope() ? plane_partner_bins
                             : white
                                 ? 0
                                 : max(partner_resolved_errors * std::sqrt(variance * left.ratio),
                                       left.ratio > 1 ? Real(1) : 0);
        if (is_within(one.at - two.at, least)) return false;
      }
    }
    return true;
  }

  /// Keeps a cluster, whose residual is in `rest`, if it is the best. Returns what it leaves.
  NKSVD_STAGE Noise offer(const Cluster& cluster) {
    const Noise left = noise_of(cluster);
    most_left_ = max(most_left_, left.energy);
    if (!is_distinct(cluster, left) || !beats(cluster, left, best_, left_)) return left;
    copy_cluster(fit_, cluster, best_);
    return left_ = left;
  }

  NKSVD_FN void refit(Cluster& cluster, int most_steps, Real goal) {
    const Layout layout = fit_cluster(fit_, window_, cluster, most_steps, goal);
    if (cluster.count > 1) measure_variances(fit_, window_, cluster, layout);
  }

  NKSVD_FN Noise fit_and_offer(Cluster& cluster, int most_steps, Real goal = infinity<Real>) {
    refit(cluster, most_steps, goal);
    return offer(cluster);
  }

  /// The highest bin of `rest` that is near the lines, and not within an envelope.
  NKSVD_FN Spot highest_misfit(const Cluster& cluster) const {
    const Rows<Team> rest{fit_.space.window.rest, window_.length()};
    PlanePeak<Real> highest{spot_of(cluster.lines[0].at), 0};
    each_plain_row(window_, [&](int row, Spot at) {
      const Best<Real> found = fit_.team.best(window_.span[0].count, [&](int i) {
        if (std::abs(float(window_.span[0].first + i) - window_.centre[0]) > 4) return Real(0);
        Real power = 0;
        bool near = false;
        for (int l = 0; l < cluster.count; ++l) {
          const Spot way =
              Spot{{float(window_.span[0].first + i), at[1], at[2]}} - spot_of(cluster.lines[l].at);
          if (cluster.lines[l].has_envelope() && is_within(way, plane_partner_bins)) return Real(0);
          near = near || is_within(way, plane_misfit_reach);
        }
        for (int t = 0; t < fit_.snapshots() && near; ++t)
          power += norm(rest.get(t, row * window_bins + i));
        return power;
      });
      if (found.value > highest.power)
        highest = {{{float(window_.span[0].first + found.index), at[1], at[2]}}, found.value};
    });
    return highest.at;
  }

  /// Adds one line: where the misfit is highest, or by splitting the line beside that. Returns
  /// false if there is no place for one. Fits give up if they will not reach the `goal`.
  NKSVD_STAGE bool add_line(Cluster& cluster, Real goal) {
    constexpr double apart = 0.3;  // In bins. Closer lines take many steps to part.
    const Spot highest = highest_misfit(cluster);
    const Parameters at{{highest[0], highest[1], highest[2]}};
    int nearest = 0;
    for (int l = 1; l < cluster.count; ++l) {
      const Parameters way = cluster.lines[nearest].at - at;
      if (is_within(cluster.lines[l].at - at, std::sqrt(dot(way, way)))) nearest = l;
    }
    const Line beside = cluster.lines[nearest];
    const double distance = std::sqrt(dot(at - beside.at, at - beside.at));
    const Parameters heading =
        distance > apart / 3 ? (at - beside.at) * (1 / distance) : Parameters{{1, 0, 0}};
    const Line added = line_at(fit_, spot_of(beside.at + heading * max(distance, 2 * apart)));
    for (int l = 0; l < cluster.count; ++l) {
      if (is_within(cluster.lines[l].at - added.at, apart)) return false;
    }
    Cluster& split = fit_.account(Account::candidate);
    copy_cluster(fit_, cluster, split);
    add_to_cluster(fit_, cluster, added);
    refit(cluster, rough_steps, goal);
    const Line half{{beside.at + heading * apart}};
    if (!beside.fixed && !beside.has_envelope() && distance < lobe_reach + 0.1 &&
        !touches_image(fit_, half) && !(cluster.misfit < goal && noise_of(cluster).ratio == 1)) {
      fit_.team.once([&] { split.lines[nearest].at = beside.at - heading * apart; });
      add_to_cluster(fit_, split, half);
      const bool parted = least_gap(split) > apart / 3;
      if (parted) refit(split, rough_steps, min(goal, cluster.misfit));
      if (parted && split.misfit < cluster.misfit) copy_cluster(fit_, split, cluster);
    }
    // Only lines that leave little are worth the steps that they take to part.
    refit(cluster, cluster.misfit < goal ? patient_steps / 2 : 0,
          window_.numbers() + 4 * window_.floor.price);
    return true;
  }

  /// Adds up to `most` lines while they pay. Among equal lines none pays until the last is in, so
  /// it also goes on while each takes a fair part of the misfit. Updates what is `left`, and
  /// returns whether more lines might pay.
  NKSVD_FN bool grow(Cluster& cluster, Noise& left, int most) {
    constexpr Real fair_part = Real(0.4);
    for (int added = 0; added < most && left.ratio > 1 && cluster.count < most_contending &&
                        may_win(cluster, window_.floor.price);
         ++added) {
      const Real goal = cluster.misfit - max(fair_part * left.energy, window_.floor.price);
      if (!add_line(cluster, goal)) return false;
      left = offer(cluster);
      if (!(cluster.misfit < goal) || (!fit_.floor.white && least_gap(cluster) < min_separation))
        return false;
      left = shrink(cluster, left, false);
    }
    return left.ratio > 1;
  }

  /// Drops the weakest steady line, for as long as that pays. One that gains much may still be
  /// needless once a close neighbour is free to move, and such a one is tried if `thorough`.
  NKSVD_STAGE Noise shrink(Cluster& cluster, Noise left, bool thorough = true) {
    Cluster& fewer = fit_.account(Account::candidate);
    while (cluster.count > 1) {
      int weakest = -1;
      for (int l = 0; l < cluster.count; ++l) {
        if (!cluster.lines[l].has_envelope() &&
            (weakest < 0 || cluster.lines[l].gain < cluster.lines[weakest].gain))
          weakest = l;
      }
      const Real gain = cluster.lines[weakest].gain;
      if (thorough ? gain > 2 * left.price && least_gap(cluster) > 1 : gain > window_.floor.price)
        break;
      copy_cluster(fit_, cluster, fewer);
      remove_from_cluster(fit_, fewer, weakest);
      const Noise fewer_left =
          fit_and_offer(fewer, patient_steps / 8, cluster.misfit + 2 * left.price);
      if (!beats(fewer, fewer_left, cluster, left)) {
        evaluate(fit_, window_, cluster);
        break;
      }
      copy_cluster(fit_, fewer, cluster);
      left = fewer_left;
    }
    return left;
  }

  /// Tries envelopes on the strongest line, in place of the lines beside it.
  NKSVD_STAGE void try_envelopes(const Cluster& held) {
    constexpr unsigned twisted = 1U << twist;
    constexpr unsigned sloping = 1U << along_u | 1U << along_v;
    constexpr unsigned curved = twisted | 1U << bend_u | 1U << bend_v;
    // The growth and the phase of a migration, a decay, both with a drift, and any smooth change.
    constexpr unsigned orders[][2] = {
        {0, twisted}, {sloping, 0}, {sloping, curved}, {sloping | curved, curved}};
    Cluster& cluster = fit_.account(Account::base);
    copy_cluster(fit_, held, cluster);
    const auto is_stronger = [&](int l, int other) {
      return power_of(fit_, cluster, l) > power_of(fit_, cluster, other);
    };
    int own = 0;
    for (int l = 1; l < cluster.count; ++l) own = is_stronger(l, own) ? l : own;
    if (unsteady_line_of(cluster) >= 0) own = unsteady_line_of(cluster);
    const Line strongest = cluster.lines[own];
    if (fit_.plan.real &&
        is_within(way_to_image(fit_, spot_of(strongest.at)), 2 * plane_misfit_reach))
      return;
    for (int l = cluster.count - 1; l >= 0; --l) {
      if (is_within(cluster.lines[l].at - strongest.at, plane_partner_bins + 0.3))
        remove_from_cluster(fit_, cluster, l);
    }
    add_to_cluster(fit_, cluster, Line{{strongest.at}});
    PlaneEnvelope<Real> start = strongest.envelope;
    Noise left = left_;
    if (!strongest.has_envelope() && left_.ratio > 1) {
      // The first step of the richest shows whether any is worth a fit.
      fit_.team.once([&] {
        cluster.lines[cluster.count - 1].envelope = {sloping | curved, curved};
      });
      const Real promised = propose_step(fit_, window_, evaluate(fit_, window_, cluster));
      if (cluster.misfit - promised > best_.misfit - left_.energy / 4 &&
          2 * promised < noise_of(cluster).energy)
        return;
    }
    for (const auto& order : orders) {
      own = unsteady_line_of(cluster) < 0 ? cluster.count - 1 : unsteady_line_of(cluster);
      PlaneEnvelope<Real> envelope{order[0], order[1]};
      for (int term = 0; term < plane_terms; ++term)
        envelope.term[term] = {(order[0] >> term & 1U) != 0 ? start.term[term].re : 0,
                               (order[1] >> term & 1U) != 0 ? start.term[term].im : 0};
      fit_.team.once([&] { cluster.lines[own].envelope = envelope; });
      if (!may_win(cluster, Real(0))) return;
      left = fit_and_offer(cluster, patient_steps / 8,
                           best_.misfit - (left_.ratio > 1 ? left_.energy / 2 : -2 * left_.price));
      each_parameter(envelope, [&](int term, bool real) {
        const Complex<Real> found = cluster.lines[own].envelope.term[term];
        (real ? start.term[term].re : start.term[term].im) = real ? found.re : found.im;
      });
      left = shrink(cluster, left);
    }
    if (cluster.misfit < best_.misfit + left_.price) grow(cluster, left, 1);
  }

  PlaneFit<Team>& fit_;
  const PlaneWindow<Real>& window_;
  Cluster& best_;
  Noise left_ = {};     ///< By that.
  Real most_left_ = 0;  ///< The most that an account has left near its lines.
};

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
