// Arrays of binary numbers: the common ground of .npy, .mat, SigMF and raw IQ.
#pragma once

#include <memory>

#include "io/recording.hpp"
#include "io/source.hpp"

namespace nksvd::io {

/// How one number is stored.
struct Encoding {
  enum class Kind { floating, signed_integer, unsigned_integer };

  Kind kind = Kind::floating;
  int bytes = 4;  ///< Of a real number, or of each part of a complex one.
  bool complex = false;
  bool big_endian = false;
  bool full_scale = false;  ///< Integers are a converter's codes, to be mapped onto [-1, 1].

  /// The narrowest type that holds it exactly, or nearly.
  [[nodiscard]] SampleType sample_type() const;
  [[nodiscard]] std::ptrdiff_t element_bytes() const {
    return std::ptrdiff_t{bytes} * (complex ? 2 : 1);
  }
  /// Converts `count` elements to sample_type().
  void decode(const std::byte* in, std::ptrdiff_t count, std::byte* out) const;
};

/// The array that fills the rest of `source`. With an unknown first extent, it runs to the end.
std::unique_ptr<Recording> open_binary(std::unique_ptr<Source> source, const Encoding& encoding,
                                       Shape shape, bool column_major = false);

/// Reorders `rows` rows of an array of `shape` from column-major to row-major.
void to_row_major(const std::byte* in, const Shape& shape, std::ptrdiff_t rows,
                  std::ptrdiff_t element_bytes, std::byte* out);

}  // namespace nksvd::io
