// The body of the fused kernel, in which a block runs src/core on a problem at a time.
#pragma once

#include "core/refined.hpp"
#include "queue.cuh"
#include "spectra.cuh"

namespace nksvd::kernels {

/// Writes U sqrt(Lambda), whose Gram matrix is Y Y^H. If the eigensolver failed it writes nothing,
/// and the problem is solved unreduced.
template <class Team, class Real>
NKSVD_FN int take_singular_vectors(const Arguments<Real>& arguments, int turn,
                                   core::Rows<Team> out) {
  if (arguments.spectra.side == 0 || !is_solved<Team>(arguments.spectra, arguments.plan, turn))
    return 0;
  const Spectrum own(arguments.spectra, arguments.plan, turn);
  const int rank = Team::total(own.side, [&](int i) {
    return own.value(i) > 64 * core::epsilon<double> * own.value(0) ? 1 : 0;
  });
  Team::each(rank, own.samples, [&](int i, int m) {
    const Complex<double> entry = own.vector(i, m) * std::sqrt(own.value(i));
    out.set(i, m, {static_cast<Real>(entry.re), static_cast<Real>(entry.im)});
  });
  return rank;
}

template <class Team, class Real>
NKSVD_FN void solve_queue(const Arguments<Real>& arguments) {
  const Team team;
  const core::Plan& plan = arguments.plan;
  open_workspace<core::SpaceOf<Team>>(arguments, blockIdx.x, arguments.shared_bytes);
  take_turns<Team>(arguments, [&](int turn) {
    const int problem = arguments.problem_at(turn);
    if (Team::agreed(problem == finished)) return;
    const auto* products =
        Team::shaped ? reinterpret_cast<const Complex<Real>*>(arguments.correlations) : nullptr;
    if (products != nullptr)
      products += std::ptrdiff_t{turn} * core::usual_rows(plan) * plan.points;
    core::solve_refined(
        team, plan, arguments.lookups, workspace<core::SpaceOf<Team>>(), arguments.batch,
        arguments.results, problem,
        [&](core::Rows<Team> data, const auto&) {
          return take_singular_vectors(arguments, turn, data);
        },
        products);
  });
}

}  // namespace nksvd::kernels
