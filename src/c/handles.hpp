// What the opaque types of the C interface are.
#pragma once

#include <optional>

#include "c/guard.hpp"
#include "c/tables.hpp"

// NOLINTBEGIN(readability-identifier-naming)
struct nksvd_sampling {
  nksvd::Sampling value;
};

struct nksvd_options : nksvd::Options {
  std::optional<bool> single;  ///< The precision; that of the samples if absent.
  double sample_rate = 1;
};

struct nksvd_results {
  nksvd::c::Tables tables;
  std::string text;
};
// NOLINTEND(readability-identifier-naming)
