// What every file of the core needs, to compile for any instruction set and for the GPU.
//
// The core is written over a `Team`: the lanes of a SIMD register (src/cpu/team.hpp) or the
// threads of a block (kernels/team.cuh). docs/architecture.md gives its contract. In short, every
// member runs the same scalar code, reads what it likes, and writes only inside a team call.
#pragma once

#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <numbers>
#include <type_traits>

#include "core/plan.hpp"

// Each instruction set gets its own namespace, so that the linker cannot mix their copies.
#ifndef NKSVD_ISA
#define NKSVD_ISA portable
#endif

// A stage is compiled once and called; inlining it everywhere would take nvcc many minutes.
// Each level of calls costs a GPU registers (see `make kernels`), so it has stages of its own, and
// rolls its loops.
#ifdef __CUDACC__
#define NKSVD_FN __device__ __forceinline__
#define NKSVD_STAGE __device__ __noinline__
#ifndef NKSVD_CPU_STAGE
#define NKSVD_CPU_STAGE NKSVD_FN
#endif
#define NKSVD_GPU_STAGE NKSVD_STAGE
#define NKSVD_SHARED_FN __host__ __device__ inline
#define NKSVD_ROLLED _Pragma("unroll 1")
#define NKSVD_UNROLLED _Pragma("unroll")
#define NKSVD_IN_PAIRS
#else
#define NKSVD_FN inline
#ifndef NKSVD_STAGE
#define NKSVD_STAGE __attribute__((noinline, flatten))
#endif
#define NKSVD_CPU_STAGE NKSVD_STAGE
#define NKSVD_GPU_STAGE inline
#define NKSVD_SHARED_FN inline
#define NKSVD_ROLLED
#define NKSVD_UNROLLED
#define NKSVD_IN_PAIRS _Pragma("GCC unroll 2")
#endif

namespace nksvd::core {
inline namespace NKSVD_ISA {

inline constexpr double pi = std::numbers::pi;
inline constexpr double two_pi = 2 * std::numbers::pi;

template <class Real>
inline constexpr Real epsilon = std::numeric_limits<Real>::epsilon();
template <class Real>
inline constexpr Real infinity = std::numeric_limits<Real>::infinity();

inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

// By value, unlike their std twins, so that device code can pass them constants.
template <class T>
NKSVD_SHARED_FN T min(T a, T b) {
  return b < a ? b : a;
}
template <class T>
NKSVD_SHARED_FN T max(T a, T b) {
  return a < b ? b : a;
}
template <class T>
NKSVD_SHARED_FN T clamp(T value, T low, T high) {
  return min(max(value, low), high);
}
template <class T>
NKSVD_SHARED_FN T square(T value) {
  return value * value;
}

/// The conditional operator as a function, which SIMD values overload.
template <class T>
NKSVD_FN T select(bool mask, T chosen, std::type_identity_t<T> otherwise) {
  return mask ? chosen : otherwise;
}

NKSVD_SHARED_FN int round_up(int value, int multiple) {
  return (value + multiple - 1) / multiple * multiple;
}

/// Of a power of two.
NKSVD_SHARED_FN int log2_of(int power) {
#ifdef __CUDA_ARCH__
  return 31 - __clz(power);
#else
  return std::countr_zero(unsigned(power));
#endif
}

/// Of the least power of two that is not under a positive number.
NKSVD_SHARED_FN int log2_of_next_power(int number) {
#ifdef __CUDA_ARCH__
  return 32 - __clz(number - 1);
#else
  return 32 - std::countl_zero(unsigned(number - 1));
#endif
}

/// Into [-pi, pi), from less than a turn outside it.
NKSVD_SHARED_FN double wrap(double omega) {
  if (omega >= pi) return omega - two_pi;
  return omega < -pi ? omega + two_pi : omega;
}

/// How far apart two frequencies are around the circle. It has no branch to mispredict.
NKSVD_SHARED_FN double separation(double a, double b) {
  const double direct = std::abs(a - b);
  return min(direct, two_pi - direct);
}

/// Calls body(0) to body(N - 1) with no loop, so that arrays indexed by it stay in registers.
template <int N, class Body>
NKSVD_FN void unrolled(Body body) {
  if constexpr (N > 0) {
    unrolled<N - 1>(body);
    body(N - 1);
  }
}

/// A number that a generic lambda can use at compile time. It must take it from the type, as nvcc
/// 12.0 to 12.2 crash on a parameter in a constant expression.
template <int N>
struct Constant {
  static constexpr int value = N;
};

/// N running sums.
template <class T, int N>
struct Sums {
  T value[N];
  NKSVD_FN T& operator[](int i) { return value[i]; }
  NKSVD_FN const T& operator[](int i) const { return value[i]; }
};

/// The largest of some values, and the first index that has it.
template <class T>
struct Best {
  int index;
  T value;
};

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
