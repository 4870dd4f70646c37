// NumPy's .npy format.
#pragma once

#include <string>
#include <string_view>

#include "io/binary.hpp"

namespace nksvd::io {

struct NpyHeader {
  std::string descr;
  bool fortran_order = false;
  Shape shape;

  /// Empty unless the type is numeric.
  [[nodiscard]] std::optional<Encoding> encoding() const;
};

NpyHeader read_npy_header(Source& source);

/// All that precedes the data of an array.
std::string npy_header(std::string_view descr, const Shape& shape, bool fortran_order = false);

}  // namespace nksvd::io
