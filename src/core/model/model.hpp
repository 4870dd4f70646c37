// What a line is. The search knows it only as a Point, and measures distances in bins. This file
// has what holds for every kind; steady/ and shaped/ each define the rest under the same names.
#pragma once

#include "core/model/atoms.hpp"
#include "core/model/shaped/extent.hpp"
#include "core/model/workspace.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// One snapshot of complex samples, taken directly: the commonest plan.
NKSVD_SHARED_FN bool is_plain(const Plan& plan) {
  return plan.snapshots == 1 && !plan.real && !plan.dense && !plan.shaped() &&
         plan.held_lines() == 0;
}

/// In bins: too little room to move into.
inline constexpr float least_move = 1.0F / 32;

/// The lines that one problem's samples can show.
template <class Team>
struct Model {
  using Real = typename Team::Real;

  const Plan& plan;
  /// By value: on a GPU its address would take two registers. It is not first, as nvcc 13.0
  /// misaligns a second base class that starts with an empty member.
  Team team;
  const Lookups<Real>& lookups;
  const SpaceOf<Team>& space;
  Problem<Real> problem;
  Real edge_margin = least_move;  ///< In bins: how near a free real line may come to 0 or pi.
  bool scan_intact = false;       ///< Cleared by whatever writes to the scan.
  int pair_forms_ready = 0;       ///< A bit for each. To be cleared whenever the weights change.
  float work = 0;                 ///< So far; see Plan::most_work.

  std::conditional_t<Team::shaped, Extent<Real>, NoExtent> extent = {};

  // A `plain` team is only given plans for which is_plain holds, and these fold to constants.
  NKSVD_FN bool real() const { return !Team::plain && plan.real; }
  NKSVD_FN bool dense() const { return !Team::plain && plan.dense; }
  NKSVD_FN bool tabulated() const { return Team::shaped && plan.shape.tabulated(); }
  NKSVD_FN bool ragged() const { return !Team::plain && problem.ragged; }

  /// Whether every position is sampled once, with the same weight.
  NKSVD_FN bool even() const {
    return plan.consecutive && problem.count == plan.samples && !problem.weighted;
  }
  /// Whether the atoms of a real line can overlap far from 0 and pi; see PairForm.
  NKSVD_FN bool has_pair_form() const { return real() && !dense() && !even() && axes() == 1; }

  NKSVD_FN int axes() const { return Team::shaped ? plan.shape.axes : 1; }
  NKSVD_FN int parameters() const { return Team::shaped ? plan.shape.parameters() : 1; }
  NKSVD_FN int ramps() const { return Team::shaped ? plan.shape.ramps() : 1; }

  /// The atoms of a line: a real one is two conjugates.
  NKSVD_FN int sides() const { return real() ? 2 : 1; }
  /// The width of a line's main lobe: 2 pi / N for N consecutive samples, on the first axis.
  NKSVD_FN Real bin() const { return Real(pi / std::numbers::sqrt3) / problem.spread; }
  NKSVD_FN Rows<Team> rows(Real* data) const { return {data, space.problem.stride}; }

  /// A real line at 0 or pi is its own conjugate: it has one atom, and its omega cannot move.
  NKSVD_FN bool is_dc_or_nyquist(Point<Team> at) const { return is_own_conjugate(*this, at); }
  /// The nearest point that a free line may take.
  NKSVD_FN Point<Team> confine(Point<Team> at) const { return confined(*this, at); }
};

template <class Team, class Real = typename Team::Real>
NKSVD_FN Real bins_between(const Model<Team>& model, Point<Team> a, Point<Team> b) {
  return Real(separation(model, a, b)) / model.bin();
}

/// Whether a is under `bins` from b. It is quicker than `bins_between`.
template <class Team, class Real>
NKSVD_FN bool is_within(const Model<Team>& model, Point<Team> a, Point<Team> b, Real bins) {
  return separation(model, a, b) < bins * model.bin();
}

template <class Real>
struct Ends {
  Real first, last;
};

/// The least and the greatest of the offsets on one axis, of the samples that are there.
template <class Team, class Real>
NKSVD_FN Ends<Real> ends_of(const Model<Team>& model, const Real* offset) {
  const Real* const weight = model.space.problem.weight;
  const int samples = model.plan.samples;
  if (model.plan.consecutive && model.axes() == 1 && weight[0] > 0 && weight[samples - 1] > 0)
    return {offset[0], offset[samples - 1]};
  const auto end = [&](Real side) {
    const auto outward = [=](int m) { return weight[m] > 0 ? side * offset[m] : -infinity<Real>; };
    return side * model.team.best(samples, outward).value;
  };
  return {end(-1), end(1)};
}

/// A long record seldom needs the padded scan, whose tables are many times its samples.
template <class Team>
NKSVD_FN void expect_scan([[maybe_unused]] const Model<Team>& model) {
  if constexpr (Team::on_host) {
    if (model.lookups.fill_axes != nullptr) model.lookups.fill_axes(model.lookups.store);
  }
}

/// Whether an atom is a sinusoid at the samples, and so overlaps its neighbours the most.
template <class Team>
NKSVD_FN bool has_main_lobe(const Model<Team>& model) {
  return !model.dense();
}

/// Whether atoms overlap at any distance, as they do when many samples are missing.
template <class Team>
NKSVD_FN bool has_sidelobes(const Model<Team>& model) {
  return model.dense() || coverage(model) < thinned_coverage;
}

/// How far a signature moves when one of its points moves by `bins`.
template <class Team, class Real>
NKSVD_FN Real signature_shift(const Model<Team>& model, Real bins) {
  return bins * model.bin();
}

/// For real samples, writes the conjugate of a row under it. At DC or Nyquist it writes zeros.
template <class Team>
NKSVD_FN void mirror(const Model<Team>& model, Point<Team> at, Rows<Team> rows) {
  if (!model.real()) return;
  const typename Team::Real keep = model.is_dc_or_nyquist(at) ? 0 : 1;
  model.team.each_pack(1, rows.stride, [=](int, int i) {
    const auto value = rows.load(0, i);
    rows.store(1, i, {value.re * Team::splat(keep), value.im * Team::splat(-keep)});
  });
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
