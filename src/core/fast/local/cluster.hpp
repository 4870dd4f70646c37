// The least-squares fit of a cluster to its window, by variable projection. With atoms A, their
// derivatives U and the residual r, eliminating the first block of
//
//     | A^H A + ridge   A^H U | A^H r - ridge c |
//     | U^H A           U^H U | U^H r           |
//
// gives the change to the amplitudes c, and the Gauss-Newton system of the other unknowns.
#pragma once

#include "core/base/eliminate.hpp"
#include "core/fast/local/window.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Row `row` of a cluster's amplitudes: a line's, or from `most_cluster_lines` on the trend's.
template <class Team, class Real>
NKSVD_FN Complex<Real>* amplitudes_of(const LocalFit<Team>& fit, const LocalCluster<Real>& cluster,
                                      int row) {
  return cluster.amplitudes + row * fit.snapshots();
}

template <class Team, class Real>
NKSVD_FN Real power_of(const LocalFit<Team>& fit, const LocalCluster<Real>& cluster, int l) {
  Real power = 0;
  for (int t = 0; t < fit.snapshots(); ++t) power += norm(amplitudes_of(fit, cluster, l)[t]);
  return power;
}

template <class Team, class Real>
NKSVD_FN void copy_cluster(const LocalFit<Team>& fit, const LocalCluster<Real>& from,
                           LocalCluster<Real>& to) {
  fit.team.each(from.count, [&](int l) { to.lines[l] = from.lines[l]; });
  const auto copy_rows = [&](int first, int rows) {
    fit.team.each(rows * fit.snapshots(),
                  [source = amplitudes_of(fit, from, first),
                   target = amplitudes_of(fit, to, first)](int i) { target[i] = source[i]; });
  };
  copy_rows(0, from.count);
  copy_rows(most_cluster_lines, from.degree);
  to = {to.lines, to.amplitudes, from.count, from.degree, from.misfit};
}

/// With no amplitude yet.
template <class Team, class Real>
NKSVD_FN void add_to_cluster(const LocalFit<Team>& fit, LocalCluster<Real>& cluster,
                             LocalLine<Real> line) {
  fit.team.each(fit.snapshots(), [&](int t) {
    if (t == 0) cluster.lines[cluster.count] = line;
    amplitudes_of(fit, cluster, cluster.count)[t] = {};
  });
  ++cluster.count;
}

/// The last line takes its place.
template <class Team, class Real>
NKSVD_FN void remove_from_cluster(const LocalFit<Team>& fit, LocalCluster<Real>& cluster, int l) {
  --cluster.count;
  fit.team.each(fit.snapshots(), [&](int t) {
    if (t == 0) cluster.lines[l] = cluster.lines[cluster.count];
    amplitudes_of(fit, cluster, l)[t] = amplitudes_of(fit, cluster, cluster.count)[t];
  });
}

/// The sizes of a cluster's system.
struct Layout {
  int atoms;
  int columns;
  int unknowns;
};

template <class Team>
NKSVD_FN Rows<Team> system_of(const LocalFit<Team>& fit, Layout layout) {
  return {fit.space.window.system, round_up(layout.columns + fit.snapshots(), Team::lanes)};
}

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
      space.unknowns[layout.unknowns + i] = {
          l, layout.columns + (turns ? i : i - envelope.phase) * sides,
          turns ? Complex<Real>{0, i == 0 ? turn_a_bin(fit) : 1} : Complex<Real>{1, 0}};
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

/// Writes `from` less the atoms times coefficient(atom, t) to `to`, and returns its energy.
template <class Team, class Coefficient>
NKSVD_FN auto subtract_atoms(const LocalFit<Team>& fit, Rows<Team> from, int atoms,
                             Coefficient coefficient, Rows<Team> to) {
  const Rows<Team> columns = window_rows<Team>(fit.space.window.columns);
  return fit.team.template sum<1>(fit.snapshots(), window_bins, [=](int t, int i, auto& sum) {
    auto rest = from.load(t, i);
    for (int atom = 0; atom < atoms; ++atom)
      rest = minus_product(rest, columns.load(atom, i), splat<Team>(coefficient(atom, t)));
    to.store(t, i, rest);
    sum[0] = sum[0] + norm(rest);
  })[0];
}

/// Fits the amplitudes, and sets the misfit and each line's gain. It leaves the residual in `rest`
/// and the eliminated system. The first time, `rest` is the cluster's residual, and `data` is made
/// from it; `before` then gets the misfit that the cluster had.
template <class Team, class Real>
NKSVD_STAGE Layout evaluate(LocalFit<Team>& fit, const BinWindow<Real>& window,
                            LocalCluster<Real>& cluster, Real* before = nullptr) {
  const WindowArrays<Real>& space = fit.space.window;
  const Layout layout = lay_out_columns(fit, window, cluster);
  const Rows<Team> columns = window_rows<Team>(space.columns);
  const Rows<Team> data = window_rows<Team>(space.data);
  const Rows<Team> rest = window_rows<Team>(space.rest);
  const Rows<Team> system = system_of(fit, layout);
  const int snapshots = fit.snapshots();
  const int sides = window.sides();
  const int of_lines = cluster.count * sides;
  Complex<Real>* const c = space.coefficients;
  // A prior that gives a line the mean power of the data makes lines that cancel dear.
  const Real ridge = std::sqrt(fit.independent) * window.floor.level / fit.data_energy;
  const auto penalty = [&] {
    return ridge * fit.team.total(of_lines * snapshots, [=](int i) { return norm(c[i]); });
  };
  if (before != nullptr) {
    *before = (energy_of(fit.team, rest, snapshots) + penalty()) * window.scale;
    subtract_atoms(
        fit, rest, layout.atoms, [=](int i, int t) { return c[i * snapshots + t] * Real(-1); },
        data);
  } else {
    subtract_atoms(
        fit, data, layout.atoms, [=](int i, int t) { return c[i * snapshots + t]; }, rest);
  }

  fit.team.each(layout.columns, [=](int row) {
    system.store(row, system.stride - Team::lanes, splat<Team>(Complex<Real>{}));
  });
  fit.team.template sum_pairs<2>(
      layout.columns + 1, window_bins,
      [=](int below, int j, int i, auto& sums) {
        add_dot(sums, 0, columns.load(below - 1, i), columns.load(j, i));
      },
      [=](int below, int j, const auto& sums) {
        const bool ridged = below - 1 == j && j < layout.atoms;
        const Complex<Real> entry{
            sums[0] + (ridged ? (j < of_lines ? ridge : 0) + 8 * epsilon<Real> * (1 + sums[0]) : 0),
            sums[1]};
        system.set(j, below - 1, conj(entry));
        system.set(below - 1, j, entry);
      });
  fit.team.template sum_each<2>(
      layout.columns, snapshots, window_bins,
      [=](int row, int t, int i, auto& sums) {
        add_dot(sums, 0, columns.load(row, i), rest.load(t, i));
      },
      [=](int row, int t, const auto& sums) {
        system.set(row, layout.columns + t,
                   complex_at(sums, 0) -
                       (row < of_lines ? c[row * snapshots + t] * ridge : Complex<Real>{}));
      });
  eliminate(fit.team, system, layout.columns, layout.atoms, fit.unit);

  const auto change = [=](int atom, int t) { return system.get(atom, layout.columns + t); };
  fit.team.each(layout.atoms, snapshots, [=](int atom, int t) {
    c[atom * snapshots + t] = c[atom * snapshots + t] + change(atom, t);
  });
  cluster.misfit =
      (subtract_atoms(fit, rest, layout.atoms, change, rest) + penalty()) * window.scale;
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
  fit.work +=
      Real(layout.columns * (layout.columns + 8) * window_bins) / Real(2 * fit.plan.samples);
  return layout;
}

/// After `evaluate`: inverts the curvature, writes the Gauss-Newton step, and returns its gain.
template <class Team, class Real>
NKSVD_STAGE Real propose_step(const LocalFit<Team>& fit, const BinWindow<Real>& window,
                              Layout layout) {
  const WindowArrays<Real>& space = fit.space.window;
  const Rows<Team> system = system_of(fit, layout);
  const RealRows<Team> inverse{space.inverse_curvature, round_up(layout.unknowns, Team::lanes)};
  const int sides = window.sides();
  const int snapshots = fit.snapshots();
  // The model's derivative by an unknown has this much of a column, in one snapshot.
  const auto mix = [&](const Unknown<Real>& unknown, int side, int t) {
    return (side == 0 ? unknown.factor : conj(unknown.factor)) *
           space.coefficients[(unknown.line * sides + side) * snapshots + t];
  };
  fit.team.each(layout.unknowns, [&](int u) {
    inverse.store(u, inverse.stride - Team::lanes, Team::splat(0));
    const Unknown<Real> own = space.unknowns[u];
    Real slope = 0;
    Real power = 0;
    for (int side = 0; side < sides; ++side) {
      for (int t = 0; t < snapshots; ++t) {
        slope += dot(mix(own, side, t), system.get(own.column + side, layout.columns + t)).re;
        power += norm(mix(own, side, t));
      }
    }
    for (int v = 0; v <= u; ++v) {
      const Unknown<Real> other = space.unknowns[v];
      Real entry = 0;
      for (int pair = 0; pair < sides * sides; ++pair) {
        Complex<Real> overlap{};
        for (int t = 0; t < snapshots; ++t)
          overlap = overlap + dot(mix(own, pair / 2, t), mix(other, pair % 2, t));
        entry += (overlap * system.get(own.column + pair / 2, other.column + pair % 2)).re;
      }
      inverse.at(u, v) = entry;
    }
    space.scaling[u] = 1 / std::sqrt(max(max(inverse.at(u, u), epsilon<Real> * power),
                                         std::numeric_limits<Real>::min()));
    space.gradient[u] = slope * space.scaling[u];
  });
  fit.team.each(layout.unknowns, [&](int u) {
    for (int v = 0; v < u; ++v)
      inverse.at(v, u) = inverse.at(u, v) *= space.scaling[u] * space.scaling[v];
    inverse.at(u, u) = 1 + 256 * epsilon<Real>;
  });
  if (layout.unknowns > 1) eliminate(fit.team, inverse, layout.unknowns, fit.unit);
  return window.scale * fit.team.total(layout.unknowns, [&](int u) {
    Real step = 0;
    for (int v = 0; v < layout.unknowns; ++v) step += inverse.at(u, v) * space.gradient[v];
    space.step[u] = step * space.scaling[u];
    return step * space.gradient[u];
  });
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

/// After `evaluate`: takes up to `most_steps` steps, each a descent, and leaves the system of the
/// last point. It gives up once the misfit is plainly not going to fall to the `goal`.
template <class Team, class Real>
NKSVD_STAGE Layout descend(LocalFit<Team>& fit, const BinWindow<Real>& window,
                           LocalCluster<Real>& cluster, Layout layout, int most_steps,
                           Real goal = infinity<Real>) {
  constexpr Real longest_turn = 1;  // In radians, at the record's end.
  constexpr int most_tries = 3;
  const WindowArrays<Real>& space = fit.space.window;
  LocalCluster<Real>& trial = fit.account(Account::trial);
  for (int step = 0; layout.unknowns > 0; ++step) {
    const Real expected = propose_step(fit, window, layout);
    const Real enough =
        2 * squared_errors * layout.unknowns * max(cluster.misfit / window.numbers(), Real(1));
    if (step >= most_steps || !(expected > enough) ||
        (step > 1 && cluster.misfit - optimism * expected > goal))
      break;
    const Real longest =
        fit.team
            .best(layout.unknowns,
                  [&](int u) { return square(space.step[u]) * norm(space.unknowns[u].factor); })
            .value;
    Real share = min(longest_turn / std::sqrt(longest), Real(1));
    bool lower = false;
    for (int tried = 0; tried < most_tries && !lower; ++tried, share /= 3) {
      copy_cluster(fit, cluster, trial);
      if (!take_step(fit, window, trial, share)) continue;
      evaluate(fit, window, trial);
      lower = trial.misfit < cluster.misfit;
    }
    if (lower) {
      const LocalCluster<Real> last = cluster;
      cluster = trial;
      trial = last;
      ++fit.steps;
    } else {
      evaluate(fit, window, cluster);
      most_steps = 0;
    }
  }
  return layout;
}

template <class Team, class Real>
NKSVD_FN Layout fit_cluster(LocalFit<Team>& fit, const BinWindow<Real>& window,
                            LocalCluster<Real>& cluster, int most_steps,
                            Real goal = infinity<Real>) {
  return descend(fit, window, cluster, evaluate(fit, window, cluster), most_steps, goal);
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
  const Rows<Team> system = system_of(fit, layout);
  const RealRows<Team> inverse{space.inverse_curvature, round_up(layout.unknowns, Team::lanes)};
  const int sides = window.sides();
  const int snapshots = fit.snapshots();
  // Only the small coupled term differs between snapshots, so a few of them stand for all.
  const int probes = min(snapshots, 4);
  const Real to_epoch = turn_to_epoch(fit);
  const Real unit = 1 / (2 * window.scale);
  fit.team.each(cluster.count, [&](int l) {
    LocalLine<Real>& line = cluster.lines[l];
    const int atom = l * sides;
    int own = 0;
    while (own < layout.unknowns && space.unknowns[own].line != l) ++own;
    // Beside a trend, a complex offset cannot be told from a line that is a part of a bin off.
    line.place_variance = line.fixed ? Real(fit.plan.real ? 0 : 1.0 / 12)
                                     : inverse.at(own, own) * square(space.scaling[own]) * unit;
    Real variances[2] = {};  // Along the amplitude, and across it.
    Real probed = 0;
    for (int probe = 0; probe < probes; ++probe) {
      const int t = probe * (snapshots / probes);
      const Complex<Real> amplitude = space.coefficients[atom * snapshots + t];
      const Real size = std::sqrt(norm(amplitude));
      const Complex<Real> along = size > 0 ? amplitude * (1 / size) : Complex<Real>{1, 0};
      // How far a unit step in each unknown moves the amplitude, in the frame of its direction.
      Complex<Real> pull[WindowArrays<Real>::most_unknowns];
      Complex<Real> coupled{};
      for (int u = 0; u < layout.unknowns; ++u) {
        const Unknown<Real> unknown = space.unknowns[u];
        Complex<Real> sum{};
        for (int side = 0; side < sides; ++side)
          sum = sum + system.get(atom, unknown.column + side) *
                          (side == 0 ? unknown.factor : conj(unknown.factor)) *
                          space.coefficients[(unknown.line * sides + side) * snapshots + t];
        pull[u] =
            (dot(along, sum) - Complex<Real>{0, u == own ? size * to_epoch : 0}) * space.scaling[u];
        for (int v = 0; v <= u; ++v)
          coupled = coupled + Complex<Real>{pull[u].re * pull[v].re, pull[u].im * pull[v].im} *
                                  (inverse.at(u, v) * (v < u ? 2 : 1));
      }
      // The error of a real line's amplitude is tied to that of its image.
      const Real tied = !window.mirrored || line.fixed
                            ? 0
                            : dot(along * along, system.get(atom, atom + 1)).re *
                                  (window.centre == 0 ? 1 : fit.turn_sign());
      const Real linear = system.get(atom, atom).re / Real(line.fixed ? 1 : sides);
      variances[0] += linear + tied / 2 + coupled.re;
      variances[1] += linear - tied / 2 + coupled.im;
      probed += square(size);
    }
    line.level = window.floor.level;
    line.amplitude_variance =
        variances[0] * unit / Real(probes) * fit.independent / Real(snapshots);
    line.phase_variance = line.fixed && fit.plan.real ? 0 : variances[1] * unit / probed;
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

/// The misfit and the numbers that noise would leave, in the bins near some lines.
template <class Real>
struct Misfit {
  Real energy;
  Real numbers;
};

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
