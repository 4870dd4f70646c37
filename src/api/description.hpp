#pragma once

#include <complex>
#include <optional>
#include <vector>

#include "core/plan.hpp"
#include "nksvd/sampling.hpp"

namespace nksvd {

struct Sampling::Description {
  enum class Kind { shared, per_problem, compressed };

  Kind kind = Kind::shared;
  std::ptrdiff_t samples = 0;
  std::optional<std::ptrdiff_t> length = {};
  std::vector<double> positions = {};             ///< If shared.
  std::vector<std::complex<double>> matrix = {};  ///< If compressed.
  std::optional<Band> chosen_band = {};

  // Derived from those.
  core::Lattice lattice = {};
  Band band = {};
  bool guessed_band = false;
  std::optional<double> repeated = {};  ///< A position that occurs more than once.
};

/// Chooses the lattice on which to scan, and the band. Throws if that is beyond the limits.
void place_on_lattice(Sampling::Description& description);

}  // namespace nksvd
