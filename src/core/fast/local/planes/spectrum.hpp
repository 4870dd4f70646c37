// The spectrum of the residual on several axes.
#pragma once

#include "core/base/shared_dft.hpp"
#include "core/fast/local/planes/residual.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The rows of one snapshot's spectrum.
template <class Team>
NKSVD_FN Rows<Team> spectrum_of(const PlaneFit<Team>& fit, int t) {
  return Rows<Team>{fit.space.spectrum, fit.space.spectrum_stride}.from(t * fit.space.columns);
}

/// Transforms a pack of the samples' columns, and makes each a row of the spectrum.
template <class Team, class Real>
NKSVD_FN void transform_columns(const PlaneFit<Team>& fit, Rows<Team> samples, int column,
                                Rows<Team> spectrum, Real* buffer) {
  constexpr int lanes = Team::lanes;
  const int bins = axis_of(fit, 0).bins();
  const int width = fit.space.width;
  const auto result = Strided<Team>::packed(buffer);
  dft(fit.team, axis_of(fit, 0).dft, fit.lookups.axis[0].roots,
      {samples.data + column, samples.data + samples.stride + column, fit.space.pitch}, result,
      buffer + 2 * lanes * width);
  fit.team.each(width - bins, [=](int i) { result.store(bins + i, splat<Team>(Complex<Real>{})); });
  const int live = min(lanes, fit.space.columns - column);
  for (int first = 0; first < width; first += lanes) {
    for (int part = 0; part < 2; ++part) {
      typename Team::Pack block[lanes];
      unrolled<lanes>(
          [&](int i) { block[i] = Team::load(buffer + (2 * (first + i) + part) * lanes); });
      Team::transpose(block);
      unrolled<lanes>([&](int i) {
        if (i < live)
          Team::store(block[i], spectrum.row(column + i) + part * spectrum.stride + first);
      });
    }
  }
}

template <class Team, class Real = typename Team::Real>
NKSVD_FN void transform_in_packs(const PlaneFit<Team>& fit, Rows<Team> samples,
                                 Rows<Team> spectrum) {
  constexpr int lanes = Team::lanes;
  const int columns = fit.space.columns;
  const int packs = fit.space.width / lanes;
  share_parts(fit, (columns + lanes - 1) / lanes, [&](int first, int end, Real* buffer) {
    for (int pack = first; pack < end; ++pack)
      transform_columns(fit, samples, pack * lanes, spectrum, buffer);
  });
  for (int axis = fit.plan.local.axes - 1; axis > 0; --axis) {
    const int bins = axis_of(fit, axis).bins();
    const int step = axis == 1 ? columns / bins : 1;
    share_parts(fit, columns / bins * packs, [&](int first, int end, Real* buffer) {
      for (int task = first; task < end; ++task) {
        Real* const re = spectrum.row(task / packs * (axis == 1 ? 1 : bins)) + task % packs * lanes;
        const Strided<Team> run{re, re + spectrum.stride,
                                std::ptrdiff_t{2} * spectrum.stride * step};
        dft(fit.team, axis_of(fit, axis).dft, fit.lookups.axis[axis].roots, run, run, buffer);
      }
    });
  }
  fit.team.each(columns, [=, bins = axis_of(fit, 0).bins()](int row) {
    spectrum.set(row, bins, spectrum.get(row, 0));
  });
}

/// Fills a spectrum with bin(on the first axis, the second, the third), from `first` to `end` on
/// the second.
template <class Team, class Bin>
NKSVD_FN void lay_out_spectrum(const PlaneFit<Team>& fit, Rows<Team> spectrum, int first, int end,
                               Bin bin) {
  const int bins = axis_of(fit, 0).bins();
  const int inner = axis_of(fit, 2).bins();
  NKSVD_ROLLED
  for (int third = 0; third < inner; ++third) {
    const auto copy = [=](int second, int from, int to) {
      spectrum.set(0, 2 * spectrum.stride * (second * inner + third) + to,
                   bin(from, second, third));
    };
    fit.team.each(end - first, bins, [=](int row, int i) { copy(first + row, i, i); });
    fit.team.each(end - first, [=](int row) { copy(first + row, 0, bins); });
  }
}

template <class Team>
NKSVD_FN void transform_together(const PlaneFit<Team>& fit, Rows<Team> samples,
                                 Rows<Team> spectrum) {
  const PlaneAxis* const axis = fit.plan.local.axis;
  const Rows<Team> matrix{fit.space.matrix, fit.bins()};
  const Rows<Team> other{spectrum.data, fit.bins()};
  // The last pass must write to the matrix.
  int passes = 0;
  for (int own = 0; own < fit.plan.local.axes; ++own)
    passes += SharedDft<Team>::passes(axis[own].dft);
  const bool odd = passes % 2 == 1;
  SharedDft<Team> dft(fit.bins(), samples, odd ? matrix : other, odd ? other : matrix);
  NKSVD_ROLLED
  for (int own = 0; own < fit.plan.local.axes; ++own) {
    dft.start_axis(fit.team, axis[own].bins());
    dft.apply(fit.team, axis[own].dft, fit.lookups.axis[own].roots);
  }
  lay_out_spectrum(
      fit, spectrum, 0, axis[1].bins(),
      [=, bins = axis[0].bins(), seconds = axis[1].bins()](int i, int second, int third) {
        return matrix.get(0, (third * seconds + second) * bins + i);
      });
}

/// After `subtract_model`: fills the spectrum with that of the weighted residual.
template <class Team>
NKSVD_STAGE void take_spectrum(const PlaneFit<Team>& fit) {
  Rows<Team> residual = fit.less_model();
  if (!fit.weighting.even) {
    fit.team.each_pack(fit.snapshots(), fit.space.extent,
                       [=, to = fit.residual(), weight = weights(fit)](int t, int i) {
                         to.store(t, i, residual.load(t, i) * weight.load(t, i));
                       });
    residual = fit.residual();
  }
  for (int t = 0; t < fit.snapshots(); ++t) {
    if constexpr (!Team::on_host) {
      transform_together(fit, residual.from(t), spectrum_of(fit, t));
    } else {
      transform_in_packs(fit, residual.from(t), spectrum_of(fit, t));
    }
  }
}

/// The same from the `bins` of a transform that was made elsewhere, in the order of the samples.
template <class Team, class Real>
NKSVD_FN void take_given_spectrum(const PlaneFit<Team>& fit, const Complex<Real>* bins) {
  share_parts(fit, axis_of(fit, 1).bins(), [&](int first, int end, Real*) {
    for (int t = 0; t < fit.snapshots(); ++t) {
      lay_out_spectrum(fit, spectrum_of(fit, t), first, end,
                       [own = bins + std::ptrdiff_t{t} * fit.bins(), columns = fit.space.columns,
                        inner = axis_of(fit, 2).bins()](int i, int second, int third) {
                         return own[i * columns + second * inner + third];
                       });
    }
  });
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
