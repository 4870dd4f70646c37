#include "plan/tables.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <unsupported/Eigen/FFT>

#include "core/arena.hpp"

namespace nksvd {
namespace {

using Wide = std::complex<double>;

/// exp(-2 pi j i / period) from two short tables, as a long record needs millions.
class Roots {
 public:
  explicit Roots(std::int64_t period)
      : period_(period), fine_(std::min(period, split)), coarse_(period / split + 1) {
    const auto root = [=](std::int64_t i) {
      return std::polar(1.0, -core::two_pi * static_cast<double>(i) / static_cast<double>(period));
    };
    for (std::int64_t i = 0; i < std::ssize(fine_); ++i) fine_[i] = root(i);
    for (std::int64_t i = 0; i < std::ssize(coarse_); ++i) coarse_[i] = root(i * split);
  }
  Wide operator()(std::int64_t i) const {
    i %= period_;
    return coarse_[i / split] * fine_[i % split];
  }

 private:
  static constexpr std::int64_t split = 1024;
  std::int64_t period_;
  std::vector<Wide> fine_, coarse_;
};

/// Calls use(m, row), where row[g] is the conjugate of (Phi a(2 pi g / points))[m].
template <class Use>
void sense_grid(const Blueprint& blueprint, int points, Use use) {
  const std::ptrdiff_t length = blueprint.plan.lattice.length;
  Eigen::FFT<double> fft;
  std::vector<Wide> padded(points), row;
  for (int m = 0; m < blueprint.plan.samples; ++m) {
    std::fill(padded.begin(), padded.end(), Wide{});
    for (std::ptrdiff_t n = 0; n < length; ++n)
      padded[n % points] += std::conj(blueprint.sensing[m * length + n]);
    if (points > 1) fft.fwd(row, padded);
    use(m, points > 1 ? row : padded);
  }
}

template <class Real>
void fill_grid_weights(const Blueprint& blueprint, Real* weights) {
  const core::Plan& plan = blueprint.plan;
  std::vector<double> size(plan.dense ? plan.grid : 0);
  if (plan.dense) {
    sense_grid(blueprint, plan.grid, [&](int, const std::vector<Wide>& row) {
      for (int g = 0; g < plan.grid; ++g) size[g] += std::norm(row[g]) / plan.samples;
    });
  }
  const double spacing = core::two_pi / plan.grid;
  for (int g = 0; g < plan.grid; ++g) {
    const double omega = plan.real ? g * spacing : core::wrap(g * spacing);
    const auto near_band = [&](double at) {
      return at >= plan.band_low - spacing / 2 && at <= plan.band_high + spacing / 2;
    };
    double weight = near_band(omega) || (!plan.real && near_band(omega + core::two_pi)) ? 1 : 0;
    if (plan.real && g % (plan.grid / 2) != 0) weight *= 2;  // The conjugate atom gains as much.
    if (plan.dense) weight = size[g] > 1e-6 ? weight / size[g] : 0;
    if (!plan.lattice.exact && weight > 0 && g > 0)
      weight /= std::pow(std::sin(omega / 2) / (omega / 2), 2 * core::spline_taps);
    weights[g] = static_cast<Real>(weight);
  }
}

/// Fills a complex table of the core's layout from entry(row, i).
template <class Real, class Entry>
void fill_rows(Real* table, int rows, int count, std::ptrdiff_t stride, Entry entry) {
  for (int row = 0; row < rows; ++row) {
    for (int i = 0; i < count; ++i) {
      const Wide value = entry(row, i);
      table[2 * stride * row + i] = static_cast<Real>(value.real());
      table[2 * stride * row + stride + i] = static_cast<Real>(value.imag());
    }
  }
}

/// Lays the tables out in the arena, and fills them unless it only measures.
template <class Real>
core::Tables<Real> build(const Blueprint& blueprint, int lanes, bool with_coarse_grid,
                         core::Arena& arena) {
  const core::Plan& plan = blueprint.plan;
  const int length = plan.lattice.length;
  const int size = plan.grid / lanes;
  const int stride = core::round_up(plan.samples, lanes);
  const int coarse_stride = core::round_up(plan.paper.grid, 4 * lanes);
  const int coarse_rows = !plan.run_paper || !with_coarse_grid ? 0
                          : plan.dense                         ? plan.samples
                                                               : length;

  auto* const positions = arena.take<double>(blueprint.positions.size());
  auto* const bit_reversed = arena.take<int>(size / 4);
  auto* const roots = arena.take<Real>(2, size / 4 * 3);
  auto* const lane_shifts = arena.take<Real>(2 * lanes, length);
  auto* const grid_weight = arena.take<Real>(plan.grid);
  auto* const unit = arena.take<Real>(2 * lanes + 1);
  auto* const sensing = arena.take<Real>(plan.dense ? 2 * length : 0, stride);
  auto* const coarse_grid = arena.take<Real>(2 * coarse_rows, coarse_stride);
  if (unit == nullptr) return {};

  std::copy(blueprint.positions.begin(), blueprint.positions.end(), positions);
  for (int i = 1; i < size / 4; ++i) bit_reversed[i] = bit_reversed[i / 2] / 2 + i % 2 * (size / 2);
  const Roots root(plan.grid);
  fill_rows(roots, size / 4 * 3, 1, 1, [&](int i, int) { return root(std::int64_t{i} * lanes); });
  fill_rows(lane_shifts, length, lanes, lanes,
            [&](int n, int lane) { return root(std::int64_t{n} * lane); });
  fill_grid_weights(blueprint, grid_weight);
  unit[lanes] = 1;
  if (plan.dense) {
    fill_rows(sensing, length, plan.samples, stride,
              [&](int n, int m) { return blueprint.sensing[std::ptrdiff_t{m} * length + n]; });
  }
  if (coarse_rows > 0) {
    const CoarseGrid grid(blueprint);
    fill_rows(coarse_grid, coarse_rows, plan.paper.grid, coarse_stride,
              [&](int row, int g) { return grid.at(row, g); });
  }
  return {positions,   bit_reversed, roots,   lane_shifts,
          grid_weight, unit + lanes, sensing, coarse_grid};
}

}  // namespace

template <class Real>
TableStore<Real>::TableStore(const Blueprint& blueprint, int lanes, bool with_coarse_grid) {
  core::Arena measured;
  build<Real>(blueprint, lanes, with_coarse_grid, measured);
  block_.resize(measured.slow_used + measured.alignment);
  skip_ = -reinterpret_cast<std::uintptr_t>(block_.data()) % measured.alignment;
  core::Arena arena{block_.data() + skip_};
  own_ = build<Real>(blueprint, lanes, with_coarse_grid, arena);
}

template <class Real>
core::Tables<Real> TableStore<Real>::view(const std::byte* base) const {
  const auto moved = [&]<class T>(const T* table) {
    return reinterpret_cast<const T*>(base +
                                      (reinterpret_cast<const std::byte*>(table) - bytes().data()));
  };
  return {moved(own_.positions),   moved(own_.bit_reversed), moved(own_.roots),
          moved(own_.lane_shifts), moved(own_.grid_weight),  moved(own_.unit),
          moved(own_.sensing),     moved(own_.coarse_grid)};
}

template class TableStore<float>;
template class TableStore<double>;

CoarseGrid::CoarseGrid(const Blueprint& blueprint)
    : rows_(blueprint.plan.dense ? blueprint.plan.samples : blueprint.plan.lattice.length),
      points_(blueprint.plan.paper.grid) {
  if (!blueprint.plan.dense) {
    const Roots root(points_);
    for (int i = 0; i < points_; ++i) roots_.push_back(root(i));
    return;
  }
  std::vector<double> size(points_);
  sense_grid(blueprint, points_, [&](int, const std::vector<Wide>& row) {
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
