// Reads the scan, for any kind of line.
#pragma once

#include "core/model/shaped/peaks.hpp"
#include "core/model/steady/peaks.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

template <class Team>
NKSVD_FN Peak<Team> highest_peak(const Model<Team>& model) {
  return refine_peak(model, model.team.highest(model.space.gain, model.plan.points));
}

/// Returns the highest peak, and clears so many bins on either side of it.
template <class Team, class Real>
NKSVD_FN Peak<Team> take_peak(Model<Team>& model, Real bins) {
  const Peak<Team> peak = highest_peak(model);
  suppress(model, peak.at, bins);
  return peak;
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

/// Fills `gain` with the scan of a lone unit line, which peaks at M.
template <class Team>
NKSVD_FN void scan_pattern(Model<Team>& model, Point<Team> at) {
  const Rows<Team> atom = model.rows(model.space.spare_atom);
  make_atom(model, at, atom);
  scan_rows(model, atom, 1);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
