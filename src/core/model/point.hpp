// Where a line is: all that describes it but its amplitudes.
#pragma once

#include "core/base/config.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// A bin, times the spread of the positions.
inline constexpr double bin_width = pi / std::numbers::sqrt3;

/// Those of a shaped line: omega on each axis, or on one axis omega, the decay and the drift. What
/// the line does not have is 0.
struct Parameters {
  double value[most_axes] = {};

  NKSVD_SHARED_FN double& operator[](int slot) { return value[slot]; }
  NKSVD_SHARED_FN double operator[](int slot) const { return value[slot]; }
  NKSVD_SHARED_FN bool operator==(const Parameters& other) const {
    return value[0] == other[0] && value[1] == other[1] && value[2] == other[2];
  }
};
inline constexpr int decay_slot = 1;
inline constexpr int drift_slot = 2;

NKSVD_SHARED_FN Parameters operator+(Parameters a, Parameters b) {
  return {{a[0] + b[0], a[1] + b[1], a[2] + b[2]}};
}
NKSVD_SHARED_FN Parameters operator*(Parameters a, double scale) {
  return {{a[0] * scale, a[1] * scale, a[2] * scale}};
}
NKSVD_SHARED_FN Parameters operator-(Parameters a, Parameters b) { return a + b * -1; }
NKSVD_SHARED_FN double dot(Parameters a, Parameters b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/// A team serves one kind of line, so that the steady one, whose point is its omega, pays nothing
/// for the others.
template <class Team>
concept Shaped = Team::shaped;
template <class Team>
concept Steady = !Team::shaped;

template <class Team>
using Point = std::conditional_t<Team::shaped, Parameters, double>;

template <class Team>
struct Peak {
  Point<Team> at;
  typename Team::Real gain;
};

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
