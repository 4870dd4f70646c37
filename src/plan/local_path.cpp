#include "plan/local_path.hpp"

#include <algorithm>
#include <bit>
#include <limits>
#include <optional>
#include <tuple>

#include "core/stats/order.hpp"

namespace nksvd {
namespace {

/// The plan is the same for every instruction set, so it is made for the widest.
constexpr int widest_pack = 16;

bool searches_locally(const core::Plan& plan) {
  constexpr int fewest_samples = 128;  // In fewer, a window is most of the band.
  constexpr int most_snapshots = 1024;
  return plan.consecutive && !plan.dense && !plan.reduced && !plan.run_paper &&
         plan.held_lines() == 0 && plan.model_error == 0 && plan.effort < 4 &&
         plan.samples >= fewest_samples * std::min(std::max(plan.shape.axes, 1), 2) &&
         plan.snapshots <= most_snapshots;
}

bool has_one_whole_axis(const core::Plan& plan) {
  return !plan.shaped() && plan.band_high == core::pi &&
         plan.band_low == (plan.real ? 0 : -core::pi);
}

bool has_whole_planes(const core::Plan& plan) {
  constexpr int shortest_axis = 4;
  const core::ShapePlan& shape = plan.shape;
  return shape.axes > 1 && shape.directions == 0 && (!plan.real || shape.folded) &&
         std::all_of(shape.axis, shape.axis + shape.axes, [](const core::Axis& axis) {
           return axis.wraps && axis.lattice.length >= shortest_axis;
         });
}

/// Empty if the size has too large a prime factor.
std::optional<core::DftPlan> plan_dft(int size) {
  core::DftPlan dft{size};
  const auto take = [&](int radix) {
    dft.radix[dft.passes++] = radix;
    size /= radix;
  };
  while (size % 8 == 0 && size % 32 != 16) take(8);
  while (size % 4 == 0) take(4);
  for (int radix = 2; radix <= core::DftPlan::largest_radix; ++radix) {
    while (size % radix == 0 && dft.passes < core::DftPlan::most_passes) take(radix);
  }
  return size == 1 ? std::optional(dft) : std::nullopt;
}

bool has_only_small_factors(int size) {
  for (int radix = 2; radix <= core::DftPlan::largest_radix; ++radix) {
    while (size % radix == 0) size /= radix;
  }
  return size == 1;
}

/// The rough count of operations for `count` such transforms, a pack of them at a time.
double cost_of(const core::DftPlan& dft, int count) {
  constexpr int of_pass = 10;
  double each = of_pass;
  for (int pass = 0; pass < dft.passes; ++pass)
    each += of_pass + dft.radix[pass] * (dft.radix[pass] % 2 == 0 ? 1 : 2);
  return each * dft.size * core::round_up(count, widest_pack);
}

/// The cheapest matrix that holds the samples with little padding. More padding would let a steep
/// floor leak past the taper, which ends with the matrix and not with the record.
core::LocalPlan plan_transform(int samples, bool real) {
  constexpr int samples_a_zero = 100;
  constexpr int most_zeros = 4096;
  constexpr double cost_of_padding = 20;  // Over its share of the samples.
  constexpr int most_elongated = 8;
  core::LocalPlan best;
  double least = std::numeric_limits<double>::infinity();
  const int longest = samples + std::min(samples / samples_a_zero, most_zeros);
  for (int bins = samples; bins <= longest || best.bins == 0; ++bins) {
    if ((real && bins % 2 == 1) || !has_only_small_factors(bins)) continue;  // Nyquist is a bin.
    for (int rows = widest_pack; rows * rows <= most_elongated * bins; ++rows) {
      if (bins % rows != 0 || bins / rows > most_elongated * rows) continue;
      const auto down = plan_dft(rows);
      const auto across = plan_dft(bins / rows);
      if (!down || !across) continue;
      const double cost = (cost_of(*down, across->size) + cost_of(*across, rows)) *
                          (1 + cost_of_padding * (bins - samples) / samples);
      if (cost < least)
        std::tie(best.bins, best.down, best.across) = std::tuple(bins, *down, *across);
      least = std::min(least, cost);
    }
  }
  return best;
}

/// An axis is padded only if it must be, as a ridge at one of its bins would then leak.
core::LocalPlan plan_planes(const core::Plan& plan) {
  core::LocalPlan local;
  local.bins = 1;
  local.axes = plan.shape.axes;
  local.migrates = plan.shape.migration != 0;
  // In radians: the twist of the fastest target, which the nodes must follow.
  const double twist = core::pi * std::abs(plan.shape.migration) * plan.samples / 4;
  local.nodes = twist < 16 ? 16 : twist < 32 ? 32 : 64;
  local.places = plan.real ? 0.5 : 1;
  for (int given = 0, inner = plan.samples; given < core::most_axes; ++given) {
    const int length = given < local.axes ? plan.shape.axis[given].lattice.length : 1;
    int bins = length;
    while (!has_only_small_factors(bins) || !plan_dft(bins)) ++bins;
    inner /= length;
    local.axis[given] = {length, plan_dft(bins).value_or(core::DftPlan()), given, inner};
    local.bins *= bins;
    const core::Lattice& lattice = plan.shape.axis[given].lattice;
    const double epoch =
        (plan.shape.heading[given][0] * plan.epoch - lattice.origin) / lattice.step;
    local.axis[given].turn_to_epoch = (epoch - local.axis[given].middle()) * core::two_pi / bins;
    local.places *= std::max(std::sqrt(core::pi * (core::square(double(length)) - 1) / 3), 1.0);
  }
  auto* shortest = std::end(local.axis) - 1;
  for (core::PlaneAxis& axis : local.axis)
    shortest = axis.length < shortest->length ? &axis : shortest;
  std::rotate(shortest, shortest + 1, std::end(local.axis));
  const auto tau = [&](int snapshots) {
    return static_cast<float>(
        core::rice_tau(plan.log_false_alarm, local.places, local.axes, double(snapshots)));
  };
  local.tau = tau(plan.snapshots);
  local.single_tau = tau(1);
  return local;
}

core::LocalPlan plan_one_axis(const core::Plan& plan) {
  core::LocalPlan local = plan_transform(plan.samples, plan.real);
  local.places =
      std::max(plan.reported_width() * plan.nominal_spread * std::numbers::inv_sqrtpi, 2.0);
  return local;
}

}  // namespace

core::LocalPlan plan_local_search(const core::Plan& plan) {
  if (!searches_locally(plan) || !(has_one_whole_axis(plan) || has_whole_planes(plan))) return {};
  core::LocalPlan local = plan.shaped() ? plan_planes(plan) : plan_one_axis(plan);
  constexpr int samples_a_part = 1 << 15;  // A part should outlast the waking of a thread.
  constexpr int most_parts = 16;
  local.parts = std::clamp(plan.samples / samples_a_part, 1, most_parts);
  return local;
}

}  // namespace nksvd
