#include "plan/lookups.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <unsupported/Eigen/FFT>

#include "core/base/arena.hpp"
#include "plan/local_lookups.hpp"
#include "plan/tables.hpp"

namespace nksvd {
namespace {

using tables::fill_rows;
using tables::Roots;
using tables::Wide;

/// The conjugate of a window at a site of the lattice.
Wide window_at(const core::Plan& plan, int index, std::ptrdiff_t site) {
  const core::Window window = plan.shape.window[index];
  // A spline puts a position at the site after it.
  const auto position = static_cast<double>(site - (plan.lattice.exact ? 0 : 1));
  const double age = window.decay * std::max(position - plan.shape.start, -2.0);
  constexpr double vanished = 30;  // Later on, products would be denormal.
  return std::polar(age < vanished ? std::exp(-age) : 0,
                    -window.drift * core::square(position - window_middle(plan.lattice)) / 2);
}

/// Calls use(m, row), where row[g] is the conjugate of (Phi a(2 pi g / points))[m], under a window.
template <class Use>
void sense_grid(const HostPlan& host_plan, int points, int window, Use use) {
  const std::ptrdiff_t length = host_plan.plan.lattice.length;
  Eigen::FFT<double> fft;
  std::vector<Wide> padded(points), row;
  for (int m = 0; m < host_plan.plan.samples; ++m) {
    std::fill(padded.begin(), padded.end(), Wide{});
    for (std::ptrdiff_t n = 0; n < length; ++n)
      padded[n % points] += std::conj(host_plan.sensing[m * length + n]) *
                            (window == 0 ? 1 : window_at(host_plan.plan, window, n));
    if (points > 1) fft.fwd(row, padded);
    use(m, points > 1 ? row : padded);
  }
}

core::Axis axis_of(const core::Plan& plan, int index) {
  if (plan.shaped()) return plan.shape.axis[index];
  return {plan.lattice, plan.grid, plan.band_low, plan.band_high, plan.whole_circle};
}

template <class Real>
void fill_grid_weights(const HostPlan& host_plan, int index, int window, Real* weights) {
  const core::Plan& plan = host_plan.plan;
  const core::Axis axis = axis_of(plan, index);
  std::vector<double> size(plan.dense ? axis.grid : 0);
  if (plan.dense) {
    sense_grid(host_plan, axis.grid, window, [&](int, const std::vector<Wide>& row) {
      for (int g = 0; g < axis.grid; ++g) size[g] += std::norm(row[g]) / plan.samples;
    });
  }
  const double spacing = core::two_pi / axis.grid;
  const double low = plan.shape.folded && index == 0 ? 0 : axis.low;
  for (int g = 0; g < axis.grid; ++g) {
    const double omega = core::wrap(g * spacing);
    const double turns = (omega - (low + axis.high) / 2) / core::two_pi;
    const double off_band =
        std::abs(turns - std::rint(turns)) * core::two_pi - (axis.high - low) / 2;
    double weight = off_band <= spacing / 2 ? 1 : 0;
    // The conjugate atom gains as much. On several axes the scan sees to that.
    if (plan.real && plan.shape.axes < 2 && g % (axis.grid / 2) != 0) weight *= 2;
    if (plan.dense) weight = size[g] > 1e-6 ? weight / size[g] : 0;
    if (!axis.lattice.exact && weight > 0 && g > 0)
      weight /= std::pow(std::sin(omega / 2) / (omega / 2), 2 * core::spline_taps);
    weights[g] = static_cast<Real>(weight);
  }
}

// These lay tables out in the arena, and fill them unless it only measures.

template <class Real>
core::AxisLookups<Real> build_transform(int grid, int length, int lanes, core::Arena& arena,
                                        bool fill = true) {
  const int size = grid / lanes;
  auto* const bit_reversed = arena.take<int>(size / 4);
  auto* const roots = arena.take<Real>(2, size / 4 * 3);
  const int shifts = lanes > 1 ? std::min(length, size) : 0;
  const int folds = lanes > 1 ? (length + size - 1) / size : 0;
  auto* const lane_shifts = arena.take<Real>(2 * lanes, shifts);
  auto* const lane_folds = arena.take<Real>(2 * lanes, folds);
  if (roots == nullptr || !fill) return {bit_reversed, roots, lane_shifts, lane_folds};

  for (int i = 1; i < size / 4; ++i) bit_reversed[i] = bit_reversed[i / 2] / 2 + i % 2 * (size / 2);
  const Roots root(grid);
  fill_rows(roots, size / 4 * 3, 1, 1, [&](int i, int) { return root(std::int64_t{i} * lanes); });
  fill_rows(lane_shifts, shifts, lanes, lanes,
            [&](int n, int lane) { return root(std::int64_t{n} * lane); });
  fill_rows(lane_folds, folds, lanes, lanes,
            [&](int fold, int lane) { return root(std::int64_t{fold} * size * lane); });
  return {bit_reversed, roots, lane_shifts, lane_folds};
}

/// Those of the padded scan, which come first.
template <class Real>
void build_axes(const HostPlan& host_plan, int team_lanes, bool fill, core::Arena& arena,
                core::Lookups<Real>& lookups) {
  const core::Plan& plan = host_plan.plan;
  for (int index = 0; index < std::max(plan.shape.axes, 1) && plan.shape.directions == 0; ++index) {
    const core::Axis axis = axis_of(plan, index);
    const bool last = index + 1 >= plan.shape.axes;
    const int lanes = !last                                        ? 1
                      : index > 0 && axis.grid <= core::short_grid ? axis.grid
                                                                   : team_lanes;
    lookups.axis[index] = build_transform<Real>(axis.grid, axis.lattice.length, lanes, arena, fill);
    auto* const weight = arena.take<Real>(plan.shape.windows, axis.grid);
    for (int window = 0; fill && weight != nullptr && window < plan.shape.windows; ++window)
      fill_grid_weights(host_plan, index, window, weight + std::ptrdiff_t{window} * axis.grid);
    lookups.axis[index].weight = weight;
  }
}

bool puts_off_axes(const core::Plan& plan) {
  constexpr int long_record = 1 << 15;
  return plan.local.bins > 0 && plan.local.axes == 1 && plan.samples >= long_record;
}

template <class Real>
void build_shape(const HostPlan& host_plan, int lanes, core::Arena& arena,
                 core::Lookups<Real>& lookups) {
  const core::Plan& plan = host_plan.plan;
  const int stride = core::round_up(plan.sites, lanes);
  const int window_rows = plan.shape.windows > 1 ? plan.shape.windows : 0;
  const int elements = plan.shape.directions > 0 ? plan.samples : 0;
  auto* const windows = arena.take<Real>(2 * window_rows, stride);
  auto* const steering = arena.take<Real>(2 * elements, plan.points);
  auto* const directions = arena.take<double>(host_plan.directions.size());
  auto* const direction_rows = arena.take<Real>(elements > 0 ? core::most_axes : 0, plan.points);
  const int response_stride = core::round_up(plan.samples, lanes);
  auto* const response = arena.take<Real>(2 * plan.shape.response.rows(), response_stride);
  auto* const knots = arena.take<double>(host_plan.knots.size());
  if (windows == nullptr) return;

  fill_rows(windows, window_rows, plan.sites, stride,
            [&](int index, int n) { return window_at(plan, index, n); });
  fill_rows(steering, elements, plan.shape.directions, plan.points,
            [&](int m, int g) { return steering_at(host_plan, m, g); });
  std::ranges::copy(host_plan.directions, directions);
  for (std::ptrdiff_t i = 0; i < std::ssize(host_plan.directions); ++i)
    direction_rows[i % core::most_axes * plan.points + i / core::most_axes] = Real(directions[i]);
  fill_rows(response, plan.shape.response.rows(), plan.samples, response_stride,
            [&](std::ptrdiff_t row, int m) { return host_plan.response[row * plan.samples + m]; });
  std::ranges::copy(host_plan.knots, knots);
  lookups.response = response;
  lookups.knots = knots;
  lookups.windows = windows;
  lookups.steering = steering;
  lookups.directions = directions;
  lookups.direction_rows = direction_rows;
}

template <class Real>
void build_covariance(const HostPlan& host_plan, core::Arena& arena, core::Lookups<Real>& lookups) {
  auto* const baseline_of = arena.take<int>(host_plan.baseline_of.size());
  auto* phasors = arena.take<Real>(2 * host_plan.scan_points.size(), host_plan.baselines.size());
  auto* points = arena.take<Real>(2, host_plan.scan_points.size());
  if (points == nullptr) return;
  std::ranges::copy(host_plan.baseline_of, baseline_of);
  lookups.baseline_of = baseline_of;
  lookups.baseline_phasors = phasors;
  lookups.scan_points = points;
  for (const auto& [first, second] : host_plan.scan_points) {
    *points++ = static_cast<Real>(first);
    *points++ = static_cast<Real>(second);
    for (const auto& baseline : host_plan.baselines) {
      const Wide phasor = std::polar(1.0, first * baseline[0] + second * baseline[1]);
      *phasors++ = static_cast<Real>(phasor.real());
      *phasors++ = static_cast<Real>(phasor.imag());
    }
  }
}

template <class Real>
core::Lookups<Real> build(const HostPlan& host_plan, int lanes, bool for_cpu, core::Arena& arena) {
  const core::Plan& plan = host_plan.plan;
  const int length = plan.lattice.length;

  const int stride = core::round_up(plan.samples, lanes);
  const int coarse_stride = core::round_up(plan.paper.grid, 4 * lanes);
  const int coarse_rows = !plan.run_paper || !for_cpu ? 0 : plan.dense ? plan.samples : length;

  core::Lookups<Real> lookups;
  build_axes(host_plan, lanes, !(for_cpu && puts_off_axes(plan)), arena, lookups);
  auto* const positions = arena.take<double>(host_plan.positions.size());
  auto* const known = arena.take<double>(host_plan.known.size());
  auto* const unit = arena.take<Real>(2 * lanes + 1);
  auto* const sensing = arena.take<Real>(plan.dense ? 2 * length : 0, stride);
  auto* const coarse_grid = arena.take<Real>(2 * coarse_rows, coarse_stride);
  build_shape(host_plan, lanes, arena, lookups);
  if (plan.covariance.capacity > 0) build_covariance(host_plan, arena, lookups);
  if (plan.local.bins > 0 && plan.local.axes == 1)
    lookups.local = build_local_lookups<Real>(plan, lanes, arena);
  if (plan.local.axes > 1) lookups.planes = build_plane_lookups<Real>(plan.local, lanes, arena);
  if (plan.first.grid > 0)
    lookups.first_axis = build_transform<Real>(plan.first.grid, plan.first.grid / 2, 2, arena);
  if (unit == nullptr) return {};

  std::copy(host_plan.positions.begin(), host_plan.positions.end(), positions);
  std::ranges::copy(host_plan.known, known);
  unit[lanes] = 1;
  if (plan.dense) {
    fill_rows(sensing, length, plan.samples, stride,
              [&](int n, int m) { return host_plan.sensing[std::ptrdiff_t{m} * length + n]; });
  }
  if (coarse_rows > 0) {
    const CoarseGrid grid(host_plan);
    fill_rows(coarse_grid, coarse_rows, plan.paper.grid, coarse_stride,
              [&](int row, int g) { return grid.at(row, g); });
  }
  lookups.positions = positions;
  lookups.known = known;
  lookups.unit = unit + lanes;
  lookups.sensing = sensing;
  lookups.coarse_grid = coarse_grid;
  return lookups;
}

}  // namespace

template <class Real>
LookupStore<Real>::LookupStore(const HostPlan& host_plan, int lanes, bool for_cpu)
    : plan_(host_plan.plan), lanes_(lanes) {
  core::Arena measured;
  build<Real>(host_plan, lanes, for_cpu, measured);
  block_.reset(std::calloc(measured.slow_used + measured.alignment, 1));
  if (!block_) throw std::bad_alloc();
  bytes_ = {static_cast<std::byte*>(block_.get()) +
                -reinterpret_cast<std::uintptr_t>(block_.get()) % measured.alignment,
            measured.slow_used};
  core::Arena arena{bytes_.data()};
  own_ = build<Real>(host_plan, lanes, for_cpu, arena);
  if (!for_cpu || !puts_off_axes(plan_)) return;
  own_.fill_axes = fill_axes;
  own_.store = this;
}

template <class Real>
void LookupStore<Real>::fill_axes(const void* store) {
  const auto& self = *static_cast<const LookupStore*>(store);
  std::call_once(self.axes_filled_, [&] {
    core::Arena arena{self.bytes_.data()};
    core::Lookups<Real> same_places;
    build_axes({self.plan_, {}, {}}, self.lanes_, true, arena, same_places);
  });
}

template <class Real>
core::Lookups<Real> LookupStore<Real>::view(const std::byte* base) const {
  const auto move = [&]<class... T>(const T*&... table) {
    ((table = table == nullptr
                  ? nullptr
                  : reinterpret_cast<const T*>(
                        base + (reinterpret_cast<const std::byte*>(table) - bytes().data()))),
     ...);
  };
  core::Lookups<Real> lookups = own_;
  move(lookups.positions, lookups.known, lookups.unit, lookups.sensing, lookups.coarse_grid,
       lookups.windows, lookups.steering, lookups.directions, lookups.direction_rows,
       lookups.response, lookups.knots);
  move(lookups.baseline_of, lookups.baseline_phasors, lookups.scan_points);
  auto& local = lookups.local;
  move(local.down_roots, local.across_roots, local.lane_twiddles, local.pack_twiddles,
       local.phasors, local.legendre, local.node_weights, local.node_bins, local.trend_bins);
  move(lookups.planes.node_rule, lookups.planes.columns);
  for (auto& axis : lookups.planes.axis) move(axis.roots, axis.turns, axis.tails, axis.node_bins);
  const auto move_axis = [&](core::AxisLookups<Real>& axis) {
    move(axis.bit_reversed, axis.roots, axis.lane_shifts, axis.lane_folds, axis.weight);
  };
  std::ranges::for_each(lookups.axis, move_axis);
  move_axis(lookups.first_axis);
  return lookups;
}

template class LookupStore<float>;
template class LookupStore<double>;

std::complex<double> steering_at(const HostPlan& host_plan, std::ptrdiff_t element,
                                 std::ptrdiff_t direction) {
  if (!host_plan.steering.empty())
    return std::conj(host_plan.steering[direction * host_plan.plan.samples + element]);
  double phase = 0;
  for (std::ptrdiff_t axis = 0; axis < host_plan.plan.shape.axes; ++axis)
    phase += host_plan.directions[direction * core::most_axes + axis] *
             host_plan.positions[axis * host_plan.plan.samples + element];
  return std::polar(1.0, -phase);
}

CoarseGrid::CoarseGrid(const HostPlan& host_plan)
    : rows_(host_plan.plan.dense ? host_plan.plan.samples : host_plan.plan.lattice.length),
      points_(host_plan.plan.paper.grid) {
  if (!host_plan.plan.dense) {
    const Roots root(points_);
    for (int i = 0; i < points_; ++i) roots_.push_back(root(i));
    return;
  }
  std::vector<double> size(points_);
  sense_grid(host_plan, points_, 0, [&](int, const std::vector<Wide>& row) {
    sensed_.insert(sensed_.end(), row.begin(), row.end());
    for (int g = 0; g < points_; ++g) size[g] += std::norm(row[g]);
  });
  for (std::size_t i = 0; i < sensed_.size(); ++i) {
    const double atom = size[i % points_];
    sensed_[i] *= atom > 1e-12 ? 1 / std::sqrt(atom) : 0;
  }
}

std::complex<double> CoarseGrid::at(int row, int point) const {
  if (sensed_.empty()) return roots_[std::int64_t{row} * point % points_];
  return sensed_[std::ptrdiff_t{row} * points_ + point];
}

}  // namespace nksvd
