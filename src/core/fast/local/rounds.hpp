// Drives a local search, on any number of axes. The search stops whenever it needs a pass over all
// the samples, and says which. So a GPU can spread that pass over all its processors.
#pragma once

#include "core/fast/local/state.hpp"
#include "core/report/output.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

NKSVD_FN bool is_pass(Next next) { return next == Next::spectrum || next == Next::residual; }

template <class Team, class Space>
NKSVD_FN void make_pass(const FitIn<Team, Space>& fit, Next pass) {
  subtract_model(fit);
  if (pass != Next::spectrum) return;
  take_spectrum(fit);
  measure_bins(fit);
}

/// Goes on after a `pass`, until the search needs another or has ended.
template <class Team, class Space>
NKSVD_FN Next resume(FitIn<Team, Space>& fit, Next pass, const Source& source,
                     const Output& output) {
  Team::pause(fit.space.watch, fit.count);
  if (fit.count > 0) fit.work += 1 + fit.count / 4.0F;
  if (pass == Next::spectrum) {
    const Next next = resume_from_spectrum(fit);
    if (next != Next::review) return next;
  }
  return resume_from_residual(fit, source, output);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
