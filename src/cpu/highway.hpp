// Opens a translation unit for the Highway target NKSVD_TARGET, in the namespace NKSVD_ISA.
//
// The instruction set is switched on by a pragma after the standard headers, not by compiler
// flags, so no shared inline function is ever compiled with it. Include this before the core, and
// end the file with HWY_AFTER_NAMESPACE().
#pragma once

#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <numbers>
#include <type_traits>

#include "core/plan.hpp"
#include "cpu/kernels.hpp"

#define HWY_COMPILE_ONLY_STATIC
// Packs are members and array elements, which vectors of unknown size cannot be. NEON serves there.
#ifdef __ARM_FEATURE_SVE
#define HWY_DISABLED_TARGETS (2 * HWY_SVE - 1)
#endif
// NEON needs no pragma, and GCC leaves implicit constructors out of one, so that they fail to
// compile. This is Highway's switch for ARM's run-time dispatch, which brings the pragma.
#if defined(__aarch64__) && !defined(TOOLCHAIN_MISS_SYS_AUXV_H)
#define TOOLCHAIN_MISS_SYS_AUXV_H
#endif
#ifdef NKSVD_TARGET
#define HWY_BASELINE_TARGETS NKSVD_TARGET
#endif
#include <hwy/highway.h>
// It needs the above.
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();

#include "cpu/team.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

namespace hn = hwy::HWY_NAMESPACE;

template <class T>
struct HighwayOps {
  using Real = T;
  using Tag = hn::ScalableTag<T>;
  using Pack = hn::Vec<Tag>;
  static constexpr int lanes = static_cast<int>(hn::MaxLanes(Tag()));

  static Pack splat(T value) { return hn::Set(Tag(), value); }
  static Pack load(const T* from) { return hn::LoadU(Tag(), from); }
  static void store(Pack value, T* to) { hn::StoreU(value, Tag(), to); }
  static Pack round(Pack value) { return hn::Round(value); }
  /// a b less the nearest whole number, rounded only then.
  static Pack fraction_of_product(Pack a, Pack b) {
#if HWY_NATIVE_FMA
    return hn::MulSub(a, b, round(a * b));
#else
    // The product of two halves is exact.
    const auto upper_half = [](Pack value) {
      using Bits = hwy::MakeUnsigned<T>;
      constexpr Bits kept = ~Bits{0} << (std::numeric_limits<T>::digits + 1) / 2;
      return hn::And(value, hn::BitCast(Tag(), hn::Set(hn::RebindToUnsigned<Tag>(), kept)));
    };
    const auto fraction = [](Pack value) { return value - round(value); };
    const Pack a1 = upper_half(a);
    const Pack b1 = upper_half(b);
    const Pack of_b1 = fraction(fraction(a1 * b1) + fraction((a - a1) * b1));
    return fraction(of_b1 + fraction(a1 * (b - b1))) + (a - a1) * (b - b1);
#endif
  }
  static Pack larger(Pack a, Pack b) { return hn::Max(a, b); }
  static Pack smaller(Pack a, Pack b) { return hn::Min(a, b); }
  static Pack log(Pack value) { return hn::Log(Tag(), value); }
  static Pack exp(Pack value) { return hn::Exp(Tag(), value); }
  static Pack where_greater(Pack a, Pack b, Pack then, Pack otherwise) {
    return hn::IfThenElse(a > b, then, otherwise);
  }
  static T sum_lanes(Pack value) { return hn::GetLane(hn::SumOfLanes(Tag(), value)); }
  static T largest_lane(Pack value) { return hn::GetLane(hn::MaxOfLanes(Tag(), value)); }
  static int find(Pack values, T wanted) {
    return static_cast<int>(hn::FindFirstTrue(Tag(), values == splat(wanted)));
  }

  /// A bit for each lane that is over the level.
  static unsigned lanes_above(Pack values, Pack level) {
    std::uint8_t bits[8] = {};
    hn::StoreMaskBits(Tag(), values > level, bits);
    return bits[0] | unsigned{bits[1]} << 8;
  }

  /// The even numbers of two packs, and the odd ones.
  static Complex<Pack> unzip(Pack first, Pack second) {
#if HWY_TARGET == HWY_SCALAR
    return {first, second};
#else
    return {hn::ConcatEven(Tag(), second, first), hn::ConcatOdd(Tag(), second, first)};
#endif
  }

#if HWY_TARGET == HWY_AVX2
  /// Within each half, and then of the halves. It takes half the shuffles that `unzip` would.
  static void transpose_halves(Pack (&packs)[lanes]) {
    constexpr int half = lanes / 2;
    Pack next[lanes];
    unrolled<half / 2>([&](int) {
      unrolled<half>([&](int i) {
        const int first = 2 * i / half * half + i % (half / 2);
        next[2 * i] = hn::InterleaveLower(Tag(), packs[first], packs[first + half / 2]);
        next[2 * i + 1] = hn::InterleaveUpper(Tag(), packs[first], packs[first + half / 2]);
      });
      unrolled<lanes>([&](int i) { packs[i] = next[i]; });
    });
    unrolled<half>([&](int i) {
      packs[i] = hn::ConcatLowerLower(Tag(), next[half + i], next[i]);
      packs[half + i] = hn::ConcatUpperUpper(Tag(), next[half + i], next[i]);
    });
  }
#endif

  /// Two horizontal sums for about the price of one.
  static void sum_two(Pack a, Pack b, T& sum_a, T& sum_b) {
#if HWY_TARGET == HWY_SCALAR
    sum_a = hn::GetLane(a);
    sum_b = hn::GetLane(b);
#else
    fold_pairs(Tag(), hn::InterleaveLower(Tag(), a, b) + hn::InterleaveUpper(Tag(), a, b), sum_a,
               sum_b);
#endif
  }

 private:
#if HWY_TARGET != HWY_SCALAR
  template <class D>
  static void fold_pairs(D tag, hn::Vec<D> pairs, T& even, T& odd) {
    if constexpr (hn::MaxLanes(D()) > 2) {
      const hn::Half<D> half;
      fold_pairs(half, hn::LowerHalf(half, pairs) + hn::UpperHalf(half, pairs), even, odd);
    } else {
      even = hn::GetLane(pairs);
      odd = hn::GetLane(hn::Reverse2(tag, pairs));
    }
  }
#endif
};

template <class Real>
using CpuTeam = SimdTeam<HighwayOps<Real>>;
template <class Real>
using ShapedCpuTeam = SimdTeam<HighwayOps<Real>, Serves::shaped>;

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
