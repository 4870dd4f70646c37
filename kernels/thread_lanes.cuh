// Lanes in which a thread has a whole problem.
#pragma once

#include "core/fast/lanes.hpp"
#include "team.cuh"

namespace nksvd::kernels {

/// A number that keeps its precision beside a constant in double, as a SIMD lane does.
template <class Real>
struct OwnValue {
  Real number;

  OwnValue() = default;
  template <class T, class = std::enable_if_t<std::is_arithmetic_v<T>>>
  NKSVD_FN OwnValue(T value) : number(static_cast<Real>(value)) {}

  NKSVD_FN OwnValue operator-() const { return -number; }
#define NKSVD_OPERATOR(Result, symbol)                             \
  friend NKSVD_FN Result operator symbol(OwnValue a, OwnValue b) { \
    return a.number symbol b.number;                               \
  }
  NKSVD_OPERATOR(OwnValue, +)
  NKSVD_OPERATOR(OwnValue, -)
  NKSVD_OPERATOR(OwnValue, *)
  NKSVD_OPERATOR(OwnValue, /)
  NKSVD_OPERATOR(bool, <)
  NKSVD_OPERATOR(bool, >)
  NKSVD_OPERATOR(bool, <=)
  NKSVD_OPERATOR(bool, >=)
  NKSVD_OPERATOR(bool, ==)
#undef NKSVD_OPERATOR
#define NKSVD_FUNCTION(name) \
  friend NKSVD_FN OwnValue name(OwnValue x) { return std::name(x.number); }
  NKSVD_FUNCTION(abs)
  NKSVD_FUNCTION(sqrt)
  NKSVD_FUNCTION(rint)
  NKSVD_FUNCTION(log)
  NKSVD_FUNCTION(log1p)
  NKSVD_FUNCTION(expm1)
#undef NKSVD_FUNCTION
};

/// A pointer in two words. What holds it can then be an odd number of words long, so that the
/// copies of a warp's threads start in different banks of shared memory.
template <class T>
class SplitAddress {
 public:
  SplitAddress() = default;
  NKSVD_FN SplitAddress(T* pointer) : words_(std::bit_cast<Words>(pointer)) {}
  NKSVD_FN operator T*() const { return std::bit_cast<T*>(words_); }
  NKSVD_FN T* operator->() const { return *this; }

 private:
  using Words = Sums<std::uint32_t, 2>;
  Words words_;
};

template <class T, int Elements>
class ThreadLanes {
 public:
  using Real = T;
  using Value = OwnValue<T>;
  using Mask = bool;
  template <class Target>
  using Address = SplitAddress<Target>;
  /// The problems of a warp are interleaved, so that its threads read neighbours.
  static constexpr int pitch = warp_size;
  static constexpr int most_elements = Elements;
  static constexpr int most_lines = core::crowded_lines(most_elements, 1);

  NKSVD_FN explicit ThreadLanes(int problem) : problem_(problem) {}

  static NKSVD_FN bool occupied() { return true; }
  static NKSVD_FN bool any(bool mask) { return mask; }

  template <class Body>
  NKSVD_FN void each_problem(bool chosen, Body body) const {
    if (chosen) body(problem_, [](Value value) { return value.number; });
  }
  template <class NumberOf>
  [[nodiscard]] NKSVD_FN Value of_lanes(NumberOf number_of) const {
    return number_of(problem_, [](Value value) { return value.number; });
  }

  static NKSVD_FN Complex<Value> phasor(Value turns) {
    const Complex<T> own = BlockTeam<T>::phasor(turns.number);
    return {own.re, own.im};
  }
  static NKSVD_FN Complex<double> precise_phasor(double turns) {
    if constexpr (sizeof(T) == 8) return BlockTeam<double>::precise_phasor(turns);
    const Complex<T> own = BlockTeam<T>::phasor(T(turns - std::rint(turns)));
    return {own.re, own.im};
  }

 private:
  int problem_;
};

}  // namespace nksvd::kernels
