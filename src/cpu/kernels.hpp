// The solver, compiled once for each instruction set and chosen at run time.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <type_traits>

#include "core/plan.hpp"

namespace nksvd::cpu {

template <class Real>
struct Kernels {
  int lanes;
  std::size_t (*workspace_bytes)(const core::Plan&);
  /// Solves every problem of the batch, in a workspace aligned to 64 bytes.
  void (*solve)(const core::Plan&, const core::Tables<Real>&, std::byte* workspace, const Batch&,
                const ResultsView&, core::Watch);
};

/// For shaped lines, which are compiled apart.
struct ShapedKernels {
  Kernels<float> single;
  Kernels<double> wide;
};

struct Target {
  const char* name;
  std::int64_t highway_bit;
  Kernels<float> single;
  Kernels<double> wide;
  const ShapedKernels* shaped = nullptr;

  template <class Real>
  [[nodiscard]] const Kernels<Real>& kernels() const {
    if constexpr (std::is_same_v<Real, float>) {
      return single;
    } else {
      return wide;
    }
  }
};

/// The compiled targets that this processor can run, the fastest first.
std::span<const Target* const> supported_targets();

}  // namespace nksvd::cpu
