// Goes over the clusters on several axes. Each is refitted in its window, meets its rivals if it is
// in doubt, and loses the lines that no longer pass the test.
#pragma once

#include "core/fast/local/planes/contest.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// How far a visit goes.
enum class PlaneVisit {
  refit,
  search,  ///< Clusters also meet their rivals.
  decide,  ///< No more lines are in sight, so what is left beside a line counts as its noise.
};

/// What a round has done.
template <class Real>
struct PlaneProgress {
  Real level;            ///< Changes that are small beside this power are let pass.
  bool changed = false;  ///< The model has other components.
  Real gain = 0;         ///< The largest of one cluster, in log likelihood.
};

/// What the impurity of the stronger lines leaves at a line of that energy.
template <class Team, class Real>
NKSVD_FN Real skirts_at(const PlaneFit<Team>& fit, Spot at, Real energy) {
  Real sum = 0;
  for (int place = 0; place < fit.places && fit.plan.shape.impurity > 0; ++place) {
    const Real own = energy_of(fit, fit.amplitudes(place));
    if (own > 4 * energy) sum += skirt_of(fit, own, way_to_line(fit, at, fit.space.spots[place]));
  }
  return sum;
}

/// Notes a peak, so that it is not tried again as it is.
template <class Team, class Real>
NKSVD_FN void note_peak(PlaneFit<Team>& fit, Spot at, Real power) {
  fit.team.once([&] {
    fit.space.tried[fit.course.tries % fit.space.most_places(fit.plan)] = {shortest(fit, at),
                                                                           power};
  });
  ++fit.course.tries;
}

/// Tells the lines around a window that those in it have changed by that `energy`.
template <class Team, class Real>
NKSVD_FN void disturb_neighbours(const PlaneFit<Team>& fit, Spot centre, Real energy) {
  fit.team.each(fit.places, [&](int place) {
    PlaneLine<Real>& line = fit.space.lines[place];
    for (int side = 0; side < fit.sides(); ++side)
      line.unsettled +=
          energy * overlap(shortest(fit, fit.space.spots[place] * float(1 - 2 * side) - centre));
  });
}

/// Copies the line in a place and those near it, as they are seen from there, and lists their
/// `places`. A second envelope would make too large a system, so it stays out.
template <class Team, class Real>
NKSVD_FN void gather_cluster(const PlaneFit<Team>& fit, int seed, PlaneCluster<Real>& cluster,
                             int* places) {
  constexpr float widest = 4;  // In bins.
  const Spot from = fit.space.spots[seed];
  cluster.count = 0;
  const auto take = [&](int place) {
    PlaneLine<Real> line = fit.space.lines[place];
    const bool image = is_image_nearer(fit, from, fit.space.spots[place]);
    if (image) static_cast<PlaneShape<Real>&>(line) = image_of<Real>(line);
    const Real sign = Real(turn_towards(fit, line.at, from));
    line.unsettled = 0;
    line.pending = line.lone = false;
    places[cluster.count] = place;
    add_to_cluster(fit, cluster, line);
    fit.team.each(fit.snapshots(), [&](int t) {
      const Complex<Real> own = fit.amplitudes(place)[t] * sign;
      amplitudes_of(fit, cluster, cluster.count - 1)[t] = image ? conj(own) : own;
    });
  };
  take(seed);
  for (int l = 0; l < cluster.count; ++l) {
    const auto is_near = [&, link = fit.space.spots[places[l]]](int place) {
      return place != seed && !fit.space.lines[place].absent &&
             is_within(way_to_line(fit, link, fit.space.spots[place]), plane_chain_bins) &&
             is_within(way_to_line(fit, from, fit.space.spots[place]), widest);
    };
    fit.team.visit(fit.places, is_near, [&](int place) {
      bool joins = cluster.count < most_gathered &&
                   !(fit.space.lines[place].has_envelope() && unsteady_line_of(cluster) >= 0);
      for (int other = 0; other < cluster.count && joins; ++other) joins = places[other] != place;
      if (joins) take(place);
    });
  }
}

/// Whether another account of a window may be better, given what is `left` near its lines.
template <class Real>
NKSVD_FN bool is_in_doubt(const PlaneWindow<Real>& window, const PlaneCluster<Real>& cluster,
                          NearNoise<Real> left) {
  constexpr int most_contests = 3;
  bool open = false;
  for (int l = 0; l < cluster.count; ++l) {
    const PlaneLine<Real>& line = cluster.lines[l];
    const Real change = left.energy * window.floor.level / line.judged_at;
    if (line.contests >= most_contests) return false;
    open = open || line.contests == 0 || change > 2 || 2 * change < 1;
  }
  return open && (left.ratio > 1 || cluster.count > 1 || cluster.lines[0].has_envelope());
}

/// Replaces a fitted cluster by the best account of its window, and fits that.
template <class Team, class Real>
NKSVD_FN Layout meet_rivals(PlaneFit<Team>& fit, const PlaneWindow<Real>& window,
                            PlaneCluster<Real>& held) {
  PlaneCluster<Real>& incumbent = fit.account(Account::incumbent);
  copy_cluster(fit, held, incumbent);
  PlaneContest<Team>(fit, window).run(held);
  int contests = 0;
  for (int l = 0; l < incumbent.count; ++l)
    contests = max(contests, incumbent.lines[l].contests + 1);
  const Layout layout = fit_cluster(fit, window, held, 2 * quick_steps);
  const Real left = misfit_near(fit, window, held, 0, held.count).energy * window.floor.level;
  fit.team.each(held.count, [&](int l) {
    held.lines[l].contests = contests;
    held.lines[l].judged_at = left;
  });
  decide(fit, unsteady_line_of(held) >= 0 ? "envelope" : "cluster", held.lines[0].at,
         incumbent.misfit - held.misfit, Real(0));
  return layout;
}

/// Whether a line that fails against what is left beside it does so only for its own width: whether
/// it is far over the floor, and no stronger line is near enough for that to be its skirt.
template <class Team, class Real>
NKSVD_FN bool is_broad(const PlaneFit<Team>& fit, const PlaneWindow<Real>& window,
                       const PlaneLine<Real>& line, Real energy) {
  constexpr float skirt_reach = 5;  // In bins.
  return line.gain > broad_thresholds * window.floor.price &&
         fit.team.total(fit.places, [&](int place) {
           const Spot way = way_to_line(fit, spot_of(line.at), fit.space.spots[place]);
           return is_within(way, skirt_reach) && !is_within(way, min_separation) &&
                          energy_of(fit, fit.amplitudes(place)) > energy
                      ? 1
                      : 0;
         }) == 0;
}

/// Drops the lines that fail their test, the weakest first, and sets the others' variances. Lines
/// that are yet to be found raise a coloured floor, so there it waits unless the visit is `final`.
template <class Team, class Real>
NKSVD_FN void prune(PlaneFit<Team>& fit, const PlaneWindow<Real>& window,
                    PlaneCluster<Real>& cluster, Layout layout, bool final) {
  Real excess[most_contending];
  while (cluster.count > 0) {
    Best<Real> weakest{-1, 1};
    for (int l = 0; l < cluster.count; ++l) {
      const PlaneLine<Real>& line = cluster.lines[l];
      const Real energy = energy_of(fit, amplitudes_of(fit, cluster, l));
      const NearNoise<Real> left = final ? noise_near(fit, window, cluster, l, 1)
                                         : NearNoise<Real>{1, window.floor.price, 0};
      const Real price =
          over_skirt(left.price, skirts_at(fit, spot_of(line.at), energy) / window.floor.level);
      excess[l] = left.ratio;
      if (line.gain < weakest.value * price &&
          !(left.ratio > 1 && is_broad(fit, window, line, energy)))
        weakest = {l, line.gain / price};
    }
    if (weakest.index < 0 || !(final || fit.floor.white)) break;
    const PlaneLine<Real>& line = cluster.lines[weakest.index];
    decide(fit, "drop", line.at, line.gain / weakest.value, line.gain);
    note_peak(fit, spot_of(line.at),
              max(max(line.gain, fit.tau) * window.floor.level,
                  energy_of(fit, amplitudes_of(fit, cluster, weakest.index))));
    remove_from_cluster(fit, cluster, weakest.index);
    layout = fit_cluster(fit, window, cluster, 2 * quick_steps);
  }
  measure_variances(fit, window, cluster, layout);
  fit.team.each(final ? cluster.count : 0, [&](int l) {
    constexpr Real plainly = Real(2.5);
    PlaneLine<Real>& line = cluster.lines[l];
    // What stands over the floor off any ridge has one waveform, which the snapshots do not
    // average.
    const Real repeating =
        max(1 - Real(1.5) * window.floor.base / (window.floor.level * excess[l]), Real(0));
    line.excess = excess[l];
    line.place_excess = excess[l] * (1 + (fit.independent - 1) * repeating);
    line.broad = excess[l] > plainly;
  });
}

/// Fits one line in its open window. Returns the energy by which it has changed.
template <class Team, class Real>
NKSVD_FN Real fit_one_line(PlaneFit<Team>& fit, const PlaneWindow<Real>& window,
                           PlaneCluster<Real>& cluster, Real level) {
  if (is_separable(fit, cluster.lines[0]) && !cluster.lines[0].fixed) {
    cluster.misfit = 0;
    const Real enough = 2 * squared_errors * level / window.floor.level;
    return fit.plan.local.axes == 2 ? fit_lone_line<2>(fit, window, cluster, enough)
                                    : fit_lone_line<3>(fit, window, cluster, enough);
  }
  Real before = 0;
  measure_variances(
      fit, window, cluster,
      descend(fit, window, cluster, evaluate(fit, window, cluster, &before), 2 * quick_steps));
  return std::abs(before - cluster.misfit) * window.floor.level;
}

/// Puts a cluster in the `count` places that it came from. Further lines go last.
template <class Team, class Real>
NKSVD_FN void scatter_cluster(PlaneFit<Team>& fit, const PlaneWindow<Real>& window,
                              const PlaneCluster<Real>& cluster, const int* places, int count,
                              Real changed) {
  disturb_neighbours(fit, window.centre, changed);
  for (int l = 0; l < max(count, cluster.count); ++l) {
    PlaneLine<Real> line = l < cluster.count ? cluster.lines[l] : fit.space.lines[places[l]];
    line.absent = l >= cluster.count;
    line.doubted = false;
    // A misfit is mostly in a tenth of the window.
    line.tolerance = window.floor.level * max(10 * cluster.misfit / window.numbers() - 10, Real(2));
    // A ridge is all the line's own skirts once it leaves so much beside it.
    constexpr Real skirting = 9;
    line.floor =
        max(window.floor.base, window.floor.level * (skirting - line.excess) / (skirting - 1));
    line.unsettled +=
        window.unsettled +
        (fit.plan.real && !line.fixed ? changed * overlap(way_to_image(fit, spot_of(line.at))) : 0);
    put_line(fit, l < count ? places[l] : fit.places, line,
             line.absent ? fit.amplitudes(places[l]) : amplitudes_of(fit, cluster, l));
  }
}

template <class Team, class Real>
NKSVD_STAGE void visit_cluster(PlaneFit<Team>& fit, int seed, PlaneVisit visit,
                               PlaneProgress<Real>& progress) {
  PlaneCluster<Real>& held = fit.account(Account::held);
  int places[most_gathered];
  gather_cluster(fit, seed, held, places);
  const int count = held.count;
  const bool unsteady = unsteady_line_of(held) >= 0;
  PlaneWindow<Real> window = place_window(fit, held.lines, count);
  const Real level = fit.floor.white ? progress.level : window.floor.base;
  open_window(fit, window, level);
  Real changed = 0;
  if (count == 1 && visit == PlaneVisit::refit) {
    changed = fit_one_line(fit, window, held, level);
  } else {
    Real before = 0;
    Layout layout =
        descend(fit, window, held, evaluate(fit, window, held, &before), 2 * quick_steps);
    if (visit != PlaneVisit::refit && !fit.is_out_of_work() &&
        is_in_doubt(window, held, noise_near(fit, window, held, 0, count)) &&
        (fit.count + most_contending - count <= fit.plan.max_lines &&
         fit.places + most_contending < fit.space.most_places(fit.plan)))
      layout = meet_rivals(fit, window, held);
    visit == PlaneVisit::refit ? measure_variances(fit, window, held, layout)
                               : prune(fit, window, held, layout, visit == PlaneVisit::decide);
    changed = std::abs(before - held.misfit) * window.floor.level;
  }
  progress.changed =
      progress.changed || held.count != count || (unsteady_line_of(held) >= 0) != unsteady;
  progress.gain = max(progress.gain, changed / window.floor.level);
  scatter_cluster(fit, window, held, places, count, changed);
}

/// Visits each cluster that has a line for which wanted(line) holds. Returns whether there was any.
template <class Team, class Real, class Wanted>
NKSVD_FN bool sweep(PlaneFit<Team>& fit, PlaneVisit visit, PlaneProgress<Real>& progress,
                    Wanted wanted) {
  const int places = fit.places;
  const int pending = fit.team.total(places, [&](int place) {
    PlaneLine<Real>& line = fit.space.lines[place];
    line.pending = !line.absent && wanted(line);
    return line.pending ? 1 : 0;
  });
  for (int place = 0; place < places && pending > 0; ++place) {
    if (fit.space.lines[place].pending && !fit.space.lines[place].absent)
      visit_cluster(fit, place, visit, progress);
  }
  return pending > 0;
}

/// Whether a refit might move a line by more than a small part of its error.
template <class Team, class Real>
NKSVD_FN bool is_unsettled(const PlaneFit<Team>& fit, const PlaneLine<Real>& line, Real level) {
  return line.unsettled > 4 * squared_errors * (fit.floor.white ? level : line.tolerance);
}

/// Refits the lines that their neighbours have disturbed.
template <class Team, class Real>
NKSVD_FN void relax(PlaneFit<Team>& fit, PlaneProgress<Real>& progress) {
  constexpr int most_sweeps = 3;
  for (int sweeps = 0;
       sweeps < most_sweeps && sweep(fit, PlaneVisit::refit, progress, [&](const auto& line) {
         return is_unsettled(fit, line, progress.level);
       });)
    ++sweeps;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
