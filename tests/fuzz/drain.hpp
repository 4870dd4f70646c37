#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <string>

#include "io/formats.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size);

/// Any input must give an array that fills its shape, or an io::Error.
template <class Open>
int drain(const std::uint8_t* data, std::size_t size, Open open) {
  using namespace nksvd;
  try {
    const io::Array array =
        io::read_all(*open(std::string(reinterpret_cast<const char*>(data), size)), 1 << 16);
    if (std::ssize(array.bytes) != io::count_elements(array.shape) * size_of(array.type))
      std::abort();
    if (!array.times.empty() && std::ssize(array.times) != array.shape[0]) std::abort();
  } catch (const io::Error&) {
    return 0;
  }
  return 0;
}
