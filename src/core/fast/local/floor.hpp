// The noise floor, from the residual's spectrum. It is one level if the cells are alike. If not, it
// is a mean of their logarithms, which a slope does not bias, and a line that is yet to be found
// hardly does. Where the record's ends leak over the floor, the cells are taken under Hann's taper,
// which is a sum of three neighbouring bins.
#pragma once

#include "core/fast/local/fit.hpp"
#include "core/fast/local/levels.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// exp(2 pi j m c / L), which makes the phase of bin m refer to the middle of the record.
template <class Team, class Real = typename Team::Real>
NKSVD_FN ConstRows<Team> centring(const LocalFit<Team>& fit) {
  return ConstRows<Team>{fit.lookups.phasors + fit.lookups.reach, 2 * fit.lookups.reach}.from(2);
}

/// The bins under Hann's taper, from a bin and its neighbours. Noise has 1.5 times their power.
template <class Value>
NKSVD_FN Complex<Value> hann(Complex<Value> below, Complex<Value> own, Complex<Value> above,
                             Complex<Value> half_turn) {
  return own + dot(half_turn, below) + half_turn * above;
}

/// From gain(bin), which gives the powers and the tops of a pack of bins, fills those of the cells
/// from `first` to `end`.
template <class Team, class Real, class Gain>
NKSVD_FN void gather_cells(const Team& team, int first, int end, Real* energy, Real* top,
                           Gain gain) {
  team.each_pack(1, end - first, [=](int, int i) {
    const int cell = first + i;
    const auto fold = [](auto a, auto b) {
      const auto powers = Team::unzip(a.re, b.re);
      const auto tops = Team::unzip(a.im, b.im);
      return decltype(a){powers.re + powers.im, Team::larger(tops.re, tops.im)};
    };
    const auto pack = [&](int n) { return gain(cell_bins * cell + n * Team::lanes); };
    const auto folded = fold(fold(pack(0), pack(1)), fold(pack(2), pack(3)));
    Team::store(folded.re, energy + cell);
    Team::store(folded.im, top + cell);
  });
}

/// Fills `power`, and the cells' `energy` and `top`. The difference of two bins is the spectrum
/// half way between them, under a sine taper.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void measure_bins(const LocalFit<Team>& fit) {
  constexpr int lanes = Team::lanes;
  const auto gain = [spectrum = fit.spectrum(), unit = Team::splat(1 / fit.weighting.sum),
                     snapshots = fit.snapshots(), power = fit.space.power](int bin) {
    auto on = norm(spectrum.load(0, bin));
    auto between = norm(spectrum.load(0, bin) - spectrum.load(0, bin + 1));
    for (int t = 1; t < snapshots; ++t) {
      on = on + norm(spectrum.load(t, bin));
      between = between + norm(spectrum.load(t, bin) - spectrum.load(t, bin + 1));
    }
    Team::store(on * unit, power + bin);
    return Complex<typename Team::Pack>{on * unit,
                                        Team::larger(on, between * Team::splat(Real(0.5))) * unit};
  };
  share_parts(fit, (fit.cells() + lanes - 1) / lanes, [&](int first, int end, Real*) {
    gather_cells(fit.team, first * lanes, end * lanes, fit.space.cells.energy, fit.space.cells.top,
                 gain);
  });
}

/// The cell that a place is in. Bin 0 is in the middle of the first quarter of cell 0.
template <class Team>
NKSVD_FN int cell_of(const LocalFit<Team>& fit, double at) {
  return min(fit.index_of(nearest_bin(at)) / cell_bins, fit.cells() - 1);
}

/// A fit takes the noise out of the bins around each line. This fills `share` with what is left.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void measure_notches(const LocalFit<Team>& fit) {
  constexpr Real widening = Real(1.35);  // A notch is not quite a box.
  Real* const share = fit.space.cells.share;
  const int cells = fit.cells();
  fit.team.each_pack(1, cells, [=](int, int i) { Team::store(Team::splat(1), share + i); });
  fit.team.once([&] {
    for (int k = 0; k < fit.count; ++k) {
      const auto& line = fit.line(k);
      const Real taken =
          (bins_taken(fit, line) + (line.fixed && line.at == 0 ? fit.degree : 0)) / cell_bins;
      const int bin = nearest_bin(line.at);
      const int index = bin < 0 ? bin + fit.bins() : bin;
      // From the start of that bin's cell.
      const Real centre = (Real(index % cell_bins) + Real(line.at - bin) + Real(0.5)) / cell_bins;
      const Real half = widening * taken / 2;
      for (int step = static_cast<int>(std::floor(centre - half)); Real(step) < centre + half;
           ++step) {
        const Real past = Real(step) - centre;
        const int cell = index / cell_bins + step;
        const int own = fit.plan.real  ? cell
                        : cell < 0     ? cell + cells
                        : cell < cells ? cell
                                       : cell - cells;
        if (own >= 0 && own < cells)
          share[own] -= (min(past + 1, half) - max(past, -half)) / widening;
      }
    }
  });
}

/// Some of a cell's noise stays however many lines are in it.
template <class Team, class Pack>
NKSVD_FN Pack at_least_a_sliver(Pack share) {
  return Team::larger(share, Team::splat(typename Team::Real(0.15)));
}

/// Sets the floor's mean, and whether it is white.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void test_flatness(LocalFit<Team>& fit) {
  const CellArrays<Real>& cells = fit.space.cells;
  Real* const energy = cells.scratch[0];
  Real* const share = cells.scratch[1];
  const int count = fit.cells();
  const auto sums = fit.team.template sum<2>(1, count, [=](int, int i, auto& sum) {
    const Complex<typename Team::Pack> own{
        Team::first_of(Team::load(cells.energy + i), count - i),
        Team::first_of(at_least_a_sliver<Team>(Team::load(cells.share + i)), count - i)};
    Team::store(own.re, energy + i);
    Team::store(own.im, share + i);
    add(sum, 0, own);
  });
  if (fit.data_energy == 0) fit.data_energy = sums[0];
  fit.floor.mean = sums[0] / (sums[1] * cell_bins * fit.independent);
  fit.floor.white = fit.floor.nearly_white = true;
  if (!(fit.floor.mean * fit.tau > max(fit.rounding(), fit.known_noise * fit.tau / 2))) return;

  // The depth of the notches is ill known, which only many snapshots can show.
  const Real tolerance =
      (Real(0.04) + Real(2 * fit.count) / Real(fit.searched_bins())) * (1 - 1 / fit.independent);
  compare_levels(fit.team, energy, share, cells.scratch[2], count, sums[1] / sums[0],
                 cell_bins * fit.independent * fit.weighting.fill, tolerance, fit.floor);
}

/// Continues an array of cells for `reach` past both ends: around the circle, or in a mirror.
template <class Team, class Real>
NKSVD_FN void extend_cells(const LocalFit<Team>& fit, Real* values, int reach) {
  fit.team.each(min(reach, fit.cells()), [=, count = fit.cells(), real = fit.plan.real](int i) {
    values[-1 - i] = values[real ? i : count - 1 - i];
    values[count + i] = values[real ? count - 1 - i : i];
  });
}

/// Fills the cells' `log_power`, `log_variance` and `leaky`.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void measure_colour(const LocalFit<Team>& fit) {
  constexpr int reach = 4;                  // In cells, over which the taper is chosen.
  constexpr Real leaky_excess = Real(0.4);  // In the logarithm; noise shows it in one cell of 100.
  constexpr Real tapered_share = Real(0.55);  // Of the bins under the taper that are independent.
  constexpr Real tapered_notch = Real(1.3);
  constexpr Real tapered_loss = Real(1.55);  // By which a line's top is lower.
  const CellArrays<Real>& cells = fit.space.cells;
  Real* const plain = cells.scratch[0];
  Real* const tapered = cells.scratch[1];
  Real* const tapered_top = cells.scratch[2];
  gather_cells(fit.team, 0, fit.cells(), tapered, tapered_top,
               [spectrum = fit.spectrum(), snapshots = fit.snapshots(),
                unit = Team::splat(1 / (Real(1.5) * fit.weighting.sum)),
                half_turn = splat<Team>(centring(fit).get(0, 1) * Real(0.5))](int bin) {
                 auto power = Team::splat(0);
                 for (int t = 0; t < snapshots; ++t)
                   power = power + norm(hann(spectrum.load(t, bin - 1), spectrum.load(t, bin),
                                             spectrum.load(t, bin + 1), half_turn));
                 return Complex<typename Team::Pack>{power * unit, power * unit};
               });

  const auto one = Team::splat(1);
  const auto per_share = Team::splat(cell_bins * fit.independent);
  const auto least = Team::splat(fit.rounding() / fit.tau);
  const auto share_of = [=, share = cells.share](int i, bool taper) {
    const auto own = Team::load(share + i);
    return at_least_a_sliver<Team>(taper ? one - (one - own) * Team::splat(tapered_notch) : own);
  };
  // The logarithm of a mean of n numbers has about the variance 1 / (n - 0.4), and is too low by
  // half of that.
  const auto variance_of = [=, fill = fit.weighting.fill](auto share, bool taper) {
    const auto numbers = share * per_share * Team::splat(taper ? tapered_share * fill : fill);
    return one / Team::larger(numbers - Team::splat(Real(0.4)), Team::splat(Real(0.5)));
  };
  fit.team.each_pack(1, fit.cells(), [=](int, int i) {
    const auto log_of = [&](const Real* energy, bool taper) {
      const auto share = share_of(i, taper);
      return Team::log(Team::larger(Team::load(energy + i) / (share * per_share), least)) +
             variance_of(share, taper) * Team::splat(Real(taper ? 0.4 : 0.47));
    };
    Team::store(log_of(cells.energy, false), plain + i);
    Team::store(log_of(tapered, true), tapered + i);
  });
  extend_cells(fit, plain, reach);
  extend_cells(fit, tapered, reach);
  fit.team.each_pack(
      1, fit.cells(), [=, cells = cells, gap = Team::splat(fit.independent)](int, int i) {
        const auto mean_excess = [&](auto within) {
          constexpr int steps = decltype(within)::value;
          auto sum = Team::splat(0);
          unrolled<2 * steps + 1>([&](int n) {
            sum = sum + (Team::load(plain + i + n - steps) - Team::load(tapered + i + n - steps));
          });
          return sum * Team::splat(Real(1) / (2 * steps + 1));
        };
        // The cells on top of a cliff do not share the leakage that is at its foot.
        const auto excess =
            Team::smaller(mean_excess(Constant<reach>()),
                          mean_excess(Constant<1>()) + Team::splat(leaky_excess / 4));
        const auto choose = [&](auto if_leaky, auto otherwise) {
          return Team::where_greater(excess, Team::splat(leaky_excess), if_leaky, otherwise);
        };
        Team::store(choose(Team::load(tapered + i), Team::load(plain + i)), cells.log_power + i);
        Team::store(
            choose(variance_of(share_of(i, true), true), variance_of(share_of(i, false), false)),
            cells.log_variance + i);
        Team::store(
            choose(Team::load(tapered_top + i) * (one + Team::splat(tapered_loss - 1) / gap),
                   Team::load(cells.top + i)),
            cells.top + i);
        Team::store(choose(one, Team::splat(0)), cells.leaky + i);
      });
  extend_cells(fit, cells.log_power, cells.margin - Team::lanes);
  extend_cells(fit, cells.log_variance, cells.margin - Team::lanes);
}

/// The logarithm of |1 - pole exp(-j omega)|^2, which whitens first-order autoregressive noise.
template <class Team, class Pack, class Real = typename Team::Real>
NKSVD_FN Pack log_whitening(Real pole, Pack cosine) {
  return Team::log(Team::splat(square(1 - std::abs(pole))) + Team::splat(2 * std::abs(pole)) -
                   Team::splat(2 * pole) * cosine);
}

/// Returns the pole of such noise if that explains the whole floor, and else 0. Its peak can be
/// narrower than any ring of cells. This fills `log_whitened`.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE Real fit_pole(const LocalFit<Team>& fit) {
  constexpr int most_cells = 512;  // With more, rings are narrow enough.
  const CellArrays<Real>& cells = fit.space.cells;
  const int count = fit.cells();
  // Across gaps, a baseline that is yet to be fitted would pass for such noise.
  if (count > most_cells || !fit.weighting.even) return 0;
  Real* const cosine = cells.scratch[0];
  const auto moments = fit.team.template sum<2>(1, count, [&](int, int i, auto& sum) {
    const auto bins = (Team::counting() + Team::splat(Real(i))) * Team::splat(cell_bins) +
                      Team::splat(Real(cell_bins - 1) / 2);
    const auto turns = bins * Team::splat(1 / Real(fit.bins()));
    const auto own = Team::phasor(turns - Team::round(turns)).re;
    const auto power = Team::first_of(
        Team::load(cells.energy + i) / at_least_a_sliver<Team>(Team::load(cells.share + i)),
        count - i);
    Team::store(own, cosine + i);
    add(sum, 0, {power, power * own});
  });
  const Real most = 1 - Real(pi) / Real(2 * fit.bins());
  const Real pole = clamp(moments[1] / moments[0], -most, most);
  const auto sums = fit.team.template sum<3>(1, count, [&](int, int i, auto& sum) {
    const auto own = Team::first_of(
        Team::load(cells.log_power + i) + log_whitening<Team>(pole, Team::load(cosine + i)),
        count - i);
    const auto weight =
        Team::first_of(Team::splat(1) / (Team::load(cells.log_variance + i) +
                                         Team::splat(square(Real(floor_smoothness)))),
                       count - i);
    Team::store(own, cells.log_whitened + i);
    sum[0] = sum[0] + weight;
    add(sum, 1, {weight * own, weight * own * own});
  });
  // A logarithm's tail is heavy, so this is about three standard deviations.
  if (!(sums[2] - square(sums[1]) / sums[0] < Real(count) + 5 * std::sqrt(Real(count)))) return 0;
  extend_cells(fit, cells.log_whitened, cells.margin - Team::lanes);
  return pole;
}

/// After `measure_bins`.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void measure_floor(LocalFit<Team>& fit) {
  measure_notches(fit);
  test_flatness(fit);
  LocalFloor<Real>& floor = fit.floor;
  const bool noiseless = !(floor.mean * fit.tau > fit.rounding());
  floor.white = floor.white && (fit.plan.noise != Noise::coloured || noiseless);
  if (!floor.white) {
    measure_colour(fit);
    floor.pole = fit_pole(fit);
    return;
  }
  const bool known = fit.known_noise >= 0;
  floor.level = max(known ? fit.known_noise : floor.mean, fit.rounding() / fit.tau);
  floor.price = known ? fit.tau : price_of_line(fit, freedom(fit));
}

/// The floor beside some lines.
template <class Real>
struct Surroundings {
  Real level;
  Real price;      ///< What a line must gain over it. That allows for the level's error.
  Real slope = 0;  ///< Of its logarithm, in a bin.
  int first = 0;   ///< The cells from this to the next were left out.
  int last = 0;
};

/// It is the mean over the widest ring of cells that shows no sign of being too wide (Lepski's
/// rule). The ring leaves out the places from `low` to `high`, and their main lobes.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE Surroundings<Real> floor_beside(const LocalFit<Team>& fit, double low, double high) {
  constexpr double lobe = 2.2;  // In bins.
  constexpr int narrowest = 2;
  // In variances. To widen into a lower floor gives false lines, and into a higher one loses few.
  constexpr Real lower_differs = 5;
  constexpr Real higher_differs = 12;
  constexpr Real slope_shows = 6;
  constexpr Real smoothness = floor_smoothness;
  // A floor whose logarithm falls by this much across the ring has a knee near by, whose shape is
  // not known. The level is then in doubt by a share of that fall.
  constexpr Real cliff = 3;
  constexpr Real bend = Real(0.08);
  if (fit.floor.white) return {fit.floor.level, fit.floor.price};
  const CellArrays<Real>& cells = fit.space.cells;
  const double shift = (low + high < 0 && !fit.plan.real ? fit.bins() : 0) + 0.5;
  const int first = static_cast<int>(std::floor((low + shift - lobe) / cell_bins));
  const int last = static_cast<int>(std::floor((high + shift + lobe) / cell_bins));
  const Real pole = fit.floor.pole;
  const Real* const log_power = pole != 0 ? cells.log_whitened : cells.log_power;
  // The sums of the logarithms below and above, and of the variances, from `inner` to `outer` out.
  const auto ring = [&](int inner, int outer) {
    return fit.team.template sum<3>(1, outer - inner, [&](int, int i, auto& sums) {
      const auto part = [&](const Real* values, int from) {
        return Team::first_of(Team::load(values + from + i), outer - inner - i);
      };
      sums[0] = sums[0] + part(log_power, first - outer);
      sums[1] = sums[1] + part(log_power, last + 1 + inner);
      sums[2] = sums[2] + part(cells.log_variance, first - outer) +
                part(cells.log_variance, last + 1 + inner);
    });
  };
  Sums<Real, 3> sums = ring(0, narrowest);
  const Real doubt = square(bend * min(std::abs(sums[1] - sums[0]) / narrowest, 4 * cliff / 3));
  Real slope = 0;
  int reach = narrowest;
  for (; reach < widest_ring && 4 * reach + last - first < fit.cells(); reach *= 2) {
    const Sums<Real, 3> next = ring(reach, 2 * reach);
    const Real variance =
        sums[2] + next[2] + square(smoothness * reach) * (1 - 1 / fit.independent);
    const Real rise = sums[1] + next[1] - sums[0] - next[0];
    if (reach == narrowest && square(rise) > slope_shows * variance)
      slope = rise / Real(2 * reach * (2 * reach + 1 + last - first) * cell_bins);
    const Real fall = sums[0] + sums[1] - next[0] - next[1];
    if (square(fall) > (fall > 0 ? lower_differs : higher_differs) * variance ||
        (fall > 0 && std::abs(next[1] - next[0]) > cliff * Real(reach)))
      break;
    unrolled<3>([&](int n) { sums[n] += next[n]; });
  }
  // Near DC and Nyquist, a part of the ring is a mirror's image of the rest.
  const int mirrored =
      !fit.plan.real ? 0 : max(reach - first, 0) + max(last + 1 + reach - fit.cells(), 0);
  const Real variance =
      sums[2] / square(Real(2 * reach)) * (1 + Real(min(mirrored, reach)) / reach) +
      square(smoothness) * (1 - 1 / fit.independent) + doubt;
  Real level = std::exp((sums[0] + sums[1]) / Real(2 * reach));
  if (pole != 0) {
    const Real bin = Real(two_pi) / Real(fit.bins());
    const Complex<Real> turn = Team::one_phasor(Real(low + high) / Real(2 * fit.bins()));
    const Real whitening = 1 + square(pole) - 2 * pole * turn.re;
    level /= max(whitening, square(1 - std::abs(pole)));
    slope -= 2 * pole * turn.im * bin / max(whitening, square(window_bins / 2 * bin));
  }
  if (fit.known_noise >= level) return {fit.known_noise, fit.tau, 0, first, last};
  return {level, price_of_line(fit, 1 / variance), slope, first, last};
}

/// The mean logarithm of the power in the cells from `inner` to `outer` steps to one side.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Real log_power_over(const LocalFit<Team>& fit, int cell, int side, int inner, int outer) {
  constexpr int enough = 16;
  const int step = (outer - inner) / enough + 1;
  const int probes = (outer - inner) / step + 1;
  const int count = fit.cells();
  return fit.team.total(probes, [&](int i) {
    const int other = cell + side * (inner + i * step);
    const int past = other < 0 ? -1 - other : other - count;
    return fit.space.cells.log_power[past < 0                       ? other
                                     : (other < 0) == fit.plan.real ? past
                                                                    : count - 1 - past];
  }) / Real(probes);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
