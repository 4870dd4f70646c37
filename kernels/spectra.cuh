// Hands matrices to cuBLAS and cuSOLVER, and takes their eigenvectors back with care.
#pragma once

#include "team.cuh"

namespace nksvd::kernels {

/// One matrix of a Spectra.
struct Spectrum {
  Complex<double>* matrix;
  const Complex<double>* vectors;
  const double* values;
  int samples, snapshots, side;

  NKSVD_FN Spectrum(const Spectra& all, const core::Plan& plan, std::ptrdiff_t slot)
      : matrix(reinterpret_cast<Complex<double>*>(all.matrices) +
               slot * plan.samples * plan.snapshots),
        vectors(reinterpret_cast<const Complex<double>*>(all.vectors) + slot * all.side * all.side),
        values(all.values + slot * all.side),
        samples(plan.samples),
        snapshots(plan.snapshots),
        side(all.side) {}

  /// Entry i of the eigenvector that is `rank` from the top.
  NKSVD_FN Complex<double> vector(int rank, int i) const {
    return vectors[(side - 1 - rank) * side + i];
  }
  NKSVD_FN double value(int rank) const { return values[side - 1 - rank]; }
  /// Whether the eigenvectors are left singular vectors, not right ones.
  NKSVD_FN bool left() const { return side == samples; }

  /// Entry i of the leading singular vector on the other side, times the singular value.
  NKSVD_FN Complex<double> image(int i) const {
    Complex<double> sum{};
    for (int j = 0; j < side; ++j) {
      sum = sum + (left() ? dot(matrix[i * samples + j], vector(0, j))
                          : matrix[j * samples + i] * vector(0, j));
    }
    return sum;
  }
};

/// Writes entry(m, t) as the block's matrix. The eigensolver gives NaN for a zero matrix, so that
/// becomes a stand-in marked unusable.
template <class Team, class Entry>
NKSVD_FN void submit_matrix(const Spectra& all, const core::Plan& plan, Entry entry) {
  const Spectrum own(all, plan, blockIdx.x);
  const double energy = Team::total(plan.samples * plan.snapshots, [&](int i) {
    own.matrix[i] = entry(i % plan.samples, i / plan.samples);
    return norm(own.matrix[i]);
  });
  Team::once([&] {
    all.usable[blockIdx.x] = energy > 1e-200 ? 1 : 0;
    if (all.usable[blockIdx.x] == 0) own.matrix[0] = {1, 0};
  });
}

/// Whether cuSOLVER succeeded, by its own word and because the top vector attains the top value.
template <class Team>
NKSVD_FN bool is_solved(const Spectra& all, const core::Plan& plan, std::ptrdiff_t slot) {
  if (all.usable[slot] == 0 || all.info[slot] != 0) return false;
  const Spectrum own(all, plan, slot);
  const double reached = Team::total(own.left() ? plan.snapshots : plan.samples,
                                     [&](int i) { return norm(own.image(i)); });
  return std::abs(reached - own.value(0)) < 1e-9 * own.value(0);
}

}  // namespace nksvd::kernels
