// Goes over the clusters. Each is refitted in its window, meets its rivals if it is in doubt, and
// loses the lines that no longer pass the test.
#pragma once

#include "core/fast/local/prune.hpp"
#include "core/fast/local/spread.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// In bins. Closer lines are in one cluster.
inline constexpr float chain_bins = 3.2F;

/// Whether another account of the window may be better.
template <class Team, class Real>
NKSVD_FN bool is_in_doubt(const LocalFit<Team>& fit, const BinWindow<Real>& window,
                          const LocalCluster<Real>& cluster) {
  const double close = cluster.lines[0].dense ? 1.2 : 1.8;  // In bins.
  return cluster.degree > 0 || unsteady_line_of(cluster) >= 0 ||
         least_gap(window, cluster) < close || is_excessive(fit, misfit_near(fit, window, cluster));
}

/// Whether anything has changed since the cluster last met its rivals. A refit has just gained
/// `gain`.
template <class Real>
NKSVD_FN bool is_unjudged(const BinWindow<Real>& window, const LocalCluster<Real>& cluster,
                          Real gain) {
  constexpr int most_contests = 6;
  constexpr Real lower = Real(0.6);
  const Real needed = window.floor.level * window.floor.price;
  bool open = gain > window.floor.price;
  for (int l = 0; l < cluster.count; ++l) {
    const LocalLine<Real>& line = cluster.lines[l];
    if (line.contests >= most_contests) return false;
    open = open || needed < lower * line.judged_at || square(lower) * needed > line.judged_at;
  }
  return open;
}

/// Where the cluster that starts at a rank ends, among the first `sorted` lines.
template <class Team>
NKSVD_FN int end_of_cluster(const LocalFit<Team>& fit, int first, int sorted) {
  const auto is_in_zone = [&](int rank, int edge) {
    return std::abs(fit.line(rank).at - edge) < edge_zone;
  };
  const auto gap_before = [&](int rank) { return fit.line(rank).at - fit.line(rank - 1).at; };
  const auto is_joined = [&](int rank) {
    const auto share_zone = [&](int edge) {
      return is_in_zone(rank, edge) && is_in_zone(rank - 1, edge);
    };
    return gap_before(rank) < chain_bins || ((fit.plan.real || fit.degree > 0) && share_zone(0)) ||
           (fit.plan.real && share_zone(fit.bins() / 2));
  };
  int end = first + 1;
  for (; end < sorted && is_joined(end); ++end) {
    const double span = fit.line(end).at - fit.line(first).at;
    if (end - first < most_cluster_lines - 2 &&
        (span < window_reach - 1 || (is_in_zone(first, 0) && is_in_zone(end, 0))))
      continue;
    // A long chain is cut where its lines overlap the least.
    int widest = end;
    for (int rank = end - 1; rank > first + 1; --rank) {
      if (gap_before(rank) > 1.2 * gap_before(widest)) widest = rank;
    }
    return widest;
  }
  return end;
}

/// Copies the lines from rank `first` to `end`, and the trend if the offset is among them.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void gather_cluster(const LocalFit<Team>& fit, int first, int end,
                             LocalCluster<Real>& cluster) {
  cluster.count = end - first;
  cluster.degree = 0;
  for (int rank = first; rank < end; ++rank) {
    if (fit.line(rank).fixed && fit.line(rank).at == 0) cluster.degree = fit.degree;
  }
  fit.team.each(cluster.count, fit.snapshots(), [&](int l, int t) {
    if (t == 0) cluster.lines[l] = fit.line(first + l);
    amplitudes_of(fit, cluster, l)[t] = fit.amplitudes(fit.space.order[first + l])[t];
  });
  fit.team.each(cluster.degree * fit.snapshots(), [&](int i) {
    amplitudes_of(fit, cluster, most_cluster_lines)[i] = fit.space.trend[i];
  });
}

/// Puts a cluster in place of the lines from rank `first` to `end`. Further ones go last.
template <class Team, class Real>
NKSVD_FN void scatter_cluster(LocalFit<Team>& fit, int first, int end,
                              const LocalCluster<Real>& cluster, bool with_trend) {
  fit.team.each(end - first, fit.snapshots(), [&](int l, int t) {
    if (t == 0)
      fit.line(first + l) = l < cluster.count
                                ? cluster.lines[l]
                                : LocalLine<Real>{.at = fit.line(first + l).at, .absent = true};
    if (l < cluster.count)
      fit.amplitudes(fit.space.order[first + l])[t] = amplitudes_of(fit, cluster, l)[t];
  });
  for (int l = end - first; l < cluster.count; ++l)
    append_line(fit, cluster.lines[l], [&](int t) { return amplitudes_of(fit, cluster, l)[t]; });
  if (!with_trend) return;
  fit.degree = cluster.degree;
  fit.team.each(cluster.degree * fit.snapshots(), [&](int i) {
    fit.space.trend[i] = amplitudes_of(fit, cluster, most_cluster_lines)[i];
  });
}

/// What a round has done.
template <class Real>
struct Progress {
  bool changed = false;  ///< The model has other components.
  bool failing = false;  ///< A line fails its test, and has not yet been dropped.
  Real gain = 0;         ///< The largest of one cluster, in log likelihood.
  Real unsettled = 0;    ///< The most that such a change may have left for a neighbour to gain.
  Real power = 0;        ///< The largest change, in units of the spectrum.
};

/// How far a visit goes.
enum class Visit {
  refit,
  search,  ///< Clusters also meet their rivals, and lines are tested.
  decide,  ///< No more lines are in sight, so all that fail are dropped.
  close,   ///< The same with no rivals.
};

/// A cluster with several envelopes would have too large a system. This makes the weaker ones
/// steady, in the list and in the spectrum too.
template <class Team, class Real>
NKSVD_FN void keep_one_envelope(LocalFit<Team>& fit, int first, int end, LocalCluster<Real>& held) {
  int envelopes = 0;
  for (int l = 0; l < held.count; ++l) envelopes += held.lines[l].has_envelope() ? 1 : 0;
  if (envelopes < 2) return;
  LocalCluster<Real>& found = fit.account(Account::found);
  copy_cluster(fit, held, found);
  for (int l = 0, kept = -1; l < held.count; ++l) {
    if (!held.lines[l].has_envelope()) continue;
    const int weaker = kept >= 0 && power_of(fit, held, l) < power_of(fit, held, kept) ? l : kept;
    kept = weaker == l ? kept : l;
    if (weaker >= 0) fit.team.once([&] { held.lines[weaker] = {held.lines[weaker].at}; });
  }
  spread_change(
      fit, found, held,
      held.degree > 0 ? 0 : nearest_bin((held.lines[0].at + held.lines[held.count - 1].at) / 2));
  scatter_cluster(fit, first, end, held, false);
}

/// Notes the lines that a contest has done away with, so that their peaks do not come back.
template <class Team, class Real>
NKSVD_FN void refuse_losers(const LocalFit<Team>& fit, const BinWindow<Real>& window,
                            const LocalCluster<Real>& before, const LocalCluster<Real>& after) {
  for (int l = 0; l < before.count && after.count < before.count; ++l) {
    const LocalLine<Real>& line = before.lines[l];
    bool kept = false;
    for (int k = 0; k < after.count; ++k) kept = kept || std::abs(after.lines[k].at - line.at) < 1;
    if (!kept)
      refuse_peak(fit, line.at,
                  max(4 * max(line.gain, fit.tau) * window.floor.level, line.admitted_at));
  }
}

/// The misfit of other clusters, and of this one's image, favours an account that can take it up.
/// So an elaborate one that has just gained much meets its rivals again, as does an envelope that
/// has just won narrowly.
template <class Real>
NKSVD_FN bool is_provisional(const BinWindow<Real>& window, const LocalCluster<Real>& cluster,
                             Real gain) {
  const int own = unsteady_line_of(cluster);
  const bool elaborate =
      cluster.count > 2 ||
      (own >= 0 && (cluster.lines[own].envelope.degree() > 2 || cluster.count > 1 ||
                    cluster.misfit > Real(1.5) * window.numbers()));
  return gain > 20 * window.floor.price ? elaborate : own >= 0 && gain > 1;
}

/// Replaces a fitted cluster by the best account of its window, and fits that. While lines are
/// still being found, a winner that leaves much may only be standing in for those. Then the
/// cluster waits as it was, and this returns true.
template <class Team, class Real>
NKSVD_FN bool meet_rivals(LocalFit<Team>& fit, const BinWindow<Real>& window,
                          LocalCluster<Real>& held, Visit visit, Layout& layout) {
  const int contests = held.lines[0].contests + 1;
  LocalCluster<Real>& incumbent = fit.account(Account::incumbent);
  copy_cluster(fit, held, incumbent);
  fit.team.each(held.count, [&](int l) {
    held.lines[l].broad = false;
    held.lines[l].contests = contests;
  });
  Contest<Team>(fit, window, window.centre == 0 && (held.degree > 0 || fit.degree == 0)).run(held);
  const bool waits = visit == Visit::search && held.degree == 0 &&
                     held.misfit > max(3 * window.numbers(), incumbent.misfit / 8);
  // A neighbour's misfit makes any line look cheap to lose, and dense ones would all go in turn.
  const bool loses = incumbent.lines[0].dense &&
                     held.misfit - incumbent.misfit >
                         10 * window.floor.price * Real(max(incumbent.count - held.count, 1));
  if (waits || loses) copy_cluster(fit, incumbent, held);
  refuse_losers(fit, window, incumbent, held);
  layout = fit_cluster(fit, window, held, quick_steps);
  const Real gain = incumbent.misfit - held.misfit;
  const bool again = waits || is_provisional(window, held, gain);
  fit.team.each(held.count, [&](int l) {
    held.lines[l].contests = waits ? contests - 1 : contests;
    held.lines[l].judged_at = again ? infinity<Real> : window.floor.level * window.floor.price;
  });
  decide(fit,
         held.degree > 0               ? "trend"
         : unsteady_line_of(held) >= 0 ? "envelope"
                                       : "cluster",
         held.lines[0].at, gain, Real(0));
  return waits;
}

/// The window of a cluster whose nearest neighbours are at `below` and `above`.
template <class Team, class Real>
NKSVD_FN BinWindow<Real> open_window(const LocalFit<Team>& fit, const LocalCluster<Real>& cluster,
                                     double below, double above, Visit visit) {
  const double low = cluster.lines[0].at;
  const double high = cluster.lines[cluster.count - 1].at;
  const bool by_zero =
      cluster.degree > 0 || (fit.plan.trend_degree > 0 && fit.degree == 0 && low < trend_reach &&
                             high > -trend_reach && low > -window_reach && high < window_reach);
  // What passed for the floor there is no longer one, so a refit takes it to be far lower.
  constexpr Real depth = Real(1e-3);
  const Real rough_level =
      visit == Visit::refit ? max(depth * fit.space.cells.energy[cell_of(fit, low)], fit.rounding())
                            : 0;
  BinWindow<Real> window = open_window(fit, low, high, by_zero, rough_level);
  window.lowest = below + min((low - below) / 2, 1.0);
  window.highest = above - min((above - high) / 2, 1.0);
  return window;
}

/// Visits the cluster from rank `first` to `end`, among the first `sorted` lines.
template <class Team, class Real>
NKSVD_STAGE void visit_cluster(LocalFit<Team>& fit, int first, int end, int sorted, Visit visit,
                               Progress<Real>& progress) {
  LocalCluster<Real>& held = fit.account(Account::held);
  gather_cluster(fit, first, end, held);
  keep_one_envelope(fit, first, end, held);
  const double low = held.lines[0].at;
  const double high = held.lines[held.count - 1].at;
  const double below =
      first > 0 && fit.line(first - 1).at < low ? fit.line(first - 1).at : -infinity<double>;
  const double above = end < sorted ? fit.line(end).at : infinity<double>;
  const BinWindow<Real> window = open_window(fit, held, below, above, visit);
  const int degree = held.degree;
  const bool unsteady = unsteady_line_of(held) >= 0;
  const bool refit = visit == Visit::refit;

  Real before = 0;
  Layout layout{};
  if (!step_lone_line(fit, window, held, refit, before))
    layout = descend(fit, window, held, evaluate(fit, window, held, &before),
                     refit ? 1 : 2 * quick_steps);
  if (held.count > 1 && held.lines[0].dense)
    layout = drop_sidelobes(fit, window, held, layout, !refit);
  // Dense lines disturb each other until the last is in, so they wait for that.
  const bool contested = visit == Visit::decide || (visit == Visit::search && !held.lines[0].dense);
  bool waits = contested && is_in_doubt(fit, window, held) &&
               is_unjudged(window, held, before - held.misfit) &&
               has_room(fit, most_cluster_lines - (end - first) - 1) &&
               meet_rivals(fit, window, held, visit, layout);
  fit.team.each(held.count, [&](int l) {
    held.lines[l].level = window.floor.level;
    held.lines[l].untried = held.lines[l].untried && refit;
  });
  waits = waits || (visit == Visit::search && held.count > 0 && held.lines[0].dense &&
                    is_in_doubt(fit, window, held));
  const bool failing =
      (!refit && prune(fit, window, held, layout, visit != Visit::search)) || waits;

  const Real gain = std::abs(before - held.misfit);
  const bool changed = held.count != end - first || held.degree != degree ||
                       (unsteady_line_of(held) >= 0) != unsteady;
  // Two atoms that are x bins apart overlap by up to 1 / x, and more where samples are missing.
  const double apart = min(min(low - below, above - high), fit.plan.real && !window.mirrored
                                                               ? 2 * min(low, fit.bins() / 2 - high)
                                                               : infinity<double>);
  const Real overlap = Real(1 / square(max(apart, 1.0))) + fit.weighting.sidelobe;
  progress = {progress.changed || changed, progress.failing || failing, max(progress.gain, gain),
              max(progress.unsettled, gain * overlap),
              max(progress.power, gain * window.floor.level)};
  if (changed || gain > fit.tau / 2 || gain * overlap > squared_errors) {
    LocalCluster<Real>& found = fit.account(Account::found);
    gather_cluster(fit, first, end, found);
    spread_change(fit, found, held, window.centre);
  }
  scatter_cluster(fit, first, end, held, degree > 0 || held.degree > 0);
}

/// Visits the clusters among the lines from rank `first` to `end`, which are in order.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Progress<Real> visit_clusters(LocalFit<Team>& fit, int first, int end, Visit visit) {
  Progress<Real> progress;
  while (first < end) {
    const int next = end_of_cluster(fit, first, end);
    visit_cluster(fit, first, next, end,
                  fit.is_out_of_work() && visit != Visit::refit ? Visit::close : visit, progress);
    first = next;
  }
  return progress;
}

/// The same for all. A chain that crosses Nyquist is first brought to one side of it.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Progress<Real> visit_clusters(LocalFit<Team>& fit, Visit visit) {
  fit.team.once([&] {
    int* const order = fit.space.order;
    for (int moved = 0; !fit.plan.real && moved < min(fit.count - 1, most_cluster_lines / 2) &&
                        fit.line(0).at + fit.bins() - fit.line(fit.count - 1).at < chain_bins;
         ++moved) {
      const int place = order[0];
      turn_line(fit, place, 1);
      for (int rank = 1; rank < fit.count; ++rank) order[rank - 1] = order[rank];
      order[fit.count - 1] = place;
    }
  });
  const Progress<Real> progress = visit_clusters(fit, 0, fit.count, visit);
  sort_lines(fit);
  return progress;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
