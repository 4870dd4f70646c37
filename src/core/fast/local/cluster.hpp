// The fit of a cluster on one axis: its columns, its steps and its variances.
#pragma once

#include "core/fast/local/projection.hpp"
#include "core/fast/local/window.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Writes the cluster's columns, lists its unknowns, and copies its amplitudes to `coefficients`.
template <class Team, class Real>
NKSVD_FN Layout lay_out_columns(const LocalFit<Team>& fit, const BinWindow<Real>& window,
                                const LocalCluster<Real>& cluster) {
  const WindowArrays<Real>& space = fit.space.window;
  const Rows<Team> columns = window_rows<Team>(space.columns);
  const int sides = window.sides();
  const int snapshots = fit.snapshots();
  Layout layout{cluster.count * sides + cluster.degree, cluster.count * sides + cluster.degree, 0};
  for (int l = 0; l < cluster.count; ++l) {
    const LocalLine<Real>& line = cluster.lines[l];
    const Envelope<Real>& envelope = line.envelope;
    const int slopes = line.fixed ? 0 : envelope.degree();
    const Rows<Team> atom = columns.from(l * sides);
    line_bins(fit, line, window.first(), atom, columns.from(layout.columns), slopes, sides);
    if (window.mirrored && line.fixed) {  // It is its own image.
      fit.team.each_pack(1, window_bins, [=](int, int i) {
        atom.store(0, i, atom.load(0, i) * Team::splat(2));
        atom.store(1, i, splat<Team>(Complex<Real>{}));
      });
    } else if (window.mirrored) {
      line_bins(fit, image_of(line, window.centre), window.first(), atom.from(1),
                columns.from(layout.columns + 1), slopes, sides);
    }
    const int unknowns = line.fixed ? 0 : envelope.growth + envelope.phase;
    fit.team.each(unknowns, [&](int i) {
      const bool turns = i < envelope.phase;
      const Real turn = i == 0 ? turn_a_bin(fit) : Real(turns);
      space.unknowns[layout.unknowns + i] = {
          l, layout.columns + (turns ? i : i - envelope.phase) * sides, {Real(!turns), turn}};
    });
    fit.team.each(snapshots, [&](int t) {
      const Complex<Real> amplitude = amplitudes_of(fit, cluster, l)[t];
      space.coefficients[l * sides * snapshots + t] = amplitude;
      if (window.mirrored)
        space.coefficients[(l * sides + 1) * snapshots + t] =
            line.fixed ? Complex<Real>{} : image_of(fit, amplitude, window.centre);
    });
    layout.columns += slopes * sides;
    layout.unknowns += unknowns;
  }
  fit.team.each_pack(cluster.degree, window_bins, [&](int d, int i) {
    columns.store(cluster.count * sides + d, i, trend_bins(fit, d + 1, window.first()).load(0, i));
  });
  fit.team.each(cluster.degree * snapshots, [&](int i) {
    space.coefficients[cluster.count * sides * snapshots + i] =
        amplitudes_of(fit, cluster, most_cluster_lines)[i];
  });
  if (!window.is_plain(fit.weighting)) whiten(fit, window, columns, layout.columns, true);
  return layout;
}

/// Fits the amplitudes, and sets the misfit and each line's gain; see `fit_amplitudes`.
template <class Team, class Real>
NKSVD_STAGE Layout evaluate(LocalFit<Team>& fit, const BinWindow<Real>& window,
                            LocalCluster<Real>& cluster, Real* before = nullptr) {
  const WindowArrays<Real>& space = fit.space.window;
  const Layout layout = lay_out_columns(fit, window, cluster);
  const Rows<Team> system = system_of(fit, layout);
  const int snapshots = fit.snapshots();
  const int sides = window.sides();
  const int of_lines = cluster.count * sides;
  const Complex<Real>* const c = space.coefficients;
  cluster.misfit = fit_amplitudes(fit, window, layout, of_lines, before);
  fit.team.each(cluster.count, [&](int l) {
    const Complex<Real>* const own = c + l * sides * snapshots;
    const Complex<Real>* const image = own + (cluster.lines[l].fixed ? 0 : snapshots);
    for (int t = 0; t < snapshots; ++t)
      amplitudes_of(fit, cluster, l)[t] =
          window.mirrored ? (own[t] + image_of(fit, image[t], window.centre)) * Real(0.5) : own[t];
    cluster.lines[l].gain = power_of(fit, cluster, l) * window.scale *
                            Real(cluster.lines[l].fixed ? 1 : sides) /
                            system.get(l * sides, l * sides).re;
  });
  fit.team.each(cluster.degree * snapshots, [&](int i) {
    const Complex<Real> own = c[of_lines * snapshots + i];
    amplitudes_of(fit, cluster, most_cluster_lines)[i] = {own.re, window.mirrored ? 0 : own.im};
  });
  return layout;
}

/// The least distance between two of a cluster's lines, or between a free one and its image.
template <class Real>
NKSVD_FN double least_gap(const BinWindow<Real>& window, const LocalCluster<Real>& cluster) {
  double gap = infinity<double>;
  for (int l = 0; l < cluster.count; ++l) {
    const LocalLine<Real>& line = cluster.lines[l];
    if (window.mirrored && !line.fixed)
      gap = min(gap, 2 * (window.centre == 0 ? line.at : window.centre - line.at));
    for (int other = 0; other < l; ++other)
      gap = min(gap, std::abs(line.at - cluster.lines[other].at));
  }
  return gap;
}

/// Gives an envelope the mean square 1, and returns whether it is smooth enough for its nodes.
template <class Team, class Real>
NKSVD_FN bool normalise_envelope(const LocalFit<Team>& fit, LocalLine<Real>& line) {
  constexpr Real fastest = 26;
  Real rate = 0;
  for (int d = 1; d <= line.envelope.degree(); ++d)
    rate += Real(d * (d + 3)) / 4 * std::sqrt(norm(line.envelope.term[d]));
  if (!(rate < fastest)) return false;
  const Rows<Team> values = window_rows<Team>(fit.space.window.spare);
  fit.team.once([&] { line.envelope.term[0] = {}; });
  if (line.envelope.growth == 0) return true;
  envelope_at_nodes(fit, line, values);
  const Real power = fit.team.template sum<1>(1, fit.lookups.nodes, [&](int, int q, auto& sum) {
    sum[0] = sum[0] + norm(values.load(0, q)) * Team::load(fit.lookups.node_weights + q);
  })[0];
  fit.team.once([&] { line.envelope.term[0].re = -std::log(power) / 2; });
  return true;
}

/// Takes that share of the step. Returns whether the lines are then apart, and in their window.
template <class Team, class Real>
NKSVD_FN bool take_step(const LocalFit<Team>& fit, const BinWindow<Real>& window,
                        LocalCluster<Real>& cluster, Real share) {
  constexpr double closest = 0.02;  // In bins.
  const Real* step = fit.space.window.step;
  bool admissible = true;
  for (int l = 0; l < cluster.count; ++l) {
    LocalLine<Real>& line = cluster.lines[l];
    if (line.fixed) continue;
    Envelope<Real>& envelope = line.envelope;
    fit.team.once([&] {
      line.at += share * step[0];
      for (int d = 2; d <= envelope.phase; ++d) envelope.term[d].im += share * step[d - 1];
      for (int d = 1; d <= envelope.growth; ++d)
        envelope.term[d].re += share * step[envelope.phase + d - 1];
    });
    step += envelope.growth + envelope.phase;
    admissible = admissible && std::abs(line.at - window.centre) < window_reach + 2 &&
                 line.at > window.lowest && line.at < window.highest &&
                 (!line.has_envelope() || normalise_envelope(fit, line));
  }
  // While their neighbours are still far off, dense lines would pair up to follow their leakage.
  for (int l = 1; l < cluster.count; ++l) {
    const LocalLine<Real>* const pair = cluster.lines + l - 1;
    admissible = admissible && !(pair[0].dense && pair[1].dense && pair[0].contests == 0 &&
                                 std::abs(pair[1].at - pair[0].at) < min_separation);
  }
  return admissible && least_gap(window, cluster) > closest;
}

/// The radians by which a line that is one bin higher has turned at the epoch.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Real turn_to_epoch(const LocalFit<Team>& fit) {
  return Real((fit.plan.epoch_site() - fit.middle()) * two_pi / fit.bins());
}

/// After `descend`: sets the lines' variances, for the window's floor.
template <class Team, class Real>
NKSVD_STAGE void measure_variances(const LocalFit<Team>& fit, const BinWindow<Real>& window,
                                   LocalCluster<Real>& cluster, Layout layout) {
  const WindowArrays<Real>& space = fit.space.window;
  const RealRows<Team> inverse{space.inverse_curvature, round_up(layout.unknowns, Team::lanes)};
  const Real to_epoch = turn_to_epoch(fit);
  const Real unit = 1 / (2 * window.scale);
  fit.team.each(cluster.count, [&](int l) {
    LocalLine<Real>& line = cluster.lines[l];
    int own = 0;
    while (own < layout.unknowns && space.unknowns[own].line != l) ++own;
    // Beside a trend, a complex offset cannot be told from a line that is a part of a bin off.
    line.place_variance = line.fixed ? Real(fit.plan.real ? 0 : 1.0 / 12)
                                     : inverse.at(own, own) * square(space.scaling[own]) * unit;
    measure_amplitude_variances(fit, window, layout, line, l * window.sides(),
                                [&](int u) { return u == own ? to_epoch : 0; });
  });
}

/// The commonest cluster is one steady line that is nearly in place, and a single linear step is
/// all that it needs. This does for it what `evaluate`, `descend` and `measure_variances` do, but
/// leaves no system. Returns false, with nothing changed, for any other cluster.
template <class Team, class Real>
NKSVD_STAGE bool step_lone_line(LocalFit<Team>& fit, const BinWindow<Real>& window,
                                LocalCluster<Real>& cluster, bool roughly, Real& before) {
  LocalLine<Real>& line = cluster.lines[0];
  if (cluster.count > 1 || line.has_envelope() || line.fixed || window.mirrored) return false;
  const WindowArrays<Real>& space = fit.space.window;
  const Rows<Team> columns = window_rows<Team>(space.columns);
  const Rows<Team> rest = window_rows<Team>(space.rest);
  const int snapshots = fit.snapshots();
  dirichlet_bins(fit, line.at, window.first(), [=](int i, auto value, auto slope) {
    columns.store(0, i, {value, Team::splat(0)});
    columns.store(1, i, {slope, Team::splat(0)});
  });
  if (!window.is_plain(fit.weighting)) whiten(fit, window, columns, 2, true);
  const auto gram = fit.team.template sum<4>(1, window_bins, [=](int, int i, auto& sums) {
    add(sums, 0, {norm(columns.load(0, i)), norm(columns.load(1, i))});
    add_dot(sums, 2, columns.load(0, i), columns.load(1, i));
  });
  const Complex<Real> along = complex_at(gram, 2) * (1 / gram[0]);  // Of the slope, along the atom.
  Complex<Real>* const change = space.coefficients;
  Complex<Real>* const amplitudes = cluster.amplitudes;
  Real energy = 0;
  Real power = 0;
  Real slope = 0;
  Real refitted = 0;
  for (int t = 0; t < snapshots; ++t) {
    const auto sums = fit.team.template sum<5>(1, window_bins, [=](int, int i, auto& sum) {
      add_dot(sum, 0, columns.load(0, i), rest.load(t, i));
      add_dot(sum, 2, columns.load(1, i), rest.load(t, i));
      sum[4] = sum[4] + norm(rest.load(t, i));
    });
    const Complex<Real> own = complex_at(sums, 0) * (1 / gram[0]);
    fit.team.once([=] { change[t] = own; });
    energy += sums[4];
    refitted += norm(own) * gram[0];
    power += norm(amplitudes[t] + own);
    slope += dot(amplitudes[t] + own, complex_at(sums, 2) - dot(along, complex_at(sums, 0))).re;
  }
  const Real curvature = power * (gram[1] - norm(along) * gram[0]);
  const Real step = slope / curvature;
  const Real gain = power * gram[0] * window.scale;
  // What the step would leave, for the atom's bend and for the noise in the slope.
  const Real moved = slope * step * window.scale;
  constexpr Real short_step = Real(0.15);  // In bins.
  if (roughly ? !(std::abs(step) < short_step)
              : !(moved * (moved / 2 + 2 * fit.independent) < 10 * squared_errors * gain))
    return false;

  fit.team.each_pack(
      snapshots, window_bins, [=, data = window_rows<Team>(space.data)](int t, int i) {
        const Complex<Real> turned = (amplitudes[t] + change[t]) * step;
        data.store(t, i,
                   plus_product(rest.load(t, i), columns.load(0, i), splat<Team>(amplitudes[t])));
        rest.store(t, i,
                   minus_product(minus_product(rest.load(t, i), columns.load(0, i),
                                               splat<Team>(change[t] - along * turned)),
                                 columns.load(1, i), splat<Team>(turned)));
      });
  fit.team.each(snapshots, [&](int t) {
    amplitudes[t] = (amplitudes[t] + change[t]) * (Complex<Real>{1, 0} - along * step);
    if (t > 0) return;
    const Real unit = 1 / (2 * window.scale);
    line.at += step;
    line.gain = gain;
    line.place_variance = unit / curvature;
    line.amplitude_variance =
        (unit / gram[0] + square(along.re) * power / Real(snapshots) * line.place_variance) *
        fit.independent / Real(snapshots);
    line.phase_variance = unit * Real(snapshots) / (gram[0] * power) +
                          square(along.im - turn_to_epoch(fit)) * line.place_variance;
  });
  before = energy * window.scale;
  cluster.misfit = before - refitted * window.scale - moved;
  fit.work += Real(8 * window_bins) / Real(fit.plan.samples);
  ++fit.steps;
  return true;
}

/// For the pack of the window's bins from i on: 1 within `reach` of a line, and else 0.
template <class Team, class Real>
NKSVD_FN auto near_lines(const BinWindow<Real>& window, const LocalLine<Real>* lines, int count,
                         Real reach, Real i) {
  auto x = Team::counting() + Team::splat(i - window_bins / 2);
  if (window.mirrored) x = Team::larger(x, Team::splat(0) - x);
  auto mask = Team::splat(0);
  for (int l = 0; l < count; ++l) {
    const Real place = Real(lines[l].at - window.centre);
    const auto gap = x - Team::splat(window.mirrored ? std::abs(place) : place);
    mask = Team::where_greater(Team::splat(square(reach)), gap * gap, Team::splat(1), mask);
  }
  return mask;
}

/// From `rest`: the misfit within `reach` bins of `count` lines from the `first` of a cluster.
template <class Team, class Real>
NKSVD_FN Misfit<Real> misfit_near(const LocalFit<Team>& fit, const BinWindow<Real>& window,
                                  const LocalCluster<Real>& cluster, int first, int count,
                                  Real reach) {
  const Rows<Team> rest = window_rows<Team>(fit.space.window.rest);
  const auto sums = fit.team.template sum<2>(1, window_bins, [&](int, int i, auto& sum) {
    const auto mask = near_lines<Team>(window, cluster.lines + first, count, reach, Real(i));
    for (int t = 0; t < fit.snapshots(); ++t) sum[0] = sum[0] + norm(rest.load(t, i)) * mask;
    sum[1] = sum[1] + mask;
  });
  Real taken = 0;
  for (int l = 0; l < cluster.count; ++l) {
    const LocalLine<Real>& line = cluster.lines[l];
    const bool near = count > 1 || std::abs(line.at - cluster.lines[first].at) < reach;
    if (near)
      taken += line.fixed ? Real(1 + (line.at == 0 ? cluster.degree : 0))
                          : bins_taken(fit, line) * window.sides();
  }
  return {sums[0] * window.scale, max(sums[1] - taken, sums[1] / 5) * window.per_bin};
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
