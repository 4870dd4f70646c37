#include "io/recording.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cstring>

namespace nksvd::io {

std::string to_string(const Shape& shape) {
  std::vector<std::string> extents;
  for (const std::ptrdiff_t extent : shape)
    extents.push_back(extent == unknown_extent ? "?" : std::to_string(extent));
  return fmt::format("({})", fmt::join(extents, ", "));
}

std::ptrdiff_t count_elements(const Shape& shape, std::size_t first) {
  std::ptrdiff_t count = 1;
  for (std::size_t axis = first; axis < shape.size(); ++axis) {
    if (shape[axis] < 0 || __builtin_mul_overflow(count, shape[axis], &count) ||
        count > std::ptrdiff_t{1} << 56) {
      throw Error("the shape " + to_string(shape) + " is impossibly large");
    }
  }
  return count;
}

std::vector<std::complex<double>> Array::as_complex() const {
  std::vector<std::complex<double>> values(bytes.size() / size_of(type));
  const auto part = [&](std::size_t i) -> double {
    return is_single(type) ? reinterpret_cast<const float*>(bytes.data())[i]
                           : reinterpret_cast<const double*>(bytes.data())[i];
  };
  for (std::size_t i = 0; i < values.size(); ++i)
    values[i] = is_real(type) ? std::complex(part(i)) : std::complex(part(2 * i), part(2 * i + 1));
  return values;
}

Array read_all(Recording& recording, std::ptrdiff_t most_elements) {
  const std::ptrdiff_t row = count_elements(recording.shape, 1);
  const auto check_size = [&](std::ptrdiff_t rows) {
    if (row > 0 && rows > most_elements / row) {
      throw Error(
          fmt::format("the array of shape {} has more than the {} entries that fit in one problem",
                      to_string(recording.shape), most_elements));
    }
  };
  check_size(std::max<std::ptrdiff_t>(recording.shape[0], 1));
  Array array{recording.shape, recording.type, {}, {}, {}};
  if (row == 0) return array;

  // Grows as the data arrive, so that a header's claim alone allocates nothing.
  const std::ptrdiff_t row_bytes = recording.row_bytes();
  const std::ptrdiff_t step = std::max<std::ptrdiff_t>(1, (1 << 20) / row_bytes);
  std::ptrdiff_t rows = 0;
  for (std::ptrdiff_t got = 1; got > 0 && rows != recording.shape[0]; rows += got) {
    array.bytes.resize((rows + step) * row_bytes);
    got = recording.read(array.bytes.data() + rows * row_bytes, step);
    if (got > 0) {
      array.times.insert(array.times.end(), recording.times.begin(), recording.times.end());
      array.errors.insert(array.errors.end(), recording.errors.begin(), recording.errors.end());
    }
    check_size(rows + got);
  }
  array.bytes.resize(rows * row_bytes);
  array.shape[0] = rows;
  return array;
}

}  // namespace nksvd::io
