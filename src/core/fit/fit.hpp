// A fit in progress: its lines, its residual, and the bookkeeping that keeps them in step.
#pragma once

#include "core/model/noise_model.hpp"
#include "core/model/shaped/atoms.hpp"
#include "core/model/steady/line.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Which of its restarts the search has tried.
struct Attempts {
  bool subspace = false;   ///< Whether that start has been tried.
  bool low_rank = false;   ///< Whether it has found the snapshots to have few waveforms.
  int width = 2;           ///< Of the next wider search.
  bool promising = false;  ///< Whether one has found crowded lines that are better than noise's.
  int aliases = 0;         ///< Passes over them.

  NKSVD_FN bool is_early() const { return width == 2 && aliases == 0; }
};

/// Which of the work arrays still describe the fit. Only the steps in this folder use it.
class Caches {
 public:
  /// Row k of the basis is the atom of line k, for every k.
  NKSVD_FN bool has_basis() const { return basis_; }
  /// The joint system is that of all lines, as they are now.
  NKSVD_FN bool has_system() const { return system_; }
  /// The residual is as it was when last scanned.
  NKSVD_FN bool has_scan() const { return scan_; }
  /// So are the cells, and the floor that was found in them.
  NKSVD_FN bool has_floor() const { return floor_; }
  /// And the cells as they are under a taper.
  NKSVD_FN bool has_tapered_cells() const { return tapered_cells_ && scan_; }

  NKSVD_FN void note_floor(bool current) {
    floor_ = current;
    tapered_cells_ = false;
  }
  NKSVD_FN void note_tapered_cells() { tapered_cells_ = true; }
  NKSVD_FN void note_basis() { basis_ = true; }
  NKSVD_FN void lend_basis() { basis_ = system_ = false; }
  NKSVD_FN void note_scan() {
    scan_ = true;
    note_floor(false);
  }
  NKSVD_FN void note_joint_step(bool on_all_lines) {
    basis_ = system_ = on_all_lines;
    scan_ = false;
  }

 private:
  bool basis_ = false;
  bool system_ = false;
  bool scan_ = false;
  bool floor_ = false;
  bool tapered_cells_ = false;
};

template <class Team>
struct Fit : FitState<typename Team::Real>, Model<Team> {
  using Real = typename Team::Real;

  int rows_in_use = 0;  ///< Of the data: T, or fewer when reduced.
  int limit = 0;        ///< The most lines that this problem may have.
  Real data_energy = 0;
  Real loaded_energy = 0;  ///< The same before any trend was taken out.
  int trend_degree = -1;   ///< Negative until there is a trend.
  NoiseModel<Real> noise = {};
  FloorShape<Real> floor = {};  ///< As last measured.
  bool confined = false;        ///< A guarded region or the end of the band can stop a line.

  Attempts attempts = {};
  Real best_score = 0;  ///< That of the saved fit, while a rival is tried.
  int held_lines = 0;   ///< The search may neither move nor drop this many first lines.
  int steps = 0;
  int guarded_regions = 0;  ///< Places around which lines keep apart; see false_pairs.hpp.
  bool limited = false;     ///< A line passed the test and found no room.
  Real alias_height = 0;    ///< The power of a line's highest alias over its own, once measured.
  bool stopped = false;     ///< By the limit on the work.
  Caches caches = {};

  NKSVD_FN int snapshots() const { return Team::plain ? 1 : rows_in_use; }
  /// The snapshots that those rows stand for.
  NKSVD_FN int effective_snapshots() const { return Team::plain ? 1 : noise.snapshots; }
  NKSVD_FN int held() const { return Team::plain ? 0 : held_lines; }
  NKSVD_FN bool is_held(int k) const { return !Team::plain && k < held_lines; }
  /// Whether all lines take their joint steps together, not by neighbourhoods.
  NKSVD_FN bool whole() const { return this->count <= this->plan.joint_lines; }

  NKSVD_FN Rows<Team> residual() const { return this->rows(this->space.fit.residual); }
  NKSVD_FN Rows<Team> basis() const { return this->rows(this->space.basis); }
  NKSVD_FN LineState<Real, Point<Team>>& line(int k) const { return this->space.fit.lines[k]; }
  /// The `sides() * snapshots` coefficients of line k.
  NKSVD_FN Complex<Real>* coefficients(int k) const {
    return this->space.fit.coefficients + std::ptrdiff_t{k} * this->sides() * snapshots();
  }

  NKSVD_FN void changed() {
    this->polished = false;
    caches = {};
  }
};

/// Whether `times` the work so far is over the caller's limit. If so, it notes that the search has
/// been stopped.
template <class Team>
NKSVD_FN bool is_out_of_work(Fit<Team>& fit, int times = 1) {
  const bool spent = times * fit.work > fit.plan.most_work;
  fit.stopped = fit.stopped || spent;
  return spent;
}

/// Whether the samples far outnumber the lines, so that distant lines barely disturb each other.
template <class Team>
NKSVD_FN bool is_sparse(const Fit<Team>& fit) {
  // Fewer would admit several peaks a scan sooner, and more of them sidelobes.
  constexpr int samples_a_line = 8;
  return fit.problem.count >= samples_a_line * fit.sides() * (fit.count + 1) && has_main_lobe(fit);
}

/// Whether it is also long. In fewer samples a step on all lines is cheap, and surer.
template <class Team>
NKSVD_FN bool is_long_and_sparse(const Fit<Team>& fit) {
  constexpr int few_samples = 128;
  return fit.problem.count >= few_samples && is_sparse(fit);
}

/// Whether a change is refitted with its neighbours alone, as all the lines would take too long.
template <class Team>
NKSVD_FN bool refits_locally(const Fit<Team>& fit) {
  constexpr int few_atoms = 8;
  return !fit.whole() || (fit.count * fit.sides() > few_atoms && is_long_and_sparse(fit));
}

/// The line nearest to a point, other than `except`, and its distance in bins.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Best<Real> nearest_line(const Fit<Team>& fit, Point<Team> at, int except = -1) {
  const auto nearest = fit.team.best(fit.count, [&](int k) {
    return k == except ? -infinity<Real> : -Real(separation(fit, fit.line(k).at, at));
  });
  return {nearest.index, -nearest.value / fit.bin()};
}

template <class Team>
NKSVD_FN bool has_family(const Fit<Team>& fit) {
  return !Team::shaped && !Team::plain && fit.held() > fit.plan.known_lines;
}

/// The known line that is the family's fundamental, or -1.
template <class Team, class Real = typename Team::Real>
NKSVD_FN int known_fundamental(const Fit<Team>& fit) {
  const int first = fit.plan.known_lines;
  NKSVD_ROLLED
  for (int k = 0; k < first && has_family(fit); ++k) {
    if (is_within(fit, fit.line(k).at, fit.line(first).at, Real(coincident_bins))) return k;
  }
  return -1;
}

/// Whether line k is a harmonic that falls on the offset, a known line or a lower harmonic. That
/// one keeps the amplitude, and this has none.
template <class Team, class Real = typename Team::Real>
NKSVD_FN bool is_shadowed(const Fit<Team>& fit, int k) {
  if (!has_family(fit) || !fit.is_held(k) || k < fit.plan.known_lines) return false;
  bool found = is_within(fit, fit.line(k).at, {}, Real(coincident_bins));
  NKSVD_ROLLED
  for (int j = 0; j < k; ++j)
    found = found || is_within(fit, fit.line(k).at, fit.line(j).at, Real(coincident_bins));
  return found;
}

/// Whether line k is in the caller's band. A fundamental that is known is reported once.
template <class Team>
NKSVD_FN bool is_reported(const Fit<Team>& fit, int k) {
  if (fit.is_held(k)) return k != fit.plan.known_lines || known_fundamental(fit) < 0;
  if constexpr (Team::shaped)
    return fit.plan.reports(fit.line(k).at[0]);
  else
    return fit.plan.reports(fit.line(k).at);
}

template <class Team>
NKSVD_FN int reported_lines(const Fit<Team>& fit) {
  if (!fit.plan.widened) return fit.count - (known_fundamental(fit) < 0 ? 0 : 1);
  return fit.team.total(fit.count, [&](int k) { return is_reported(fit, k) ? 1 : 0; });
}

template <class Team>
NKSVD_FN bool is_unsteady(const Fit<Team>& fit, int k) {
  return fit.line(k).envelope > 0 || (fit.line(k).broad && fit.noise.is(NoiseTrait::coloured));
}

template <class Team>
NKSVD_FN bool has_envelopes(const Fit<Team>& fit) {
  return fit.team.total(fit.count, [&](int k) { return int{fit.line(k).envelope}; }) > 0;
}

/// Whether lines k and j are unresolved: fewer than `errors` standard errors apart, in noise of
/// that power.
template <class Team, class Real>
NKSVD_FN bool are_blurred(const Fit<Team>& fit, int k, int j, Real errors, Real noise_power) {
  return square(separation(fit, fit.line(k).at, fit.line(j).at)) <
         errors * errors * (fit.line(k).variance + fit.line(j).variance) * noise_power;
}

inline constexpr int guarded_everywhere = -1;

/// Whether a point is in a guarded region, from number `first` on. There lines keep
/// `min_separation` apart.
template <class Team>
NKSVD_FN bool is_guarded(const Fit<Team>& fit, Point<Team> at, int first = 0) {
  if (fit.guarded_regions == guarded_everywhere) return true;
  NKSVD_ROLLED
  for (int region = first; region < fit.guarded_regions; ++region) {
    if (is_within(fit, at, fit.space.guarded_centres[region], neighbourhood)) return true;
  }
  return false;
}

/// From now on all lines keep apart, and a real one from its own conjugate.
template <class Team>
NKSVD_FN void keep_lines_apart(Fit<Team>& fit) {
  fit.guarded_regions = guarded_everywhere;
  fit.confined = true;
  fit.edge_margin = min_separation / 2;
}

template <class Team>
NKSVD_FN void let_lines_close_in(Fit<Team>& fit) {
  fit.guarded_regions = 0;
  fit.confined = !fit.plan.whole_circle;
  fit.edge_margin = least_move;
}

/// Where line k gets to when it tries to move by `step`.
template <class Team>
NKSVD_FN double advance(const Fit<Team>& fit, int k, double step) {
  const double at = fit.line(k).at;
  if (step == 0 || fit.is_held(k)) return at;
  if (!is_guarded(fit, at)) return fit.confine(at + step);
  double room = std::abs(step);
  NKSVD_ROLLED
  for (int other = 0; other < fit.count; ++other) {
    const double ahead = wrap(fit.line(other).at - at) * (step > 0 ? 1 : -1);
    // The other may be coming this way too.
    const double free = (ahead - min_separation * fit.bin()) / 2;
    if (ahead > 0) room = min(room, free < fit.bin() * least_move ? 0 : free);
  }
  return room == 0 ? at : fit.confine(step > 0 ? at + room : at - room);
}

template <class Team>
NKSVD_STAGE Parameters advance(const Fit<Team>& fit, int k, Parameters step) {
  const Parameters at = fit.line(k).at;
  const Parameters wanted = moved(fit, at, step);
  if (fit.is_held(k))
    return fit.plan.shape.decays() ? Parameters{{at[0], wanted[decay_slot], 0}} : at;
  if (!is_guarded(fit, at)) return wanted;
  double share = 1;
  NKSVD_ROLLED
  for (int other = 0; other < fit.count; ++other) {
    if (other == k) continue;
    const double now = bins_between(fit, at, fit.line(other).at);
    const double nearer = now - bins_between(fit, wanted, fit.line(other).at);
    const double free = (now - min_separation) / 2;
    if (nearer > max(free, 0.0)) share = min(share, free < least_move ? 0 : free / nearer);
  }
  return share == 0 ? at : share == 1 ? wanted : moved(fit, at, step * share);
}

/// The energy of line k by itself, over all snapshots.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Real line_energy(const Fit<Team>& fit, int k) {
  Real power = 0;
  NKSVD_ROLLED
  for (int i = 0; i < fit.sides() * fit.snapshots(); ++i) power += norm(fit.coefficients(k)[i]);
  return power * fit.problem.count;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
