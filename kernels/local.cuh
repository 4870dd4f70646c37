// The local search, on the axes that `Space` is for. A block solves a problem from start to end.
// For large grids it stops at each pass over the samples, which many blocks and cuFFT then make.
#pragma once

#include "core/fast/local/rounds.hpp"
#include "local_team.cuh"
#include "queue.cuh"

namespace nksvd::kernels {

using core::Next;

template <class Space, class Real>
using LocalFitIn = core::FitIn<LocalTeam<Real>, Space>;

/// A search that waits for a pass, or has ended.
template <class Space, class Real>
struct Paused {
  Next next;
  core::SearchState<Space, Real> state;
  Space space;
};

template <class Space, class Real>
NKSVD_FN Paused<Space, Real>& paused_search(const Arguments<Real>& arguments, int problem) {
  return reinterpret_cast<Paused<Space, Real>*>(arguments.large.searches)[problem];
}

/// Runs the search of a problem until it ends or pauses. The verdict goes to `active`.
template <class Space, class Real>
NKSVD_FN void search_problem(const Arguments<Real>& arguments, int problem) {
  using Team = LocalTeam<Real>;
  const LargeGrids<Real>& large = arguments.large;
  Paused<Space, Real>* const paused =
      large.searches == nullptr ? nullptr : &paused_search<Space>(arguments, problem);
  bool passed = large.turn > 0;
  if (passed && !is_pass(paused->next)) return;
  if (paused != nullptr) open_workspace<Space>(arguments, problem, 0);

  const core::Lookups<Real>& lookups = arguments.lookups;
  LocalFitIn<Space, Real> fit{{},           arguments.plan,    {}, Space::tables_in(lookups),
                              lookups.unit, workspace<Space>()};
  if (passed) static_cast<core::SearchState<Space, Real>&>(fit) = paused->state;
  const core::Source source{arguments.batch, problem};
  Next next = passed ? paused->next : start_search(fit, source);
  for (; is_pass(next) && (passed || !large.pauses); passed = false) {
    if (!passed) make_pass(fit, next);
    next = resume(fit, next, source, core::Output(arguments.results, problem));
  }
  Team::once([&] {
    arguments.active[problem] = next == Next::answered ? finished : problem;
    if (paused != nullptr) *paused = {next, fit, fit.space};
    if (is_pass(next)) atomicMax(large.last_pause, large.turn + 1);
  });
}

template <class Space, class Real>
NKSVD_FN void search_queue(const Arguments<Real>& arguments) {
  if (arguments.large.searches == nullptr)
    open_workspace<Space>(arguments, blockIdx.x, arguments.shared_bytes);
  take_turns<LocalTeam<Real>>(arguments,
                              [&](int problem) { search_problem<Space>(arguments, problem); });
}

/// Writes the weighted residual as cuFFT takes it.
template <class Space, class Real>
NKSVD_FN void pack_residual(const LocalFitIn<Space, Real>& fit, Complex<Real>* packed) {
  share_parts(fit, fit.bins(), [&](int first, int end, Real*) {
    fit.team.each(fit.snapshots(), end - first, [&, residual = fit.less_model()](int t, int i) {
      packed[std::ptrdiff_t{t} * fit.bins() + first + i] =
          residual.get(t, first + i) * (fit.weighting.even ? 1 : weights(fit).get(t, first + i));
    });
  });
}

/// One step of a pass, in which a block has one part of a paused problem.
template <class Space, class Real>
NKSVD_FN void take_step_of_pass(const Arguments<Real>& arguments) {
  const core::Plan& plan = arguments.plan;
  const LargeGrids<Real>& large = arguments.large;
  const auto block = static_cast<int>(blockIdx.x);
  const int problem = block / plan.local.parts;
  const Paused<Space, Real>& paused = paused_search<Space>(arguments, problem);
  if (large.step == PassStep::subtract ? !is_pass(paused.next) : paused.next != Next::spectrum)
    return;
  const LocalFitIn<Space, Real> fit{paused.state,
                                    plan,
                                    LocalTeam<Real>(block % plan.local.parts),
                                    Space::tables_in(arguments.lookups),
                                    arguments.lookups.unit,
                                    paused.space};
  const std::ptrdiff_t first = std::ptrdiff_t{problem} * plan.snapshots * plan.local.bins;
  switch (large.step) {
    case PassStep::subtract:
      return subtract_model(fit);
    case PassStep::pack:
      return pack_residual(fit, reinterpret_cast<Complex<Real>*>(large.residuals) + first);
    case PassStep::unpack:
      return take_given_spectrum(fit,
                                 reinterpret_cast<const Complex<Real>*>(large.spectra) + first);
    case PassStep::measure:
      return measure_bins(fit);
  }
}

}  // namespace nksvd::kernels
