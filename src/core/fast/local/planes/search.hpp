// The local search, for a whole grid of two or three axes. As on one axis, each round takes one FFT
// of the residual, and all else is done in windows:
//
//     until a round changes nothing:
//       subtract the model, and transform          residual.hpp, spectrum.hpp
//       measure the floor                          floor.hpp
//       refit the clusters, and judge them         visit.hpp, cluster.hpp, contest.hpp
//       admit the peaks that stand out             peaks.hpp
//     learn weights from the residual, and go on if they change    ../weights.hpp
//
// A line leaks along its row and its column, so a window is told of the changes in other lines
// however far away they are, if they matter.
#pragma once

#include "core/fast/local/planes/load.hpp"
#include "core/fast/local/planes/peaks.hpp"
#include "core/fast/local/planes/report.hpp"
#include "core/fast/local/weights.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The first round. Lines that stand far over the mean power of the data, and over any ridge, need
/// no better floor. Returns whether there were any.
template <class Team, class Real = typename Team::Real>
NKSVD_FN bool admit_plain_lines(PlaneFit<Team>& fit) {
  constexpr Real seen = Real(0.9);  // Of a line's energy, by a top.
  constexpr Real deepest = 30;      // If the noise is lower than that, the next round refits them.
  const Real known = fit.known_noise;
  fit.known_noise = -1;
  assume_white(fit);
  const auto list_over = [&](Real level) {
    return list_peaks(fit, level * fit.floor.price, fit.space.most_peaks, [&](int bin) {
      return fit.space.top[bin] * fit.independent >
             fit.tau * ridge_through(fit, fit.space.power, bin);
    });
  };
  int peaks = list_over(fit.floor.level);
  const Real of_lines = fit.team.total(peaks, [&](int peak) { return fit.space.heights[peak]; }) /
                        (seen * freedom(fit));
  PlaneProgress<Real> progress{max(fit.floor.level - of_lines, fit.floor.level / deepest)};
  if (4 * progress.level < fit.floor.level) peaks = list_over(fit.floor.level = 2 * progress.level);
  if (known < fit.floor.level) admit_peaks(fit, peaks, progress);
  relax(fit, progress);
  // Any but lone lines have settled only to within a part of the mean.
  fit.team.each(fit.places, [&](int place) {
    PlaneLine<Real>& line = fit.space.lines[place];
    if (!line.lone) line.unsettled += 8 * squared_errors * fit.floor.level;
  });
  fit.known_noise = known;
  return progress.changed;
}

/// Lists the peaks that may be lines on the floor that was measured, or the highest of them.
template <class Team, class Real = typename Team::Real>
NKSVD_FN int list_likely_peaks(const PlaneFit<Team>& fit) {
  constexpr Real plain_ridge = 3;  // Over the usual floor.
  if (!fit.floor.white) screen_tops(fit);
  const auto is_over_ridge = [&](int bin) {
    const Real ridge = fit.floor.white ? 0 : std::exp(ridge_through(fit, fit.space.log_power, bin));
    return ridge < plain_ridge * fit.floor.level ||
           fit.space.top[bin] >
               ridge * fit.tau * (fit.space.top[bin] > dominant_power(fit) ? dominant_price : 1);
  };
  Real least = fit.floor.white ? fit.floor.level * seen_of(fit, fit.floor.price) : 0;
  for (;; least = 2 * max(least, fit.floor.level * fit.tau)) {
    const int peaks = list_peaks(fit, least, fit.space.most_peaks, is_over_ridge);
    if (peaks >= 0) return peaks;
  }
}

/// A window is not exact where entries are missing or a line is not separable, so a part of each
/// change is left for the next round. Returns whether any line is then unsettled.
template <class Team, class Real = typename Team::Real>
NKSVD_FN bool carry_over_changes(const PlaneFit<Team>& fit) {
  constexpr Real of_nodes = Real(1e-4);
  const Real largest =
      fit.team.best(fit.places, [&](int place) { return fit.space.lines[place].change; }).value;
  return fit.team.total(fit.places, [&](int place) {
    PlaneLine<Real>& line = fit.space.lines[place];
    line.unsettled +=
        largest * fit.weighting.sidelobe +
        line.change * (is_separable(fit, line) ? square(32 * epsilon<Real>) : of_nodes);
    return !line.absent && is_unsettled(fit, line, fit.floor.level) ? 1 : 0;
  }) > 0;
}

/// One round on a floor that has been measured. Returns whether the search may end with it.
template <class Team, class Real = typename Team::Real>
NKSVD_FN bool search_spectrum(PlaneFit<Team>& fit, bool searching) {
  constexpr Real harmless = 30;  // The gain of a refit after which the spectrum still holds.
  const bool white = fit.floor.white;
  PlaneProgress<Real> progress{fit.floor.level};
  const int peaks = searching ? list_likely_peaks(fit) : 0;
  doubt_lines(fit, peaks);
  sweep(fit, PlaneVisit::refit, progress,
        [&](const auto& line) { return !line.doubted && is_unsettled(fit, line, progress.level); });
  sweep(fit, PlaneVisit::search, progress, [](const auto& line) { return line.doubted; });
  admit_peaks(fit, peaks, progress);
  relax(fit, progress);
  const bool calm = !progress.changed && progress.gain < harmless * fit.independent;
  if (!searching || calm) {
    sweep(fit, PlaneVisit::decide, progress, [&](const auto& line) {
      return !white || line.contests > 0 ||
             line.gain * line.level < 2 * fit.floor.price * fit.floor.level ||
             skirts_at(fit, spot_of(line.at), line.gain * line.level) > line.gain * line.level / 16;
    });
    relax(fit, progress);
  }
  return !carry_over_changes(fit) && calm && !(white && progress.changed);
}

/// Whether the general search is unlikely to give a better answer, or the one that is asked for.
template <class Team, class Real>
NKSVD_FN bool meets_assumptions(const PlaneFit<Team>& fit, Real energy) {
  const Plan& plan = fit.plan;
  // Few samples can consist of equal lines of which none stands out.
  const bool may_hide =
      fit.known_noise < 0 && could_hide(freedom(fit), fit.tau, Real(most_joint_atoms)) &&
      (!fit.floor.white ||
       4 * energy * Real(fit.bins()) > fit.data_energy * fit.weighting.sum * Real(fit.sides()));
  // Where lines are this dense, a floor may be only more of them.
  constexpr int samples_a_line = 64;
  const bool crowded = !fit.floor.white && fit.count > most_joint_atoms / 2 &&
                       samples_a_line * fit.count > plan.samples;
  // On a short axis, the rings are all sidelobes of a peak that has much of the residual's energy.
  bool masked = false;
  if (!fit.floor.white && min(axis_of(fit, 0).bins(), axis_of(fit, 1).bins()) < window_bins)
    fit.team.visit_above(fit.space.top, fit.space.columns * fit.space.width,
                         max(dominant_power(fit), fit.floor.mean * freedom(fit) / 8),
                         [&](int) { masked = true; });
  // A real line within a bin of its image has no steps of its own here.
  const int at_edge = fit.team.total(
      fit.count, [&](int k) { return fit.line(k).fixed && fit.line(k).broad ? 1 : 0; });
  if (may_hide || crowded || masked || fit.count < plan.min_lines ||
      (fit.floor.white && at_edge > 0))
    return false;
  if (fit.learns_noise() && plan.fixed_lines < 0) return true;
  const int broad = fit.team.total(fit.count, [&](int k) { return fit.line(k).broad ? 1 : 0; });
  return fit.floor.white && broad == 0 && !fit.limited &&
         (plan.fixed_lines < 0 || fit.count == plan.fixed_lines) &&
         (fit.known_noise < 0 || fit.floor.mean < 2 * fit.floor.level);
}

template <class Team>
NKSVD_FN Next start_search(PlaneFit<Team>& fit, const Source& source) {
  return load(fit, source) ? Next::spectrum : Next::handed_on;
}

template <class Team, class Real = typename Team::Real>
NKSVD_FN Next resume_from_spectrum(PlaneFit<Team>& fit) {
  constexpr int searching_rounds = 10;  // After these, lines are only refitted and dropped.
  constexpr int closing_rounds = 4;
  fit.work += std::log2(float(fit.plan.samples)) / 4;
  measure_mean(fit);
  if (!(fit.data_energy > 0)) return Next::handed_on;
  const int round = fit.course.round++;
  if (round == 0 && fit.count == 0 && admit_plain_lines(fit)) {
    carry_over_changes(fit);
    fit.settled = false;
  } else {
    measure_floor(fit);
    decide(fit, "colour", nowhere(), Real(fit.floor.white ? 0 : 1), Real(0));
    fit.stopped = fit.is_out_of_work();
    fit.settled = search_spectrum(fit, round < searching_rounds && !fit.stopped) || fit.stopped;
  }
  const bool ends = fit.settled || fit.course.round == searching_rounds + closing_rounds;
  const int changed = fit.team.total(
      fit.places, [&](int place) { return fit.space.lines[place].change > 0 ? 1 : 0; });
  close_ranks(fit);
  return !ends ? Next::spectrum : changed > 0 ? Next::residual : Next::review;
}

template <class Team, class Real = typename Team::Real>
NKSVD_FN Next resume_from_residual(PlaneFit<Team>& fit, const Source& source,
                                   const Output& output) {
  if (fit.learns_noise() && has_faulty_snapshots(fit)) return Next::handed_on;
  const Rows<Team> residual = fit.less_model();
  const Real energy = weighted_energy(fit, residual, 0, fit.snapshots());
  const bool open = may_revise_weights(fit);
  if (!open || !revise_weights(fit, residual, energy)) {
    const bool answers =
        meets_assumptions(fit, energy) && !(open && has_uneven_samples(fit, residual, energy));
    if (!decide(fit, "spectrum", nowhere(), Real(answers ? 1 : 0), Real(0))) return Next::handed_on;
    report(fit, source, output, residual, energy);
    return Next::answered;
  }
  if (!fit.weighting.even && !measure_weighting(fit)) return Next::handed_on;
  fit.limited = false;
  fit.team.each(fit.count, [&](int k) {
    fit.line(k).contests = 0;
    fit.line(k).unsettled = infinity<Real>;
  });
  close_ranks(fit);  // The snapshots may have been scaled.
  return search_again(fit);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
