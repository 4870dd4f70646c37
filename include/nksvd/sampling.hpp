#pragma once

#include <complex>
#include <cstddef>
#include <iterator>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "nksvd/export.hpp"

namespace nksvd {

/// A range of omega, in radians a unit of position.
struct Band {
  double low = 0;
  double high = 0;
};

/// Sizes beyond these are refused before anything is allocated.
namespace limits {
inline constexpr std::ptrdiff_t length = 1 << 20;    ///< N and M.
inline constexpr std::ptrdiff_t snapshots = 100000;  ///< T.
inline constexpr std::ptrdiff_t entries = 1 << 26;   ///< M * T, and M * N of a sensing matrix.
inline constexpr std::ptrdiff_t lines = 4096;        ///< K.
}  // namespace limits

/// Where the M samples of a problem were taken. Immutable and cheap to copy.
/// The factories throw std::invalid_argument, naming the cause.
class NKSVD_API Sampling {
 public:
  /// Positions 0 to length - 1.
  static Sampling uniform(std::ptrdiff_t length);

  /// Any real positions, in any order; one that repeats was measured again. With a length, they
  /// must lie in [0, length).
  static Sampling at(std::vector<double> positions, std::optional<std::ptrdiff_t> length = {});

  template <class Range>
  static Sampling at(const Range& positions, std::optional<std::ptrdiff_t> length = {}) {
    return at(std::vector<double>(std::begin(positions), std::end(positions)), length);
  }

  /// Each problem has its own positions in [0, length), given with the batch (Batch::at).
  /// They must be whole numbers unless a band is set with `within`.
  static Sampling per_problem(std::ptrdiff_t samples, std::ptrdiff_t length);

  /// The samples are `matrix`, row-major (samples, length), times the signal at 0 to length - 1.
  static Sampling compressed(std::span<const std::complex<double>> matrix, std::ptrdiff_t samples,
                             std::ptrdiff_t length);

  /// The same sampling, with lines sought only in `band`. For real input it applies to |omega|.
  [[nodiscard]] Sampling within(Band band) const;

  /// The band that is searched: the one set, else the unambiguous one, else a guess.
  [[nodiscard]] Band band() const;
  /// Whether no band was set, and the positions are too uneven to have an unambiguous one. The
  /// guess is +-pi over their closest regular spacing, or over their median gap.
  [[nodiscard]] bool band_is_guess() const;

  [[nodiscard]] std::ptrdiff_t samples() const;

  struct Description;
  [[nodiscard]] const Description& description() const { return *description_; }

 private:
  explicit Sampling(Description description);
  std::shared_ptr<const Description> description_;
};

}  // namespace nksvd
