#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "nksvd/export.hpp"

namespace nksvd {

class Sampling;
struct Options;

/// A reason to doubt a fit; see `explain`.
enum class Warning : std::uint32_t {
  unsteady = 1,
  not_white = 2,
  crowded = 4,
  unresolved = 8,
  band_edge = 16,
  continuum = 32,
  aliased = 64,
  wider_band = 128,
};

/// A way in which the noise was found not to be white.
enum class NoiseTrait : std::uint32_t {
  coloured = 1,          ///< Its floor changes with frequency.
  outliers = 2,          ///< Some entries were set aside.
  uneven_snapshots = 4,  ///< Some snapshots are noisier than others, and count for less.
  uneven_samples = 8,    ///< And so for samples, such as an array's elements.
  repeating = 16,  ///< Part of it follows the signal across snapshots, as calibration error does.
  trend = 32,      ///< A polynomial baseline was fitted with the lines.
  jumps = 64,      ///< The zero jumps, and the jumps were taken out.
};

/// A set of either.
template <class Flag>
struct Flags {
  std::uint32_t bits = 0;

  [[nodiscard]] constexpr bool empty() const { return bits == 0; }
  [[nodiscard]] constexpr bool has(Flag flag) const {
    return (bits & static_cast<std::uint32_t>(flag)) != 0;
  }
  constexpr void set(Flag flag, bool on = true) {
    bits = on ? bits | static_cast<std::uint32_t>(flag) : bits & ~static_cast<std::uint32_t>(flag);
  }
  [[nodiscard]] std::vector<Flag> list() const {
    std::vector<Flag> flags;
    for (std::uint32_t rest = bits; rest != 0; rest &= rest - 1)
      flags.push_back(static_cast<Flag>(rest & ~(rest - 1)));
    return flags;
  }
  bool operator==(const Flags&) const = default;
};

/// The short codes, which are the names above.
NKSVD_API std::string_view to_string(Warning warning);
NKSVD_API std::string_view to_string(NoiseTrait trait);

/// What the warning means, and which of the program's flags helps.
NKSVD_API std::string_view explain(Warning warning);
/// The same with only the advice that applies to this sampling and these options.
NKSVD_API std::string explain(Warning warning, const Sampling& sampling, const Options& options);
/// What was found, and what was done about it.
NKSVD_API std::string_view explain(NoiseTrait trait);

/// How well the model explains a problem.
struct Diagnosis {
  Flags<Warning> warnings;  ///< Empty where it does.
  Flags<NoiseTrait> noise;  ///< Empty for white noise.
  std::int32_t outlier_count = 0;
  std::int32_t trend_degree = 0;   ///< 0 if there is no trend.
  std::int32_t diffuse_count = 0;  ///< See Result::diffuse.
  std::int32_t jump_count = 0;
};

/// An entry that was set aside. Both count from 0.
struct Outlier {
  std::int32_t sample;
  std::int32_t snapshot;

  bool operator==(const Outlier&) const = default;
};

}  // namespace nksvd
