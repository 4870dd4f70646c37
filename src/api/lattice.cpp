// Finds the lattice that positions lie on, or makes one fine enough to stand in for it.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <numeric>

#include "api/description.hpp"
#include "api/require.hpp"

namespace nksvd {
namespace {

using std::numbers::pi;

/// The largest step of which all gaps between the sorted positions are multiples; 0 if none.
double common_step(const std::vector<double>& sorted, double smallest_gap) {
  const double span = sorted.back() - sorted.front();
  if (span < 0x1p53 &&
      std::all_of(sorted.begin(), sorted.end(), [](double p) { return p == std::rint(p); })) {
    std::int64_t divisor = 0;
    for (const double p : sorted)
      divisor = std::gcd(divisor, static_cast<std::int64_t>(p - sorted.front()));
    return static_cast<double>(divisor);
  }
  // Fractions carry the rounding of the arithmetic that made them.
  const double slack =
      8 * std::numeric_limits<double>::epsilon() * std::max(-sorted.front(), sorted.back());
  for (int parts = 1; parts <= 8; ++parts) {
    const double step = span / std::rint(span * parts / smallest_gap);
    const auto on_step = [&](double p) {
      return std::abs(std::remainder(p - sorted.front(), step)) <=
             std::min(slack + 1e-9 * step, 1e-3 * step);
    };
    if (std::all_of(sorted.begin(), sorted.end(), on_step)) return step;
  }
  return 0;
}

/// A lattice on which rounding a position turns no line in the band by more than pi / 16.
core::Lattice fine_lattice(double origin, double span, Band band) {
  const double step = pi / 8 / std::max(-band.low, band.high);
  require(span / step < 8.0 * limits::length,
          "the band up to omega = ", std::max(-band.low, band.high),
          " is too wide for positions that span ", span, ": it holds over ", limits::length,
          " resolvable frequencies");
  return {origin, step, static_cast<int>(span / step) + 2, false};
}

void place_shared(Sampling::Description& description) {
  std::vector<double> sorted = description.positions;
  std::sort(sorted.begin(), sorted.end());
  std::vector<double> gaps(sorted.size() - 1);
  for (std::size_t i = 0; i < gaps.size(); ++i) {
    gaps[i] = sorted[i + 1] - sorted[i];
    require(gaps[i] > 0, "position ", sorted[i], " appears twice");
  }
  std::sort(gaps.begin(), gaps.end());
  const double span = sorted.back() - sorted.front();
  const double step = gaps.empty() ? 1 : common_step(sorted, gaps.front());
  const bool regular = step > 0 && span / step < static_cast<double>(limits::length);
  const double highest = pi / (regular ? step : gaps[gaps.size() / 2]);

  const Band band = description.band = description.chosen_band.value_or(Band{-highest, highest});
  require(!regular || band.high - band.low <= 2 * highest * (1 + 1e-9), "the band is ",
          band.high - band.low, " wide, but these positions tell frequencies apart only within ",
          2 * highest);
  const double reach = std::max(-band.low, band.high);
  if (!regular || reach > highest * (1 + 1e-9) || reach < highest / 64) {
    description.lattice = fine_lattice(sorted.front(), span, band);
  } else if (step == 1 && sorted.front() == std::rint(sorted.front()) &&
             description.length.value_or(limits::length + 1) <= limits::length) {
    description.lattice = {0, 1, static_cast<int>(*description.length), true};
  } else {
    description.lattice = {sorted.front(), step, static_cast<int>(std::rint(span / step)) + 1,
                           true};
  }
}

}  // namespace

void place_on_lattice(Sampling::Description& description) {
  using Kind = Sampling::Description::Kind;
  if (description.kind == Kind::shared) return place_shared(description);

  const auto length = static_cast<int>(description.length.value_or(0));
  description.band = description.chosen_band.value_or(Band{-pi, pi});
  if (description.kind == Kind::per_problem && description.chosen_band) {
    description.lattice = fine_lattice(0, length, description.band);
    return;
  }
  require(description.band.low >= -pi && description.band.high <= pi,
          "with a sensing matrix the band must lie within [-pi, pi]");
  description.lattice = {0, 1, length, true};
}

}  // namespace nksvd
