// Draws the true lines of a trial.
#pragma once

#include "core/model/shaped/view.hpp"
#include "trials/random.hpp"
#include "trials/recipe.hpp"

namespace nksvd::trials {

/// As std::remainder by a turn.
NKSVD_FN double principal(double omega) {
  return std::fma(-std::rint(omega / core::two_pi), core::two_pi, omega);
}

/// Where lines can lie on a grid, or in an array's own frame.
template <class Maths>
class Region {
 public:
  using Vector = core::Parameters;

  NKSVD_FN Region(const Recipe& recipe, Random<Maths>& random)
      : recipe_(recipe), shape_(recipe.array.shape), random_(random) {}

  [[nodiscard]] NKSVD_FN Vector anywhere() const {
    Vector omega;
    for (int axis = 0; axis < axes(); ++axis) omega[axis] = core::pi * (2 * random_.uniform() - 1);
    if (!is_array()) return omega;
    if (shape_.view.limited) {
      const auto angle = [&](int which) {
        return std::lerp(shape_.view.low[which], shape_.view.high[which], random_.uniform());
      };
      const core::Angles angles{{angle(0), angle(1)}};
      const Vector towards = core::compass_at<Maths>(angles).towards;
      return core::within_view<Maths>(shape_,
                                      core::in_frame(shape_, towards * core::visible_radius));
    }
    // The horizon of a flat array is left out, as its elevations are all but unknown.
    constexpr double nearest_to_horizon = 0.985;
    const double radius =
        axes() == 3 ? 1 : nearest_to_horizon * std::pow(random_.uniform(), 1.0 / axes());
    return any_way() * (radius * core::visible_radius);
  }

  [[nodiscard]] NKSVD_FN Vector beside(Vector omega, double bins) const {
    Vector way = any_way() * 1e-3;
    if (is_array() && axes() == 3) way = way - omega * (dot(way, omega) / dot(omega, omega));
    omega = omega + way * (bins / bins_between(way, {}));
    for (int axis = 0; axis < axes(); ++axis) omega[axis] = principal(omega[axis]);
    return is_array() ? core::within_view<Maths>(shape_, omega) : omega;
  }

  [[nodiscard]] NKSVD_FN bool is_apart(Vector omega, const Sinusoid* others, int count) const {
    NKSVD_ROLLED
    for (int k = 0; k < count; ++k) {
      if (!(bins_between(omega, others[k].omega) > (is_array() ? 1 : 2))) return false;
    }
    return true;
  }

  [[nodiscard]] NKSVD_FN Vector in_callers_units(Vector omega) const {
    if (is_array()) {
      const ArrayRecipe& array = recipe_.array;
      Vector seen;
      for (int axis = 0; axis < axes(); ++axis)
        seen = seen + array.heading[axis] * (omega[axis] * (core::two_pi / core::visible_radius));
      omega = axes() == 3 ? seen : core::Uncertain{seen, {}}.lifted(array.heading[axes()]).mean;
    }
    if (recipe_.axes == 2) omega[2] = 0;
    return omega;
  }

 private:
  [[nodiscard]] NKSVD_FN bool is_array() const { return shape_.axes > 0; }
  [[nodiscard]] NKSVD_FN int axes() const { return is_array() ? shape_.axes : recipe_.axes; }

  [[nodiscard]] NKSVD_FN Vector any_way() const {
    Vector way;
    NKSVD_ROLLED
    for (int axis = 0; axis < axes(); ++axis) way[axis] = random_.complex_normal().re;
    return way * (1 / std::sqrt(dot(way, way)));
  }

  [[nodiscard]] NKSVD_FN double bins_between(Vector a, Vector b) const {
    const Vector gap = a - b;
    if (is_array()) {
      const Vector& spread = recipe_.array.spread;
      return Maths::length(gap[0] * spread[0], gap[1] * spread[1], gap[2] * spread[2]) /
             core::bin_width;
    }
    double bins = 0;
    for (int axis = 0; axis < axes(); ++axis)
      bins = std::hypot(bins, principal(gap[axis]) * recipe_.grid[axis] / core::two_pi);
    return bins;
  }

  const Recipe& recipe_;
  const core::ShapePlan& shape_;
  Random<Maths>& random_;
};

/// Uniform over all arrangements that keep two bins apart: random gaps share out the free room.
template <class Maths>
NKSVD_FN void spread_on_circle(const Recipe& recipe, Random<Maths>& random, Sinusoid* lines) {
  const double bin = core::two_pi / recipe.length;
  const bool pair = recipe.pair_spacing > 0;
  double total = 0;
  NKSVD_ROLLED
  for (int k = 0; k < recipe.lines; ++k) {
    const double spare = norm(random.complex_normal());
    total += lines[k].omega[0] = pair && k == 0 ? 0 : spare;
  }
  const double room =
      core::two_pi - bin * (2 * recipe.lines + (pair ? recipe.pair_spacing - 2 : 0));
  double omega = core::two_pi * random.uniform();
  NKSVD_ROLLED
  for (int k = 0; k < recipe.lines; ++k) {
    const double spare = lines[k].omega[0];
    lines[k] = {{{principal(omega), 0, 0}}};
    omega += bin * (pair && k == 0 ? recipe.pair_spacing : 2) + room * spare / total;
  }
}

/// Those that are known, then a family, then the rest, each apart from all before it.
template <class Maths>
NKSVD_FN Crowding scatter_apart(const Recipe& recipe, const Region<Maths>& region,
                                Sinusoid* lines) {
  int count = 0;
  for (; count < recipe.known_lines; ++count) {
    lines[count] = {};
    for (int axis = 0; axis < recipe.axes; ++axis)
      lines[count].omega[axis] = core::two_pi * recipe.known[count * recipe.axes + axis];
  }
  const int held = recipe.known_lines + recipe.harmonics;
  for (int tries = 0; count < held; ++tries) {
    if (tries == 1000) return Crowding::harmonics;
    count = recipe.known_lines;
    const double fundamental = region.anywhere()[0];
    NKSVD_ROLLED
    for (int h = 1; h <= recipe.harmonics; ++h) {
      const Sinusoid line{.omega = {{principal(h * fundamental), 0, 0}}, .harmonic = h};
      if (region.is_apart(line.omega, lines, count)) lines[count++] = line;
    }
  }
  for (int tries = 0; count < recipe.lines; ++tries) {
    if (tries / recipe.lines == 1000) return Crowding::lines;
    if (tries % (20 * recipe.lines) == 0) count = held;  // The first few may have left no room.
    const bool pair = count == 1 && recipe.pair_spacing > 0;
    const auto omega =
        pair ? region.beside(lines[0].omega, recipe.pair_spacing) : region.anywhere();
    if (pair || region.is_apart(omega, lines, count)) lines[count++] = {omega};
  }
  NKSVD_ROLLED
  for (int k = 0; k < count; ++k) lines[k].omega = region.in_callers_units(lines[k].omega);
  return Crowding::none;
}

NKSVD_FN void sort_by_omega(Sinusoid* lines, int count) {
  NKSVD_ROLLED
  for (int k = 1; k < count; ++k) {
    const Sinusoid line = lines[k];
    int place = k;
    for (; place > 0 && line.omega[0] < lines[place - 1].omega[0]; --place)
      lines[place] = lines[place - 1];
    lines[place] = line;
  }
}

/// The `amplitudes` are (lines, T).
template <class Maths>
NKSVD_FN Crowding draw_lines(const Recipe& recipe, Random<Maths>& random, Sinusoid* lines,
                             core::Complex<double>* amplitudes) {
  const auto over = [](core::Complex<double> value, double size) {
    return core::Complex<double>{value.re / size, value.im / size};
  };
  const std::ptrdiff_t snapshots = recipe.snapshots;
  // It waits in the last line's row.
  core::Complex<double>* const waveform = amplitudes + core::max(recipe.lines - 1, 0) * snapshots;
  NKSVD_ROLLED
  for (int t = 0; t < snapshots; ++t) {
    const core::Complex<double> value = over(random.gain(), 10);
    if (recipe.lines > 0) waveform[t] = value;
  }
  if (recipe.axes == 1 && recipe.known_lines + recipe.harmonics == 0) {
    spread_on_circle(recipe, random, lines);
  } else if (const Crowding crowding = scatter_apart(recipe, Region<Maths>(recipe, random), lines);
             crowding != Crowding::none) {
    return crowding;
  }
  sort_by_omega(lines, recipe.lines);

  const double length = recipe.length;
  NKSVD_ROLLED
  for (int k = 0; k < recipe.lines; ++k) {
    double energy = length;
    if (recipe.decay > 0) {
      const double decay = lines[k].decay = recipe.decay * (1 - random.uniform()) / length;
      energy = std::expm1(-2 * decay * length) / std::expm1(-2 * decay);
    }
    if (recipe.drift > 0)
      lines[k].drift = recipe.drift * (2 * random.uniform() - 1) * core::two_pi / (length * length);
    const core::Complex<double> own = random.gain();
    NKSVD_ROLLED
    for (int t = 0; t < snapshots; ++t)
      amplitudes[k * snapshots + t] = over(recipe.coherent ? own * waveform[t] : random.gain(),
                                           std::sqrt(energy) * core::max(lines[k].harmonic, 1));
  }
  return Crowding::none;
}

}  // namespace nksvd::trials
