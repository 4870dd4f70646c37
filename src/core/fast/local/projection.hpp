// The least-squares fit of a cluster to its window, by variable projection. With atoms A, their
// derivatives U and the residual r, eliminating the first block of
//
//     | A^H A + ridge   A^H U | A^H r - ridge c |
//     | U^H A           U^H U | U^H r           |
//
// gives the change to the amplitudes c, and the Gauss-Newton system of the other unknowns.
// Each kind of window has its own `evaluate`, which writes the columns, and its own `take_step`.
#pragma once

#include "core/fast/local/state.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Row `row` of a cluster's amplitudes: a line's, or from `most_cluster_lines` on the trend's.
template <class Team, class Space, class Line, class Real>
NKSVD_FN Complex<Real>* amplitudes_of(const FitIn<Team, Space>& fit,
                                      const ClusterOf<Line, Real>& cluster, int row) {
  return cluster.amplitudes + row * fit.snapshots();
}

template <class Team, class Space, class Line, class Real>
NKSVD_FN Real power_of(const FitIn<Team, Space>& fit, const ClusterOf<Line, Real>& cluster, int l) {
  Real power = 0;
  for (int t = 0; t < fit.snapshots(); ++t) power += norm(amplitudes_of(fit, cluster, l)[t]);
  return power;
}

template <class Team, class Space, class Line, class Real>
NKSVD_FN void copy_cluster(const FitIn<Team, Space>& fit, const ClusterOf<Line, Real>& from,
                           ClusterOf<Line, Real>& to) {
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
template <class Team, class Space, class Line, class Real>
NKSVD_FN void add_to_cluster(const FitIn<Team, Space>& fit, ClusterOf<Line, Real>& cluster,
                             typename Space::Line line) {
  fit.team.each(fit.snapshots(), [&](int t) {
    if (t == 0) cluster.lines[cluster.count] = line;
    amplitudes_of(fit, cluster, cluster.count)[t] = {};
  });
  ++cluster.count;
}

/// The last line takes its place.
template <class Team, class Space, class Line, class Real>
NKSVD_FN void remove_from_cluster(const FitIn<Team, Space>& fit, ClusterOf<Line, Real>& cluster,
                                  int l) {
  --cluster.count;
  fit.team.each(fit.snapshots(), [&](int t) {
    if (t == 0) cluster.lines[l] = cluster.lines[cluster.count];
    amplitudes_of(fit, cluster, l)[t] = amplitudes_of(fit, cluster, cluster.count)[t];
  });
}

template <class Team, class Space>
NKSVD_FN Rows<Team> system_of(const FitIn<Team, Space>& fit, Layout layout) {
  return {fit.space.window.system, round_up(layout.columns + fit.snapshots(), Team::lanes)};
}

/// Writes `from` less the atoms times coefficient(atom, t) to `to`, and returns its energy.
template <class Team, class Space, class Window, class Coefficient>
NKSVD_FN auto subtract_atoms(const FitIn<Team, Space>& fit, const Window& window, Rows<Team> from,
                             int atoms, Coefficient coefficient, Rows<Team> to) {
  const Rows<Team> columns{fit.space.window.columns, window.length()};
  return fit.team.template sum<1>(fit.snapshots(), window.length(), [=](int t, int i, auto& sum) {
    auto rest = from.load(t, i);
    for (int atom = 0; atom < atoms; ++atom)
      rest = minus_product(rest, columns.load(atom, i), splat<Team>(coefficient(atom, t)));
    to.store(t, i, rest);
    sum[0] = sum[0] + norm(rest);
  })[0];
}

/// Fits the coefficients of the atoms, of which the first `of_lines` are lines', and returns the
/// misfit. It leaves the residual in `rest`, and the eliminated system. The first time, `rest` is
/// the cluster's residual, and `data` is made from it; `before` then gets the misfit that it had.
template <class Team, class Space, class Window, class Real>
NKSVD_FN Real fit_amplitudes(FitIn<Team, Space>& fit, const Window& window, Layout layout,
                             int of_lines, Real* before) {
  const ProjectionArrays<Real>& space = fit.space.window;
  const Rows<Team> columns{space.columns, window.length()};
  const Rows<Team> data{space.data, window.length()};
  const Rows<Team> rest{space.rest, window.length()};
  const Rows<Team> system = system_of(fit, layout);
  const int snapshots = fit.snapshots();
  Complex<Real>* const c = space.coefficients;
  // A prior that gives a line the mean power of the data makes lines that cancel dear.
  const Real ridge = std::sqrt(fit.independent) * window.floor.level / fit.data_energy;
  const auto penalty = [&] {
    return ridge * fit.team.total(of_lines * snapshots, [=](int i) { return norm(c[i]); });
  };
  if (before != nullptr) {
    *before = (energy_of(fit.team, rest, snapshots) + penalty()) * window.scale;
    subtract_atoms(
        fit, window, rest, layout.atoms,
        [=](int i, int t) { return c[i * snapshots + t] * Real(-1); }, data);
  } else {
    subtract_atoms(
        fit, window, data, layout.atoms, [=](int i, int t) { return c[i * snapshots + t]; }, rest);
  }

  fit.team.each(layout.columns, [=](int row) {
    system.store(row, system.stride - Team::lanes, splat<Team>(Complex<Real>{}));
  });
  fit.team.template sum_pairs<2>(
      layout.columns + 1, window.length(),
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
      layout.columns, snapshots, window.length(),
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
  fit.work +=
      Real(layout.columns * (layout.columns + 8) * window.length()) / Real(2 * fit.plan.samples);
  return (subtract_atoms(fit, window, rest, layout.atoms, change, rest) + penalty()) * window.scale;
}

/// After `evaluate`: inverts the curvature, writes the Gauss-Newton step, and returns its gain.
template <class Team, class Space, class Window, class Real = typename Team::Real>
NKSVD_STAGE Real propose_step(const FitIn<Team, Space>& fit, const Window& window, Layout layout) {
  const ProjectionArrays<Real>& space = fit.space.window;
  const Rows<Team> system = system_of(fit, layout);
  const RealRows<Team> inverse{space.inverse_curvature, round_up(layout.unknowns, Team::lanes)};
  const int sides = window.sides();
  const int snapshots = fit.snapshots();
  // The model's derivative by an unknown has this much of a column, in one snapshot.
  const auto mix = [&](const Unknown<Real>& unknown, int side, int t) {
    return (side == 0 ? unknown.factor : conj(unknown.factor)) *
           space.coefficients[(unknown.line * sides + side) * snapshots + t];
  };
  fit.team.each(layout.unknowns,
                [&](int u) { inverse.store(u, inverse.stride - Team::lanes, Team::splat(0)); });
  fit.team.each_pair(layout.unknowns, [&](int u, int v) {
    const Unknown<Real> own = space.unknowns[u];
    const Unknown<Real> other = space.unknowns[v];
    Real entry = 0;
    for (int pair = 0; pair < sides * sides; ++pair) {
      Complex<Real> overlap{};
      NKSVD_ROLLED
      for (int t = 0; t < snapshots; ++t)
        overlap = overlap + dot(mix(own, pair / 2, t), mix(other, pair % 2, t));
      entry += (overlap * system.get(own.column + pair / 2, other.column + pair % 2)).re;
    }
    inverse.at(u, v) = entry;
  });
  fit.team.each(layout.unknowns, [&](int u) {
    const Unknown<Real> own = space.unknowns[u];
    Real slope = 0;
    Real power = 0;
    for (int side = 0; side < sides; ++side) {
      NKSVD_ROLLED
      for (int t = 0; t < snapshots; ++t) {
        slope += dot(mix(own, side, t), system.get(own.column + side, layout.columns + t)).re;
        power += norm(mix(own, side, t));
      }
    }
    space.scaling[u] = 1 / std::sqrt(max(max(inverse.at(u, u), epsilon<Real> * power),
                                         std::numeric_limits<Real>::min()));
    space.gradient[u] = slope * space.scaling[u];
  });
  fit.team.each_pair(layout.unknowns, [&](int u, int v) {
    inverse.at(v, u) = inverse.at(u, v) =
        u == v ? 1 + 256 * epsilon<Real> : inverse.at(u, v) * (space.scaling[u] * space.scaling[v]);
  });
  if (layout.unknowns > 1) eliminate(fit.team, inverse, layout.unknowns, fit.unit);
  return window.scale * fit.team.total(layout.unknowns, [&](int u) {
    Real step = 0;
    for (int v = 0; v < layout.unknowns; ++v) step += inverse.at(u, v) * space.gradient[v];
    space.step[u] = step * space.scaling[u];
    return step * space.gradient[u];
  });
}

/// After `evaluate`: takes up to `most_steps` steps, each a descent, and leaves the system of the
/// last point. It gives up once the misfit is plainly not going to fall to the `goal`.
template <class Team, class Space, class Window, class Line, class Real>
NKSVD_STAGE Layout descend(FitIn<Team, Space>& fit, const Window& window,
                           ClusterOf<Line, Real>& cluster, Layout layout, int most_steps,
                           Real goal = infinity<Real>) {
  constexpr Real longest_turn = 1;  // In radians, at the record's end.
  constexpr int most_tries = 3;
  const ProjectionArrays<Real>& space = fit.space.window;
  ClusterOf<Line, Real>& trial = fit.account(Account::trial);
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
      const ClusterOf<Line, Real> last = cluster;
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

template <class Team, class Space, class Window, class Line, class Real>
NKSVD_FN Layout fit_cluster(FitIn<Team, Space>& fit, const Window& window,
                            ClusterOf<Line, Real>& cluster, int most_steps,
                            Real goal = infinity<Real>) {
  return descend(fit, window, cluster, evaluate(fit, window, cluster), most_steps, goal);
}

/// After `descend`: sets the variances of the size and the phase of a line, whose first `atom` that
/// is. A unit step in unknown u turns the line by to_epoch(u) radians at the epoch.
template <class Team, class Space, class Window, class ToEpoch, class Real = typename Team::Real>
NKSVD_FN void measure_amplitude_variances(const FitIn<Team, Space>& fit, const Window& window,
                                          Layout layout, typename Space::Line& line, int atom,
                                          ToEpoch to_epoch) {
  const ProjectionArrays<Real>& space = fit.space.window;
  const Rows<Team> system = system_of(fit, layout);
  const RealRows<Team> inverse{space.inverse_curvature, round_up(layout.unknowns, Team::lanes)};
  const int sides = window.sides();
  const int snapshots = fit.snapshots();
  // Only the small coupled term differs between snapshots, so a few of them stand for all.
  const int probes = min(snapshots, 4);
  const Real unit = 1 / (2 * window.scale);
  Real variances[2] = {};  // Along the amplitude, and across it.
  Real probed = 0;
  for (int probe = 0; probe < probes; ++probe) {
    const int t = probe * (snapshots / probes);
    const Complex<Real> amplitude = space.coefficients[atom * snapshots + t];
    const Real size = std::sqrt(norm(amplitude));
    const Complex<Real> along = size > 0 ? amplitude * (1 / size) : Complex<Real>{1, 0};
    // How far a unit step in each unknown moves the amplitude, in the frame of its direction.
    Complex<Real> pull[decltype(fit.space.window)::most_unknowns];
    Complex<Real> coupled{};
    for (int u = 0; u < layout.unknowns; ++u) {
      const Unknown<Real> unknown = space.unknowns[u];
      Complex<Real> sum{};
      for (int side = 0; side < sides; ++side)
        sum = sum + system.get(atom, unknown.column + side) *
                        (side == 0 ? unknown.factor : conj(unknown.factor)) *
                        space.coefficients[(unknown.line * sides + side) * snapshots + t];
      pull[u] = (dot(along, sum) - Complex<Real>{0, size * to_epoch(u)}) * space.scaling[u];
      for (int v = 0; v <= u; ++v)
        coupled = coupled + Complex<Real>{pull[u].re * pull[v].re, pull[u].im * pull[v].im} *
                                (inverse.at(u, v) * (v < u ? 2 : 1));
    }
    // The error of a real line's amplitude is tied to that of its image.
    const Real tied = sides == 1 || line.fixed
                          ? 0
                          : dot(along * along, system.get(atom, atom + 1)).re * window.image_sign;
    const Real linear = system.get(atom, atom).re / Real(line.fixed ? 1 : sides);
    variances[0] += linear + tied / 2 + coupled.re;
    variances[1] += linear - tied / 2 + coupled.im;
    probed += square(size);
  }
  line.level = window.floor.level;
  line.amplitude_variance = variances[0] * unit / Real(probes) * fit.independent / Real(snapshots);
  line.phase_variance = line.fixed && fit.plan.real ? 0 : variances[1] * unit / probed;
}

/// The misfit and the numbers that noise would leave, in the bins near some lines.
template <class Real>
struct Misfit {
  Real energy;
  Real numbers;
};

/// Whether there is more than noise in it, by enough to pay for a part of a line.
template <class Team, class Space, class Real>
NKSVD_FN bool is_excessive(const FitIn<Team, Space>& fit, Misfit<Real> misfit) {
  return misfit.energy > misfit.numbers + max(Real(0.55) * (fit.tau - fit.independent),
                                              3 * std::sqrt(misfit.numbers));
}

template <class Cluster>
NKSVD_FN int unsteady_line_of(const Cluster& cluster) {
  for (int l = 0; l < cluster.count; ++l) {
    if (cluster.lines[l].has_envelope()) return l;
  }
  return -1;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
