// The geometry of lines on several axes, each of which is a circle, and the list of those lines.
#pragma once

#include "core/fast/local/planes/space.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// In bins. Closer lines are in one cluster.
inline constexpr float plane_chain_bins = 2.4F;

template <class Team>
NKSVD_FN const PlaneAxis& axis_of(const PlaneFit<Team>& fit, int axis) {
  return fit.plan.local.axis[axis];
}

/// The radians by which a line that is one bin higher has turned at the end of an axis.
template <class Real>
NKSVD_FN Real turn_a_bin(const PlaneAxis& axis) {
  return Real(pi) * Real(axis.length - 1) / Real(axis.bins());
}

/// What an amplitude is multiplied by when its line is moved by whole turns along an axis.
NKSVD_FN int turn_sign(const PlaneAxis& axis, int turns) {
  return axis.length % 2 == 0 && turns % 2 != 0 ? -1 : 1;
}

/// The shortest way around an axis that is the same as a `way` of up to one and a half turns.
template <class Number>
NKSVD_FN Number shortest(const PlaneAxis& axis, Number way) {
  const auto bins = Number(axis.bins());
  return way + (2 * way >= bins ? -bins : 2 * way < -bins ? bins : 0);
}

template <class Team>
NKSVD_FN Spot shortest(const PlaneFit<Team>& fit, Spot way) {
  unrolled<most_axes>([&](int axis) {
    const auto bins = float(axis_of(fit, axis).bins());
    way[axis] -= bins * std::rint(way[axis] / bins);
  });
  return way;
}

/// From a real line to its image.
template <class Team>
NKSVD_FN Spot way_to_image(const PlaneFit<Team>& fit, Spot at) {
  return shortest(fit, at * -2);
}

/// Whether the image of a line at `to` is nearer than that line.
template <class Team>
NKSVD_FN bool is_image_nearer(const PlaneFit<Team>& fit, Spot from, Spot to) {
  return fit.plan.real &&
         shortest(fit, to * -1 - from).squared() < shortest(fit, to - from).squared();
}

/// To the line at `to`, or to its image if that is nearer.
template <class Team>
NKSVD_FN Spot way_to_line(const PlaneFit<Team>& fit, Spot from, Spot to) {
  return shortest(fit, (is_image_nearer(fit, from, to) ? to * -1 : to) - from);
}

NKSVD_FN bool is_within(Spot way, float bins) { return way.squared() < square(bins); }
NKSVD_FN bool is_within(Parameters way, double bins) { return dot(way, way) < square(bins); }

/// About the share of a change in one line that another, so far away, can take up.
NKSVD_FN float overlap(Spot way) {
  float apart = 1;
  unrolled<most_axes>([&](int axis) { apart *= max(8 * square(way[axis]), 1.0F); });
  return min(3 / apart, 1.0F);
}

/// The twist that a radar's migration gives a line, in radians.
template <class Team, class Real>
NKSVD_FN Real migration_of(const PlaneFit<Team>& fit, const PlaneShape<Real>& line) {
  if (!fit.plan.local.migrates || line.fixed) return 0;
  return Real(shortest(axis_of(fit, 0), line.at[0]) * fit.plan.shape.migration) *
         turn_a_bin<Real>(axis_of(fit, 0)) * Real(axis_of(fit, 1).length - 1) / 2;
}

/// Whether a line's atom is a product of one for each axis, or as good as one within a window.
template <class Team, class Real>
NKSVD_FN bool is_separable(const PlaneFit<Team>& fit, const PlaneShape<Real>& line) {
  return !line.has_envelope() && std::abs(migration_of(fit, line)) < Real(1e-3);
}

/// The envelope's exponent, with the line's migration.
template <class Team, class Real, class Pack>
NKSVD_FN Complex<Pack> exponent_at(const PlaneEnvelope<Real>& envelope, Real migration, Pack u,
                                   Pack v) {
  const auto bend = [](Pack x) { return x * x * Team::splat(Real(1.5)) - Team::splat(Real(0.5)); };
  auto sum = splat<Team>(envelope.term[twist] + Complex<Real>{0, migration}) * (u * v);
  if (envelope.growth == 0) return sum;
  sum = sum + splat<Team>(envelope.term[along_u]) * u + splat<Team>(envelope.term[along_v]) * v;
  return sum + splat<Team>(envelope.term[bend_u]) * bend(u) +
         splat<Team>(envelope.term[bend_v]) * bend(v);
}

/// exp(exponent + 2 pi j turns). The exponent's real part is 0 unless it `grows`.
template <class Team, class Pack>
NKSVD_FN Complex<Pack> exponential(Complex<Pack> exponent, Pack turns, bool grows) {
  turns = turns + exponent.im * Team::splat(typename Team::Real(1 / two_pi));
  const auto phasor = Team::phasor(turns - Team::round(turns));
  return grows ? phasor * Team::exp(exponent.re) : phasor;
}

/// The envelope itself, times exp(2 pi j turns).
template <class Team, class Real, class Pack>
NKSVD_FN Complex<Pack> envelope_at(const PlaneEnvelope<Real>& envelope, Real migration, Pack u,
                                   Pack v, Pack turns) {
  return exponential<Team>(exponent_at<Team>(envelope, migration, u, v), turns,
                           envelope.growth != 0);
}

template <class Real>
NKSVD_FN PlaneShape<Real> image_of(PlaneShape<Real> line) {
  line.at = line.at * -1;
  for (Complex<Real>& term : line.envelope.term) term = conj(term);
  return line;
}

/// Moves a line by whole turns to where it is nearest to a place. Returns the factor on its
/// amplitudes that then leaves its samples as they were.
template <class Team>
NKSVD_FN int turn_towards(const PlaneFit<Team>& fit, Parameters& at, Spot place) {
  int sign = 1;
  unrolled<most_axes>([&](int axis) {
    if (2 * std::abs(float(at[axis]) - place[axis]) < float(axis_of(fit, axis).bins()) - 0.5F)
      return;
    const double way = at[axis] - place[axis];
    const double turn = shortest(axis_of(fit, axis), way) - way;
    if (turn == 0) return;
    at[axis] += turn > 0 ? axis_of(fit, axis).bins() : -axis_of(fit, axis).bins();
    sign *= turn_sign(axis_of(fit, axis), 1);
  });
  return sign;
}

/// The nearest amplitude that a line which is its own image can have.
template <class Team, class Real>
NKSVD_FN Complex<Real> as_own_image(const PlaneFit<Team>& fit, Parameters at,
                                    Complex<Real> amplitude) {
  Parameters image = at * -1;
  return (amplitude + conj(amplitude) * Real(turn_towards(fit, image, spot_of(at)))) * Real(0.5);
}

/// The line that starts at a place. For real samples, one that is nearly its own image is just so.
template <class Team, class Real = typename Team::Real>
NKSVD_FN PlaneLine<Real> line_at(const PlaneFit<Team>& fit, Spot at) {
  const Spot to_image = way_to_image(fit, at);
  const bool fixed = fit.plan.real && is_within(to_image, 2 * edge_bins);
  PlaneLine<Real> line{{{}, fixed}};
  unrolled<most_axes>([&](int axis) {
    line.at[axis] = fixed ? std::rint(2 * at[axis] + to_image[axis]) / 2 : at[axis];
  });
  return line;
}

/// Whether a free real line is so near its image that steps on it alone would not converge.
template <class Team, class Real>
NKSVD_FN bool touches_image(const PlaneFit<Team>& fit, const PlaneShape<Real>& line) {
  return fit.plan.real && !line.fixed && is_within(way_to_image(fit, spot_of(line.at)), 1);
}

/// The place of the nearest line that is present, and its squared distance; -1 if there is none.
template <class Team>
NKSVD_FN Best<float> nearest_line(const PlaneFit<Team>& fit, Spot at) {
  const Best<float> found = fit.team.best(fit.places, [&](int place) {
    return fit.space.lines[place].absent ? -infinity<float>
                                         : -way_to_line(fit, at, fit.space.spots[place]).squared();
  });
  return {found.value > -infinity<float> ? found.index : -1, -found.value};
}

template <class Team, class Real>
NKSVD_FN Real energy_of(const PlaneFit<Team>& fit, const Complex<Real>* amplitudes) {
  Real power = 0;
  for (int t = 0; t < fit.snapshots(); ++t) power += norm(amplitudes[t]);
  return power * fit.weighting.sum;
}

/// About the energy by which the line in a place has changed since the spectrum was taken.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Real measure_change(const PlaneFit<Team>& fit, int place) {
  const PlaneShape<Real>& now = fit.space.lines[place];
  const PlaneShape<Real>& was = fit.space.subtracted[place];
  const Complex<Real>* const earlier = fit.space.subtracted_amplitudes + place * fit.snapshots();
  Real reshaped = Real(dot(now.at - was.at, now.at - was.at)) * Real(pi * pi / 3);
  for (int term = 0; term < plane_terms && (now.has_envelope() || was.has_envelope()); ++term)
    reshaped += norm(now.envelope.term[term] - was.envelope.term[term]) / 3;
  Real change = 0;
  for (int t = 0; t < fit.snapshots(); ++t)
    change +=
        norm(fit.amplitudes(place)[t] - earlier[t]) + min(reshaped, Real(4)) * norm(earlier[t]);
  return change * fit.weighting.sum;
}

/// Puts a line in a place, which is the next free one if it is new.
template <class Team, class Real>
NKSVD_FN void put_line(PlaneFit<Team>& fit, int place, const PlaneLine<Real>& line,
                       const Complex<Real>* amplitudes) {
  const bool is_new = place == fit.places;
  fit.count += (line.absent ? 0 : 1) - (is_new || fit.space.lines[place].absent ? 0 : 1);
  fit.places += is_new ? 1 : 0;
  fit.team.once([&] {
    PlaneLine<Real>& own = fit.space.lines[place] = line;
    const Real sign = Real(line.absent ? 0 : turn_towards(fit, own.at, {}));
    for (int t = 0; t < fit.snapshots(); ++t) {
      fit.amplitudes(place)[t] = amplitudes[t] * sign;
      if (is_new) fit.space.subtracted_amplitudes[place * fit.snapshots() + t] = {};
    }
    fit.space.spots[place] = spot_of(own.at);
    if (is_new) fit.space.subtracted[place] = own;
    own.change = is_new ? energy_of(fit, fit.amplitudes(place)) : measure_change(fit, place);
  });
}

/// Forgets the absent lines, and notes that the others are about to be subtracted as they are.
template <class Team>
NKSVD_FN void close_ranks(PlaneFit<Team>& fit) {
  const auto& space = fit.space;
  fit.team.once([&] {
    for (int place = 0, kept = 0; place < fit.places && fit.count < fit.places; ++place) {
      if (space.lines[place].absent) continue;
      if (kept < place) space.lines[kept] = space.lines[place];
      space.spots[kept] = space.spots[place];
      for (int t = 0; t < fit.snapshots(); ++t) fit.amplitudes(kept)[t] = fit.amplitudes(place)[t];
      ++kept;
    }
  });
  fit.team.each(fit.count, [&](int place) {
    space.lines[place].change = 0;
    space.subtracted[place] = space.lines[place];
    space.order[place] = place;
  });
  fit.team.each(fit.count * fit.snapshots(),
                [&](int i) { space.subtracted_amplitudes[i] = space.amplitudes[i]; });
  fit.places = fit.count;
}

/// Tells the trace of a move, and returns whether its gain is over its price.
template <class Team, class Real>
NKSVD_FN bool decide(const PlaneFit<Team>& fit, const char* name, Parameters at, Real gain,
                     Real price) {
  Team::note(fit.space.watch, [&] {
    const int axis = axis_of(fit, 0).given == 0 ? 0 : 2;
    return Move{name, fit.count,
                two_pi * at[axis] / (axis_of(fit, axis).bins() * fit.plan.lattice.step), gain,
                price};
  });
  return gain > price;
}

NKSVD_FN Parameters nowhere() { return {{not_a_number, not_a_number, not_a_number}}; }

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
