// What a line is: a steady sinusoid on one axis. The search knows it only as a Point, and measures
// distances in bins.
#pragma once

#include "core/model/atoms.hpp"
#include "core/workspace.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// One snapshot of complex samples, taken directly: the commonest plan.
NKSVD_SHARED_FN bool is_plain(const Plan& plan) {
  return plan.snapshots == 1 && !plan.real && !plan.dense;
}

/// In bins: too little room to move into.
inline constexpr float least_move = 1.0F / 32;

/// The lines that one problem's samples can show.
template <class Team>
struct Model {
  using Real = typename Team::Real;

  Team team;  ///< By value: on a GPU its address would take two registers.
  const Plan& plan;
  const Tables<Real>& tables;
  const RefinedSpace<Real>& space;
  Problem<Real> problem;
  Real edge_margin = least_move;  ///< In bins: how near a free real line may come to 0 or pi.
  bool scan_intact = false;       ///< Cleared by whatever writes to the scan.
  int pair_forms_ready = 0;       ///< A bit for each. To be cleared whenever the weights change.

  // A `plain` team is only given plans for which is_plain holds, and these fold to constants.
  NKSVD_FN bool real() const { return !Team::plain && plan.real; }
  NKSVD_FN bool dense() const { return !Team::plain && plan.dense; }
  NKSVD_FN bool ragged() const { return !Team::plain && problem.ragged; }

  /// Whether every position is sampled once, with the same weight.
  NKSVD_FN bool even() const {
    return plan.consecutive && problem.count == plan.samples && !problem.weighted;
  }
  /// Whether the atoms of a real line can overlap far from 0 and pi; see PairForm.
  NKSVD_FN bool has_pair_form() const { return real() && !dense() && !even(); }

  /// The atoms of a line: a real one is two conjugates.
  NKSVD_FN int sides() const { return real() ? 2 : 1; }
  /// The width of a line's main lobe: 2 pi / N for N consecutive samples.
  NKSVD_FN Real bin() const { return Real(pi / std::numbers::sqrt3) / problem.spread; }
  NKSVD_FN Rows<Team> rows(Real* data) const { return {data, space.problem.stride}; }

  /// A real line at 0 or pi is its own conjugate: it has one atom, and cannot move.
  NKSVD_FN bool pinned(Point at) const { return real() && (at == 0 || at == pi); }

  /// The nearest point that a free line may take.
  NKSVD_FN Point confine(double omega) const {
    if (plan.whole_circle) return wrap(omega);
    const double margin = bin() * edge_margin;
    if (real()) omega = clamp(omega, margin, pi - margin);
    return clamp(omega, plan.band_low, plan.band_high);
  }
};

template <class Team, class Real = typename Team::Real>
NKSVD_FN Real bins_between(const Model<Team>& model, Point a, Point b) {
  return Real(separation(a, b)) / model.bin();
}

/// Whether a is under so many bins from b. It spares the division.
template <class Team, class Real>
NKSVD_FN bool is_within(const Model<Team>& model, Point a, Point b, Real bins) {
  return separation(a, b) < bins * model.bin();
}

/// The point so many bins to one side, or to the other if negative.
template <class Team, class Real>
NKSVD_FN Point beside(const Model<Team>& model, Point at, Real bins) {
  return model.confine(at + bins * model.bin());
}

/// The point that share of the way from one to the other.
template <class Team, class Real>
NKSVD_FN Point towards(const Model<Team>& model, Point from, Point to, Real share) {
  return model.confine(from + share * wrap(to - from));
}

/// Whether a free real line is under so many bins from 0 or pi, and so overlaps its own conjugate.
template <class Team, class Real>
NKSVD_FN bool is_slow(const Model<Team>& model, Point at, Real bins) {
  return model.real() && !model.pinned(at) && min(at, pi - at) < bins * model.bin();
}

/// Whether a line has been stopped by the end of a band that is not the whole circle.
template <class Team>
NKSVD_FN bool is_at_band_edge(const Model<Team>& model, Point at) {
  return !model.plan.whole_circle && !model.pinned(at) &&
         (at == model.plan.band_low || at == model.plan.band_high);
}

/// The correlation of two atoms that are well under a bin apart.
template <class Team, class Real>
NKSVD_FN Real close_overlap(const Model<Team>& model, Real bins) {
  return std::exp(-square(bins * model.bin() * model.problem.spread) / 2);
}

/// How many places for a line the samples tell apart.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Real resolvable_places(const Model<Team>& model) {
  const Real band = static_cast<Real>(model.plan.band_high - model.plan.band_low);
  return max(band * model.problem.spread * Real(std::numbers::inv_sqrtpi), Real(2));
}

/// Whether an atom is a sinusoid at the samples, and so overlaps its neighbours the most.
template <class Team>
NKSVD_FN bool has_main_lobe(const Model<Team>& model) {
  return !model.dense();
}

/// Whether atoms overlap at any distance, as they do when many samples are missing.
template <class Team>
NKSVD_FN bool has_sidelobes(const Model<Team>& model) {
  constexpr int thinned = 5;  // With none missing, samples times bin is 2 pi.
  return model.dense() || model.problem.count * model.bin() < thinned;
}

/// A number for the set of points at(0) to at(count - 1), whatever their order.
template <class Team, class At, class Real = typename Team::Real>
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

/// How far a signature moves when one of its points moves by so many bins.
template <class Team, class Real>
NKSVD_FN Real signature_shift(const Model<Team>& model, Real bins) {
  return bins * model.bin();
}

/// Writes a line's atoms, and with a sensing matrix their slopes, from the given rows on.
template <class Team>
NKSVD_STAGE void place_line(const Model<Team>& model, double omega, Rows<Team> atoms,
                            Rows<Team> slopes) {
  const auto& space = model.space.problem;
  const auto mirror = [&](Rows<Team> rows) {
    const typename Team::Real keep = model.pinned(omega) ? 0 : 1;
    model.team.each_pack(1, rows.stride, [=](int, int i) {
      const auto value = rows.load(0, i);
      rows.store(1, i, {value.re * Team::splat(keep), value.im * Team::splat(-keep)});
    });
  };
  make_atom(model.team, model.plan, model.tables, space, omega, atoms);
  if (model.real()) mirror(atoms);
  if (model.dense()) {
    sense(
        model.team, model.plan, model.tables, space,
        [lever = space.lever](int n) { return lever[n]; }, slopes);
    if (model.real()) mirror(slopes);
  }
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
