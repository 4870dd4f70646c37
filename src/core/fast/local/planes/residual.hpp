// The residual of a grid of several axes.
#pragma once

#include "core/fast/local/planes/lines.hpp"
#include "core/model/atoms.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// A line's carrier, as turns. Positions are in half steps, as the middle may lie between two.
template <class Team>
class Carrier {
  using Real = typename Team::Real;
  using Pack = typename Team::Pack;

 public:
  NKSVD_FN Carrier(const PlaneFit<Team>& fit, Parameters at)
      : first_(pi * at[0] / axis_of(fit, 0).bins()),
        second_(pi * at[1] / axis_of(fit, 1).bins()),
        third_(pi * at[2] / axis_of(fit, 2).bins()),
        columns_(fit.lookups.columns),
        pitch_(fit.space.pitch),
        last_row_(axis_of(fit, 0).length - 1) {}

  NKSVD_FN Pack down(int row) const {
    return first_.turns(Team::counting() * Team::splat(2) + Team::splat(Real(2 * row - last_row_)));
  }
  NKSVD_FN Pack at_row(int row) const {
    return first_.turns(Team::splat(Real(2 * row - last_row_)));
  }
  NKSVD_FN Pack between_rows() const { return first_.turns(Team::splat(2)); }
  NKSVD_FN Pack across(int column) const {
    const Pack turns = second_.turns(Team::load(columns_ + column)) +
                       third_.turns(Team::load(columns_ + pitch_ + column));
    return turns - Team::round(turns);
  }

 private:
  Oscillator<Team> first_, second_, third_;
  const Real* columns_;
  int pitch_;
  int last_row_;
};

/// Takes `count` atoms, each times factor(k), from `Packs` packs of a row of the samples. The packs
/// that are so far `ahead` come soon.
template <int Packs, class Team, class Factor>
NKSVD_FN void subtract_from_packs(Rows<Team> from, Rows<Team> to, int at, int ahead,
                                  Rows<Team> atoms, int count, bool real, Factor factor) {
  Complex<typename Team::Pack> rest[Packs];
  unrolled<Packs>([&](int i) {
    rest[i] = from.load(0, at + i * Team::lanes);
    for (const Rows<Team> rows : {from, to}) {
      Team::prefetch(rows.data + at + ahead + i * Team::lanes);
      Team::prefetch(rows.data + rows.stride + at + ahead + i * Team::lanes);
    }
  });
  for (int k = 0; k < count; ++k) {
    const auto own = splat<Team>(factor(k));
    unrolled<Packs>(
        [&](int i) { rest[i] = minus_product(rest[i], atoms.load(k, i * Team::lanes), own); });
  }
  unrolled<Packs>([&](int i) {
    to.store(0, at + i * Team::lanes,
             real ? decltype(from.load(0, 0)){rest[i].re, Team::splat(0)} : rest[i]);
  });
}

/// Calls body(column, Constant<packs>()) on the chunks of a row of the samples.
template <class Team, class Body>
NKSVD_FN void each_chunk(const PlaneFit<Team>& fit, Body body) {
  int column = 0;
  for (; column + 4 * Team::lanes <= fit.space.pitch; column += 4 * Team::lanes)
    body(column, Constant<4>());
  for (; column + 2 * Team::lanes <= fit.space.pitch; column += 2 * Team::lanes)
    body(column, Constant<2>());
  if (column < fit.space.pitch) body(column, Constant<1>());
}

/// What a pack of an atom is multiplied by: 0 where there is no sample, and 2 for a real line.
template <class Team>
NKSVD_FN auto column_scale(const PlaneFit<Team>& fit, int column) {
  return Team::load(fit.lookups.columns + 2 * fit.space.pitch + column) *
         Team::splat(typename Team::Real(fit.sides()));
}

/// Takes the products of `count` columns and rows from one snapshot's rows from `first` to `end`.
template <class Team>
NKSVD_FN void subtract_products(const PlaneFit<Team>& fit, Rows<Team> down, Rows<Team> across,
                                int count, Rows<Team> from, Rows<Team> to, int first, int end) {
  constexpr int tile = 8;  // This many rows share each load of `across`.
  const int pitch = fit.space.pitch;
  const bool real = fit.plan.real;
  if constexpr (!Team::on_host) {
    fit.team.each((end - first + tile - 1) / tile, pitch, [=](int own, int column) {
      const int live = end - first - tile * own;
      const int start = (first + tile * own) * pitch + column;
      Complex<typename Team::Real> rest[tile];
      unrolled<tile>([&, source = Rows<Team>{from.data + start, from.stride}](int i) {
        rest[i] = source.get(0, i < live ? i * pitch : 0);
      });
      NKSVD_ROLLED
      for (int k = 0; k < count; ++k) {
        const Rows<Team> factors{down.row(k) + tile * own, down.stride};
        unrolled<tile>([&, atom = across.get(k, column)](int i) {
          rest[i] = minus_product(rest[i], atom, factors.get(0, i));
        });
      }
      unrolled<tile>([&, target = Rows<Team>{to.data + start, to.stride}](int i) {
        if (i < live) target.set(0, i * pitch, {rest[i].re, real ? 0 : rest[i].im});
      });
    });
  } else {
    for (int row = first; row < end; row += tile) {
      each_chunk(fit, [&](int column, auto packs) {
        fit.team.each(min(tile, end - row), [=](int i) {
          subtract_from_packs<decltype(packs)::value>(
              from, to, (row + i) * pitch + column, 4 * Team::lanes, {across.data + column, pitch},
              count, real, [=](int k) { return down.get(k, row + i - first); });
        });
      });
    }
  }
}

/// Writes `from` less the lines in some `places` to the residual, in the rows from `first` to
/// `end`. Each line's atom is a column times a row.
template <class Team, class Real>
NKSVD_FN void subtract_steady(const PlaneFit<Team>& fit, const int* places, int count,
                              Rows<Team> from, int first, int end, Real* buffer) {
  const int pitch = fit.space.pitch;
  const Rows<Team> across{buffer, pitch};
  const Rows<Team> down{across.row(count), round_up(end - first, Team::lanes)};
  for (int t = 0; t < fit.snapshots(); ++t) {
    for (int k = 0; k < count; ++k) {
      const Carrier<Team> carrier(fit, fit.space.lines[places[k]].at);
      fit.team.each_pack(t == 0 ? 1 : 0, pitch, [&](int, int i) {
        across.store(k, i, Team::phasor(carrier.across(i)) * column_scale(fit, i));
      });
      fit.team.each_pack(1, end - first,
                         [=, amplitude = splat<Team>(fit.amplitudes(places[k])[t])](int, int i) {
                           down.store(k, i, Team::phasor(carrier.down(first + i)) * amplitude);
                         });
    }
    subtract_products(fit, down, across, count, from.from(t), fit.residual().from(t), first, end);
  }
}

/// The same for lines that migrate or have an envelope. Their exponents are quadratic down the
/// rows, so each row of an atom is the last times a step, and each step the last times a constant.
template <class Team, class Real>
NKSVD_FN void subtract_unsteady(const PlaneFit<Team>& fit, const int* places, int count,
                                Rows<Team> from, int first, int end, Real* buffer) {
  constexpr int run = 16;  // The rows after which that starts again, as its rounding grows.
  const Rows<Team> atoms{buffer, 4 * Team::lanes};
  const Rows<Team> steps = atoms.from(count);
  const Rows<Team> to = fit.residual();
  const Real rise = Real(1 / axis_of(fit, 0).middle());  // Of u, from one row to the next.
  const auto per_half = Team::splat(1 / Real(axis_of(fit, 1).length - 1));
  const auto start = [&](int k, int row, int column, int width) {
    const PlaneLine<Real>& line = fit.space.lines[places[k]];
    const Carrier<Team> carrier(fit, line.at);
    const Real migration = migration_of(fit, line);
    const Real u = Real(row / axis_of(fit, 0).middle() - 1);
    const Complex<Real>* const term = line.envelope.term;
    const Complex<Real> common = (term[along_u] + term[bend_u] * (3 * u + Real(1.5) * rise)) * rise;
    fit.team.each_pack(1, width, [&](int, int i) {
      const auto v = Team::load(fit.lookups.columns + column + i) * per_half;
      atoms.store(k, i,
                  envelope_at<Team>(line.envelope, migration, Team::splat(u), v,
                                    carrier.across(column + i) + carrier.at_row(row)) *
                      column_scale(fit, column + i));
      steps.store(
          k, i,
          exponential<Team>(splat<Team>(common) +
                                splat<Team>((term[twist] + Complex<Real>{0, migration}) * rise) * v,
                            carrier.between_rows(), line.envelope.growth != 0));
    });
  };
  Complex<Real> curves[PlaneSpace<Real>::lines_a_pass];
  for (int k = 0; k < count; ++k) {
    const Complex<Real> exponent =
        fit.space.lines[places[k]].envelope.term[bend_u] * (3 * square(rise));
    const Complex<double> turn =
        Team::precise_phasor(exponent.im * (1 / two_pi)) * std::exp(double{exponent.re});
    curves[k] = {Real(turn.re), Real(turn.im)};
  }
  for (int top = first; top < end; top += run) {
    each_chunk(fit, [&](int column, auto packs) {
      constexpr int held = decltype(packs)::value;
      for (int k = 0; k < count; ++k) start(k, top, column, held * Team::lanes);
      for (int row = top; row < min(top + run, end); ++row) {
        fit.team.each(fit.snapshots(), [=, amplitudes = fit.space.amplitudes,
                                        snapshots = fit.snapshots(),
                                        at = row * fit.space.pitch + column,
                                        pitch = fit.space.pitch, real = fit.plan.real](int t) {
          subtract_from_packs<held>(from.from(t), to.from(t), at, pitch, atoms, count, real,
                                    [=](int k) { return amplitudes[places[k] * snapshots + t]; });
        });
        fit.team.each_pack(count, held * Team::lanes, [=, &curves](int k, int i) {
          atoms.store(k, i, atoms.load(k, i) * steps.load(k, i));
          if (curves[k].re != 1 || curves[k].im != 0)
            steps.store(k, i, steps.load(k, i) * splat<Team>(curves[k]));
        });
      }
    });
  }
}

/// The same on a GPU. A thread makes each atom anew, for `Held` snapshots.
template <int Held, class Team, class Real>
NKSVD_FN void subtract_by_samples(const PlaneFit<Team>& fit, const int* places, int count,
                                  Rows<Team> from, int first, int end, Real* buffer) {
  const int pitch = fit.space.pitch;
  const int rows = end - first;
  // For each line: the turns at each column, those at each row, and its migration.
  const RealRows<Team> turns{buffer, pitch + rows + 1};
  for (int k = 0; k < count; ++k) {
    const PlaneLine<Real>& line = fit.space.lines[places[k]];
    fit.team.each(turns.stride, [=, carrier = Carrier<Team>(fit, line.at),
                                 migration = migration_of(fit, line)](int i) {
      turns.at(k, i) = i < pitch          ? carrier.across(i)
                       : i < pitch + rows ? carrier.at_row(first + i - pitch)
                                          : migration;
    });
  }
  const int snapshots = fit.snapshots();
  const Real per_row = 2 / Real(axis_of(fit, 0).length - 1);
  const Real per_half = 1 / Real(axis_of(fit, 1).length - 1);
  for (int earliest = 0; earliest < snapshots; earliest += Held) {
    fit.team.each(rows, pitch, [&, to = fit.residual(), real = fit.plan.real](int row, int column) {
      const int at = (first + row) * pitch + column;
      const auto snapshot = [&](int i) { return min(earliest + i, snapshots - 1); };
      const Real u = Real(first + row) * per_row - 1;
      const Real v = fit.lookups.columns[column] * per_half;
      const Real scale = column_scale(fit, column);
      Complex<Real> rest[Held];
      unrolled<Held>([&](int i) { rest[i] = from.get(snapshot(i), at); });
      NKSVD_ROLLED
      for (int k = 0; k < count; ++k) {
        const Complex<Real> atom =
            envelope_at<Team>(fit.space.lines[places[k]].envelope, turns.at(k, pitch + rows), u, v,
                              turns.at(k, column) + turns.at(k, pitch + row)) *
            scale;
        unrolled<Held>([&, amplitudes = fit.amplitudes(places[k])](int i) {
          rest[i] = minus_product(rest[i], atom, amplitudes[snapshot(i)]);
        });
      }
      unrolled<Held>([&](int i) {
        if (earliest + i < snapshots) to.set(earliest + i, at, {rest[i].re, real ? 0 : rest[i].im});
      });
    });
  }
}

/// After `close_ranks`: fills `less_model`, with no weights.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void subtract_model(const PlaneFit<Team>& fit) {
  if (fit.count == 0) return;
  share_parts(fit, axis_of(fit, 0).length, [&](int first, int end, Real* buffer) {
    Rows<Team> from = fit.data();
    int places[PlaneSpace<Real>::lines_a_pass];
    for (const bool steady : {true, false}) {
      for (int place = 0; place < fit.count;) {
        int count = 0;
        for (; place < fit.count && count < PlaneSpace<Real>::lines_a_pass; ++place) {
          const PlaneLine<Real>& line = fit.space.lines[place];
          if (steady == (!line.has_envelope() && migration_of(fit, line) == 0))
            places[count++] = place;
        }
        if (count == 0) break;
        if (steady) {
          subtract_steady(fit, places, count, from, first, end, buffer);
        } else if constexpr (Team::on_host) {
          subtract_unsteady(fit, places, count, from, first, end, buffer);
        } else {
          fit.snapshots() == 1
              ? subtract_by_samples<1>(fit, places, count, from, first, end, buffer)
              : subtract_by_samples<8>(fit, places, count, from, first, end, buffer);
        }
        from = fit.residual();
      }
    }
  });
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
