// Makes the scan, and reads its peaks.
#pragma once

#include "core/model/model.hpp"
#include "core/model/scan.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

template <class Real>
struct Peak {
  Point at;
  Real gain;
};

/// A summit of the last scan, refined by a parabola.
template <class Team, class Real>
NKSVD_FN Peak<Real> refine_peak(const Model<Team>& model, Best<Real> top) {
  const int grid = model.plan.grid;
  const Real* const gain = model.space.gain;
  const Real left = gain[(top.index - 1) & (grid - 1)];
  const Real right = gain[(top.index + 1) & (grid - 1)];
  const Real bend = 2 * top.value - left - right;
  const Real shift = left > 0 && right > 0 && bend > 0 ? (right - left) / (2 * bend) : 0;
  const int signed_index = top.index - (model.real() ? 0 : 2 * (top.index & grid / 2));
  return {model.confine((signed_index + double{shift}) * (two_pi / grid)),
          top.value + (right - left) * shift / 4};
}

template <class Team, class Real = typename Team::Real>
NKSVD_FN Peak<Real> highest_peak(const Model<Team>& model) {
  return refine_peak(model, model.team.highest(model.space.gain, model.plan.grid));
}

/// The points of the scan within some bins of omega.
struct GridSpan {
  int first;
  int size;
  int mask;
  NKSVD_FN int operator[](int i) const { return (first + i) & mask; }
};

template <class Team, class Real = typename Team::Real>
NKSVD_FN GridSpan span_around(const Model<Team>& model, double omega, Real bins) {
  const int grid = model.plan.grid;
  const int middle = static_cast<int>((omega + two_pi) * (grid / two_pi) + 0.5);
  const int radius =
      min(static_cast<int>(bins * model.bin() * Real(grid / two_pi) + Real(0.5)), grid / 2 - 1);
  return {middle - radius, 2 * radius + 1, grid - 1};
}

/// The highest point of the scan within some bins of omega.
template <class Team, class Real>
NKSVD_FN Peak<Real> peak_near(const Model<Team>& model, double omega, Real bins) {
  const GridSpan span = span_around(model, omega, bins);
  const Real* const gain = model.space.gain;
  int top = 0;
  NKSVD_ROLLED
  for (int i = 1; i < span.size; ++i) top = gain[span[i]] > gain[span[top]] ? i : top;
  return {model.confine(omega + (top - span.size / 2) * (two_pi / model.plan.grid)),
          gain[span[top]]};
}

template <class Team, class Real>
NKSVD_FN Real highest_near(const Model<Team>& model, double omega, Real bins) {
  const GridSpan span = span_around(model, omega, bins);
  Real highest = 0;
  for (int i = 0; i < span.size; ++i) highest = max(highest, model.space.gain[span[i]]);
  return highest;
}

/// What a line at omega gains, over |a^H r|^2 / M.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Real line_weight(const Model<Team>& model, double omega) {
  if (!model.plan.lattice.exact) return omega == 0 ? 1 : model.sides();
  return model.tables.grid_weight[span_around(model, omega, Real(0))[0]];
}

/// Clears the scan around omega, so that the next peak is another.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void suppress(Model<Team>& model, double omega, Real bins) {
  model.scan_intact = false;
  const GridSpan span = span_around(model, omega, bins);
  model.team.each(span.size, [=, gain = model.space.gain](int i) { gain[span[i]] = 0; });
}

/// Scans for single atoms, or with a form for whole real lines.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void scan_rows(Model<Team>& model, Rows<Team> rows, int count,
                           PairForm<Real> form = {}) {
  const auto& space = model.space;
  scan(model.team, model.plan, model.tables, space.problem, model.problem, rows,
       Team::plain ? 1 : count, space.fft, space.gain, Team::plain ? PairForm<Real>{} : form);
  model.scan_intact = false;
}

/// The form for a model that has one, which is measured when it is first needed.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE PairForm<Real> pair_form(Model<Team>& model, bool beside_offset) {
  const auto& space = model.space;
  const int which = beside_offset ? 1 : 0;
  if ((model.pair_forms_ready & (1 << which)) == 0) {
    space.pair_forms[which].measure(model.team, model.plan, model.tables, space.problem,
                                    model.problem, beside_offset, model.rows(space.spare_atom),
                                    space.fft);
  }
  model.pair_forms_ready |= 1 << which;
  return space.pair_forms[which];
}

/// Fills `gain` with the scan of a lone unit line at omega, which peaks at M.
template <class Team>
NKSVD_FN void scan_pattern(Model<Team>& model, double omega) {
  const Rows<Team> atom = model.rows(model.space.spare_atom);
  make_direct_atom(model.team, model.space.problem, omega, atom);
  scan_rows(model, atom, 1);
}

/// Returns the highest peak, and clears so many bins on either side of it.
template <class Team, class Real>
NKSVD_FN Peak<Real> take_peak(Model<Team>& model, Real bins) {
  const Peak<Real> peak = highest_peak(model);
  suppress(model, peak.at, bins);
  return peak;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
