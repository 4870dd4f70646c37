// Replaces many snapshots Y by at most M with the same Y Y^H, on which alone the fit depends.
#pragma once

#include "core/problem.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Works in double, as the Gram matrix squares the dynamic range.
template <class Wide>
struct Reducer {
  static constexpr int block_snapshots = 128;
  Rows<Wide> block;  ///< (M, block_snapshots)
  Rows<Wide> gram;   ///< (M + 1, M), by columns.

  void take(Arena& arena, const Plan& plan) {
    const int samples = plan.reduced ? plan.samples : 0;
    const int stride = round_up(samples, Wide::lanes);
    block = {arena.take<double>(2 * samples, block_snapshots), block_snapshots};
    gram = {arena.take<double>(2 * (samples + 1), stride), stride};
  }

  void accumulate(const Batch& batch, std::ptrdiff_t index, double scale) const {
    const int samples = static_cast<int>(batch.samples);
    const auto term = [in = block](int i, int j, int t, auto& sums) {
      add_dot(sums, 0, in.load(i, t), in.load(j, t));
    };
    const auto finish = [out = gram](int i, int j, const auto& sums) {
      out.set(i, j, out.get(i, j) + complex_at(sums, 0));
      out.set(j, i, conj(out.get(i, j)));
    };
    Wide::each(samples + 1, gram.stride, [&](int i, int j) { gram.set(i, j, {}); });
    for (int first = 0; first < batch.snapshots; first += block_snapshots) {
      const int count = min(block_snapshots, static_cast<int>(batch.snapshots) - first);
      const int padded = round_up(count, Wide::lanes);
      with_samples(batch, index, [&](auto read) {
        Wide::each(samples, padded, [&](int m, int t) {
          const Complex<double> sample = t < count ? read(m, first + t) * scale : Complex<double>{};
          block.set(m, t, is_missing(sample) ? Complex<double>{} : sample);
        });
      });
      Wide::template sum_pairs<2>(samples, padded, term, finish);
      Wide::template sum_each<2>(
          samples, 1, padded, [&](int i, int, int t, auto& sums) { term(i, i, t, sums); },
          [&](int i, int, const auto& sums) { gram.row(i)[i] += sums[0]; });
    }
  }

  /// Cholesky with diagonal pivoting, which stops at the rank. Returns the rows written.
  template <class Team>
  int factor(int samples, Rows<Team> out) const {
    using Real = typename Team::Real;
    const auto largest = [&] {
      return Wide::best(samples, [&](int i) { return gram.get(i, i).re; });
    };
    const double negligible = largest().value * 16 * epsilon<double>;
    for (int rank = 0; rank < samples; ++rank) {
      const Best<double> pivot = largest();
      if (!(pivot.value > negligible)) return rank;
      const double scale = 1 / std::sqrt(pivot.value);
      Wide::each(gram.stride,
                 [&](int m) { gram.set(samples, m, gram.get(pivot.index, m) * scale); });
      Wide::each(out.stride, [&](int m) {
        const Complex<double> entry = m < samples ? gram.get(samples, m) : Complex<double>{};
        out.set(rank, m, {static_cast<Real>(entry.re), static_cast<Real>(entry.im)});
      });
      Wide::each_pack(samples, gram.stride, [&](int i, int m) {
        gram.store(i, m,
                   minus_product(gram.load(i, m), gram.load(samples, m),
                                 splat<Wide>(conj(gram.get(samples, i)))));
      });
    }
    return samples;
  }
};

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
