// From the omega of an array's line to angles, and to the other directions that would fit as well.
#include <algorithm>
#include <cmath>

#include "api/array.hpp"
#include "api/description.hpp"
#include "api/require.hpp"
#include "nksvd/analysis.hpp"

namespace nksvd {
namespace {

using std::numbers::pi;
using Vector = ArrayGeometry::Vector;

Direction angles_of(const core::Uncertain& omega) {
  constexpr double degrees = 180 / pi;
  const double level = std::hypot(omega.mean[0], omega.mean[1]);
  const double azimuth = std::atan2(omega.mean[1], omega.mean[0]);
  const double elevation = std::atan2(omega.mean[2], level);
  const Vector across[3] = {{{-std::sin(azimuth), std::cos(azimuth), 0}},
                            {{-std::sin(elevation) * std::cos(azimuth),
                              -std::sin(elevation) * std::sin(azimuth), std::cos(elevation)}},
                            {}};
  const core::Uncertain turned = omega.mapped(across);
  const double sideways = turned.deviation(0);
  return {azimuth * degrees, elevation * degrees,
          (sideways > pi * level ? pi : sideways / std::max(level, 1e-300)) * degrees,
          std::min(turned.deviation(1) / (2 * pi), pi / 2) * degrees};
}

/// The top of the lobe of the line's pattern that `start` is on, by a compass search.
Vector climb(const ArrayGeometry& array, Vector own, Vector start) {
  constexpr double coarsest_bins = 0.125;
  constexpr int halvings = 16;
  double height = array.likeness(own, start);
  for (int halved = 0; halved < halvings;) {
    const double before = height;
    for (int move = 0; move < 2 * array.rank(); ++move) {
      Vector unit;
      unit[move / 2] = move % 2 == 0 ? 1 : -1;
      const double length =
          std::ldexp(std::min(coarsest_bins / array.bins_between(unit, {}), 0.2), -halved);
      const Vector trial = array.visible(start + unit * length);
      const double found = array.likeness(own, trial);
      if (found > height) start = trial;
      height = std::max(height, found);
    }
    if (!(height > before + 1e-12)) ++halved;
  }
  return start;
}

/// The line's own point, then the tops of other lobes that lose under `allowed` of its gain.
std::vector<Vector> lobes_like(const ArrayGeometry& array, Vector own, double allowed) {
  constexpr double scan_loss = 0.15;
  constexpr double lobe_bins = 0.75;
  const std::vector<double> pattern = array.pattern(own);
  std::vector<Vector> seen{own};
  std::vector<Vector> kept{own};
  for (std::size_t g = 0; g < pattern.size(); ++g) {
    if (pattern[g] < 1 - allowed - scan_loss) continue;
    const Vector start = array.directions()[g];
    // An array that is nearly flat has a mirror lobe, which is far off though few bins away.
    const auto is_near = [&](Vector top) {
      return array.bins_between(top, start) < lobe_bins && top[2] * start[2] >= 0;
    };
    if (std::ranges::any_of(seen, is_near)) continue;
    const Vector top = seen.emplace_back(climb(array, own, start));
    const double height = array.likeness(own, top);
    const auto same_lobe = [&](Vector other) {
      return array.bins_between(other, top) < lobe_bins &&
             array.likeness(own, array.visible((other + top) * 0.5)) > height - 1e-9;
    };
    if (height >= 1 - allowed && std::ranges::none_of(kept, same_lobe)) kept.push_back(top);
  }
  return kept;
}

}  // namespace

std::vector<Direction> directions(const Sampling& array, const Line& line) {
  require(array.is_array(), "directions need the sampling of an array");
  const ArrayGeometry& geometry = *array.description().array;
  Vector rows[3];
  for (int axis = 0; axis < geometry.rank(); ++axis)
    rows[axis] = geometry.heading(axis) * ArrayGeometry::step;
  core::Uncertain omega = omega_of(line).mapped(rows);
  require(std::isfinite(dot(omega.mean, omega.mean)), "omega must be finite");

  // A direction is ruled out once the data make it a hundred times less likely.
  constexpr double most_allowed = 0.25;
  const double snr = std::pow(10.0, line.snr_db / 10) * static_cast<double>(line.amplitude.size());
  const double allowed = std::clamp(std::log(100.0) / (snr > 0 ? snr : 1), 1e-6, most_allowed);
  std::vector<Direction> found;
  for (const Vector& top : lobes_like(geometry, geometry.visible(omega.mean), allowed)) {
    omega.mean = top;
    found.push_back(angles_of(geometry.from_frame(omega)));
  }
  return found;
}

}  // namespace nksvd
