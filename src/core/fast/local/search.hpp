// The local search, for a whole record on one axis. Each round takes one FFT of the residual, and
// measures the floor in it. All else is done in windows of a few bins, at a cost that does not
// depend on the record's length:
//
//     until a round changes nothing:
//       subtract the model, and transform          residual.hpp, spectrum.hpp
//       measure the floor                          floor.hpp
//       refit each cluster, and judge it           visit.hpp, cluster.hpp, contest.hpp
//       admit the peaks that stand out             peaks.hpp
//       if there are none, challenge the floor     dense.hpp
//     if the residual shows jumps, take them out and start again    noise/jumps.hpp
//     learn weights from the residual, and go on if they change    weights.hpp
#pragma once

#include "core/fast/local/dense.hpp"
#include "core/fast/local/diffuse.hpp"
#include "core/noise/jumps.hpp"
#include "core/report/jumps.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Each round shows the lines that the last one's leakage hid. After this many, lines are only
/// refitted and dropped,
inline constexpr int searching_rounds = 14;
/// for this many more.
inline constexpr int closing_rounds = 8;

/// Whether the lines have stopped moving, so that the spectrum of this round still holds.
template <class Team, class Real>
NKSVD_FN bool is_calm(const LocalFit<Team>& fit, const Progress<Real>& progress) {
  const Real harmless = fit.floor.nearly_white && !fit.floor.white ? 4 : 30;
  return !progress.changed && progress.unsettled < 5 * squared_errors &&
         progress.gain < harmless * fit.independent;
}

/// One round on a floor that has been measured. Returns whether the search may end with it.
template <class Team, class Real = typename Team::Real>
NKSVD_FN bool search_spectrum(LocalFit<Team>& fit) {
  constexpr int first_challenge = 2;  // In rounds. Dense lines may else come in a few at a time.
  constexpr Real far = 100;           // In thresholds.
  auto& [round, found, moving, challenges] = fit.course;
  fit.stopped = fit.is_out_of_work();
  const bool searching = round < searching_rounds && !fit.stopped;
  const Progress<Real> progress = visit_clusters(fit, !searching        ? Visit::close
                                                      : found || moving ? Visit::search
                                                                        : Visit::decide);
  if (fit.stopped) return true;
  moving = progress.gain > far * fit.tau && round < searching_rounds - 3;
  const bool calm = is_calm(fit, progress);
  const bool early = round >= first_challenge && found && !fit.floor.white;
  found = searching && !fit.floor.white &&
          ((challenges.won > 0 && fill_holes(fit)) || (early && challenge_floor(fit, challenges)));
  if (searching && !found) {
    const Real* const excess = screen_cells(fit);
    found = admit_clear_peaks(fit, excess, progress.power) ||
            ((calm || progress.failing) &&
             (admit_doubtful_peaks(fit, excess) || (!early && challenge_floor(fit, challenges))));
  }
  return calm && !found && !progress.failing;
}

/// Looks for jumps in the residual. If they have changed, it takes them out of the data, forgets
/// the lines that stood in for them, and returns true.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE bool revise_jumps(LocalFit<Team>& fit, Rows<Team> residual) {
  if (fit.plan.result.jumps == 0 || fit.stopped || fit.jump_revisions == most_jump_revisions ||
      (fit.floor.white && fit.degree == 0 && fit.jumps == 0))
    return false;
  const auto with_weights = [&](Rows<Team> rows) {
    return WeightedRows<Team>{rows,
                              fit.plan.samples,
                              fit.snapshots(),
                              nullptr,
                              fit.weighting.even ? nullptr : fit.space.weight,
                              fit.space.stride};
  };
  const auto unit = [&](int t) { return fit.scale / without_gain(fit, Complex<Real>{1, 0}, t).re; };
  const JumpSpace<Real>& space = fit.space.jumps;
  const bool on_data = residual.data == fit.data().data;
  fit.team.each_pack(on_data ? fit.snapshots() : 0, fit.space.stride,
                     [&](int t, int i) { fit.residual().store(t, i, residual.load(t, i)); });
  if (!revise_jumps(fit.team, with_weights(fit.residual()), fit.data(), space, fit.jumps,
                    fit.sides(), fit.rounding() / Real(fit.searched_bins()), unit))
    return false;
  decide(fit, "jumps", not_a_number, Real(1), Real(0));
  add_jumps(fit.team, with_weights(fit.data()), space.list(fit.jumps), -1, unit);
  fit.count = fit.places = fit.degree = 0;
  ++fit.jump_revisions;
  forget_verdicts(fit);
  return true;
}

/// Whether a caller who has fixed the noise or the order would get this answer from the general
/// search too. That fits whatever breaks those assumptions with further lines.
template <class Team>
NKSVD_FN bool meets_assumptions(const LocalFit<Team>& fit) {
  constexpr double mimicking = 0.3;  // In bins. A closer pair may stand for one impure line.
  const Plan& plan = fit.plan;
  if (fit.learns_noise() && plan.fixed_lines < 0) return true;
  const int suspect = fit.team.total(fit.count - 1, [&](int k) {
    return fit.line(k + 1).at - fit.line(k).at < mimicking ||
                   (k > 0 && fit.line(k + 1).at - fit.line(k - 1).at < 2 * lobe_reach)
               ? 1
               : 0;
  });
  return fit.floor.white && suspect == 0 && !fit.limited &&
         (plan.fixed_lines < 0 || fit.count == plan.fixed_lines) &&
         (fit.known_noise < 0 || fit.floor.mean < 2 * fit.floor.level);
}

/// Whether the cells can follow the floor. In a short record a hump or a filter's edge is only a
/// few cells wide, and the general search, which measures each bin, finds weaker lines beside it.
/// That does not count where lines are dense or unsteady, as it would lose those.
template <class Team>
NKSVD_FN bool follows_floor(const LocalFit<Team>& fit) {
  constexpr int enough_cells = 128;
  const int unsteady = fit.team.total(
      fit.count, [&](int k) { return fit.line(k).broad || fit.line(k).has_envelope() ? 1 : 0; });
  return fit.floor.white || fit.bins() >= enough_cells * cell_bins || unsteady > 0 ||
         is_crowded(fit);
}

/// About one line to a bin can make up any continuum. If most lines are so close, they stand for a
/// channel's paths, which the general search gives as diffuse lines.
template <class Team>
NKSVD_FN bool mimics_continuum(const LocalFit<Team>& fit) {
  constexpr int run = 6;
  constexpr double spacing = 1.4;  // In bins.
  const int runs = fit.team.total(fit.count + 1 - run, [&](int k) {
    return fit.line(k + run - 1).at - fit.line(k).at < spacing * (run - 1) ? 1 : 0;
  });
  return fit.plan.diffuse_lines > 0 && runs > 0 && 2 * (runs + run - 1) > fit.count;
}

/// Writes the answer, from the residual's `weighted` energy. Returns false if it has too few lines.
template <class Team, class Real>
NKSVD_STAGE bool report(LocalFit<Team>& fit, const Source& source, const Output& output,
                        Rows<Team> residual, Real weighted) {
  const Plan& plan = fit.plan;
  // A continuum that is neither narrow nor far over the floor is only a part of the noise.
  constexpr int few_cells = 12;
  constexpr Real towering = 100;
  const Real numbers = freedom(fit) * fit.sides();
  const Real energy = reported_energy(fit, source, residual, weighted);
  const Excess<Real> excess =
      fit.floor.white ? Excess<Real>{fit.floor.level, 0, 0, false} : measure_excess(fit);
  const Real of_lines = fit.weighting.sum * fit.team.total(fit.count * fit.snapshots(), [&](int i) {
    return fit.space.lines[i / fit.snapshots()].fixed ? 0 : norm(fit.space.amplitudes[i]);
  });
  const bool dominant = 2 * excess.energy > weighted / fit.sides() + of_lines;
  const bool compact =
      excess.cells > 0 &&
      excess.cells * cell_bins < min(plan.samples / 8, 2 * plan.diffuse_lines) + 32 &&
      !excess.filtered &&
      (excess.cells <= few_cells ||
       excess.energy > towering * excess.floor * fit.independent * Real(excess.cells * cell_bins));
  // The diffuse lines of a stretch of bins would not bridge the gaps.
  if (compact && dominant && plan.diffuse_lines > 0 && !fit.weighting.even) return false;
  replace_by_means(fit);
  const int lines = choose_reported(fit);
  if (lines < plan.min_lines) return false;
  write_lines(fit, output, fit.known_noise >= 0 ? fit.known_noise : weighted / numbers);

  Diagnosis& diagnosis = fit.diagnosis;
  diagnosis.warnings.set(Warning::continuum, dominant);
  const bool diffuse = plan.diffuse_lines > 0 && !excess.filtered &&
                       (compact || diagnosis.warnings.has(Warning::unsteady) ||
                        (fit.degree > 2 && !plan.fixed_trend));
  const bool with_trend = fit.degree > 0 && !diffuse;  // They describe a baseline too.
  diagnosis.noise.set(NoiseTrait::trend, with_trend);
  close_answer(fit, source, output, lines, energy);
  if (with_trend) write_trend(fit, output);
  write_jumps(fit.team, output, fit.space.jumps.list(fit.jumps), plan.snapshots,
              [&](int m) { return plan.lattice.origin + plan.lattice.step * (m - 0.5); });
  if (diffuse && output.wants_diffuse_lines()) write_diffuse_lines(fit, output, excess, compact);
  return true;
}

template <class Team, class Real = typename Team::Real>
NKSVD_FN Next start_search(LocalFit<Team>& fit, const Source& source) {
  if (!load(fit, source)) return Next::handed_on;
  if (fit.plan.fixed_trend && fit.plan.trend_degree > 0) {
    fit.degree = fit.plan.trend_degree;
    fit.team.each(fit.degree * fit.snapshots(), [&](int i) { fit.space.trend[i] = {}; });
    append_line(fit, LocalLine<Real>{0, true}, [](int) { return Complex<Real>{}; });
  }
  return Next::spectrum;
}

template <class Team, class Real = typename Team::Real>
NKSVD_FN Next resume_from_spectrum(LocalFit<Team>& fit) {
  fit.work += fit.plan.scan_work / 2;
  measure_floor(fit);
  if (!(fit.data_energy > 0)) return Next::handed_on;
  decide(fit, "colour", not_a_number, Real(fit.floor.white ? 0 : 1), Real(0));
  fit.settled = search_spectrum(fit);
  if (!fit.settled && ++fit.course.round < searching_rounds + closing_rounds) return Next::spectrum;
  if (fit.learns_noise() && has_faulty_snapshots(fit)) return Next::handed_on;
  // Dense lines can make up a jump so well that it shows only in the data.
  const bool mimicked = fit.jumps == 0 && is_crowded(fit) && revise_jumps(fit, fit.data());
  return mimicked ? search_again(fit) : Next::residual;
}

template <class Team, class Real = typename Team::Real>
NKSVD_FN Next resume_from_residual(LocalFit<Team>& fit, const Source& source,
                                   const Output& output) {
  const Rows<Team> residual = fit.less_model();
  if (revise_jumps(fit, residual)) return search_again(fit);
  const Real energy = weighted_energy(fit, residual, 0, fit.snapshots());
  const bool open = may_revise_weights(fit);
  const bool revised = open && revise_weights(fit, residual, energy);
  fit.screened = true;
  if (!revised && !fit.postponed) {
    const bool answers = meets_assumptions(fit) && follows_floor(fit) && !mimics_continuum(fit) &&
                         !(open && has_uneven_samples(fit, residual, energy));
    return decide(fit, "spectrum", not_a_number, Real(answers ? 1 : 0), Real(0)) &&
                   report(fit, source, output, residual, energy)
               ? Next::answered
               : Next::handed_on;
  }
  fit.postponed = fit.postponed && revised;
  if (!fit.weighting.even && !measure_weighting(fit)) return Next::handed_on;
  forget_verdicts(fit);
  return search_again(fit);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
