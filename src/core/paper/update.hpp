// The atom update stage, but for the search of the coarse grid, which a back end supplies.
#pragma once

#include "core/cubic.hpp"
#include "core/paper/space.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Forms E: the residual with atom k put back, over the snapshots that use it.
template <class Team>
NKSVD_FN void form_error(const Paper<Team>& paper, int k) {
  const auto& space = paper.space;
  const Rows<Team> atom = paper.rows(space.dictionary).from(k);
  const Rows<Team> residual = paper.rows(space.residual);
  const Rows<Team> error = paper.rows(space.error);
  paper.team.each_pack(paper.plan.snapshots, atom.stride, [&](int t, int i) {
    const auto gain = splat<Team>(space.coefficients[paper.entry(k, t)]);
    error.store(t, i,
                plus_product(residual.load(t, i), atom.load(0, i), gain) *
                    Team::splat(space.uses[paper.entry(k, t)]));
  });
}

/// Leaves x = scale * vector^H E in `gains`, and writes E x^H to `out`.
template <class Team, class Real>
NKSVD_FN void through_error(const Paper<Team>& paper, Rows<Team> vector, Real scale,
                            Rows<Team> out) {
  const Rows<Team> error = paper.rows(paper.space.error);
  Complex<Real>* const gains = paper.space.gains;
  const int snapshots = paper.plan.snapshots;
  paper.team.template sum_each<2>(
      snapshots, 1, error.stride,
      [=](int t, int, int i, auto& sums) { add_dot(sums, 0, vector.load(0, i), error.load(t, i)); },
      [=](int t, int, const auto& sums) { gains[t] = complex_at(sums, 0) * scale; });
  paper.team.each_pack(1, error.stride, [=](int, int i) {
    auto sum = splat<Team>(Complex<Real>{});
    for (int t = 0; t < snapshots; ++t)
      sum = plus_product(sum, error.load(t, i), splat<Team>(conj(gains[t])));
    out.store(0, i, sum);
  });
}

/// Leaves E's leading left singular vector in `leading`, by power iteration from its strongest
/// column. It only has to pick a point of a grid, and E is close to rank one.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void find_leading_vector(const Paper<Team>& paper) {
  const Rows<Team> error = paper.rows(paper.space.error);
  const Rows<Team> vector = paper.rows(paper.space.leading);
  const Rows<Team> next = paper.rows(paper.space.vectors);
  Complex<Real>* const sizes = paper.space.gains;
  paper.team.template sum_each<1>(
      paper.plan.snapshots, 1, error.stride,
      [=](int t, int, int i, auto& sums) { sums[0] = sums[0] + norm(error.load(t, i)); },
      [=](int t, int, const auto& sums) { sizes[t].re = sums[0]; });
  const auto column = Team::best(paper.plan.snapshots, [=](int t) { return sizes[t].re; });
  copy_rows(paper.team, error.from(column.index), vector, 1);
  if (paper.plan.snapshots == 1 || !(column.value > square(square(epsilon<Real>)))) return;
  for (int iteration = 0; iteration < 1000; ++iteration) {
    through_error(paper, vector, 1 / column.value, next);
    const auto scale = Team::splat(1 / std::sqrt(energy_of(paper.team, next, 1)));
    const auto moved = Team::template sum<1>(1, vector.stride, [=](int, int i, auto& sums) {
      const auto fresh = next.load(0, i) * scale;
      sums[0] = sums[0] + norm(fresh - vector.load(0, i));
      vector.store(0, i, fresh);
    });
    if (moved[0] < 8 * epsilon<Real>) return;
  }
}

/// S(omega, x) = |E - a(omega) x|^2 at the best x, with its derivatives in omega at that x.
template <class Real>
struct AtomModel {
  Real explained;  ///< |E|^2 - S
  Real gradient;
  Real curvature;
  Real lipschitz;  ///< L(x)
};

/// With e = E x^H: g = -2 Re e^H (j n a), h = 2 Re e^H (n^2 a), L = 2 |n^2 e| sqrt((N-1)(2N-3)/6).
template <class Team, class Real>
NKSVD_FN AtomModel<Real> direct_derivatives(const Paper<Team>& paper, Rows<Team> atom, Rows<Team> e,
                                            Real explained) {
  const auto centre = Team::splat(static_cast<Real>(paper.state().problem.centre));
  const Real* const offset = paper.space.problem.offset;
  const auto total = paper.team.template sum<3>(1, e.stride, [=](int, int i, auto& sums) {
    const auto n = Team::load(offset + i) + centre;
    const auto product = dot(e.load(0, i), atom.load(0, i));
    sums[0] = sums[0] + n * product.im;
    sums[1] = sums[1] + n * n * product.re;
    sums[2] = sums[2] + norm(e.load(0, i) * (n * n));
  });
  // The sum of squares would give 2N - 1; this is the published value. Our e is the paper's over
  // sqrt(N).
  const Real length = paper.plan.lattice.length;
  return {explained, 2 * total[0], 2 * total[1],
          2 * std::sqrt(total[2]) * std::sqrt(length * (length - 1) * (2 * length - 3) / 6)};
}

/// With a sensing matrix |a|^2 moves with omega and adds its own terms. Its third derivative is at
/// most (N-1)^3 max|a|^2 / 2, by Bernstein's inequality, which keeps L a true bound.
template <class Team, class Real>
NKSVD_FN AtomModel<Real> dense_derivatives(const Paper<Team>& paper, Rows<Team> atom, Rows<Team> e,
                                           Real explained, Real gain_power) {
  const auto& space = paper.space.problem;
  const Rows<Team> first = paper.rows(paper.space.vectors).from(2);
  const Rows<Team> second = paper.rows(paper.space.vectors).from(3);
  sense(
      paper.team, paper.plan, paper.tables, space, [](int n) { return Real(n); }, first);
  sense(
      paper.team, paper.plan, paper.tables, space, [](int n) { return Real(n) * Real(n); }, second);
  const auto power = Team::splat(gain_power);
  const auto total = paper.team.template sum<2>(1, e.stride, [=](int, int i, auto& sums) {
    const auto misfit = e.load(0, i) - atom.load(0, i) * power;
    sums[0] = sums[0] + dot(misfit, first.load(0, i)).im;
    sums[1] = sums[1] + dot(misfit, second.load(0, i)).re + power * norm(first.load(0, i));
  });
  const Rows<Team> signal{space.signal, space.signal_stride};
  back_project(paper.team, paper.plan, paper.tables, paper.space.problem, e,
               [=](int n, Complex<Real> value) { signal.set(0, n, value); });
  const int length = paper.plan.lattice.length;
  const Real reach = paper.team.total(length, [=](int n) {
    return Real(n) * Real(n) * Real(n) * std::sqrt(norm(signal.get(0, n)));
  });
  const Real degree = length - 1;
  return {explained, 2 * total[0], 2 * total[1],
          2 * reach + gain_power * degree * degree * degree *
                          static_cast<Real>(paper.plan.paper.largest_atom) / 2};
}

template <class Team, class Real = typename Team::Real>
NKSVD_FN AtomModel<Real> model_atom(const Paper<Team>& paper, double omega) {
  const Rows<Team> atom = paper.rows(paper.space.vectors);
  const Rows<Team> e = atom.from(1);
  make_atom(paper.team, paper.plan, paper.tables, paper.space.problem, omega, atom);
  const Real size =
      paper.plan.dense ? energy_of(paper.team, atom, 1) : Real(paper.state().problem.count);
  through_error(paper, atom, size > epsilon<Real> ? 1 / size : 0, e);
  const Real power =
      paper.team.total(paper.plan.snapshots, [&](int t) { return norm(paper.space.gains[t]); });
  return paper.plan.dense ? dense_derivatives(paper, atom, e, power * size, power)
                          : direct_derivatives(paper, atom, e, power * size);
}

/// Takes the cubic steps from a point of the coarse grid. Moves atom k to the best point reached,
/// with its best gains, if that lowers the residual.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void refine_atom(const Paper<Team>& paper, int k, int coarse) {
  const auto& space = paper.space;
  const int snapshots = paper.plan.snapshots;
  double omega = wrap(coarse * (two_pi / paper.plan.paper.grid));
  double best_omega = omega;
  Real best = -1;
  for (int step = 0; step <= paper.plan.paper.newton_steps; ++step) {
    const AtomModel<Real> model = model_atom(paper, omega);
    if (model.explained > best) {
      best = model.explained;
      best_omega = omega;
    }
    if (!(model.lipschitz > 0)) break;
    omega = wrap(omega + clamp(cubic_step(model.gradient, model.curvature, model.lipschitz),
                               Real(-pi), Real(pi)));
  }

  // Both residuals are formed outright: their difference can be far under the rounding of |E|^2.
  const Rows<Team> atom = paper.rows(space.vectors);
  const Rows<Team> error = paper.rows(space.error);
  const Rows<Team> residual = paper.rows(space.residual);
  model_atom(paper, best_omega);
  const auto change =
      paper.team.template sum<1>(snapshots, atom.stride, [&](int t, int i, auto& sums) {
        const auto rest =
            minus_product(error.load(t, i), atom.load(0, i), splat<Team>(space.gains[t]));
        sums[0] = sums[0] + (norm(rest) - norm(residual.load(t, i)) *
                                              Team::splat(space.uses[paper.entry(k, t)]));
      });
  if (!(change[0] < 0)) return;
  paper.team.each(snapshots,
                  [&](int t) { space.coefficients[paper.entry(k, t)] = space.gains[t]; });
  set_atom(paper, k, best_omega);
}

/// Takes atom k, as it now is, back out of E to give the residual.
template <class Team>
NKSVD_FN void update_residual(const Paper<Team>& paper, int k) {
  const auto& space = paper.space;
  const Rows<Team> atom = paper.rows(space.dictionary).from(k);
  const Rows<Team> residual = paper.rows(space.residual);
  const Rows<Team> error = paper.rows(space.error);
  paper.team.each_pack(paper.plan.snapshots, atom.stride, [&](int t, int i) {
    if (space.uses[paper.entry(k, t)] == 0) return;
    residual.store(t, i,
                   minus_product(error.load(t, i), atom.load(0, i),
                                 splat<Team>(space.coefficients[paper.entry(k, t)])));
  });
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
