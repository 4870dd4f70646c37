// The fit of a cluster on several axes: its columns, its steps and its variances.
#pragma once

#include "core/fast/local/planes/window.hpp"
#include "core/fast/local/projection.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The blocks that a line's unknowns need.
template <class Real>
NKSVD_FN int blocks_of(const PlaneShape<Real>& line) {
  const unsigned terms = line.envelope.growth | line.envelope.phase;
  return line.fixed             ? 1
         : terms >> bend_u != 0 ? 1 + plane_terms
         : terms >> twist != 0  ? 2 + twist
                                : 1 + twist;
}

/// Calls visit(term, real) on each of an envelope's parameters, in the order of its unknowns.
template <class Real, class Visit>
NKSVD_FN void each_parameter(const PlaneEnvelope<Real>& envelope, Visit visit) {
  for (int term = 0; (envelope.growth | envelope.phase) >> term != 0; ++term) {
    if ((envelope.growth >> term & 1U) != 0) visit(term, true);
    if ((envelope.phase >> term & 1U) != 0) visit(term, false);
  }
}

/// Fits the amplitudes, and sets the misfit and each line's gain; see `fit_amplitudes`.
template <class Team, class Real>
NKSVD_STAGE Layout evaluate(PlaneFit<Team>& fit, const PlaneWindow<Real>& window,
                            PlaneCluster<Real>& cluster, Real* before = nullptr) {
  const auto& space = fit.space.window;
  const Rows<Team> columns{space.columns, window.length()};
  const int axes = fit.plan.local.axes;
  const int snapshots = fit.snapshots();
  Layout layout{cluster.count, cluster.count, 0};
  for (int l = 0; l < cluster.count; ++l) {
    const PlaneLine<Real>& line = cluster.lines[l];
    const int blocks = blocks_of(line);
    const int first = layout.columns;
    const auto write = [&](int column, int block, auto third) {
      expand_block(
          fit, window, block, [&](int slot) { return third(kernel_of(fit, 2).get(0, slot)); },
          [=](int i, auto value) { columns.store(column, i, value); });
    };
    write_blocks(fit, window, line, blocks);
    for (int block = 0; block < blocks; ++block) {
      write(block == 0 ? l : layout.columns++, block,
            [images = Real(line.fixed ? 2 : 1)](Complex<Real> kernel) {
              return Complex<Real>{kernel.re * images, 0};
            });
    }
    if (line.fixed) continue;
    if (axes == 3) {
      write(layout.columns++, 0,
            [per_turn = -1 / turn_a_bin<Real>(axis_of(fit, 2))](Complex<Real> kernel) {
              return Complex<Real>{0, kernel.im * per_turn};
            });
    }
    fit.team.once([&] {
      Unknown<Real>* next = space.unknowns + layout.unknowns;
      for (int axis = 0; axis < axes; ++axis)
        *next++ = {l,
                   axis < 2 ? first + axis : layout.columns - 1,
                   {0, turn_a_bin<Real>(axis_of(fit, axis))}};
      each_parameter(line.envelope, [&](int term, bool real) {
        *next++ = {l, first + term, {Real(real), Real(!real)}};
      });
    });
    layout.unknowns += axes + line.envelope.parameters();
  }
  fit.team.each(cluster.count * snapshots,
                [&](int i) { space.coefficients[i] = cluster.amplitudes[i]; });
  cluster.misfit = fit_amplitudes(fit, window, layout, cluster.count, before);
  fit.team.each(cluster.count, [&](int l) {
    PlaneLine<Real>& line = cluster.lines[l];
    for (int i = l * snapshots; i < (l + 1) * snapshots; ++i)
      cluster.amplitudes[i] =
          line.fixed ? as_own_image(fit, line.at, space.coefficients[i]) : space.coefficients[i];
    line.gain = power_of(fit, cluster, l) * window.scale /
                (system_of(fit, layout).get(l, l).re * Real(line.fixed ? 2 : 1));
  });
  return layout;
}

/// The least distance between two of a cluster's lines.
template <class Real>
NKSVD_FN double least_gap(const PlaneCluster<Real>& cluster) {
  double least = infinity<double>;
  for (int l = 0; l < cluster.count; ++l) {
    for (int other = 0; other < l; ++other) {
      const Parameters way = cluster.lines[l].at - cluster.lines[other].at;
      least = min(least, dot(way, way));
    }
  }
  return std::sqrt(least);
}

/// Takes that share of the step. Returns whether the lines are then apart, in their window, and
/// smooth enough for its nodes.
template <class Team, class Real>
NKSVD_FN bool take_step(const PlaneFit<Team>& fit, const PlaneWindow<Real>& window,
                        PlaneCluster<Real>& cluster, Real share) {
  constexpr double closest = 0.02;  // In bins, as is the next.
  constexpr float farthest = 4.5;
  constexpr Real fastest = 12;  // The most by which an exponent may change over half the grid.
  const Real* step = fit.space.window.step;
  bool admissible = true;
  for (int l = 0; l < cluster.count; ++l) {
    PlaneLine<Real>& line = cluster.lines[l];
    if (line.fixed) continue;
    fit.team.once([&] {
      const Real* own = step;
      for (int axis = 0; axis < fit.plan.local.axes; ++axis) line.at[axis] += share * *own++;
      each_parameter(line.envelope, [&](int term, bool real) {
        (real ? line.envelope.term[term].re : line.envelope.term[term].im) += share * *own++;
      });
    });
    step += fit.plan.local.axes + line.envelope.parameters();
    Real rate = 0;
    for (int term = 0; term < plane_terms && line.has_envelope(); ++term)
      rate += std::sqrt(norm(line.envelope.term[term])) * (term < bend_u ? 1 : 2);
    const Spot way = spot_of(line.at) - window.centre;
    admissible =
        admissible && rate < fastest && is_within(way, farthest) && !touches_image(fit, line);
    unrolled<most_axes>([&](int axis) {
      admissible = admissible && 2 * std::abs(way[axis]) < float(window.span[axis].bins);
    });
  }
  return admissible && least_gap(cluster) > closest;
}

/// After `descend`: sets the lines' variances, for the window's floor.
template <class Team, class Real>
NKSVD_STAGE void measure_variances(const PlaneFit<Team>& fit, const PlaneWindow<Real>& window,
                                   PlaneCluster<Real>& cluster, Layout layout) {
  const auto& space = fit.space.window;
  const RealRows<Team> inverse{space.inverse_curvature, round_up(layout.unknowns, Team::lanes)};
  fit.team.each(cluster.count, [&](int l) {
    PlaneLine<Real>& line = cluster.lines[l];
    const int axes = line.fixed ? 0 : fit.plan.local.axes;
    int own = 0;
    while (own < layout.unknowns && space.unknowns[own].line != l) ++own;
    for (int i = 0; i < axes; ++i) {
      for (int j = 0; j < axes; ++j)
        line.covariance[i][j] = inverse.at(own + i, own + j) * space.scaling[own + i] *
                                space.scaling[own + j] / (2 * window.scale);
    }
    measure_amplitude_variances(fit, window, layout, line, l, [&](int u) {
      return u >= own && u < own + axes ? Real(axis_of(fit, u - own).turn_to_epoch) : 0;
    });
    if (line.fixed) line.amplitude_variance *= 2;
  });
}

/// The commonest cluster is one separable line. Then all sums but those over the data are products
/// of one for each axis, and the steps along the axes do not couple. This does for it what
/// `evaluate`, `descend` and `measure_variances` do, to within a gain of `enough`, but it spoils
/// `rest`. Returns the energy by which the line has changed.
template <int Axes, class Team, class Real>
NKSVD_STAGE Real fit_lone_line(PlaneFit<Team>& fit, const PlaneWindow<Real>& window,
                               PlaneCluster<Real>& cluster, Real enough) {
  constexpr int most_steps = 6;
  constexpr Real longest = Real(0.3);  // In bins. Beyond it the kernel is no parabola.
  PlaneLine<Real>& line = cluster.lines[0];
  Complex<Real>* const amplitudes = cluster.amplitudes;
  Complex<Real>* const fitted = fit.space.window.coefficients;
  const Rows<Team> rest{fit.space.window.rest, window.length()};
  const int snapshots = fit.snapshots();
  bool subtracted = power_of(fit, cluster, 0) > 0;  // From `rest`.
  Real changed = 0;
  for (int step = 0;; ++step) {
    Real size = 1;      // The atom's squared norm.
    Real along[Axes];   // Its derivative's part along it,
    Real across[Axes];  // and the squared norm of the rest of that, both over its own.
    unrolled<Axes>([&](int axis) {
      write_kernel(fit, window, axis, line.at[axis]);
      const auto sums = fit.team.template sum<3>(1, window.slots[axis], [&](int, int i, auto& sum) {
        const auto own = kernel_of(fit, axis).load(0, i);
        const auto value = Team::first_of(own.re, window.slots[axis] - i);
        const auto slope = Team::first_of(own.im, window.slots[axis] - i);
        add(sum, 0, {value * value, value * slope});
        sum[2] = sum[2] + slope * slope;
      });
      size *= sums[0];
      along[axis] = sums[1] / sums[0];
      across[axis] = sums[2] / sums[0] - square(along[axis]);
    });
    Real power = 0;
    Real slope[Axes] = {};
    for (int t = 0; t < snapshots; ++t) {
      const auto sums = fit.team.template sum<2 + 2 * Axes>(
          1, window_bins,
          [&, second = kernel_of(fit, 1), third = kernel_of(fit, 2), rows = window.slots[1],
           deep = Axes == 2 ? 1 : window.slots[2]](int, int i, auto& sum) {
            const auto first = kernel_of(fit, 0).load(0, i);
            for (int slot = 0; slot < deep; ++slot) {
              auto plain = splat<Team>(Complex<Real>{});
              auto sloped = plain;
              unrolled<most_slots>([&, of_slot = Rows<Team>{rest.row(t) + slot * window_bins + i,
                                                            rest.stride}](int row) {
                if (row >= rows) return;
                const auto own = of_slot.load(0, row * deep * window_bins);
                plain = plain + own * Team::splat(second.get(0, row).re);
                sloped = sloped + own * Team::splat(second.get(0, row).im);
              });
              const auto other = splat<Team>(third.get(0, slot));
              add(sum, 0, plain * (first.re * other.re));
              add(sum, 2, plain * (first.im * other.re));
              add(sum, 4, sloped * (first.re * other.re));
              if constexpr (Axes == 3) add(sum, 6, plain * (first.re * other.im));
            }
          });
      const Complex<Real> change = complex_at(sums, 0) * (1 / size);
      const Complex<Real> own = subtracted ? amplitudes[t] + change : change;
      fit.team.once([=] { fitted[t] = own; });
      power += norm(own);
      changed += step == 0 ? norm(change) * size : 0;
      unrolled<Axes>([&](int axis) {
        slope[axis] +=
            dot(own, complex_at(sums, 2 + 2 * axis) - complex_at(sums, 0) * along[axis]).re;
      });
    }
    const Real energy = max(power * size, std::numeric_limits<Real>::min());
    Real move[Axes];
    Real moved = 0;
    Real swell = 0;
    unrolled<Axes>([&](int axis) {
      const Real own = clamp(slope[axis] / (energy * across[axis]), -longest, longest);
      move[axis] = own;
      moved += own * slope[axis];
      swell += own * along[axis];
    });
    changed += moved;
    // What the step leaves, for the atom's bend and for the noise in the slope.
    const Real left = moved * (moved / 2 + 2 * fit.independent / window.scale) / energy;
    const bool last = left * window.scale < enough || step + 1 == most_steps;
    if (subtracted && !last) add_to_window(fit, window, line, [=](int t) { return amplitudes[t]; });
    subtracted = false;
    fit.team.once([&] {
      unrolled<Axes>([&](int axis) { line.at[axis] += move[axis]; });
      if (!last) return;
      const Real unit = 1 / (2 * window.scale);
      for (int t = 0; t < snapshots; ++t)
        amplitudes[t] = fitted[t] * (1 - swell + moved / (2 * energy));
      line.gain = (energy + moved) * window.scale;
      line.level = window.floor.level;
      line.lone = true;
      line.unsettled += left * fit.weighting.sum;
      line.amplitude_variance = unit / size;
      line.phase_variance = unit * Real(snapshots) / energy;
      unrolled<Axes>([&](int axis) {
        unrolled<Axes>([&](int other) { line.covariance[axis][other] = 0; });
        const Real variance = line.covariance[axis][axis] = unit / (energy * across[axis]);
        line.amplitude_variance += square(along[axis]) * power / Real(snapshots) * variance;
        line.phase_variance += square(Real(axis_of(fit, axis).turn_to_epoch)) * variance;
      });
      line.amplitude_variance *= fit.independent / Real(snapshots);
    });
    ++fit.steps;
    fit.work += Real(4 * window.length()) / Real(fit.plan.samples);
    if (last) return changed * fit.weighting.sum;
  }
}

/// In bins. A cluster's misfit lies this near its lines.
inline constexpr float plane_misfit_reach = 2.7F;

/// Calls use(row, at) on the window's rows that stand for one bin, which is `at` on two axes.
template <class Real, class Use>
NKSVD_FN void each_plain_row(const PlaneWindow<Real>& window, Use use) {
  const auto is_plain = [&](int axis, int slot) {
    return window.start_of(axis, slot + 1) - window.start_of(axis, slot) == 1;
  };
  for (int second = 0; second < window.slots[1]; ++second) {
    for (int third = 0; third < window.slots[2] && is_plain(1, second); ++third) {
      if (is_plain(2, third))
        use(second * window.slots[2] + third,
            Spot{{0, float(window.span[1].first + window.start_of(1, second)),
                  float(window.span[2].first + window.start_of(2, third))}});
    }
  }
}

/// From `rest`: the misfit near `count` lines from the `first` of a cluster.
template <class Team, class Real>
NKSVD_STAGE Misfit<Real> misfit_near(const PlaneFit<Team>& fit, const PlaneWindow<Real>& window,
                                     const PlaneCluster<Real>& cluster, int first, int count) {
  const Rows<Team> rest{fit.space.window.rest, window.length()};
  const auto sums = fit.team.template sum<2>(1, window.span[0].count, [&](int, int i, auto& sum) {
    each_plain_row(window, [&](int row, Spot at) {
      auto mask = Team::splat(0);
      for (int l = first; l < first + count; ++l) {
        const Spot way = at - spot_of(cluster.lines[l].at);
        const auto x = Team::counting() + Team::splat(Real(window.span[0].first + i) + way[0]);
        mask = Team::where_greater(
            Team::splat(Real(square(plane_misfit_reach) - square(way[1]) - square(way[2]))), x * x,
            Team::splat(1), mask);
      }
      mask = Team::first_of(mask, window.span[0].count - i);
      for (int t = 0; t < fit.snapshots(); ++t)
        sum[0] = sum[0] + norm(rest.load(t, row * window_bins + i)) * mask;
      sum[1] = sum[1] + mask;
    });
  });
  Real taken = 0;
  for (int l = 0; l < cluster.count; ++l) {
    if (count > 1 || is_within(cluster.lines[l].at - cluster.lines[first].at, plane_misfit_reach))
      taken += bins_taken(fit, cluster.lines[l]);
  }
  return {sums[0] * window.scale, max(sums[1] - taken, max(sums[1] / 5, Real(1))) * window.per_bin};
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
