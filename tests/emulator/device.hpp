// What nvcc gives device code. It is put before each kernel source, which is otherwise unchanged.
#pragma once

#include <cuda_runtime_api.h>

#include <bit>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <numbers>

#undef __launch_bounds__
#define __launch_bounds__(...)

#pragma GCC visibility push(default)
extern uint3 threadIdx, blockIdx;
extern dim3 blockDim, gridDim;
extern unsigned char nksvd_shared_memory[];

void __syncthreads();
long long clock64();

namespace emulator {
std::uint64_t shuffle_xor(unsigned mask, std::uint64_t bits, int distance);
bool vote(unsigned mask, bool own);
}  // namespace emulator
#pragma GCC visibility pop

template <class T>
T __shfl_xor_sync(unsigned mask, T value, int distance) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof value);
  bits = emulator::shuffle_xor(mask, bits, distance);
  std::memcpy(&value, &bits, sizeof value);
  return value;
}

template <class T>
T __shfl_sync(unsigned mask, T value, int lane) {
  return __shfl_xor_sync(mask, value, static_cast<int>(threadIdx.x % 32) ^ lane);
}
inline int __any_sync(unsigned mask, int own) { return emulator::vote(mask, own != 0) ? 1 : 0; }
inline void __syncwarp() { emulator::vote(~0U, false); }

// Fibers switch only at barriers and shuffles, so these are atomic as they stand.
inline int atomicAdd(int* at, int value) { return (*at += value) - value; }
inline void atomicMax(int* at, int value) { *at = *at < value ? value : *at; }

// The C library declares these two names, and does not define them.
#define __logf std::log
#define __expf std::exp

inline void sincospi(double x, double* sine, double* cosine) {
  const double angle = std::numbers::pi * std::remainder(x, 2.0);
  *sine = std::sin(angle);
  *cosine = std::cos(angle);
}
inline void sincospif(float x, float* sine, float* cosine) {
  *sine = static_cast<float>(std::sin(std::numbers::pi * x));
  *cosine = static_cast<float>(std::cos(std::numbers::pi * x));
}
