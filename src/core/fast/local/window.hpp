// A window: the few bins around a cluster, and what lines look like in them.
//
// With phases that refer to the middle of the record, a steady line's bins are its amplitude times
// the real Dirichlet kernel. The leakage of anything far away is smooth, but for its alternating
// sign, so a few polynomial terms take it.
#pragma once

#include "core/fast/local/floor.hpp"
#include "core/fast/local/spectrum.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

template <class Real>
struct BinWindow {
  int centre;
  /// It lies about DC or Nyquist of real samples, and so has each line's image too.
  bool mirrored;
  Surroundings<Real> floor;
  Real scale;    ///< From a squared amplitude to a log likelihood.
  Real per_bin;  ///< What noise adds to that in one bin.
  int leaks = 0;
  double lowest = -infinity<double>;  ///< Its lines keep clear of those of other clusters.
  double highest = infinity<double>;
  bool uniform = true;  ///< All its weights are 1.

  Real image_sign = 1;  ///< From the conjugate of a line's amplitude to that of its image.

  static NKSVD_FN int length() { return window_bins; }
  NKSVD_FN int sides() const { return mirrored ? 2 : 1; }
  NKSVD_FN int first() const { return centre - window_bins / 2; }
  NKSVD_FN Real numbers() const { return Real(window_bins - leaks) * per_bin; }
  /// Whether its noise is white as it is.
  NKSVD_FN bool is_plain(const Weighting<Real>& in_time) const {
    return uniform && in_time.even && leaks == 0;
  }
};

/// In bins. A window's lines stay this near its centre.
inline constexpr int window_reach = 12;

template <class Team, class Real>
NKSVD_FN Rows<Team> window_rows(Real* data) {
  return {data, window_bins};
}

/// The radians by which a line that is one bin higher has turned at the record's end.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Real turn_a_bin(const LocalFit<Team>& fit) {
  return Real(pi) * Real(fit.plan.samples - 1) / Real(fit.bins());
}

/// Calls put(i, D, D') on packs of the `window_bins` bins from `first` on, where x is the line's
/// distance from the bin, and D(x) = sin(pi x N / L) / (N sin(pi x / L)).
template <class Team, class Put, class Real = typename Team::Real>
NKSVD_FN void dirichlet_bins(const LocalFit<Team>& fit, double at, int first, Put put) {
  constexpr Real near = Real(0.01);  // Nearer to a bin, the quotients lose their digits.
  const int bin = nearest_bin(at);
  const Real past = Real(at - bin);
  const Real slow = Real(pi) / Real(fit.bins());
  const Real fast = slow * Real(fit.plan.samples);
  const Real small = slow * past;
  const auto above = Team::phasor(Team::splat(fast * past * Real(1 / two_pi)));
  const auto below =
      splat<Team>(Complex<Real>{1 - square(small) / 2, small * (1 - square(small) / 6)} *
                  Real(fit.plan.samples));
  const ConstRows<Team> phasors{fit.lookups.phasors + fit.lookups.reach + first - bin,
                                2 * fit.lookups.reach};
  fit.team.each_pack(1, window_bins, [=](int, int i) {
    const auto top = dot(phasors.load(0, i), above);
    const auto bottom = dot(phasors.load(1, i), below);
    const auto x = Team::splat(past + Real(bin - first - i)) - Team::counting();
    const auto unless_near = [&](auto value, auto series) {
      return Team::where_greater(x * x, Team::splat(square(near)), value, series);
    };
    const auto inverse = Team::splat(1) / unless_near(bottom.im, Team::splat(1));
    const auto value = top.im * inverse;
    const auto slope =
        (top.re * Team::splat(fast) - value * bottom.re * Team::splat(slow)) * inverse;
    const auto near_slope = x * Team::splat(-square(fast) / 3);
    put(i, unless_near(value, Team::splat(1) + near_slope * x * Team::splat(Real(0.5))),
        unless_near(slope, near_slope));
  });
}

/// Writes a line's envelope at the nodes, times its carrier as seen from the nearest bin.
template <class Team, class Real>
NKSVD_FN void envelope_at_nodes(const LocalFit<Team>& fit, const LocalLine<Real>& line,
                                Rows<Team> values) {
  const auto turns =
      Team::splat(Real(line.at - nearest_bin(line.at)) * turn_a_bin(fit) * Real(1 / two_pi));
  fit.team.each_pack(1, fit.lookups.nodes, [&](int, int q) {
    const auto x = Team::load(fit.lookups.legendre + fit.lookups.nodes + q);
    values.store(0, q, envelope_at<Team>(line.envelope, x, x * turns));
  });
}

/// Writes the sum over the rows of `matrix` of each times its entry in `vector`.
template <class Team, class Matrix>
NKSVD_FN void combine_rows(const Team& team, Matrix matrix, Rows<Team> vector, Rows<Team> out) {
  team.each_pack(1, window_bins, [=](int, int i) {
    using Real = typename Team::Real;
    Complex<typename Team::Pack> sums[4];  // Apart, as each waits for its last term.
    unrolled<4>([&](int n) { sums[n] = splat<Team>(Complex<Real>{}); });
    for (int row = 0; row < window_bins; row += 4) {
      unrolled<4>([&](int n) {
        sums[n] =
            plus_product(sums[n], matrix.load(row + n, i), splat<Team>(vector.get(0, row + n)));
      });
    }
    out.store(0, i, (sums[0] + sums[1]) + (sums[2] + sums[3]));
  });
}

/// Calls put(d, i, bins) on the packs of those `values` at the nodes times each P_d up to `Degree`.
template <int Degree, class Team, class Put>
NKSVD_FN void bins_from_nodes(const LocalFit<Team>& fit, ConstRows<Team> of_nodes,
                              Rows<Team> values, Put put) {
  using Real = typename Team::Real;
  fit.team.each_pack(1, window_bins, [=, legendre = fit.lookups.legendre](int, int i) {
    Complex<typename Team::Pack> sums[Degree + 1];
    unrolled<Degree + 1>([&](int d) { sums[d] = splat<Team>(Complex<Real>{}); });
    NKSVD_ROLLED
    for (int first = 0; first < window_bins; first += 4) {
      unrolled<4>([&](int n) {
        const auto own = of_nodes.load(first + n, i) * splat<Team>(values.get(0, first + n));
        sums[0] = sums[0] + own;
        unrolled<Degree>([&](int d) {
          sums[d + 1] =
              sums[d + 1] + own * Team::splat(legendre[(d + 1) * window_bins + first + n]);
        });
      });
    }
    unrolled<Degree + 1>([&](int d) { put(d, i, sums[d]); });
  });
}

/// Writes a line's bins from `first` on to `atom`. The `slopes` rows get those of the line times
/// P_1, P_2 and so on, of which its derivatives are made. An envelope costs the same for any N.
template <class Team, class Real>
NKSVD_STAGE void line_bins(const LocalFit<Team>& fit, const LocalLine<Real>& line, int first,
                           Rows<Team> atom, Rows<Team> slope, int slopes, int rows_apart) {
  static_assert(LocalLookups<Real>::nodes == window_bins);
  const auto zero = Team::splat(0);
  if (!line.has_envelope()) {
    return dirichlet_bins(
        fit, line.at, first,
        [=, per_turn = Team::splat(-1 / turn_a_bin(fit))](int i, auto value, auto derivative) {
          atom.store(0, i, {value, zero});
          if (slopes > 0) slope.store(0, i, {zero, derivative * per_turn});
        });
  }
  const Rows<Team> values = window_rows<Team>(fit.space.window.spare);
  const ConstRows<Team> of_nodes{
      fit.lookups.node_bins + fit.lookups.reach + first - nearest_bin(line.at),
      2 * fit.lookups.reach};
  envelope_at_nodes(fit, line, values);
  const auto put = [=](int d, int i, auto bins) {
    if (d <= slopes) (d == 0 ? atom : slope.from((d - 1) * rows_apart)).store(0, i, bins);
  };
  slopes == 0   ? combine_rows(fit.team, of_nodes, values, atom)
  : slopes <= 2 ? bins_from_nodes<2>(fit, of_nodes, values, put)
  : slopes <= 4 ? bins_from_nodes<4>(fit, of_nodes, values, put)
                : bins_from_nodes<most_degree>(fit, of_nodes, values, put);
}

/// The bins of the trend's term of that degree, from `first` on.
template <class Team>
NKSVD_FN ConstRows<Team> trend_bins(const LocalFit<Team>& fit, int degree, int first) {
  return ConstRows<Team>{fit.lookups.trend_bins + fit.lookups.reach + first, 2 * fit.lookups.reach}
      .from(degree);
}

/// A real line as it is seen in the mirror at `edge`, which is DC or Nyquist.
template <class Real>
NKSVD_FN LocalLine<Real> image_of(LocalLine<Real> line, int edge) {
  line.at = 2 * edge - line.at;
  for (Complex<Real>& term : line.envelope.term) term = conj(term);
  return line;
}

template <class Team, class Real>
NKSVD_FN Complex<Real> image_of(const LocalFit<Team>& fit, Complex<Real> amplitude, int edge) {
  return conj(amplitude) * (edge == 0 ? 1 : fit.turn_sign());
}

template <class Team, class Row>
NKSVD_FN auto inner_product(const Team& team, Row a, Rows<Team> b) {
  return complex_at(team.template sum<2>(1, window_bins,
                                         [=](int, int i, auto& sums) {
                                           add_dot(sums, 0, a.load(0, i), b.load(0, i));
                                         }),
                    0);
}

/// Takes the window's first `terms` of leakage out of `count` rows. It spoils the system.
template <class Team>
NKSVD_FN void project_off_leaks(const LocalFit<Team>& fit, int terms, Rows<Team> rows, int count) {
  const Rows<Team> leaks = window_rows<Team>(fit.space.window.leaks);
  const Rows<Team> along{fit.space.window.system, fit.space.window.most_leaks};
  fit.team.template sum_each<2>(
      count, terms, window_bins,
      [=](int row, int p, int i, auto& sums) {
        add_dot(sums, 0, leaks.load(p, i), rows.load(row, i));
      },
      [=](int row, int p, const auto& sums) { along.set(row, p, complex_at(sums, 0)); });
  fit.team.each_pack(count, window_bins, [=](int row, int i) {
    auto rest = rows.load(row, i);
    unrolled<WindowArrays<typename Team::Real>::most_leaks>([&](int p) {
      if (p < terms) rest = minus_product(rest, leaks.load(p, i), splat<Team>(along.get(row, p)));
    });
    rows.store(row, i, rest);
  });
}

/// Makes the noise in some rows white: weighs them by the floor, undoes what uneven weights in time
/// do, and takes out the leakage. The residual's rows have had those weights, and the model's not.
template <class Team, class Real>
NKSVD_STAGE void whiten(const LocalFit<Team>& fit, const BinWindow<Real>& window, Rows<Team> rows,
                        int count, bool of_model) {
  const WindowArrays<Real>& space = fit.space.window;
  fit.team.each_pack(window.uniform ? 0 : count, window_bins,
                     [=, weight = space.weight](int row, int i) {
                       rows.store(row, i, rows.load(row, i) * Team::load(weight + i));
                     });
  for (int row = 0; row < count && !fit.weighting.even; ++row) {
    const Rows<Team> copy = window_rows<Team>(space.spare);
    copy_rows(fit.team, rows.from(row), copy, 1);
    combine_rows(fit.team, window_rows<Team>(space.whitening).from(of_model ? 0 : window_bins),
                 copy, rows.from(row));
  }
  if (window.leaks > 0) project_off_leaks(fit, window.leaks, rows, count);
}

/// Takes as many terms of leakage out of `rest` as it calls for, and returns their number.
template <class Team, class Real>
NKSVD_STAGE int choose_leaks(const LocalFit<Team>& fit, const BinWindow<Real>& window) {
  constexpr int most = WindowArrays<Real>::most_leaks;
  const Rows<Team> leaks = window_rows<Team>(fit.space.window.leaks);
  const Rows<Team> rest = window_rows<Team>(fit.space.window.rest);
  Real gains[most];
  Real left = energy_of(fit.team, rest, fit.snapshots());
  for (int p = 0; p < most; ++p) {
    // Each is the last times the distance from the centre, less its parts along the others.
    fit.team.each_pack(1, window_bins, [&](int, int i) {
      const auto x = Team::counting() + Team::splat(Real(i - window_bins / 2));
      const auto half = x * Team::splat(Real(0.5));
      const auto odd = Team::round(half) - half;
      leaks.store(p, i,
                  p > 0 ? leaks.load(p - 1, i) * x
                        : Complex<typename Team::Pack>{Team::splat(1) - Team::splat(8) * odd * odd,
                                                       Team::splat(0)});
    });
    p == 0 ? whiten(fit, window, leaks, 1, false) : project_off_leaks(fit, p, leaks.from(p), 1);
    const auto unit = Team::splat(1 / std::sqrt(energy_of(fit.team, leaks.from(p), 1)));
    fit.team.each_pack(1, window_bins,
                       [=](int, int i) { leaks.store(p, i, leaks.load(p, i) * unit); });
    gains[p] = 0;
    for (int t = 0; t < fit.snapshots(); ++t)
      gains[p] += norm(inner_product(fit.team, leaks.from(p), rest.from(t)));
    left -= gains[p];
  }
  // A cluster's own misfit gives every term a little, so that counts as noise.
  const Real noise = max(window.per_bin / window.scale, left / (window_bins - most));
  const Real needed = noise * (1 + 3 / std::sqrt(fit.independent));
  int count = most;
  while (count > 0 && !(gains[count - 1] > needed)) --count;
  if (count > 0) project_off_leaks(fit, count, rest, fit.snapshots());
  return count;
}

/// Weighs the bins by a floor with the slope that was measured, or by their own cells where those
/// are higher, as beside other lines that are not yet well fitted.
template <class Team, class Real>
NKSVD_FN void weigh_window(const LocalFit<Team>& fit, BinWindow<Real>& window, double middle,
                           bool flat) {
  constexpr Real by_chance = Real(0.7);  // In the logarithm of three cells' power.
  constexpr Real steepest = 6;           // The same, by which the floor is taken to fall at most.
  Real* const weight = fit.space.window.weight;
  const Real* const log_power = fit.space.cells.log_power;
  window.uniform = flat && !window.mirrored;
  if (window.uniform) return;
  const Real log_level = flat ? 0 : std::log(window.floor.level) + by_chance;
  // From the cell of the window's first bin on.
  constexpr int cells = window_bins / cell_bins + 1;
  const int first = window.first() + (middle < 0 && !fit.plan.real ? fit.bins() : 0);
  const int first_cell = (first + window_bins) / cell_bins - window_bins / cell_bins;
  Real highest = -steepest;
  Real excess[cells];
  for (int i = 0; i < cells; ++i) {
    const int cell = first_cell + i;
    const int seen = !window.mirrored     ? cell
                     : window.centre == 0 ? max(cell, -1 - cell)
                                          : min(cell, 2 * fit.cells() - 1 - cell);
    const bool own = flat || (seen + 1 >= window.floor.first && seen - 1 <= window.floor.last);
    excess[i] =
        own ? -steepest
            : max((log_power[seen - 1] + log_power[seen] + log_power[seen + 1]) / 3 - log_level,
                  -steepest);
    highest = max(highest, excess[i]);
  }
  const Real slope = window.mirrored ? 0 : window.floor.slope;
  window.uniform = !window.mirrored && slope == 0 && highest < 0;
  if (window.uniform) return;
  fit.team.each_pack(1, window_bins, [&](int, int i) {
    auto bin = Team::counting() + Team::splat(Real(i));
    const auto sloping = (bin + Team::splat(Real(window.first() - middle))) * Team::splat(slope);
    // Both sides of a mirror have the weights of the one that is in the band.
    const auto opposite = Team::splat(window_bins) - bin;
    if (window.mirrored)
      bin = window.centre == 0 ? Team::larger(bin, opposite) : Team::smaller(bin, opposite);
    auto own = Team::splat(excess[0]);
    for (int cell = 1; cell < cells; ++cell)
      own = Team::where_greater(Team::splat(Real((first_cell + cell) * cell_bins - first)), bin,
                                own, Team::splat(excess[cell]));
    Team::store(Team::exp(Team::larger(own, sloping) * Team::splat(Real(-0.5))), weight + i);
  });
  if (window.mirrored) fit.team.once([=] { weight[0] = 0; });  // Its image is outside.
}

/// exp(2 pi j bin c / L).
template <class Team, class Real = typename Team::Real>
NKSVD_FN Complex<Real> centring(const LocalFit<Team>& fit, int bin) {
  const int period = 2 * fit.bins();
  const Real turns = Real(std::int64_t{bin} * (fit.plan.samples - 1) % period) / Real(period);
  return Team::one_phasor(turns - std::rint(turns));
}

/// In bins. Nearer to DC, a line shares its window with its image and with the trend.
inline constexpr int edge_zone = 8;

/// Opens the window for lines from `low` to `high`, and loads the residual's bins into `rest`, in
/// units of amplitude. One `at_zero` is centred there.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE BinWindow<Real> open_window(const LocalFit<Team>& fit, double low, double high,
                                        bool at_zero, Real rough_level = 0) {
  const int nyquist = fit.bins() / 2;
  const bool at_nyquist =
      fit.plan.real && high > nyquist - edge_zone && low >= nyquist - window_reach;
  at_zero = at_zero || (fit.plan.real && low < edge_zone && high <= window_reach);
  // Within the braces below, this choice would crash nvcc.
  const Surroundings<Real> floor =
      rough_level > 0 ? Surroundings<Real>{rough_level, fit.tau} : floor_beside(fit, low, high);
  BinWindow<Real> window{at_zero      ? 0
                         : at_nyquist ? nyquist
                                      : nearest_bin((low + high) / 2),
                         fit.plan.real && (at_zero || at_nyquist), floor, 0, 0};
  window.image_sign = window.centre == 0 ? 1 : fit.turn_sign();
  const bool flat = fit.floor.white || rough_level > 0;
  const Real padding = Real(fit.plan.samples) / Real(fit.bins());
  window.scale = fit.weighting.sum * padding / (window.floor.level * window.sides());
  window.per_bin = fit.independent * padding / window.sides();
  weigh_window(fit, window, (low + high) / 2, flat);

  const Rows<Team> rest = window_rows<Team>(fit.space.window.rest);
  fit.team.each_pack(
      fit.snapshots(), window_bins,
      [=, spectrum = fit.spectrum(), turns = centring(fit),
       first = fit.index_of(window.centre) - window_bins / 2,
       common = splat<Team>(centring(fit, window.centre) * (1 / fit.weighting.sum))](int t, int i) {
        rest.store(t, i,
                   spectrum.load(t, first + i) * (turns.load(0, i - window_bins / 2) * common));
      });
  whiten(fit, window, rest, fit.snapshots(), false);
  // At DC, the terms of leakage would vie with those of a trend.
  if (!flat && !at_zero && fit.space.cells.leaky[cell_of(fit, (low + high) / 2)] > 0)
    window.leaks = choose_leaks(fit, window);
  return window;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
