// A window: the bins around a cluster on several axes, and what lines look like in them.
//
// A line's far bins say little of its amplitude, but much of its frequency, and they have the same
// shape wherever in the middle of the window it is. So on the second and third axes, the far bins
// on each side are summed under that shape into one slot. The noise in the slots is still white.
#pragma once

#include "core/fast/local/planes/floor.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

template <class Real>
struct PlaneWindow {
  static constexpr Real image_sign = 1;

  Spot centre;
  WindowSpan span[most_axes];
  int slots[most_axes] = {window_bins};
  /// The entry of its span that each slot starts with, and then where the last one ends.
  std::uint8_t starts[most_axes][most_slots + 1] = {};
  PlaneFloor<Real> floor = {};
  Real scale = 0;      ///< From a squared amplitude to a log likelihood.
  Real per_bin = 0;    ///< What noise adds to that in one slot.
  Real unsettled = 0;  ///< The energy of the changes in other lines that it has not allowed for.

  /// Its numbers are rows of `window_bins`, one for each pair of slots.
  NKSVD_FN int rows() const { return slots[1] * slots[2]; }
  NKSVD_FN int length() const { return rows() * window_bins; }
  NKSVD_FN Real numbers() const { return Real(rows() * span[0].count) * per_bin; }
  /// A real line's image is taken out of the window as any other line is.
  static NKSVD_FN int sides() { return 1; }
  NKSVD_FN int start_of(int axis, int slot) const { return starts[axis][slot]; }
};

/// Writes the Dirichlet kernel D(x) = sin(pi x N / L) / (N sin(pi x / L)) of a line on one axis,
/// and its derivative, to that axis's rows of `kernel`, by slot.
template <class Team, class Real>
NKSVD_FN void write_kernel(const PlaneFit<Team>& fit, const PlaneWindow<Real>& window, int axis,
                           double at) {
  constexpr Real near = Real(0.01);  // Nearer to a bin, the quotients lose their digits.
  const PlaneAxis& own = axis_of(fit, axis);
  const Real* const weight = fit.space.window.weight + axis * window_bins;
  Real* const values = fit.space.window.kernel + 2 * axis * window_bins;
  Real* const slopes = values + window_bins;
  const int bin = nearest_bin(at);
  const int count = window.span[axis].count;
  const Real slow = Real(0.5) / Real(own.bins());  // In turns a bin, as is the next.
  const Real fast = slow * Real(own.length);
  const Real curvature = (square(slow) - square(fast)) * Real(two_pi * two_pi / 3);
  fit.team.each_pack(
      1, axis == 0 ? window_bins : count,
      [=, past = Team::splat(Real(at - bin)), first = window.span[axis].first](int, int i) {
        const auto whole = Team::splat(Real(bin - first - i)) - Team::counting();
        const auto turns = Team::round(whole * Team::splat(2 * slow));
        const auto x = whole - turns * Team::splat(Real(own.bins())) + past;
        const auto odd = turns - Team::splat(2) * Team::round(turns * Team::splat(Real(0.5)));
        const auto scale = Team::first_of(Team::load(weight + i), count - i) *
                           (Team::splat(1) + odd * odd * Team::splat(Real(turn_sign(own, 1) - 1)));
        const auto top = Team::phasor(x * Team::splat(fast) - Team::round(x * Team::splat(fast)));
        const auto bottom = Team::phasor(x * Team::splat(slow));
        const auto unless_near = [&](auto value, auto series) {
          return Team::where_greater(x * x, Team::splat(square(near)), value, series);
        };
        const auto inverse = Team::splat(1) / unless_near(bottom.im, Team::splat(1));
        const auto value = top.im * inverse * Team::splat(1 / Real(own.length));
        const auto slope =
            (top.re - value * bottom.re) * inverse * Team::splat(slow * Real(two_pi));
        const auto near_slope = x * Team::splat(curvature);
        Team::store(
            unless_near(value, Team::splat(1) + near_slope * x * Team::splat(Real(0.5))) * scale,
            values + i);
        Team::store(unless_near(slope, near_slope) * scale, slopes + i);
      });
  if (axis == 0 || count <= most_slots) return;
  const int inner = window.start_of(axis, 1);
  const auto tails = fit.team.template sum<4>(1, count, [=](int, int i, auto& sums) {
    const auto in = [&](auto part) {
      return Complex<typename Team::Pack>{part(Team::load(values + i)),
                                          part(Team::load(slopes + i))};
    };
    add(sums, 0, in([&](auto own) { return Team::first_of(own, inner - i); }));
    add(sums, 2,
        in([&](auto own) { return own - Team::first_of(own, inner + most_slots - 2 - i); }));
  });
  fit.team.each(2, [&](int part) {
    Real* const row = values + part * window_bins;
    row[0] = tails[part];
    unrolled<most_slots - 2>([&](int i) { row[1 + i] = row[inner + i]; });
    row[most_slots - 1] = tails[2 + part];
  });
}

/// The Dirichlet kernel of an axis, and its derivative, as `write_kernel` left them.
template <class Team, class Real = typename Team::Real>
NKSVD_FN ConstRows<Team> kernel_of(const PlaneFit<Team>& fit, int axis) {
  return ConstRows<Team>{fit.space.window.kernel, window_bins}.from(axis);
}

/// Writes `most_slots` rows of `width`: a matrix with a column for each node, times one with a row
/// for each.
template <class Team, class Right, class Put>
NKSVD_FN void multiply_over_nodes(const Team& team, Rows<Team> left, Right right, int width,
                                  Put put) {
  using Real = typename Team::Real;
  team.each_pack(1, width, [=](int, int i) {
    Complex<typename Team::Pack> sums[most_slots];
    unrolled<most_slots>([&](int slot) { sums[slot] = splat<Team>(Complex<Real>{}); });
    for (int node = 0; node < left.stride; ++node) {
      const auto own = right(node, i);
      unrolled<most_slots>([&](int slot) {
        sums[slot] = plus_product(sums[slot], own, splat<Team>(left.get(slot, node)));
      });
    }
    unrolled<most_slots>([&](int slot) { put(slot, i, sums[slot]); });
  });
}

/// Writes the first `count` blocks of a line that is not separable, from its values on a grid of
/// Gauss and Legendre's nodes. Returns false, with none written, if it is too far from the window.
template <class Team, class Real>
NKSVD_STAGE bool write_blocks_from_nodes(const PlaneFit<Team>& fit, const PlaneWindow<Real>& window,
                                         const PlaneShape<Real>& line, int count) {
  const int nodes = fit.plan.local.nodes;
  constexpr int reach = PlaneLookups<Real>::reach;
  // The degrees in u and in v of what each block is multiplied by.
  constexpr int degrees[1 + plane_terms][2] = {{0, 0}, {1, 0}, {0, 1}, {1, 1}, {2, 0}, {0, 2}};
  const auto& space = fit.space.window;
  Parameters at = line.at;
  const Spot own_third{{window.centre[0], window.centre[1], float(at[2])}};
  const Real sign = Real(turn_towards(fit, at, own_third));
  int offset[2];
  Real turns[2];
  for (int axis = 0; axis < 2; ++axis) {
    offset[axis] = reach + window.span[axis].first - nearest_bin(at[axis]);
    turns[axis] = Real(at[axis] - nearest_bin(at[axis])) * turn_a_bin<Real>(axis_of(fit, axis)) *
                  Real(1 / two_pi);
    if (offset[axis] < 0 || offset[axis] + window_bins > 2 * reach) return false;
  }
  const Real* const node = fit.lookups.node_rule;
  const auto legendre = [](int degree, auto x) {
    return degree == 0   ? Team::splat(1)
           : degree == 1 ? x
                         : x * x * Team::splat(Real(1.5)) - Team::splat(Real(0.5));
  };
  const Rows<Team> values{space.at_nodes, nodes};  // A row for each node of v.
  const Rows<Team> of_slots = values.from(nodes);
  const Rows<Team> scaled = of_slots.from(most_slots);
  const Rows<Team> along_u = scaled.from(most_slots);
  fit.team.each_pack(nodes, nodes, [&, migration = migration_of(fit, line)](int row, int i) {
    const auto u = Team::load(node + i);
    values.store(row, i,
                 envelope_at<Team>(line.envelope, migration, u, Team::splat(node[row]),
                                   u * Team::splat(turns[0]) + Team::splat(node[row] * turns[1])));
  });
  fit.team.each_pack(
      most_slots, nodes,
      [&, table = ConstRows<Team>{fit.lookups.axis[1].node_bins, nodes}](int slot, int i) {
        auto sum = splat<Team>(Complex<Real>{});
        for (int bin = window.start_of(1, slot);
             slot < window.slots[1] && bin < window.start_of(1, slot + 1); ++bin)
          sum = sum + table.load(offset[1] + bin, i) *
                          Team::splat(sign * space.weight[window_bins + bin]);
        of_slots.store(slot, i, sum);
      });
  const auto times_term = [&](Rows<Team> from, int degree) {
    fit.team.each_pack(degree > 0 ? most_slots : 0, nodes, [&](int slot, int i) {
      scaled.store(slot, i, from.load(slot, i) * legendre(degree, Team::load(node + i)));
    });
    return degree > 0 ? scaled : from;
  };
  const ConstRows<Team> table{fit.lookups.axis[0].node_bins + offset[0], 2 * reach};
  for (int in_v = 0; in_v <= degrees[count - 1][1] || (in_v == 1 && count > 2); ++in_v) {
    multiply_over_nodes(
        fit.team, times_term(of_slots, in_v), [=](int row, int i) { return values.load(row, i); },
        nodes, [=](int slot, int i, auto sum) { along_u.store(slot, i, sum); });
    for (int block = 0; block < count; ++block) {
      if (degrees[block][1] != in_v) continue;
      multiply_over_nodes(
          fit.team, times_term(along_u, degrees[block][0]),
          [=](int row, int i) { return table.load(row, i); }, window_bins,
          [=, out = Rows<Team>{space.blocks, window_bins}.from(block * most_slots),
           weight = space.weight, bins = window.span[0].count](int slot, int i, auto sum) {
            out.store(slot, i, sum * Team::first_of(Team::load(weight + i), bins - i));
          });
    }
  }
  return true;
}

/// Writes a line's kernel on each axis, and returns true. If it is not separable, the first `count`
/// blocks take the place of the first two kernels.
template <class Team, class Real>
NKSVD_STAGE bool write_factors(const PlaneFit<Team>& fit, const PlaneWindow<Real>& window,
                               const PlaneShape<Real>& line, int count) {
  const bool separable =
      is_separable(fit, line) || !write_blocks_from_nodes(fit, window, line, count);
  if (separable) unrolled<2>([&](int axis) { write_kernel(fit, window, axis, line.at[axis]); });
  if (fit.plan.local.axes == 3) write_kernel(fit, window, 2, line.at[2]);
  return separable;
}

/// Writes a line's first `count` blocks, and its kernel on the third axis.
template <class Team, class Real>
NKSVD_STAGE void write_blocks(const PlaneFit<Team>& fit, const PlaneWindow<Real>& window,
                              const PlaneShape<Real>& line, int count) {
  if (!write_factors(fit, window, line, count)) return;
  const Rows<Team> blocks{fit.space.window.blocks, window_bins};
  const Real per_turn[] = {-1 / turn_a_bin<Real>(axis_of(fit, 0)),
                           -1 / turn_a_bin<Real>(axis_of(fit, 1))};
  fit.team.each_pack(
      window.slots[1], window_bins,
      [&, first = kernel_of(fit, 0), second = kernel_of(fit, 1)](int slot, int i) {
        const auto zero = Team::splat(0);
        const auto own = first.load(0, i);
        const Complex<Real> other = second.get(0, slot);
        blocks.store(slot, i, {own.re * Team::splat(other.re), zero});
        if (count == 1) return;
        blocks.store(most_slots + slot, i, {zero, own.im * Team::splat(other.re * per_turn[0])});
        blocks.store(2 * most_slots + slot, i,
                     {zero, own.re * Team::splat(other.im * per_turn[1])});
      });
}

/// Calls use(i, value) on the packs of a block that is times third(slot) along the third axis.
template <class Team, class Real, class Third, class Use>
NKSVD_FN void expand_block(const PlaneFit<Team>& fit, const PlaneWindow<Real>& window, int block,
                           Third third, Use use) {
  const Rows<Team> rows = Rows<Team>{fit.space.window.blocks, window_bins}.from(block * most_slots);
  for (int slot = 0; slot < window.slots[2]; ++slot) {
    fit.team.each_pack(
        window.slots[1], window_bins,
        [=, slots = window.slots[2], factor = splat<Team>(third(slot))](int row, int i) {
          use((row * slots + slot) * window_bins + i, rows.load(row, i) * factor);
        });
  }
}

/// Adds a line with the amplitudes amplitude(t) to the window's `rest`.
template <class Team, class Real, class Amplitude>
NKSVD_FN void add_to_window(const PlaneFit<Team>& fit, const PlaneWindow<Real>& window,
                            const PlaneShape<Real>& line, Amplitude amplitude) {
  const Rows<Team> rest{fit.space.window.rest, window.length()};
  const bool separable = write_factors(fit, window, line, 1);
  for (int t = 0; t < fit.snapshots(); ++t) {
    const auto third = [&, own = amplitude(t)](int slot) {
      return own * kernel_of(fit, 2).get(0, slot).re;
    };
    if (!separable) {
      expand_block(fit, window, 0, third,
                   [=](int i, auto value) { rest.store(t, i, rest.load(t, i) + value); });
      continue;
    }
    fit.team.each_pack(window.slots[2], window_bins,
                       [&, rows = window.slots[1], apart = window.slots[2] * window_bins,
                        second = kernel_of(fit, 1)](int slot, int i) {
                         const auto own =
                             splat<Team>(third(slot)) * kernel_of(fit, 0).load(0, i).re;
                         Real* re = rest.row(t) + slot * window_bins + i;
                         Real* im = re + rest.stride;
                         unrolled<most_slots>([&](int row) {
                           if (row >= rows) return;
                           const auto factor = Team::splat(second.get(0, row).re);
                           Team::store(Team::load(re) + own.re * factor, re);
                           Team::store(Team::load(im) + own.im * factor, im);
                           re += apart;
                           im += apart;
                         });
                       });
  }
}

/// Brings `rest` up to date with the lines that have changed since the spectrum was taken, where
/// that matters in noise of this `level`.
template <class Team, class Real>
NKSVD_STAGE void pull_changes(const PlaneFit<Team>& fit, PlaneWindow<Real>& window, Real level) {
  // For each line, and then for each image.
  const int sources = fit.places * fit.sides();
  const auto place_of = [&](int i) { return i < fit.places ? i : i - fit.places; };
  Real* const leaks = fit.space.leaks;
  const Real least = Real(3 * squared_errors) * level;
  window.unsettled += fit.team.total(sources, [&](int i) {
    const Spot at = fit.space.spots[place_of(i)] * (i < fit.places ? 1.0F : -1.0F);
    const Real change = fit.space.lines[place_of(i)].change;
    leaks[i] = change > 0 ? change * overlap(shortest(fit, at - window.centre)) : 0;
    return leaks[i] > least ? 0 : leaks[i];
  });
  fit.team.visit(
      sources, [=](int i) { return leaks[i] > least; },
      [&](int i) {
        const int place = place_of(i);
        const bool image = i >= fit.places;
        NKSVD_ROLLED
        for (int now = 0; now < 2; ++now) {
          const PlaneShape<Real>* shape =
              now == 1 ? fit.space.lines + place : fit.space.subtracted + place;
          const Complex<Real>* const amplitudes =
              (now == 1 ? fit.space.amplitudes : fit.space.subtracted_amplitudes) +
              place * fit.snapshots();
          if (!(energy_of(fit, amplitudes) > 0)) continue;
          PlaneShape<Real> mirrored;
          if (image) shape = &(mirrored = image_of(*shape));
          add_to_window(fit, window, *shape, [=](int t) {
            return (image ? conj(amplitudes[t]) : amplitudes[t]) * Real(1 - 2 * now);
          });
        }
      });
}

/// The window about some lines, which must lie near each other, with its floor.
template <class Team, class Real>
NKSVD_FN PlaneWindow<Real> place_window(const PlaneFit<Team>& fit, const PlaneLine<Real>* lines,
                                        int count) {
  Spot centre = spot_of(lines[0].at);
  for (int l = 1; l < count; ++l)
    centre = centre - (centre - spot_of(lines[l].at)) * (1 / float(l + 1));
  PlaneWindow<Real> window{
      centre,
      {{axis_of(fit, 0), centre[0]}, {axis_of(fit, 1), centre[1]}, {axis_of(fit, 2), centre[2]}}};
  for (int axis = 1; axis < most_axes; ++axis) {
    const int bins = window.span[axis].count;
    const int slots = window.slots[axis] = min(bins, most_slots);
    for (int slot = 1; slot <= slots; ++slot)
      window.starts[axis][slot] =
          std::uint8_t(slot == slots ? bins : (bins + 1) / 2 - (slots + 1) / 2 + slot);
  }
  window.floor = fit.floor.white
                     ? PlaneFloor<Real>{fit.floor.level, fit.floor.price, fit.floor.level}
                     : floor_beside(fit, window.span, lines, count);
  const Real padding = Real(fit.plan.samples) / Real(fit.bins());
  window.scale = fit.weighting.sum * padding / window.floor.level;
  window.per_bin = fit.independent * padding;
  return window;
}

/// Turns the floor's weights on an axis into those of the slots, and fills `factor`.
template <class Team, class Real>
NKSVD_FN void weigh_axis(const PlaneFit<Team>& fit, const PlaneWindow<Real>& window, int axis) {
  const WindowSpan& span = window.span[axis];
  Real* const weight = fit.space.window.weight + axis * window_bins;
  const Real* const tails = fit.lookups.axis[axis].tails;
  if (fit.floor.white || axis == 2) {
    fit.team.each_pack(1, span.count,
                       [=](int, int i) { Team::store(Team::load(tails + i), weight + i); });
  } else if (axis == 1 && span.count > most_slots) {
    const int inner = window.start_of(axis, 1);
    const auto by_part = [=](int i, auto below, auto between, auto above) {
      const auto place = Team::counting() + Team::splat(Real(i));
      return Team::where_greater(
          Team::splat(Real(inner)), place, below,
          Team::where_greater(Team::splat(Real(inner + most_slots - 2)), place, between, above));
    };
    const auto zero = Team::splat(0);
    const auto norms = fit.team.template sum<2>(1, span.count, [&](int, int i, auto& sums) {
      const auto own = square(Team::load(weight + i) * Team::load(tails + i));
      add(sums, 0, {by_part(i, own, zero, zero), by_part(i, zero, zero, own)});
    });
    fit.team.each_pack(1, span.count, [&](int, int i) {
      const auto own = Team::load(weight + i);
      const auto tail = own * own * Team::load(tails + i);
      Team::store(by_part(i, tail * Team::splat(1 / std::sqrt(norms[0])), own,
                          tail * Team::splat(1 / std::sqrt(norms[1]))),
                  weight + i);
    });
  }
  const Real scale = Real(turn_sign(axis_of(fit, axis), (span.index - span.first) / span.bins)) /
                     (axis == 0 ? fit.weighting.sum : 1);
  const ConstRows<Team> turns{fit.lookups.axis[axis].turns + span.index,
                              span.bins + PlaneLookups<Real>::reach};
  fit.team.each_pack(
      1, span.count, [=, factor = Rows<Team>{fit.space.window.factor, window_bins}](int, int i) {
        factor.store(axis, i, turns.load(0, i) * (Team::load(weight + i) * Team::splat(scale)));
      });
}

template <int Axes, class Team, class Real>
NKSVD_FN void load_slots(const PlaneFit<Team>& fit, const PlaneWindow<Real>& window) {
  using Value = Complex<typename Team::Pack>;
  const Rows<Team> factor{fit.space.window.factor, window_bins};
  const Rows<Team> rest{fit.space.window.rest, window.length()};
  const WindowSpan first = window.span[0];
  const WindowSpan second = window.span[1];
  const WindowSpan third = window.span[2];
  const int slots = window.slots[1];
  const int depth = Axes == 2 ? 1 : window.slots[2];
  const int inner = window.start_of(1, 1);
  const std::ptrdiff_t stride = fit.space.spectrum_stride;
  const std::ptrdiff_t apart = 2 * stride * third.bins;
  // Adds a pack of a plane's rows, slot by slot, to the lanes that are `kept`.
  const auto add_plane = [&](const Real* plane, Value scale, int kept_from, int kept_to,
                             Rows<Team> to, bool fresh) {
    const Real* row = plane + apart * second.index;
    const Real* const past = plane + apart * second.bins;
    const auto add_rows = [&](int slot, int from, int end) {
      auto sum = splat<Team>(Complex<Real>{});
      for (int bin = from; bin < end; ++bin) {
        sum = plus_product(sum, {Team::load(row), Team::load(row + stride)},
                           splat<Team>(factor.get(1, bin)));
        row += apart;
        row = row == past ? plane : row;
      }
      sum = sum * scale;
      const auto keep = [=](auto value) {
        return Team::where_greater(Team::splat(Real(kept_from)), Team::counting(), Team::splat(0),
                                   Team::first_of(value, kept_to));
      };
      const Value own{keep(sum.re), keep(sum.im)};
      to.store(0, slot * depth * window_bins,
               fresh ? own : own + to.load(0, slot * depth * window_bins));
    };
    add_rows(0, 0, inner);
    for (int slot = 1; slot + 1 < slots; ++slot) add_rows(slot, inner + slot - 1, inner + slot);
    add_rows(slots - 1, inner + slots - 2, second.count);
  };
  for (int t = 0; t < fit.snapshots(); ++t) {
    fit.team.each_pack(depth, window_bins, [&](int slot, int i) {
      const Rows<Team> to{rest.row(t) + slot * window_bins + i, rest.stride};
      const int live = first.count - i;
      const int before_end =
          first.bins - first.index_of(min(i, first.count - 1));  // Of the spectrum's row.
      for (int deep = window.start_of(2, slot), fresh = deep; deep < window.start_of(2, slot + 1);
           ++deep) {
        const Real* const plane = spectrum_of(fit, t).row(third.index_of(deep));
        const Value scale =
            Axes == 2 ? factor.load(0, i) : factor.load(0, i) * splat<Team>(factor.get(2, deep));
        add_plane(plane + first.bins - before_end, scale, 0, min(live, before_end), to,
                  deep == fresh);
        if (Team::lanes > 1 && before_end < min(live, Team::lanes))
          add_plane(plane - before_end, scale, before_end, live, to, false);
      }
    });
  }
}

/// Loads the residual's bins into the `rest` of a window that has just been placed, in units of
/// amplitude. It allows for the changes that matter in noise of that `level`.
template <class Team, class Real>
NKSVD_STAGE void open_window(const PlaneFit<Team>& fit, PlaneWindow<Real>& window, Real level) {
  unrolled<2>([&](int axis) { weigh_axis(fit, window, axis); });
  fit.plan.local.axes == 3 ? weigh_axis(fit, window, 2)
                           : fit.team.once([&] { fit.space.window.kernel[4 * window_bins] = 1; });
  fit.plan.local.axes == 2 ? load_slots<2>(fit, window) : load_slots<3>(fit, window);
  pull_changes(fit, window, level);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
