// The sparse coding stage: OMP for each snapshot, then unused atoms leave the dictionary.
#pragma once

#include "core/paper/space.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The unused atom that correlates best with the residual of snapshot t.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Best<Real> best_atom(const Paper<Team>& paper, int t) {
  const auto& space = paper.space;
  const Rows<Team> dictionary = paper.rows(space.dictionary);
  const Rows<Team> residual = paper.rows(space.residual);
  const int atoms = paper.state().atoms;
  paper.team.template sum_each<2>(
      atoms, 1, dictionary.stride,
      [=](int k, int, int i, auto& sums) {
        add_dot(sums, 0, dictionary.load(k, i), residual.load(t, i));
      },
      [&](int k, int, const auto& sums) {
        space.correlation[k] = space.uses[paper.entry(k, t)] != 0
                                   ? -1
                                   : norm(complex_at(sums, 0)) * space.atom_weight[k];
      });
  return paper.team.best(atoms, [&](int k) { return space.correlation[k]; });
}

/// Takes from `vector` its part in basis rows [first, last), and adds the weights to `weights`.
template <class Team, class Real>
NKSVD_FN void project_out(const Paper<Team>& paper, Rows<Team> vector, int first, int last,
                          Complex<Real>* weights) {
  const Rows<Team> basis = paper.rows(paper.space.orthonormal).from(first);
  Complex<Real>* const overlap = paper.space.overlap;
  paper.team.template sum_each<2>(
      last - first, 1, basis.stride,
      [=](int j, int, int i, auto& sums) { add_dot(sums, 0, basis.load(j, i), vector.load(0, i)); },
      [=](int j, int, const auto& sums) {
        overlap[j] = complex_at(sums, 0);
        weights[first + j] = weights[first + j] + overlap[j];
      });
  paper.team.each_pack(1, basis.stride, [=](int, int i) {
    auto rest = vector.load(0, i);
    for (int j = 0; j < last - first; ++j)
      rest = minus_product(rest, basis.load(j, i), splat<Team>(overlap[j]));
    vector.store(0, i, rest);
  });
}

/// Extends the QR factors of the picked atoms by atom k. False if they already span it.
template <class Team, class Real>
NKSVD_FN bool extend_basis(const Paper<Team>& paper, int size, int k, Complex<Real>* column) {
  const Rows<Team> fresh = paper.rows(paper.space.orthonormal).from(size);
  copy_rows(paper.team, paper.rows(paper.space.dictionary).from(k), fresh, 1);
  paper.team.each(size, [=](int j) { column[j] = {}; });
  // Gram-Schmidt is as good as Householder when done twice.
  for (int pass = 0; pass < 2; ++pass) project_out(paper, fresh, 0, size, column);
  const Real left = energy_of(paper.team, fresh, 1);
  if (!(left * paper.space.atom_weight[k] > square(64 * epsilon<Real>))) return false;
  const Real length = std::sqrt(left);
  paper.team.each_pack(1, fresh.stride, [=](int, int i) {
    if (i == 0) column[size] = {length, 0};
    fresh.store(0, i, fresh.load(0, i) * Team::splat(1 / length));
  });
  return true;
}

/// Picks one atom, then more until the residual norm is under the bound.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void omp(const Paper<Team>& paper, int t) {
  const auto& space = paper.space;
  const Rows<Team> residual = paper.rows(space.residual).from(t);
  const int depth = min(paper.state().atoms, paper.state().problem.count);
  Complex<Real>* const solution = space.triangle + depth * depth;
  copy_rows(paper.team, paper.rows(space.problem.data).from(t), residual, 1);
  paper.team.each(depth, [=](int j) { solution[j] = {}; });

  int size = 0;
  while (size < depth) {
    const Best<Real> pick = best_atom(paper, t);
    if (!(pick.value > 0) || !extend_basis(paper, size, pick.index, space.triangle + size * depth))
      break;
    paper.team.once([&] {
      space.picked[size] = pick.index;
      space.uses[paper.entry(pick.index, t)] = 1;
    });
    project_out(paper, residual, size, size + 1, solution);
    ++size;
    if (std::sqrt(energy_of(paper.team, residual, 1)) < paper.state().error_bound) break;
  }

  for (int j = size - 1; j >= 0; --j) {
    const Complex<Real>* const column = space.triangle + j * depth;
    const Complex<Real> value = solution[j] * (1 / column[j].re);
    paper.team.each(j + 1, [&](int i) {
      if (i == j) {
        space.coefficients[paper.entry(space.picked[j], t)] = value;
      } else {
        solution[i] = minus_product(solution[i], column[i], value);
      }
    });
  }
}

template <class Team>
NKSVD_FN void eliminate_unused_atoms(const Paper<Team>& paper) {
  const auto& space = paper.space;
  const Rows<Team> dictionary = paper.rows(space.dictionary);
  const int atoms = paper.state().atoms;
  int kept = 0;
  for (int k = 0; k < atoms; ++k) {
    if (paper.team.total(paper.plan.snapshots,
                         [&](int t) { return int{space.uses[paper.entry(k, t)]}; }) == 0)
      continue;
    copy_rows(paper.team, dictionary.from(k), dictionary.from(kept), 1);
    paper.team.each(paper.plan.snapshots, [&](int t) {
      if (t == 0) {
        space.omega[kept] = space.omega[k];
        space.atom_weight[kept] = space.atom_weight[k];
      }
      space.uses[paper.entry(kept, t)] = space.uses[paper.entry(k, t)];
      space.coefficients[paper.entry(kept, t)] = space.coefficients[paper.entry(k, t)];
    });
    ++kept;
  }
  paper.team.once([&] { paper.state().atoms = kept; });
}

template <class Team>
NKSVD_STAGE void sparse_code(const Paper<Team>& paper) {
  paper.team.each(paper.state().atoms, paper.plan.snapshots, [&](int k, int t) {
    paper.space.uses[paper.entry(k, t)] = 0;
    paper.space.coefficients[paper.entry(k, t)] = {};
  });
  for (int t = 0; t < paper.plan.snapshots; ++t) omp(paper, t);
  eliminate_unused_atoms(paper);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
