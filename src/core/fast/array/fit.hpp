// The fits of a group of small arrays, from their covariances R = Y Y^H alone. With atoms A,
//
//     W = A inv(A^H A)    gives the amplitudes, W^H Y;
//     P = W^H R W         is their covariance;
//     C = R W - A P       is the residual's product with them.
//
// It is written over `Lanes`, as the first pass is, but needs no more of it than its Values.
#pragma once

#include "core/fast/lanes.hpp"
#include "core/model/point.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

template <class Lanes>
struct ArrayFit {
  using Real = typename Lanes::Real;
  using Value = typename Lanes::Value;
  using Mask = typename Lanes::Mask;
  static constexpr int most_elements = Lanes::most_elements;
  static constexpr int most_lines = Lanes::most_lines;
  static constexpr int most_unknowns = 2 * most_lines;
  template <class T>
  using Address = typename Lanes::template Address<T>;
  using Vectors = Complex<Value>[most_lines][most_elements];
  using Square = Complex<Value>[most_lines][most_lines];
  struct Points {
    Value at[most_lines][2];
  };

  // What holds for all the problems.
  Address<const Plan> plan;
  Address<const Lookups<Real>> lookups;
  int elements;
  int axes;
  Real offset[2][most_elements];  ///< The positions less their mean.
  Real tau;
  Real single_tau;  ///< That of one snapshot.
  Real places;

  // The data are scaled by 1 / 2^exponent, and the covariance by `scale` to a trace of 1.
  Address<Complex<Value>> data;
  int sample_stride;
  int snapshot_stride;
  Address<Complex<Value>> amplitudes;  ///< (lines, T)
  Value exponent;
  Value scale;
  Value known;  ///< The noise power, or what an unknown one is at least.
  Complex<Value> covariance[most_elements * most_elements];

  Value count;
  Points points;
  Value steps;

  // What `evaluate` finds.
  Vectors atoms, duals, images, cross;  ///< A, W, R W and C.
  Square inverse_gram, powers;
  Value heading[most_unknowns][2];
  Value ramp[most_unknowns][most_elements];
  Complex<Value> stand_in[most_unknowns][most_lines];  ///< W^H (ramp * atom)
  Value inverse_curvature[most_unknowns][most_unknowns];
  Points step;
  Value energy;    ///< The squared residual.
  Value expected;  ///< What the step should gain.

  NKSVD_FN Mask has(int k) const { return count > Real(k); }
  NKSVD_FN Real effective_snapshots() const { return Real(plan->snapshots); }
  NKSVD_FN bool blind() const { return plan->noise_std < 0; }
  NKSVD_FN bool is_array() const { return plan->shape.directions > 0; }
  NKSVD_FN const Complex<Value>& sample(int m, int t) const {
    return data[m * sample_stride + t * snapshot_stride];
  }
  NKSVD_FN Complex<Value>& amplitude(int k, int t) const {
    return amplitudes[(k * plan->snapshots + t) * Lanes::pitch];
  }
};

/// In place, for a positive definite matrix whose pivots are at least `least` of its diagonal.
template <class Entry, int Size, class Value>
NKSVD_FN void invert(Entry (&matrix)[Size][Size], int size, Value least) {
  constexpr bool complex = !std::is_same_v<Entry, Value>;
  const auto real = [](Entry& entry) -> Value& {
    if constexpr (complex)
      return entry.re;
    else
      return entry;
  };
  const auto of = [](Value value) {
    if constexpr (complex)
      return Entry{value, 0};
    else
      return value;
  };
  Value floor[Size];
  for (int p = 0; p < size; ++p) floor[p] = max(real(matrix[p][p]) * least, Value(tiny));
  for (int p = 0; p < size; ++p) {
    const Value inverse = 1 / max(real(matrix[p][p]), floor[p]);
    matrix[p][p] = of(1);
    for (int j = 0; j < size; ++j) matrix[p][j] = matrix[p][j] * inverse;
    for (int i = 0; i < size; ++i) {
      if (i == p) continue;
      const Entry factor = matrix[i][p];
      matrix[i][p] = of(0);
      for (int j = 0; j < size; ++j)
        matrix[i][j] = minus_product(matrix[i][j], factor, matrix[p][j]);
    }
  }
}

/// a^H b
template <class Value>
NKSVD_FN Complex<Value> inner(const Complex<Value>* a, const Complex<Value>* b, int length) {
  Sums<Value, 2> sums{{0, 0}};
  for (int m = 0; m < length; ++m) add_dot(sums, 0, a[m], b[m]);
  return complex_at(sums, 0);
}

/// Finds the amplitudes' statistics and the energy. A line that a problem lacks has a zero atom.
template <class Lanes, class Value = typename Lanes::Value>
NKSVD_CPU_STAGE void project(ArrayFit<Lanes>& fit, int lines) {
  constexpr float least_pivot = 1e-5F;
  const int elements = fit.elements;
  for (int k = 0; k < lines; ++k) {
    const Value present = select(fit.has(k), Value(1), 0);
    const Value first = fit.points.at[k][0] * (1 / two_pi);
    const Value second = fit.points.at[k][1] * (1 / two_pi);
    for (int m = 0; m < elements; ++m) {
      const Value turns = first * fit.offset[0][m] + second * fit.offset[1][m];
      fit.atoms[k][m] = Lanes::phasor(turns - rint(turns)) * present;
    }
    for (int j = 0; j < k; ++j) {
      fit.inverse_gram[j][k] = inner(fit.atoms[j], fit.atoms[k], elements);
      fit.inverse_gram[k][j] = conj(fit.inverse_gram[j][k]);
    }
    fit.inverse_gram[k][k] = {Value(elements), 0};
  }
  invert(fit.inverse_gram, lines, Value(least_pivot));
  for (int k = 0; k < lines; ++k) {
    for (int m = 0; m < elements; ++m) {
      Complex<Value> sum{0, 0};
      for (int j = 0; j < lines; ++j)
        sum = plus_product(sum, fit.atoms[j][m], fit.inverse_gram[j][k]);
      fit.duals[k][m] = sum;
    }
    // The covariance is held by columns.
    for (int m = 0; m < elements; ++m)
      fit.images[k][m] = inner(fit.covariance + m * elements, fit.duals[k], elements);
    for (int j = 0; j <= k; ++j) {
      fit.powers[j][k] = inner(fit.duals[j], fit.images[k], elements);
      fit.powers[k][j] = conj(fit.powers[j][k]);
    }
  }
  fit.energy = 1;
  for (int k = 0; k < lines; ++k) {
    fit.energy = fit.energy - inner(fit.atoms[k], fit.images[k], elements).re;
    for (int m = 0; m < elements; ++m) {
      Complex<Value> rest = fit.images[k][m];
      for (int j = 0; j < lines; ++j) rest = minus_product(rest, fit.atoms[j][m], fit.powers[j][k]);
      fit.cross[k][m] = rest;
    }
  }
  fit.energy = max(fit.energy, Value(tiny));
}

/// Whether a point is on or past the horizon, or an end of a straight array's view.
template <class Lanes, class Value>
NKSVD_FN auto is_on_rim(const ArrayFit<Lanes>& fit, const Value (&at)[2]) {
  using Real = typename Lanes::Real;
  const Axis& axis = fit.plan->shape.axis[0];
  if (fit.axes == 2) return square(at[0]) + square(at[1]) > Real(0.99999 * square(visible_radius));
  return
      typename Lanes::Mask(fit.is_array()) && (at[0] <= Real(axis.low) || at[0] >= Real(axis.high));
}

template <class Lanes, class Value>
NKSVD_FN void confine(const ArrayFit<Lanes>& fit, Value (&at)[2]) {
  const Axis& axis = fit.plan->shape.axis[0];
  if (fit.plan->covariance.wraps) {
    constexpr double period = 2 * visible_radius;
    unrolled<2>([&](int i) { at[i] = at[i] - period * rint(at[i] * (1 / period)); });
  } else if (fit.axes == 2) {
    const Value shrink =
        visible_radius / sqrt(max(square(at[0]) + square(at[1]), Value(square(visible_radius))));
    at[0] = at[0] * shrink;
    at[1] = at[1] * shrink;
  } else if (fit.is_array()) {
    at[0] = clamp(at[0], Value(axis.low), Value(axis.high));
  }
}

/// After `project`: finds the Gauss-Newton step. A line's last unknown points outwards, and at the
/// rim is held if the slope does too and it is `confined`.
template <class Lanes, class Value = typename Lanes::Value>
NKSVD_CPU_STAGE void linearise(ArrayFit<Lanes>& fit, int lines, bool confined) {
  constexpr float least_pivot = 1e-5F;
  const CovariancePlan& plan = fit.plan->covariance;
  const int axes = fit.axes;
  const int unknowns = lines * axes;
  Value gradient[ArrayFit<Lanes>::most_unknowns];
  typename Lanes::Mask free[ArrayFit<Lanes>::most_unknowns];
  for (int u = 0; u < unknowns; ++u) {
    const int k = axes == 1 ? u : u / 2;
    const Value(&at)[2] = fit.points.at[k];
    const bool outwards = u == (k + 1) * axes - 1;
    const Value along = at[0] - Value(axes == 1 ? fit.plan->shape.axis[0].middle() : 0);
    const Value across = axes == 1 ? select(along < 0, Value(-1), 1)
                                   : select(abs(along) + abs(at[1]) < 1e-3F, Value(1), along);
    const Value per_length = 1 / sqrt(square(across) + square(at[1]));
    fit.heading[u][0] = (outwards ? across : -at[1]) * per_length;
    fit.heading[u][1] = (outwards ? at[1] : across) * per_length;
    Complex<Value> slope[ArrayFit<Lanes>::most_elements];
    for (int m = 0; m < fit.elements; ++m) {
      fit.ramp[u][m] = fit.heading[u][0] * fit.offset[0][m] + fit.heading[u][1] * fit.offset[1][m];
      slope[m] = fit.atoms[k][m] * fit.ramp[u][m];
    }
    gradient[u] = inner(slope, fit.cross[k], fit.elements).im;
    free[u] = fit.has(k) && !(typename Lanes::Mask(confined && outwards && !plan.wraps) &&
                              is_on_rim(fit, at) && gradient[u] > 0);
    gradient[u] = select(free[u], gradient[u], 0);
    for (int j = 0; j < lines; ++j) fit.stand_in[u][j] = inner(fit.duals[j], slope, fit.elements);
    // The part of the slope that no atom spans.
    for (int m = 0; m < fit.elements; ++m) {
      for (int j = 0; j < lines; ++j)
        slope[m] = minus_product(slope[m], fit.atoms[j][m], fit.stand_in[u][j]);
    }
    for (int v = 0; v <= u; ++v) {
      const int l = axes == 1 ? v : v / 2;
      Sums<Value, 2> sums{{0, 0}};
      for (int m = 0; m < fit.elements; ++m)
        add_dot(sums, 0, slope[m], fit.atoms[l][m] * fit.ramp[v][m]);
      fit.inverse_curvature[u][v] = fit.inverse_curvature[v][u] = select(
          free[u] && free[v], (complex_at(sums, 0) * fit.powers[l][k]).re, Value(u == v ? 1 : 0));
    }
  }
  invert(fit.inverse_curvature, unknowns, Value(least_pivot));

  fit.expected = 0;
  Value longest = square(longest_move);
  for (int k = 0; k < lines; ++k) {
    Value(&step)[2] = fit.step.at[k];
    step[0] = step[1] = 0;
    for (int u = k * axes; u < (k + 1) * axes; ++u) {
      Value length = 0;
      for (int v = 0; v < unknowns; ++v)
        length = length + fit.inverse_curvature[u][v] * gradient[v];
      fit.expected = fit.expected + length * gradient[u];
      unrolled<2>([&](int axis) { step[axis] = step[axis] + length * fit.heading[u][axis]; });
    }
    longest = max(longest, square(step[0] * plan.spread[0]) + square(step[1] * plan.spread[1]));
  }
  const Value shortened = longest_move / sqrt(longest);
  for (int k = 0; k < lines; ++k)
    unrolled<2>([&](int axis) { fit.step.at[k][axis] = fit.step.at[k][axis] * shortened; });
}

/// How much the squared residual would rise without line k.
template <class Lanes>
NKSVD_FN auto unique_energy_of(const ArrayFit<Lanes>& fit, int k) {
  return fit.powers[k][k].re / fit.inverse_gram[k][k].re;
}

template <class Value>
struct ArrayPeak {
  Value at[2];
  Value gain;
};

/// After `project`: the point at which one more line gains the most, a^H Q a / a^H (1 - A W^H) a,
/// where Q is the residual's covariance. Both forms are sums over the distinct baselines.
template <class Lanes, class Value = typename Lanes::Value>
NKSVD_CPU_STAGE ArrayPeak<Value> scan(const ArrayFit<Lanes>& fit, int lines) {
  constexpr int most_baselines =
      ArrayFit<Lanes>::most_elements * (ArrayFit<Lanes>::most_elements - 1) / 2;
  constexpr float least_left = 0.01F;  // Of an atom. Beside a line, less would amplify rounding.
  const CovariancePlan& plan = fit.plan->covariance;
  const int elements = fit.elements;
  Complex<Value> of_residual[most_baselines];
  Complex<Value> of_atoms[most_baselines];  // Negated.
  for (int b = 0; b < plan.baselines; ++b) of_residual[b] = of_atoms[b] = {0, 0};
  for (int i = 1; i < elements; ++i) {
    for (int j = 0; j < i; ++j) {
      Complex<Value> rest = fit.covariance[j * elements + i];
      Complex<Value> spanned{0, 0};
      for (int k = 0; k < lines; ++k) {
        rest = minus_product(rest, fit.atoms[k][i], conj(fit.images[k][j]));
        rest = minus_product(rest, fit.cross[k][i], conj(fit.atoms[k][j]));
        spanned = minus_product(spanned, fit.atoms[k][i], conj(fit.duals[k][j]));
      }
      const int baseline = fit.lookups->baseline_of[i * elements + j];
      const int b = std::abs(baseline) - 1;
      of_residual[b] = of_residual[b] + (baseline < 0 ? conj(rest) : rest);
      of_atoms[b] = of_atoms[b] + (baseline < 0 ? conj(spanned) : spanned);
    }
  }
  ArrayPeak<Value> peak{{0, 0}, 0};
  const auto* phasors = fit.lookups->baseline_phasors;
  for (int g = 0; g < plan.points; ++g, phasors += 2 * plan.baselines) {
    // The parts of each form that are even and odd in the point.
    Sums<Value, 4> sums{{fit.energy * 0.5F, 0, Value(0.5F * float(elements - lines)), 0}};
    const auto add_form = [&](int at, const Complex<Value>& term, int b) {
      sums[at] = sums[at] + term.re * phasors[2 * b];
      sums[at + 1] = sums[at + 1] + term.im * phasors[2 * b + 1];
    };
    NKSVD_IN_PAIRS
    for (int b = 0; b < plan.baselines; ++b) {
      add_form(0, of_residual[b], b);
      add_form(2, of_atoms[b], b);
    }
    const auto consider = [&](Value left, Value unspanned, float side) {
      const Value gain = left / max(unspanned, Value(least_left * elements));
      unrolled<2>([&](int axis) {
        peak.at[axis] = select(gain > peak.gain,
                               Value(side * fit.lookups->scan_points[2 * g + axis]), peak.at[axis]);
      });
      peak.gain = max(gain, peak.gain);
    };
    consider(sums[0] + sums[1], sums[2] + sums[3], 1);
    if (plan.mirrored) consider(sums[0] - sums[1], sums[2] - sums[3], -1);
  }
  return peak;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
