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
  void (*solve)(const core::Plan&, const core::Lookups<Real>&, std::byte* workspace, const Batch&,
                const ResultsView&, core::Watch);
};

template <class Real>
struct FirstKernels {
  int lanes;
  std::size_t (*workspace_bytes)(const core::Plan&);
  /// Answers the problems that pass its screening. Lists the others, and returns their number.
  int (*solve)(const core::Plan&, const core::Lookups<Real>&, std::byte* workspace, const Batch&,
               const ResultsView&, int* handed_on);
};

template <class Real>
struct LocalKernels {
  std::size_t (*workspace_bytes)(const core::Plan&);
  /// Answers one problem of the batch, or returns false to hand it on.
  bool (*solve)(const core::Plan&, const core::Lookups<Real>&, std::byte* workspace, const Batch&,
                const ResultsView&, std::ptrdiff_t problem, core::Watch);
};

template <template <class> class Of>
struct ByPrecision {
  Of<float> single;
  Of<double> wide;

  template <class Real>
  [[nodiscard]] const Of<Real>& in() const {
    if constexpr (std::is_same_v<Real, float>) {
      return single;
    } else {
      return wide;
    }
  }
};

/// Each part is compiled apart.
struct Target {
  const char* name;
  std::int64_t highway_bit;
  ByPrecision<Kernels> steady;
  const ByPrecision<Kernels>* shaped = nullptr;
  const ByPrecision<Kernels>* paper = nullptr;
  const ByPrecision<FirstKernels>* first = nullptr;
  const ByPrecision<FirstKernels>* covariance = nullptr;
  const ByPrecision<LocalKernels>* local = nullptr;
  const ByPrecision<LocalKernels>* planes = nullptr;
};

/// The compiled targets that this processor can run, the fastest first.
std::span<const Target* const> supported_targets();

}  // namespace nksvd::cpu
