// The spectrum of the residual on one axis. A CPU transforms a pack of columns at a time, and a
// GPU's threads share one transform.
#pragma once

#include "core/base/shared_dft.hpp"
#include "core/fast/local/residual.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Transforms a pack of the samples' columns, and makes each a row of the matrix.
template <class Team, class Real>
NKSVD_FN void transform_columns(const LocalFit<Team>& fit, Rows<Team> samples, int column,
                                Rows<Team> matrix, Real* buffer) {
  constexpr int lanes = Team::lanes;
  const LocalPlan& plan = fit.plan.local;
  const int rows = plan.down.size;
  const auto result = Strided<Team>::packed(buffer);
  dft(fit.team, plan.down, fit.lookups.down_roots,
      {samples.data + column, samples.data + samples.stride + column, plan.across.size}, result,
      buffer + 2 * lanes * matrix.stride);
  const ConstRows<Team> of_lanes{fit.lookups.lane_twiddles, lanes};
  const ConstRows<Team> of_pack =
      ConstRows<Team>{fit.lookups.pack_twiddles, 1}.from(column / lanes * rows);
  const int live = min(lanes, plan.across.size - column);
  for (int first = 0; first < rows; first += lanes) {
    typename Team::Pack block[lanes];
    const auto put_rows = [&](int part) {
      Team::transpose(block);
      unrolled<lanes>([&](int i) {
        if (i < live) Team::store(block[i], matrix.row(column + i) + part * matrix.stride + first);
      });
    };
    // The last block starts early enough to be whole.
    first = min(first, rows - lanes);
    typename Team::Pack imaginary[lanes];
    unrolled<lanes>([&](int i) {
      const int row = first + i;
      const auto value =
          result.load(row) * (of_lanes.load(row, 0) * splat<Team>(of_pack.get(row, 0)));
      block[i] = value.re;
      imaginary[i] = value.im;
    });
    put_rows(0);
    unrolled<lanes>([&](int i) { block[i] = imaginary[i]; });
    put_rows(1);
  }
}

/// The four-step FFT: down the columns of a matrix, a twiddle, and then along its rows.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void transform_in_packs(const LocalFit<Team>& fit, Rows<Team> samples,
                                 Rows<Team> spectrum) {
  constexpr int lanes = Team::lanes;
  const LocalPlan& plan = fit.plan.local;
  const int rows = plan.down.size;
  const Rows<Team> matrix{fit.space.matrix, round_up(rows, lanes)};
  share_parts(fit, (plan.across.size + lanes - 1) / lanes, [&](int first, int end, Real* buffer) {
    for (int pack = first; pack < end; ++pack)
      transform_columns(fit, samples, pack * lanes, matrix, buffer);
  });
  share_parts(fit, rows / lanes, [&](int first, int end, Real* buffer) {
    const int last = end == rows / lanes && first < end ? rows : end * lanes;
    for (int bin = first * lanes; bin < last; bin += lanes) {
      bin = min(bin, rows - lanes);
      dft(fit.team, plan.across, fit.lookups.across_roots,
          {matrix.data + bin, matrix.data + matrix.stride + bin, 2 * matrix.stride},
          {spectrum.data + bin, spectrum.data + spectrum.stride + bin, rows}, buffer);
    }
  });
}

template <class Team>
NKSVD_FN void transform_together(const LocalFit<Team>& fit, Rows<Team> samples,
                                 Rows<Team> spectrum) {
  const LocalPlan& plan = fit.plan.local;
  const Rows<Team> matrix{fit.space.matrix, fit.space.stride};
  SharedDft<Team> dft(plan.bins, samples, matrix, spectrum);
  dft.start_axis(fit.team, plan.bins);
  dft.apply(fit.team, plan.down, fit.lookups.down_roots);
  dft.apply(fit.team, plan.across, fit.lookups.across_roots);
  if (dft.result().data == matrix.data)
    fit.team.each(plan.bins, [=](int i) { spectrum.set(0, i, matrix.get(0, i)); });
}

/// Writes the DFT of one row of samples to a row of the spectrum, which may be the same memory.
template <class Team>
NKSVD_STAGE void transform(const LocalFit<Team>& fit, Rows<Team> samples, Rows<Team> spectrum) {
  if constexpr (!Team::on_host) {
    transform_together(fit, samples, spectrum);
  } else {
    transform_in_packs(fit, samples, spectrum);
  }
  fit.team.each_pack(1, fit.space.margin,
                     [=, bins = fit.bins(), margin = fit.space.margin](int, int i) {
                       spectrum.store(0, i - margin, spectrum.load(0, bins + i - margin));
                       spectrum.store(0, bins + i, spectrum.load(0, i));
                     });
}

/// After `subtract_model`: fills the spectrum with that of the weighted residual.
template <class Team>
NKSVD_FN void take_spectrum(const LocalFit<Team>& fit) {
  Rows<Team> residual = fit.less_model();
  if (!fit.weighting.even) {
    fit.team.each_pack(
        fit.snapshots(), fit.space.stride,
        [=, to = fit.residual(), weight = fit.space.weight, stride = fit.space.stride](int t,
                                                                                       int i) {
          to.store(t, i, residual.load(t, i) * Team::load(weight + std::ptrdiff_t{t} * stride + i));
        });
    residual = fit.residual();
  }
  for (int t = 0; t < fit.snapshots(); ++t)
    transform(fit, residual.from(t), fit.spectrum().from(t));
}

/// The same from the `bins` of a transform that was made elsewhere, snapshot by snapshot.
template <class Team, class Real>
NKSVD_FN void take_given_spectrum(const LocalFit<Team>& fit, const Complex<Real>* bins) {
  constexpr int margin = LocalSpace<Real>::margin;
  const int count = fit.bins();
  share_parts(fit, count + 2 * margin, [&](int first, int end, Real*) {
    fit.team.each(fit.snapshots(), end - first, [=, spectrum = fit.spectrum()](int t, int i) {
      const int bin = first + i - margin;
      spectrum.set(t, bin,
                   bins[std::ptrdiff_t{t} * count + bin +
                        (bin < 0       ? count
                         : bin < count ? 0
                                       : -count)]);
    });
  });
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
