// NVIDIA's declarations, exported from the library that defines them here.
#pragma once

#include <complex>
#include <cstdio>

#pragma GCC visibility push(default)
#include <cublas_v2.h>
#include <cuda_runtime_api.h>
#include <cufft.h>
#include <cusolverDn.h>
#pragma GCC visibility pop

#include "machine.hpp"

/// Starts a runtime call that can be made to fail.
#define MAY_FAIL()                          \
  if (emulator::injected_failure(__func__)) \
  return emulator::settings().out_of_memory ? cudaErrorMemoryAllocation : cudaErrorUnknown
