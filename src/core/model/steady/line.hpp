// A steady sinusoid on one axis, whose point is its omega.
#pragma once

#include "core/model/model.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The distance in radians.
template <class Team>
NKSVD_FN double separation(const Model<Team>& model, double a, double b) {
  return Team::plain || model.plan.lattice.exact ? separation(a, b) : std::abs(a - b);
}

template <class Team>
NKSVD_FN double centre_omega(const Model<Team>&, double omega) {
  return omega;
}

template <class Team>
NKSVD_FN double lifetime(const Model<Team>&, double) {
  return 1;
}

template <class Team>
NKSVD_FN bool is_own_conjugate(const Model<Team>& model, double omega) {
  return model.real() && (omega == 0 || omega == pi);
}

template <class Team>
NKSVD_FN double confined(const Model<Team>& model, double omega) {
  if (model.plan.whole_circle) return wrap(omega);
  const double margin = model.bin() * model.edge_margin;
  if (model.real()) omega = clamp(omega, margin, pi - margin);
  return clamp(omega, model.plan.band_low, model.plan.band_high);
}

/// DC or Nyquist, if a real line at omega is within `bins` of it; else omega.
template <class Team, class Real>
NKSVD_FN double edge_near(const Model<Team>& model, double omega, Real bins) {
  const double edge = omega < pi / 2 ? 0 : pi;
  const bool near = std::abs(omega - edge) <= min<double>(bins * model.bin(), pi / 4);
  return near && edge >= model.plan.band_low && edge <= model.plan.band_high ? edge : omega;
}

/// The point that is `bins` inside DC or Nyquist.
template <class Team, class Real>
NKSVD_FN double inside_edge(const Model<Team>& model, double edge, Real bins) {
  const double reach = min<double>(bins * model.bin(), pi / 4);
  return model.confine(edge == 0 ? reach : pi - reach);
}

/// The point that is `bins` to one side, or to the other if negative.
template <class Team, class Real>
NKSVD_FN double beside(const Model<Team>& model, double at, Real bins) {
  return model.confine(at + bins * model.bin());
}

/// The point that share of the way from one to the other.
template <class Team, class Real>
NKSVD_FN double towards(const Model<Team>& model, double from, double to, Real share) {
  return model.confine(from + share * wrap(to - from));
}

/// Whether a free real line is under `bins` from 0 or pi, and so overlaps its own conjugate.
template <class Team, class Real>
NKSVD_FN bool is_slow(const Model<Team>& model, double at, Real bins) {
  return model.real() && !model.is_dc_or_nyquist(at) && min(at, pi - at) < bins * model.bin();
}

/// Whether a line has been stopped by the end of a band that is not the whole circle.
template <class Team>
NKSVD_FN bool is_at_band_edge(const Model<Team>& model, double at) {
  return !model.plan.whole_circle && !model.is_dc_or_nyquist(at) &&
         (at == model.plan.band_low || at == model.plan.band_high);
}

/// The correlation of two atoms that are well under a bin apart.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Complex<Real> close_overlap(const Model<Team>& model, double a, double b) {
  return {std::exp(-square(Real(separation(a, b)) * model.problem.spread) / 2), 0};
}

/// How many places for a line the samples tell apart.
template <Steady Team, class Real = typename Team::Real>
NKSVD_FN Real resolvable_places(const Model<Team>& model) {
  const Real band = static_cast<Real>(model.plan.reported_width());
  return max(band * model.problem.spread * Real(std::numbers::inv_sqrtpi), Real(2));
}

/// A number for the set of points at(0) to at(count - 1), whatever their order.
template <Steady Team, class At, class Real = typename Team::Real>
NKSVD_FN Complex<Real> signature(const Model<Team>& model, int count, At at) {
  Real* const turns = model.space.spare_atom;
  const int padded = round_up(count, Team::lanes);
  model.team.each(padded, [&](int k) { turns[k] = k < count ? Real(at(k) * (1 / two_pi)) : 0; });
  return complex_at(model.team.template sum<2>(1, padded,
                                               [=](int, int k, auto& sums) {
                                                 add(sums, 0, Team::phasor(Team::load(turns + k)));
                                               }),
                    0);
}

/// Writes the first atom of a line in samples that are taken directly.
template <class Team>
NKSVD_FN void make_direct_atom(const Model<Team>& model, double omega, Rows<Team> out) {
  make_direct_atom(model.team, model.space.problem, omega, out);
}

/// Writes a line's first atom.
template <class Team>
NKSVD_FN void make_atom(const Model<Team>& model, double omega, Rows<Team> out) {
  if (!model.dense()) return make_direct_atom(model, omega, out);
  make_sensed_atom(model.team, model.plan, model.lookups, model.space.problem, omega, out);
}

/// Writes a line's atoms, and with a sensing matrix their slopes, which start `columns` rows
/// further on.
template <class Team>
NKSVD_STAGE void place_line(const Model<Team>& model, double omega, Rows<Team> atoms, int columns) {
  const auto& space = model.space.problem;
  make_atom(model, omega, atoms);
  mirror(model, omega, atoms);
  if (model.dense()) {
    sense(
        model.team, model.plan, model.lookups, space,
        [ramp = space.ramp](int n) { return ramp[n]; }, atoms.from(columns));
    mirror(model, omega, atoms.from(columns));
  }
}

/// The share of the positions in its span that are sampled.
template <Steady Team, class Real = typename Team::Real>
NKSVD_FN Real coverage(const Model<Team>& model) {
  return model.problem.count * model.bin() * Real(1 / two_pi);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
