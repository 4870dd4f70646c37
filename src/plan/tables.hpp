#pragma once

#include <complex>
#include <cstddef>
#include <span>
#include <vector>

#include "plan/engine.hpp"

namespace nksvd {

/// A plan's tables for packs of some width, in one block that can be copied to a device.
template <class Real>
class TableStore {
 public:
  /// Without `with_coarse_grid`, the back end keeps that table in a layout of its own.
  TableStore(const Blueprint& blueprint, int lanes, bool with_coarse_grid = true);

  [[nodiscard]] std::span<const std::byte> bytes() const {
    return {block_.data() + skip_, block_.size() - skip_};
  }
  /// The tables in a copy of `bytes()` that starts at `base`.
  [[nodiscard]] core::Tables<Real> view(const std::byte* base) const;
  [[nodiscard]] core::Tables<Real> view() const { return view(bytes().data()); }

 private:
  std::vector<std::byte> block_;
  std::size_t skip_ = 0;  ///< To a cache line.
  core::Tables<Real> own_;
};

/// The conjugate of an array's atom for one of its scan's directions, at an element.
std::complex<double> steering_at(const Blueprint& blueprint, std::ptrdiff_t element,
                                 std::ptrdiff_t direction);

/// Row `row` of the paper's coarse grid: for each point, the conjugate of the normalised atom.
class CoarseGrid {
 public:
  explicit CoarseGrid(const Blueprint& blueprint);
  /// Positions; or samples, with a sensing matrix.
  [[nodiscard]] int rows() const { return rows_; }
  [[nodiscard]] std::complex<double> at(int row, int point) const;

 private:
  int rows_;
  int points_;
  std::vector<std::complex<double>> roots_;
  std::vector<std::complex<double>> sensed_;
};

}  // namespace nksvd
