// The scan: how much an atom at each point of an oversampled grid would lower the residual.
#pragma once

#include "core/fft.hpp"
#include "core/model/atoms.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Writes a vector of samples, times their weights, onto the lattice in `space.signal`. Sites
/// without a sample are cleared only if `fresh`.
template <class Team, class Real>
NKSVD_FN Rows<Team> spread_on_lattice(const Team& team, const Plan& plan,
                                      const Tables<Real>& tables, const ProblemSpace<Real>& space,
                                      const Problem<Real>& problem, Rows<Team> vector, bool fresh) {
  if (plan.consecutive && !problem.weighted) return vector;
  const Rows<Team> signal{space.signal, space.lattice_stride};
  const int samples = plan.samples;
  const int* const site = space.site;
  const auto value = [=, weight = space.weight](int m) { return vector.get(0, m) * weight[m]; };
  const bool shared_sites = problem.repeats || !plan.lattice.exact;
  if (fresh || shared_sites) {
    team.each_pack(1, signal.stride,
                   [=](int, int n) { signal.store(0, n, splat<Team>(Complex<Real>{})); });
  }
  if (plan.dense) {
    back_project(team, plan, tables, space, vector,
                 [=](int n, Complex<Real> sum) { signal.set(0, n, sum); });
  } else if (!shared_sites) {
    team.each(samples, [=](int m) { signal.set(0, site[m], value(m)); });
  } else {
    // Each site belongs to one member of the team.
    team.each(team.size(), [=, mask = team.size() - 1](int member) {
      for (int m = 0; m < samples; ++m) {
        if ((site[m] & mask) == member) signal.set(0, site[m], signal.get(0, site[m]) + value(m));
      }
    });
  }
  return signal;
}

/// Calls put(g, pack) with the DFT of a signal on the lattice, at points g and up of the grid.
///
/// With g = lanes * q + lane, exp(-2 pi j n g / grid) is a shift for each lane times the kernel of
/// a DFT of grid / lanes points. So each sample is shifted, folded onto that short transform, and
/// all lanes are transformed at once. The zero padding costs nothing. `buffer` holds 2 * grid.
template <class Team, class Real, class Put>
NKSVD_FN void transform(const Team& team, const Plan& plan, const Tables<Real>& tables,
                        Rows<Team> signal, Real* buffer, Put put) {
  constexpr int lanes = Team::lanes;
  const int size = plan.grid / lanes;
  const ConstRows<Team> shifts{tables.lane_shifts, lanes};
  const int length = plan.lattice.length;
  const auto folded = [=](int row) {
    const auto term = [=](int n) { return splat<Team>(signal.get(0, n)); };
    // A power of two folds a known number of times.
    if (lanes >= 4 && 4 * length == lanes * size) {
      auto sum = shifts.load(row, 0) * term(row);
      for (int n = 1; n < lanes / 4; ++n)
        sum = plus_product(sum, shifts.load(row + n * size, 0), term(row + n * size));
      return sum;
    }
    auto sum = splat<Team>(Complex<Real>{});
    for (int n = row; n < length; n += size) sum = plus_product(sum, shifts.load(n, 0), term(n));
    return sum;
  };
  fft(team, tables, Rows<Team>{buffer, lanes}, size, folded,
      [=](int row, auto value) { put(row * lanes, value); });
}

/// The two atoms of a real line overlap by q = mean of exp(-2 j omega n), which gaps can make large
/// at any omega. With z = a^H r, the pair then gains (|z|^2 - Re(conj(q) z^2)) / (1 - |q|^2), as in
/// the Lomb-Scargle periodogram. This holds that form's three coefficients, over half the grid.
template <class Real>
struct PairForm {
  Real* data = nullptr;
  int length = 0;

  NKSVD_SHARED_FN void take(Arena& arena, const Plan& plan, int lanes) {
    length = plan.real && !plan.dense ? plan.grid / 2 + lanes : 0;
    data = arena.take<Real>(3, length);
  }

  template <class Team, class Pack>
  NKSVD_FN Pack gain(int g, Complex<Pack> z) const {
    const Real* const at = data + min(g, length - Team::lanes);
    return z.re * (z.re * Team::load(at) + z.im * Team::load(at + length)) +
           z.im * z.im * Team::load(at + 2 * length);
  }

  /// `row` is scratch for one vector of samples.
  template <class Team>
  NKSVD_FN void measure(const Team& team, const Plan& plan, const Tables<Real>& tables,
                        const ProblemSpace<Real>& space, const Problem<Real>& problem,
                        Rows<Team> row, Real* buffer) const {
    constexpr int lanes = Team::lanes;
    constexpr Real shrink = Real(0.95);  // Keeps the gain finite where the two atoms coincide.
    team.each_pack(1, row.stride, [=, weight = space.weight](int, int i) {
      row.store(0, i, {Team::load(weight + i), Team::splat(0)});
    });
    const Rows<Team> window{buffer, lanes};
    transform(team, plan, tables, spread_on_lattice(team, plan, tables, space, problem, row, true),
              buffer, [=](int g, auto value) { window.store(g / lanes, 0, value); });
    team.each(length, [=, *this, mask = plan.grid - 1, factor = shrink / problem.count](int g) {
      const int twice = 2 * g & mask;
      const Complex<Real> q =
          twice == 0 ? Complex<Real>{} : window.get(twice / lanes, twice % lanes) * factor;
      const Real boost = 1 / (1 - norm(q));
      data[g] = (1 - q.re) * boost;
      data[length + g] = -2 * q.im * boost;
      data[2 * length + g] = (1 + q.re) * boost;
    });
  }
};

/// Writes grid_weight[g] * sum over t of |a(2 pi g / grid)^H residual_t|^2 / count to `gain`, or
/// the same with a pair's form, if one is given, in place of the square.
template <class Team, class Real>
NKSVD_FN void scan(const Team& team, const Plan& plan, const Tables<Real>& tables,
                   const ProblemSpace<Real>& space, const Problem<Real>& problem,
                   Rows<Team> residual, int snapshots, Real* buffer, Real* gain,
                   PairForm<Real> pair = {}) {
  const auto per_sample = Team::splat(Real(1) / Real(problem.count));
  const Real* const weight = tables.grid_weight;
  for (int t = 0; t < snapshots; ++t) {
    const Rows<Team> signal =
        spread_on_lattice(team, plan, tables, space, problem, residual.from(t), t == 0);
    transform(team, plan, tables, signal, buffer, [=](int g, auto value) {
      auto power = pair.data == nullptr ? norm(value) : pair.template gain<Team>(g, value);
      if (t > 0) power = power + Team::load(gain + g);
      if (t == snapshots - 1) power = power * (Team::load(weight + g) * per_sample);
      Team::store(power, gain + g);
    });
  }
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
