// Admits new lines. A peak that is clearly one is placed from three bins under Hann's taper, where
// other lines hardly disturb it. Those that are in doubt wait for a round in which nothing else has
// changed, and are then fitted and tested.
#pragma once

#include "core/fast/local/visit.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// In bins. A peak that is nearer to a line counts as its misfit.
template <class Real>
NKSVD_FN Real lobe_of(const LocalLine<Real>& line) {
  constexpr Real bins_a_degree = Real(0.42);
  return lobe_reach + (line.broad ? most_degree : line.envelope.degree() - 1) * bins_a_degree;
}

/// Returns the top of each cell, over the least that a line there would show.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE const Real* screen_cells(const LocalFit<Team>& fit) {
  // Less than on a white one, whose level is well known.
  constexpr Real seen_on_floor = Real(0.62);
  constexpr Real grown = Real(1.5);  // A refused peak is tried again once it is this high.
  const CellArrays<Real>& cells = fit.space.cells;
  const int count = fit.cells();
  const auto seen = [&](Real share, Real price) {
    return fit.independent + share * (price - fit.independent);
  };
  const Real on_white = fit.floor.level * seen(Real(seen_on_axis), fit.floor.price);
  fit.team.each_pack(
      1, round_up(count, 4 * Team::lanes),
      [=, white = fit.floor.white, widest = widest_line(fit), known = Team::splat(fit.known_noise),
       on_floor = Team::splat(seen(seen_on_floor, fit.tau)),
       broad = Team::splat(std::log(broad_thresholds / seen_on_floor)), logs = cells.log_power,
       tried = cells.tried, top = cells.top, excess = cells.scratch[0]](int, int i) {
        auto least = Team::splat(on_white);
        if (!white && i < count) {
          const auto at = [own = logs + i](int step) { return Team::load(own + step); };
          auto log_level =
              (at(-4) + at(-3) + at(-2) + at(2) + at(3) + at(4)) * Team::splat(Real(1) / 6);
          for (int guard = 2; guard <= widest && 3 * guard <= min(i, count - i); guard *= 2)
            log_level =
                Team::smaller(log_level, Team::larger(at(-3 * guard), at(3 * guard)) + broad);
          least = Team::larger(Team::exp(log_level), known) * on_floor;
        }
        least = Team::larger(least, Team::load(tried + i) * Team::splat(grown));
        Team::store(Team::first_of(Team::load(top + i) / least, count - i), excess + i);
      });
  return cells.scratch[0];
}

/// One bin of the spectrum under Hann's taper, with the phase of the plain bin.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Complex<Real> tapered_bin(const LocalFit<Team>& fit, int t, int index) {
  const Rows<Team> spectrum = fit.spectrum();
  return hann(spectrum.get(t, index - 1), spectrum.get(t, index), spectrum.get(t, index + 1),
              centring(fit).get(0, 1) * Real(0.5));
}

/// A summit under the taper, where a line has the height sinc(x) / (1 - x^2) at a distance x.
template <class Real>
struct TaperedPeak {
  int bin;
  Real past;    ///< How far the line is from it.
  Real height;  ///< Of that bin, over the line's amplitude.
  Real power;   ///< Of the line.
};

/// Calls use(peak) on each summit in a cell.
template <class Team, class Use, class Real = typename Team::Real>
NKSVD_FN void each_tapered_peak(const LocalFit<Team>& fit, int cell, Use use) {
  const int first = cell * cell_bins;
  const int bins =
      cell + 1 < fit.cells() ? cell_bins : fit.searched_bins() + (fit.plan.real ? 1 : 0) - first;
  Real power[cell_bins + 3] = {};
  for (int t = 0; t < fit.snapshots(); ++t) {
    for (int i = 0; i < bins + 2; ++i) power[i] += norm(tapered_bin(fit, t, first + i - 1));
  }
  for (int i = 0; i < bins; ++i) {
    if (!(power[i + 1] >= power[i] && power[i + 1] > power[i + 2])) continue;
    const Real below = std::sqrt(power[i]);
    const Real above = std::sqrt(power[i + 2]);
    const Real past = clamp(2 * (above - below) / (below + 2 * std::sqrt(power[i + 1]) + above),
                            Real(-0.6), Real(0.6));
    // The series of sinc(x) / (1 - x^2).
    const Real q = square(past);
    const Real height =
        1 - q * (Real(0.644934) - q * (Real(0.166808) - q * (Real(0.023944) - q * Real(0.0022))));
    const int bin = first + i - (fit.plan.real || 2 * (first + i) < fit.bins() ? 0 : fit.bins());
    use(TaperedPeak<Real>{bin, past, height, power[i + 1] / (square(height) * fit.weighting.sum)});
  }
}

/// The line that starts at a place. For real samples, one by DC or Nyquist starts exactly there.
template <class Team, class Real = typename Team::Real>
NKSVD_FN LocalLine<Real> line_at(const LocalFit<Team>& fit, double at) {
  const int edge = 4 * at < fit.bins() ? 0 : fit.bins() / 2;
  const bool fixed = fit.plan.real && std::abs(at - edge) < edge_bins;
  return {fixed ? edge : at, fixed};
}

/// Returns whether it has admitted any. `changed_power` is the largest change of this round.
template <class Team, class Real>
NKSVD_STAGE bool admit_clear_peaks(LocalFit<Team>& fit, const Real* excess, Real changed_power) {
  constexpr Real clear = Real(1.5);  // In prices.
  constexpr Real plainly_clear = 5;  // Over the screen, which spares measuring the floor.
  constexpr Real ghost_margin = 4;
  const int sorted = fit.count;
  fit.team.visit_above(excess, fit.cells(), 1, [&](int cell) {
    each_tapered_peak(fit, cell, [&](TaperedPeak<Real> peak) {
      LocalLine<Real> line = line_at(fit, peak.bin + double{peak.past});
      if (is_near_line(fit, sorted, line.at, lobe_of<Real>)) return;
      const Real power = peak.power / (line.fixed ? 2 : 1);
      Real level = fit.space.cells.top[cell] / (excess[cell] * fit.tau);
      if (!(power > max(level * fit.tau, fit.space.cells.tried[cell]))) return;
      if (!(power > plainly_clear * level * fit.tau)) {
        const Surroundings<Real> floor = floor_beside(fit, line.at, line.at);
        level = floor.level;
        if (!(power > clear * level * floor.price) &&
            (fit.floor.white || !is_broad_line(fit, line.at, power)))
          return;
      }
      if (!decide(fit, "add", line.at, power / level, fit.tau) || !has_room(fit)) return;
      line.admitted_at = max(power, fit.space.cells.top[cell]);
      changed_power = max(changed_power, power);
      const Complex<Real> factor = centring(fit, peak.bin) *
                                   (Real(line.fixed ? 0.5 : 1) / (peak.height * fit.weighting.sum));
      append_line(fit, line, [&](int t) {
        const Complex<Real> own = tapered_bin(fit, t, fit.index_of(peak.bin)) * factor;
        return line.fixed ? (own + image_of(fit, own, nearest_bin(line.at))) * Real(0.5) : own;
      });
    });
  });
  // Gaps give each line ghosts, which vanish once it has been taken out.
  fit.team.each(fit.count - sorted, [&](int i) {
    fit.line(sorted + i).absent =
        fit.line(sorted + i).admitted_at < ghost_margin * fit.weighting.sidelobe * changed_power;
  });
  const bool found = fit.count > sorted;
  if (found) sort_lines(fit);
  return found;
}

/// The highest place in a cell, to half a bin.
template <class Team, class Real = typename Team::Real>
NKSVD_FN double highest_place(const LocalFit<Team>& fit, int cell) {
  const Rows<Team> spectrum = fit.spectrum();
  const bool tapered = !fit.floor.white && fit.space.cells.leaky[cell] > 0;
  const int point =
      fit.team
          .best(2 * cell_bins,
                [&](int i) {
                  const int index = cell * cell_bins + i / 2;
                  Real power = 0;
                  for (int t = 0; t < fit.snapshots(); ++t) {
                    const auto bin = [&](int own) {
                      return tapered ? tapered_bin(fit, t, own) : spectrum.get(t, own);
                    };
                    power += i % 2 == 0
                                 ? norm(bin(index))
                                 : norm(bin(index) - bin(index + 1)) * Real(tapered ? 0.37 : 0.5);
                  }
                  return power;
                })
          .index;
  const double at = cell * cell_bins + point / 2.0;
  return fit.plan.real ? min(at, fit.bins() - at) : 2 * at < fit.bins() ? at : at - fit.bins();
}

/// Fits a line at each other peak, and keeps those that pass. Returns whether there were any.
template <class Team, class Real>
NKSVD_STAGE bool admit_doubtful_peaks(LocalFit<Team>& fit, const Real* excess) {
  // A line that is not yet fitted makes a white floor look coloured, and so dearer than it is.
  constexpr Real dearest = Real(1.3);
  const int sorted = fit.count;
  LocalCluster<Real>& cluster = fit.account(Account::held);
  LocalCluster<Real>& none = fit.account(Account::found);
  fit.team.visit_above(excess, fit.cells(), 1, [&](int cell) {
    const LocalLine<Real> start = line_at(fit, highest_place(fit, cell));
    const auto is_taken = [&](double at) {
      return is_near_line(fit, sorted, at, lobe_of<Real>) ||
             (fit.count > sorted && std::abs(fit.line(fit.count - 1).at - at) < lobe_reach);
    };
    if (is_taken(start.at)) return;
    if (!fit.floor.white) {
      const Surroundings<Real> floor = floor_beside(fit, start.at, start.at);
      const Real needed =
          fit.independent +
          Real(seen_on_axis) * (min(floor.price, dearest * fit.tau) - fit.independent);
      if (!(fit.space.cells.top[cell] > needed * floor.level)) return;
    }
    const BinWindow<Real> window = open_window(fit, start.at, start.at, false);
    cluster.count = cluster.degree = none.count = none.degree = 0;
    add_to_cluster(fit, cluster, start);
    Real before = 0;
    descend(fit, window, cluster, evaluate(fit, window, cluster, &before), quick_steps);
    LocalLine<Real> line = cluster.lines[0];
    const Real under = noise_under(fit, window, cluster, 0).price;
    const Real price =
        fit.floor.nearly_white && !fit.floor.white ? min(under, dearest * fit.tau) : under;
    line.broad = !(line.gain > price) && is_broad(fit, window, line);
    if (!(line.broad || decide(fit, "add", line.at, line.gain, price)) ||
        std::abs(line.at - start.at) > 1 || is_taken(line.at) || !has_room(fit))
      return;
    line.admitted_at = fit.space.cells.top[cell];
    append_line(fit, line, [&](int t) { return cluster.amplitudes[t]; });
    spread_change(fit, none, cluster, window.centre);
  });
  const bool found = fit.count > sorted;
  if (found) sort_lines(fit);
  return found;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
