// The diffuse lines, which describe a compact continuum, and what an unsteady line's mean leaves of
// it. They are chosen from a fine grid, by orthogonal least squares on a stretch of bins.
#pragma once

#include "core/fast/local/bursts.hpp"
#include "core/fast/local/report.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// What the residual has above its lowest flat floor.
template <class Real>
struct Excess {
  Real floor;
  Real energy;
  int cells;      ///< Those that belong to it.
  bool filtered;  ///< The floor is a pass band, with far less beyond it.
};

/// For a floor that is not white.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE Excess<Real> measure_excess(const LocalFit<Team>& fit) {
  constexpr Real sunken = Real(0.05);
  const int count = fit.cells();
  Real* const power = fit.space.cells.scratch[0];
  fit.team.each_pack(1, count, [=, logs = fit.space.cells.log_power](int, int i) {
    Team::store(Team::exp(Team::load(logs + i)), power + i);
  });
  const Real mean = count_under(fit.team, power, count, infinity<Real>)[1] / count;
  Real floor = mean;
  Real under = Real(count);
  for (int pass = 0; pass < 2 * most_trimmings; ++pass) {
    const auto found = count_under(fit.team, power, count, Real(0.6) * continuum_level * floor);
    if (!(found[0] > 0)) break;
    const Real last = floor;
    under = found[0];
    floor = found[1] / found[0];
    if (!(floor < Real(0.95) * last)) break;
  }
  const Real energy =
      fit.floor.mean * fit.independent * Real(fit.searched_bins()) * (1 - floor / mean);
  return {floor, energy, count - static_cast<int>(under),
          count_under(fit.team, power, count, sunken * floor)[0] > Real(count / 10 + 4)};
}

/// Describes the `count` bins from `first` on by up to `most` lines, in noise of that power, and
/// appends them to the fit.
template <class Team, class Real>
NKSVD_STAGE void describe_stretch(LocalFit<Team>& fit, int first, int count, int most, Real noise) {
  constexpr int fine = DiffuseArrays<Real>::points_a_bin;
  constexpr int stride = DiffuseArrays<Real>::most_bins;
  // A line that is nearer the others' span would cancel them.
  constexpr Real least_norm = Real(3e-4);
  constexpr int margin = 3;  // In bins. No line is nearer the stretch's end.
  const DiffuseArrays<Real>& space = fit.space.diffuse;
  const int rows = 2 * fit.snapshots();
  const int points = fine * stride;
  const auto zero = Team::splat(0);
  const Real padding = Real(fit.plan.samples) / Real(fit.bins());
  // kernel(phase)[m] is a line's bin m under the one that it is `phase` points over.
  const auto kernel = [&](int phase) { return space.kernels + (2 * phase + 1) * stride; };
  fit.team.each_pack(fine, 2 * count, [&](int phase, int i) {
    const auto x =
        Team::counting() + Team::splat(Real(i - count) + Real(phase) / fine + Real(1e-4));
    const auto turns = x * Team::splat(padding / 2);
    Team::store(Team::phasor(turns - Team::round(turns)).im /
                    (Team::phasor(x * Team::splat(Real(0.5) / Real(fit.bins()))).im *
                     Team::splat(Real(fit.plan.samples))),
                kernel(phase) - count + i);
  });
  // Calls use(point, products) on packs of the lines' products with a vector.
  const auto correlate = [&](auto entry, auto use) {
    fit.team.each_pack(1, count, [&](int, int bin) {
      Sums<typename Team::Pack, fine> sums;
      unrolled<fine>([&](int phase) { sums[phase] = zero; });
      for (int i = 0; i < count; ++i)
        unrolled<fine>([&](int phase) {
          sums[phase] = sums[phase] + entry(i, Team::load(kernel(phase) + bin - i));
        });
      unrolled<fine>([&](int phase) { use(phase * stride + bin, sums[phase]); });
    });
  };
  correlate([](int, auto value) { return value * value; },
            [&](int point, auto sum) {
              const int bin = point % stride;
              Team::store(
                  Team::first_of(sum, count - margin - bin) - Team::first_of(sum, margin - bin),
                  space.norms + point);
            });
  Real* const bins = space.basis + most * stride;
  for (int row = 0; row < rows; ++row) {
    fit.team.each(count, [&](int i) {
      const int bin = first + i;
      const Complex<Real> own =
          fit.spectrum().get(row / 2, (bin + fit.bins()) % fit.bins()) * centring(fit, bin);
      bins[i] = (row % 2 == 0 ? own.re : own.im) / Real(fit.plan.samples);
    });
    correlate(
        [=](int i, auto value) { return value * Team::splat(bins[i]); },
        [&](int point, auto sum) { Team::store(sum, space.products + row * points + point); });
  }

  constexpr Real deviations = Real(2.5);
  const Real needed = noise * (fit.independent + deviations * std::sqrt(fit.independent)) /
                      (Real(fit.plan.samples) * padding);
  const int start = fit.places;
  int found = 0;
  for (; found < most; ++found) {
    fit.team.each_pack(fine, round_up(count, Team::lanes), [&](int phase, int i) {
      auto power = zero;
      for (int row = 0; row < rows; ++row)
        power = power + square(Team::load(space.products + row * points + phase * stride + i));
      const auto norm = Team::load(space.norms + phase * stride + i);
      Team::store(Team::where_greater(norm, Team::splat(least_norm),
                                      power / (norm + Team::splat(least_norm)), zero),
                  space.gains + phase * count + i);
    });
    const Best<Real> best = fit.team.highest(space.gains, fine * count);
    if (!(best.value > needed)) break;
    const int phase = best.index / count;
    const int bin = best.index % count;
    // Gram and Schmidt's step, twice for accuracy. `triangle` gets a column of R.
    Real* const own = space.basis + found * stride;
    Real* const column = space.triangle + found * most;
    fit.team.each(count, [&](int i) { own[i] = kernel(phase)[bin - i]; });
    fit.team.each(found, [=](int k) { column[k] = 0; });
    for (int pass = 0; pass < 2; ++pass) {
      fit.team.template sum_each<1>(
          found, 1, count,
          [&](int k, int, int i, auto& sum) {
            sum[0] = sum[0] + Team::load(own + i) * Team::load(space.basis + k * stride + i);
          },
          [&](int k, int, const auto& sum) { column[k] += space.gains[k] = sum[0]; });
      fit.team.each_pack(1, count, [&](int, int i) {
        auto rest = Team::load(own + i);
        for (int k = 0; k < found; ++k)
          rest = rest - Team::load(space.basis + k * stride + i) * Team::splat(space.gains[k]);
        Team::store(rest, own + i);
      });
    }
    const Real length = std::sqrt(fit.team.template sum<1>(1, count, [=](int, int i, auto& sum) {
      sum[0] = sum[0] + square(Team::load(own + i));
    })[0]);
    fit.team.each_pack(1, count, [=](int, int i) {
      Team::store(Team::load(own + i) * Team::splat(1 / length), own + i);
    });
    fit.team.once([=] { column[found] = length; });
    append_line(fit, LocalLine<Real>{first + bin + (phase + 4e-4) / fine}, [&](int t) {
      const Real* const products = space.products + 2 * t * points + phase * stride + bin;
      return Complex<Real>{products[0], products[points]} * (1 / length);
    });
    const Complex<Real>* const along = fit.amplitudes(start + found);
    correlate([=](int i, auto value) { return value * Team::splat(own[i]); },
              [&](int point, auto sum) {
                Team::store(Team::load(space.norms + point) - sum * sum, space.norms + point);
                for (int row = 0; row < rows; ++row) {
                  Real* const products = space.products + row * points + point;
                  Team::store(
                      Team::load(products) -
                          sum * Team::splat(row % 2 == 0 ? along[row / 2].re : along[row / 2].im),
                      products);
                }
              });
  }
  fit.team.each(fit.snapshots(), [&](int t) {
    for (int k = found - 1; k >= 0; --k) {
      Complex<Real>& amplitude = fit.amplitudes(start + k)[t];
      for (int later = k + 1; later < found; ++later)
        amplitude = amplitude - fit.amplitudes(start + later)[t] * space.triangle[later * most + k];
      amplitude = amplitude * (1 / space.triangle[k * most + k]);
    }
  });
}

/// Once the lines are reported: replaces them by the diffuse lines, and writes those. They describe
/// the `excess` if it is `compact`, and else the bins around each unsteady line.
template <class Team, class Real>
NKSVD_STAGE void write_diffuse_lines(LocalFit<Team>& fit, const Output& output, Excess<Real> excess,
                                     bool compact) {
  constexpr int margin = 2;  // In cells, beyond what is described.
  constexpr int most_cells = DiffuseArrays<Real>::most_bins / cell_bins;
  const int count = fit.cells();
  Real* const noise = fit.space.cells.tried;  // Of the cells that are to be described; else 0.
  fit.team.each(count, [&, high = std::log(continuum_level * excess.floor)](int cell) {
    noise[cell] = compact && fit.space.cells.log_power[cell] > high ? excess.floor : 0;
  });
  for (int k = 0; k < fit.count; ++k) {
    const LocalLine<Real>& line = fit.line(k);
    if (!line.broad && !(line.fixed && fit.degree > 0)) continue;
    const Real level = compact           ? excess.floor
                       : fit.floor.white ? fit.floor.level
                                         : floor_beyond_skirts(fit, line);
    fit.team.each(3,
                  [&](int i) { noise[(cell_of(fit, line.at) + i - 1 + count) % count] = level; });
  }
  fit.degree = 0;
  subtract_model(fit);
  take_spectrum(fit);
  fit.count = fit.places = 0;

  // Stretches start after the longest run of cells with nothing to describe.
  const auto is_wanted = [=](int cell) { return noise[cell] > 0; };
  Best<int> start{0, -1};
  int earlier =
      fit.team.best(count, [=](int cell) { return Real(is_wanted(cell) ? cell : 0); }).index -
      count;
  int wanted = 0;
  fit.team.visit(count, is_wanted, [&](int cell) {
    if (cell - earlier > start.value) start = {cell, cell - earlier};
    earlier = cell;
    ++wanted;
  });
  const auto cell_at = [&](int i) {
    return start.index + i - (start.index + i < count ? 0 : count);
  };
  const auto noise_of = [&](int i) { return noise[cell_at(i)]; };
  int last = -1;
  const auto describe_from = [&](int first) {
    if (first <= last) return;
    // One stretch would leak into the next, so they are joined where they can be.
    const int reach = compact ? most_cells - 2 * margin - 4 : 8;
    last = first;
    int own = 1;
    for (int i = first + 1; i < min(first + reach, count); ++i) {
      if (noise_of(i) > 0) last = i, ++own;
    }
    const int bins = round_up((last + 1 - first + 2 * margin) * cell_bins, 16);
    const int middle =
        (cell_at(first) * cell_bins + (last + 1 - first) * cell_bins / 2) % fit.bins();
    describe_stretch(fit, middle - bins / 2 - (2 * middle < fit.bins() ? 0 : fit.bins()), bins,
                     (fit.plan.diffuse_lines - fit.count) * own / wanted, noise_of(first));
    wanted -= own;
  };
  fit.team.visit(
      count, [&](int i) { return noise_of(i) > 0; }, describe_from);
  sort_lines(fit);
  const auto is_reported = [&](int k) { return fit.plan.reports(omega_of(fit, fit.line(k).at)); };
  const int lines = fit.team.total(fit.count, [&](int k) {
    if (!is_reported(k)) return 0;
    int rank = k;
    for (int other = 0; other < k && fit.plan.widened; ++other) rank -= is_reported(other) ? 0 : 1;
    const Complex<double> factor = amplitude_factor(fit, fit.line(k).at);
    for (int t = 0; t < fit.snapshots(); ++t)
      output.put_diffuse(rank, omega_of(fit, fit.line(k).at) / fit.plan.lattice.step, t,
                         without_gain(fit, fit.amplitudes(fit.space.order[k])[t], t) * factor);
    return 1;
  });
  fit.team.once([&] { output.close_diffuse(lines); });
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
