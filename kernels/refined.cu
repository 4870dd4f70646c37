// Method `refined`: one fused kernel in which a block runs src/core on a problem at a time.
#include "core/refined.hpp"
#include "spectra.cuh"

namespace nksvd::kernels {
namespace {

/// Scales and screens the snapshots of one problem, for their Gram matrix.
template <class Real>
__global__ void __launch_bounds__(largest_block)
    pack_snapshots(const __grid_constant__ Arguments<Real> arguments) {
  using Team = BlockTeam<Real>;
  const core::Source source{arguments.batch, blockIdx.x};
  const core::Survey survey = core::survey_samples(Team(), source);
  core::with_samples(source, [&](auto read) {
    submit_matrix<Team>(arguments.spectra, arguments.plan, [&](int m, int t) {
      return survey.infinite || core::is_missing(read(m, t)) ? Complex<double>{}
                                                             : read(m, t) * survey.scale;
    });
  });
}

/// Writes U sqrt(Lambda), whose Gram matrix is Y Y^H. If the eigensolver failed it writes nothing,
/// and the problem is solved unreduced.
template <class Team, class Real>
NKSVD_FN int take_singular_vectors(const Arguments<Real>& arguments, int problem,
                                   core::Rows<Team> out) {
  if (!is_solved<Team>(arguments.spectra, arguments.plan, problem)) return 0;
  const Spectrum own(arguments.spectra, arguments.plan, problem);
  const int rank = Team::total(own.side, [&](int i) {
    return own.value(i) > 64 * core::epsilon<double> * own.value(0) ? 1 : 0;
  });
  Team::each(rank, own.samples, [&](int i, int m) {
    const Complex<double> entry = own.vector(i, m) * std::sqrt(own.value(i));
    out.set(i, m, {static_cast<Real>(entry.re), static_cast<Real>(entry.im)});
  });
  return rank;
}

/// Two blocks of the largest size make sixteen warps, which leaves 128 registers a thread.
template <class Real>
__global__ void __launch_bounds__(largest_block, sizeof(Real) == 4 ? 2 : 1)
    solve(const __grid_constant__ Arguments<Real> arguments) {
  using Team = BlockTeam<Real>;
  const Team team;
  open_workspace<core::RefinedSpace<Real>>(arguments, blockIdx.x, arguments.shared_bytes);
  for (;;) {
    // A crowded problem can take a hundred times as long as an easy one, hence a queue.
    const int problem = Team::total(1, [&](int) { return atomicAdd(arguments.counter, 1); });
    if (problem >= arguments.batch.problems) return;
    core::solve_refined(team, arguments.plan, arguments.tables,
                        workspace<core::RefinedSpace<Real>>(), arguments.batch, arguments.results,
                        problem, [&](core::Rows<Team> data, double) {
                          return take_singular_vectors(arguments, problem, data);
                        });
  }
}

}  // namespace

template <class Real>
RefinedKernels<Real> refined_kernels() {
  return {{"pack_snapshots", pack_snapshots<Real>}, {"solve", solve<Real>}};
}

template RefinedKernels<float> refined_kernels();
template RefinedKernels<double> refined_kernels();

}  // namespace nksvd::kernels
