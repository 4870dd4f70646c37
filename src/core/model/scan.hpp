// The scan: how much an atom at each point of an oversampled grid would lower the residual.
#pragma once

#include "core/fft.hpp"
#include "core/model/atoms.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Writes a vector of samples onto the lattice, in `space.signal`. Sites without a sample are
/// cleared only if `fresh`.
template <class Team, class Real>
NKSVD_FN Rows<Team> spread_on_lattice(const Team& team, const Plan& plan,
                                      const Tables<Real>& tables, const ProblemSpace<Real>& space,
                                      Rows<Team> vector, bool fresh) {
  const Rows<Team> signal{space.signal, space.lattice_stride};
  const int samples = plan.samples;
  const int* const site = space.site;
  if (fresh || !plan.lattice.exact) {
    team.each_pack(1, signal.stride,
                   [=](int, int n) { signal.store(0, n, splat<Team>(Complex<Real>{})); });
  }
  if (plan.dense) {
    back_project(team, plan, tables, vector,
                 [=](int n, Complex<Real> value) { signal.set(0, n, value); });
  } else if (plan.lattice.exact) {
    team.each(samples, [=](int m) { signal.set(0, site[m], vector.get(0, m)); });
  } else {
    // Samples may round to the same site, so each site belongs to one member of the team.
    team.each(team.size(), [=, mask = team.size() - 1](int member) {
      for (int m = 0; m < samples; ++m) {
        if ((site[m] & mask) == member)
          signal.set(0, site[m], signal.get(0, site[m]) + vector.get(0, m));
      }
    });
  }
  return signal;
}

/// Writes grid_weight[g] * sum over t of |a(2 pi g / grid)^H residual_t|^2 / count to `gain`.
///
/// With g = lanes * q + lane, exp(-2 pi j n g / grid) is a shift for each lane times the kernel of
/// a DFT of grid / lanes points. So each sample is shifted, folded onto that short transform, and
/// all lanes are transformed at once. The zero padding costs nothing. `buffer` holds 2 * grid.
template <class Team, class Real>
NKSVD_FN void scan(const Team& team, const Plan& plan, const Tables<Real>& tables,
                   const ProblemSpace<Real>& space, int count, Rows<Team> residual, int snapshots,
                   Real* buffer, Real* gain) {
  constexpr int lanes = Team::lanes;
  const int size = plan.grid / lanes;
  const ConstRows<Team> shifts{tables.lane_shifts, lanes};
  const int length = plan.lattice.length;
  const auto folded = [=](Rows<Team> signal, int row) {
    const auto term = [=](int n) { return splat<Team>(signal.get(0, n)); };
    if (lanes >= 4 &&
        4 * length == lanes * size) {  // A power of two folds a known number of times.
      auto sum = shifts.load(row, 0) * term(row);
      for (int n = 1; n < lanes / 4; ++n)
        sum = plus_product(sum, shifts.load(row + n * size, 0), term(row + n * size));
      return sum;
    }
    auto sum = splat<Team>(Complex<Real>{});
    for (int n = row; n < length; n += size) sum = plus_product(sum, shifts.load(n, 0), term(n));
    return sum;
  };
  const auto per_sample = Team::splat(Real(1) / Real(count));
  const Real* const weight = tables.grid_weight;

  for (int t = 0; t < snapshots; ++t) {
    const Rows<Team> signal =
        plan.consecutive ? residual.from(t)
                         : spread_on_lattice(team, plan, tables, space, residual.from(t), t == 0);
    fft(
        team, tables, Rows<Team>{buffer, lanes}, size, [=](int row) { return folded(signal, row); },
        [=](int row, auto value) {
          const int g = row * lanes;
          auto power = t == 0 ? norm(value) : norm(value) + Team::load(gain + g);
          if (t == snapshots - 1) power = power * (Team::load(weight + g) * per_sample);
          Team::store(power, gain + g);
        });
  }
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
