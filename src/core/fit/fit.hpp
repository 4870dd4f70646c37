// A fit in progress: its lines, its residual, and the bookkeeping that keeps them in step.
#pragma once

#include "core/model/atoms.hpp"
#include "core/workspace.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// One snapshot of complex samples, taken directly: the commonest plan.
NKSVD_SHARED_FN bool is_plain(const Plan& plan) {
  return plan.snapshots == 1 && !plan.real && !plan.dense;
}

/// How far the search has gone.
template <class Real>
struct Attempts {
  bool subspace = false;  ///< Whether that start has been tried.
  int width = 2;          ///< Of the next wider search.
  int aliases = 0;        ///< Passes over them.
  int refits = 0;
  Real allowance = 0;  ///< How much worse the last refit may come out.

  NKSVD_FN bool is_early() const { return width == 2 && aliases == 0 && refits == 0; }
};

template <class Team>
struct Fit : FitState<typename Team::Real> {
  using Real = typename Team::Real;

  Team team;  ///< By value: on a GPU its address would take two registers.
  const Plan& plan;
  const Tables<Real>& tables;
  const RefinedSpace<Real>& space;
  Problem<Real> problem;

  int rows_in_use;  ///< Of the data: T, or fewer when reduced.
  int limit;        ///< The most lines that this problem may have.
  Real data_energy;
  Real known_noise;  ///< See `noise`. Negative when unknown.
  Real tau;
  bool confined;  ///< A zone or the end of the band can stop a line.

  Attempts<Real> attempts = {};
  int steps = 0;
  int zones = 0;                ///< Places around which lines keep apart; see false_pairs.hpp.
  bool basis_current = false;   ///< Row k of the basis is the atom of line k, for every k.
  bool system_current = false;  ///< The joint system is that of all lines, as they are now.
  bool scan_current = false;    ///< `gain` is the scan of the residual as it is now.
  bool limited = false;         ///< A line passed the test and found no room.

  // A `plain` team is only given plans for which is_plain holds, and these fold to constants.
  NKSVD_FN int snapshots() const { return Team::plain ? 1 : rows_in_use; }
  NKSVD_FN bool real() const { return !Team::plain && plan.real; }
  NKSVD_FN bool dense() const { return !Team::plain && plan.dense; }
  NKSVD_FN bool ragged() const { return !Team::plain && problem.ragged; }

  NKSVD_FN int sides() const { return real() ? 2 : 1; }
  /// The width of a line's main lobe: 2 pi / N for N consecutive samples.
  NKSVD_FN Real bin() const { return Real(pi / std::numbers::sqrt3) / problem.spread; }
  /// Whether all lines take their joint steps together, not by neighbourhoods.
  NKSVD_FN bool whole() const { return this->count <= plan.joint_lines; }

  NKSVD_FN Rows<Team> rows(Real* data) const { return {data, space.problem.stride}; }
  NKSVD_FN Rows<Team> residual() const { return rows(space.fit.residual); }
  NKSVD_FN Rows<Team> basis() const { return rows(space.basis); }
  NKSVD_FN LineState<Real>& line(int k) const { return space.fit.lines[k]; }
  /// The `sides() * snapshots` coefficients of line k.
  NKSVD_FN Complex<Real>* coefficients(int k) const {
    return space.fit.coefficients + std::ptrdiff_t{k} * sides() * snapshots();
  }

  /// A real line at 0 or pi is its own conjugate: it has one atom, and cannot move.
  NKSVD_FN bool pinned(double omega) const { return real() && (omega == 0 || omega == pi); }

  /// The nearest frequency that a free line may take.
  NKSVD_FN double confine(double omega) const {
    if (plan.whole_circle) return wrap(omega);
    const double margin = bin() / 32;
    if (real()) omega = clamp(omega, margin, pi - margin);
    return clamp(omega, plan.band_low, plan.band_high);
  }

  NKSVD_FN void changed() {
    this->polished = false;
    basis_current = false;
    system_current = false;
    scan_current = false;
  }
};

/// Whether the samples far outnumber the lines, so that distant lines barely disturb each other.
template <class Team>
NKSVD_FN bool is_roomy(const Fit<Team>& fit) {
  return fit.problem.count >= 8 * fit.sides() * (fit.count + 1) && !fit.dense();
}

/// Whether a change is refitted with its neighbours alone, as all the lines would take too long.
template <class Team>
NKSVD_FN bool refits_locally(const Fit<Team>& fit) {
  return !fit.whole() || (fit.count * fit.sides() > 8 && fit.problem.count >= 128 && is_roomy(fit));
}

/// The line nearest to omega, other than `except`, and its distance in bins.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Best<Real> nearest_line(const Fit<Team>& fit, double omega, int except = -1) {
  const auto nearest = fit.team.best(fit.count, [&](int k) {
    return k == except ? -infinity<Real> : -Real(separation(fit.line(k).omega, omega));
  });
  return {nearest.index, -nearest.value / fit.bin()};
}

/// In a zone, lines stay this many bins apart.
inline constexpr float zone_gap = 0.8F;

inline constexpr int zoned_everywhere = -1;

/// Whether omega is in a zone, from the `first` on.
template <class Team>
NKSVD_FN bool in_zone(const Fit<Team>& fit, double omega, int first = 0) {
  if (fit.zones == zoned_everywhere) return true;
  NKSVD_ROLLED
  for (int zone = first; zone < fit.zones; ++zone) {
    if (separation(omega, fit.space.zone_omega[zone]) < 3 * fit.bin()) return true;
  }
  return false;
}

/// Where line k gets to when it tries to move by `step`.
template <class Team>
NKSVD_FN double advance(const Fit<Team>& fit, int k, double step) {
  const double omega = fit.line(k).omega;
  if (step == 0) return omega;
  if (!in_zone(fit, omega)) return fit.confine(omega + step);
  double room = std::abs(step);
  NKSVD_ROLLED
  for (int other = 0; other < fit.count; ++other) {
    const double ahead = wrap(fit.line(other).omega - omega) * (step > 0 ? 1 : -1);
    // The other may be coming this way too.
    const double free = (ahead - zone_gap * fit.bin()) / 2;
    if (ahead > 0) room = min(room, free < fit.bin() / 32 ? 0 : free);
  }
  return room == 0 ? omega : fit.confine(step > 0 ? omega + room : omega - room);
}

template <class Team>
NKSVD_FN void measure_power(Fit<Team>& fit) {
  const auto* const all = fit.coefficients(0);
  fit.power = fit.problem.count * fit.team.total(fit.count * fit.sides() * fit.snapshots(),
                                                 [=](int i) { return norm(all[i]); });
}

template <class Team>
NKSVD_FN void clear(Fit<Team>& fit) {
  copy_rows(fit.team, fit.rows(fit.space.problem.data), fit.residual(), fit.snapshots());
  fit.changed();
  static_cast<FitState<typename Team::Real>&>(fit) = {0, fit.data_energy, 0, 0, true, true, false};
}

/// Adds a line with no amplitude yet.
template <class Team>
NKSVD_FN void append_line(Fit<Team>& fit, double omega) {
  auto* const line = &fit.line(fit.count);
  auto* const coefficients = fit.coefficients(fit.count);
  fit.team.each(fit.sides() * fit.snapshots(), [=](int i) {
    if (i == 0) *line = {omega, 0, 0, 0, 0, false};
    coefficients[i] = {};
  });
  ++fit.count;
  fit.changed();
}

/// Writes a line's atoms, and with a sensing matrix their slopes, from the given rows on.
template <class Team>
NKSVD_STAGE void place_line(const Fit<Team>& fit, double omega, Rows<Team> atoms,
                            Rows<Team> slopes) {
  const auto& space = fit.space.problem;
  const auto mirror = [&](Rows<Team> rows) {
    const typename Team::Real keep = fit.pinned(omega) ? 0 : 1;
    fit.team.each_pack(1, rows.stride, [=](int, int i) {
      const auto value = rows.load(0, i);
      rows.store(1, i, {value.re * Team::splat(keep), value.im * Team::splat(-keep)});
    });
  };
  make_atom(fit.team, fit.plan, fit.tables, space, omega, atoms);
  if (fit.real()) mirror(atoms);
  if (fit.dense()) {
    sense(
        fit.team, fit.plan, fit.tables, space, [lever = space.lever](int n) { return lever[n]; },
        slopes);
    if (fit.real()) mirror(slopes);
  }
}

/// Writes `from` less the first columns of the basis, times coefficient(column, t), to `to`.
/// Returns its squared norm.
template <class Team, class Coefficient>
NKSVD_GPU_STAGE auto subtract(const Fit<Team>& fit, Rows<Team> from, int columns,
                              Coefficient coefficient, Rows<Team> to) {
  const Rows<Team> basis = fit.basis();
  const auto* const present = fit.ragged() ? fit.space.problem.present : nullptr;
  return fit.team.sum_tiles(
      fit.snapshots(), to.stride, [=](int t, int first, auto packs, auto& sum) {
        Complex<typename Team::Pack> rest[packs];
        const auto each = [&](auto body) {
          unrolled<packs>([&](int p) { body(rest[p], first + p * Team::lanes); });
        };
        each([&](auto& value, int i) { value = from.load(t, i); });
        NKSVD_ROLLED
        for (int column = 0; column < columns; ++column) {
          const auto weight = splat<Team>(coefficient(column, t));
          each([&](auto& value, int i) {
            value = minus_product(value, basis.load(column, i), weight);
          });
        }
        each([&](auto& value, int i) {
          if (present != nullptr) value = value * Team::load(present + t * to.stride + i);
          to.store(t, i, value);
          sum = sum + norm(value);
        });
      });
}

/// Takes line k out, and puts what it explained back in the residual. The last line takes its
/// place.
template <class Team>
NKSVD_STAGE void remove_line(Fit<Team>& fit, int k) {
  const int snapshots = fit.snapshots();
  auto* const gone = fit.coefficients(k);
  place_line(fit, fit.line(k).omega, fit.basis(), fit.basis().from(fit.sides()));
  fit.energy = subtract(
      fit, fit.residual(), fit.sides(),
      [=](int column, int t) { return gone[column * snapshots + t] * typename Team::Real(-1); },
      fit.residual());
  --fit.count;
  const auto* const last = fit.coefficients(fit.count);
  fit.team.each(fit.sides() * snapshots, [&](int i) {
    if (i == 0) fit.line(k) = fit.line(fit.count);
    gone[i] = last[i];
  });
  fit.changed();
}

template <class Team, class Real>
NKSVD_STAGE void copy_arrays(const Fit<Team>& fit, const FitArrays<Real>& from,
                             const FitArrays<Real>& to) {
  copy_rows(fit.team, fit.rows(from.residual), fit.rows(to.residual), fit.snapshots());
  fit.team.each(fit.count, [&](int k) { to.lines[k] = from.lines[k]; });
  fit.team.each(
      fit.count * fit.sides() * fit.snapshots(),
      [target = to.coefficients, source = from.coefficients](int i) { target[i] = source[i]; });
}

template <class Team>
NKSVD_FN void save(const Fit<Team>& fit, Slot slot) {
  fit.team.once([&] { fit.space.saved_state[static_cast<int>(slot)] = fit; });
  copy_arrays(fit, fit.space.fit, fit.space.saved[static_cast<int>(slot)]);
}

template <class Team>
NKSVD_FN auto saved(const Fit<Team>& fit, Slot slot) {
  return fit.space.saved_state[static_cast<int>(slot)];
}

template <class Team>
NKSVD_FN void restore(Fit<Team>& fit, Slot slot) {
  fit.changed();
  static_cast<FitState<typename Team::Real>&>(fit) = saved(fit, slot);
  copy_arrays(fit, fit.space.saved[static_cast<int>(slot)], fit.space.fit);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
