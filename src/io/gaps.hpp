#pragma once

#include "io/recording.hpp"

namespace nksvd::io {

/// So many rows were lost before the stored row with this number.
struct Gap {
  std::ptrdiff_t row;
  std::ptrdiff_t rows;
};

/// The recording with missing samples in those places, which ascend. Its size must be known.
std::unique_ptr<Recording> with_gaps(std::unique_ptr<Recording> stored, std::vector<Gap> gaps);

}  // namespace nksvd::io
