// The sparse coding stage: OMP for each snapshot, then unused atoms leave the dictionary.
#pragma once

#include "core/paper/space.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Writes D^H times a vector.
template <class Team>
NKSVD_FN void correlate(const Paper<Team>& paper, Rows<Team> vector, Rows<Team> out) {
  const Rows<Team> dictionary = paper.rows(paper.space.dictionary);
  const int atoms = paper.state().atoms;
  paper.team.each(out.stride - atoms, [=](int k) { out.set(0, atoms + k, {}); });
  dot_rows(paper.team, dictionary, atoms, vector,
           [=](int k, Complex<typename Team::Real> product) { out.set(0, k, product); });
}

/// The atom not yet picked that correlates best with the residual.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Best<Real> best_atom(const Paper<Team>& paper) {
  const Rows<Team> products = paper.by_atom(paper.space.products);
  const int padded = round_up(products.stride, 4 * Team::lanes);
  Real* const correlation = paper.space.correlation;
  paper.team.each_pack(1, products.stride, [=, weight = paper.space.open_weight](int, int k) {
    Team::store(norm(products.load(0, k)) * Team::load(weight + k), correlation + k);
  });
  paper.team.each_pack(1, padded - products.stride, [=](int, int k) {
    Team::store(Team::splat(0), correlation + products.stride + k);
  });
  return paper.team.highest(correlation, padded);
}

/// Writes (from - the sum of some rows, each times its weight) * scale. Returns its squared norm.
template <class Team, class Real>
NKSVD_FN Real subtract_rows(const Team& team, Rows<Team> from, Rows<Team> rows, int count,
                            const Complex<Real>* weights, Real scale, Rows<Team> out) {
  return team.sum_tiles(1, rows.stride, [=](int, int first, auto tile, auto& energy) {
    constexpr int packs = decltype(tile)::value;
    Complex<typename Team::Pack> rest[packs];
    const auto each = [&](auto body) {
      unrolled<packs>([&](int p) { body(rest[p], first + p * Team::lanes); });
    };
    each([&](auto& value, int i) { value = from.load(0, i); });
    for (int row = 0; row < count; ++row) {
      each([&, weight = splat<Team>(weights[row])](auto& value, int i) {
        value = minus_product(value, rows.load(row, i), weight);
      });
    }
    each([&](auto& value, int i) {
      value = value * Team::splat(scale);
      out.store(0, i, value);
      energy = energy + norm(value);
    });
  });
}

/// Takes from `vector` its part in basis rows [first, last), and adds the weights to `weights`.
/// Returns the squared norm of the rest.
template <class Team, class Real>
NKSVD_FN Real project_out(const Paper<Team>& paper, Rows<Team> vector, int first, int last,
                          Complex<Real>* weights) {
  const Rows<Team> basis = paper.rows(paper.space.orthonormal).from(first);
  Complex<Real>* const overlap = paper.space.overlap;
  dot_rows(paper.team, basis, last - first, vector, [=](int j, Complex<Real> product) {
    overlap[j] = product;
    weights[first + j] = weights[first + j] + product;
  });
  return subtract_rows(paper.team, vector, basis, last - first, overlap, Real(1), vector);
}

/// Extends the QR factors of the picked atoms by atom k. False if they already span it.
template <class Team, class Real>
NKSVD_FN bool extend_basis(const Paper<Team>& paper, int size, int k, Complex<Real>* column) {
  // Gram-Schmidt is as good as Householder if it is done again whenever it has cancelled much.
  constexpr Real safe_share = Real(0.25);
  const auto& space = paper.space;
  const Rows<Team> basis = paper.rows(space.orthonormal);
  const Rows<Team> fresh = basis.from(size);
  const Rows<Team> images = paper.by_atom(space.images);
  copy_rows(paper.team, paper.rows(space.dictionary).from(k), fresh, 1);
  paper.team.each(
      size, [&](int j) { column[j] = space.tabled ? conj(images.get(j, k)) : Complex<Real>{}; });
  Real left = space.tabled ? subtract_rows(paper.team, fresh, basis, size, column, Real(1), fresh)
                           : project_out(paper, fresh, 0, size, column);
  const bool safe = left * space.atom_weight[k] > safe_share;
  if (!safe) left = project_out(paper, fresh, 0, size, column);
  if (!(left * space.atom_weight[k] > square(64 * epsilon<Real>))) return false;
  const Real length = std::sqrt(left);
  paper.team.each_pack(1, fresh.stride, [=](int, int i) {
    if (i == 0) column[size] = {length, 0};
    fresh.store(0, i, fresh.load(0, i) * Team::splat(1 / length));
  });
  if (space.tabled && safe)
    subtract_rows(paper.team, paper.by_atom(space.gram).from(k), images, size, column, 1 / length,
                  images.from(size));
  if (space.tabled && !safe) correlate(paper, fresh, images.from(size));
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

  const Rows<Team> products = paper.by_atom(space.products);
  paper.team.each(products.stride, [&](int k) {
    space.open_weight[k] = k < paper.state().atoms ? space.atom_weight[k] : 0;
  });

  // Products that are updated keep the rounding of the residual that they were made from.
  constexpr Real fresh_share = Real(1e-3);
  Real made_at = infinity<Real>;
  Real energy = space.tabled ? energy_of(paper.team, residual, 1) : 0;
  int size = 0;
  while (size < depth) {
    if (space.tabled && energy > fresh_share * made_at) {
      subtract_rows(paper.team, products, paper.by_atom(space.images).from(size - 1), 1,
                    solution + size - 1, Real(1), products);
    } else {
      correlate(paper, residual, products);
      made_at = energy;
    }
    const Best<Real> pick = best_atom(paper);
    if (!(pick.value > 0) || !extend_basis(paper, size, pick.index, space.triangle + size * depth))
      break;
    paper.team.once([&] {
      space.picked[size] = pick.index;
      space.uses[paper.entry(pick.index, t)] = 1;
      space.open_weight[pick.index] = 0;
    });
    energy = project_out(paper, residual, size, size + 1, solution);
    ++size;
    if (std::sqrt(energy) < paper.state().error_bound) break;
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
  for (int k = 0; paper.space.tabled && k < paper.state().atoms; ++k)
    correlate(paper, paper.rows(paper.space.dictionary).from(k),
              paper.by_atom(paper.space.gram).from(k));
  for (int t = 0; t < paper.plan.snapshots; ++t) omp(paper, t);
  eliminate_unused_atoms(paper);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
