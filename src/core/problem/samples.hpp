// Reads the samples of one problem, whatever their type and strides.
#pragma once

#include <bit>

#include "core/base/complex.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// That of one problem; negative if it is not known.
NKSVD_FN double noise_std_of(const Plan& plan, const Batch& batch, std::ptrdiff_t problem) {
  return batch.noise_levels == nullptr ? plan.noise_std
                                       : plan.noise_std * batch.noise_levels[problem];
}

/// One problem of a batch, and what has been learnt about its noise.
struct Source {
  const Batch& batch;
  std::ptrdiff_t index;
  const std::uint8_t* set_aside = nullptr;  ///< (T, M): not 0 for an outlier.
  const float* sample_gain = nullptr;       ///< (M): what evens out the noise of the samples.
  const float* snapshot_gain = nullptr;     ///< (T): and that of the snapshots.
  bool tapered = false;                     ///< The samples' gains also fade the record's ends.
  bool silenced = false;                    ///< Some snapshots' gains are far under even.
  int first_sample = 0;                     ///< The earlier ones are a silence, and are left out.
  int jumps = 0;                            ///< How many are to be taken out; see JumpSpace.

  /// The numbers in a sample.
  NKSVD_FN int parts() const { return is_real(batch.type) ? 1 : 2; }
  template <class Part>
  NKSVD_FN const Part* first() const {
    return static_cast<const Part*>(batch.data) + index * batch.problem_stride * parts();
  }
  /// (M): the standard errors that the caller gave, if any.
  NKSVD_FN const double* errors() const {
    return batch.errors == nullptr ? nullptr : batch.errors + index * batch.errors_stride;
  }
  NKSVD_FN float gain(int m, int t) const {
    return (sample_gain == nullptr ? 1 : sample_gain[m]) *
           (snapshot_gain == nullptr ? 1 : snapshot_gain[t]);
  }
  NKSVD_FN bool may_drop() const {
    return set_aside != nullptr || batch.errors != nullptr || first_sample > 0;
  }
  /// Whether an entry is to be taken as missing, though it may be there.
  NKSVD_FN bool drops(int m, int t) const {
    return m < first_sample || (set_aside != nullptr && set_aside[t * batch.samples + m] != 0) ||
           (batch.errors != nullptr && !(errors()[m] < infinity<double>));
  }
};

/// Calls `use` with a function (m, t) -> Complex<double>, so that loops hold no test of the type.
template <class Use>
NKSVD_FN auto with_samples(const Source& source, Use use) {
  const Batch& batch = source.batch;
  const std::ptrdiff_t parts = source.parts();
  const auto reader = [&](const auto* first) {
    return [&source, first, parts, down = parts * batch.sample_stride,
            across = parts * batch.snapshot_stride, may_drop = source.may_drop()](int m, int t) {
      if (may_drop && source.drops(m, t)) return Complex<double>{not_a_number, 0};
      const auto* sample = first + m * down + t * across;
      return Complex<double>{sample[0], parts == 2 ? sample[1] : 0.0};
    };
  };
  return is_single(batch.type) ? use(reader(source.first<float>()))
                               : use(reader(source.first<double>()));
}

NKSVD_FN bool is_missing(Complex<double> sample) {
  return std::isnan(sample.re) || std::isnan(sample.im);
}

/// What one pass over the samples finds.
struct Survey {
  /// The power of two that brings the largest part near 1. A sum would depend on the strides.
  double scale;
  bool infinite;
  bool gaps;
};

/// The largest size among consecutive numbers; infinite if one is not finite. Sizes are in the
/// order of their bits, which compare far faster.
template <class Bits, class Team, class Part>
NKSVD_FN double largest_size(const Team& team, const Part* parts, int count) {
  if constexpr (Team::lanes > 1 && std::is_same_v<Part, typename Team::Real>) {
    if (count >= Team::lanes) {
      const auto zero = Team::splat(0);
      auto top = zero;
      Sums<typename Team::Pack, 2> spoilt{{zero, zero}};  // Two, as each waits for its last term.
      const auto take = [&](int i, auto& sum) {
        const auto own = Team::load(parts + i);
        top = Team::larger(top, Team::larger(own, zero - own));
        sum = sum + own * zero;
      };
      int i = 0;
      for (; i + 4 * Team::lanes < count; i += 4 * Team::lanes)
        unrolled<4>([&](int n) { take(i + n * Team::lanes, spoilt[n % 2]); });
      for (; i + Team::lanes < count; i += Team::lanes) take(i, spoilt[0]);
      take(count - Team::lanes, spoilt[1]);
      return Team::sum_lanes(spoilt[0] + spoilt[1]) == 0 ? Team::largest_lane(top)
                                                         : infinity<double>;
    }
  }
  constexpr int run = 16;
  const int runs = (count + run - 1) / run;
  return team.template maxima<1>(1, runs, [=](int, int i, auto& largest) {
    // A GPU's threads read neighbouring numbers.
    const int first = Team::on_host ? i * run : i;
    const int last = Team::on_host ? min(count, first + run) : count;
    Bits top = 0;
    for (int at = first; at < last; at += Team::on_host ? 1 : runs)
      top = max(top, Bits(std::bit_cast<Bits>(parts[at]) << 1U));
    const auto size = std::bit_cast<Part>(Bits(top >> 1U));
    largest[0] = max(largest[0], std::isnan(size) ? infinity<double> : size);
  })[0];
}

NKSVD_FN double scale_for(double largest) {
  return std::ldexp(1.0, largest > 0 ? -max(std::ilogb(largest), -1000) : 0);
}

/// If they have been copied, with any zeros, it reads those `numbers` of the `copy` instead.
template <class Team, class Real = typename Team::Real>
NKSVD_FN Survey survey_samples(const Team& team, const Source& source, const Real* copy = nullptr,
                               int numbers = 0) {
  const Batch& batch = source.batch;
  const bool packed = (batch.sample_stride == 1 &&
                       (batch.snapshots == 1 || batch.snapshot_stride == batch.samples)) ||
                      (batch.snapshot_stride == 1 && batch.sample_stride == batch.snapshots);
  if (copy != nullptr || (packed && !source.may_drop())) {
    const int count = copy != nullptr
                          ? numbers
                          : static_cast<int>(batch.samples * batch.snapshots) * source.parts();
    const void* const first = copy != nullptr ? static_cast<const void*>(copy)
                              : is_single(batch.type)
                                  ? static_cast<const void*>(source.first<float>())
                                  : source.first<double>();
    const double largest =
        is_single(batch.type)
            ? largest_size<std::uint32_t>(team, static_cast<const float*>(first), count)
            : largest_size<std::uint64_t>(team, static_cast<const double*>(first), count);
    if (largest < infinity<double>) return {scale_for(largest), false, false};
  }
  // In the order of memory, as this is the pass that brings the samples into cache.
  const bool by_sample = batch.snapshots > 1 && batch.snapshot_stride < batch.sample_stride;
  const int outer = static_cast<int>(by_sample ? batch.samples : batch.snapshots);
  const int inner = static_cast<int>(by_sample ? batch.snapshots : batch.samples);
  const auto found = with_samples(source, [&](auto read) {
    return team.template maxima<2>(outer, inner, [=](int i, int j, auto& largest) {
      const Complex<double> sample = by_sample ? read(i, j) : read(j, i);
      largest[0] = max(largest[0], max(max(0.0, std::abs(sample.re)), std::abs(sample.im)));
      if (is_missing(sample)) largest[1] = 1;
    });
  });
  const bool infinite = found[0] == infinity<double>;
  return {infinite ? 1 : scale_for(found[0]), infinite, found[1] > 0};
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
