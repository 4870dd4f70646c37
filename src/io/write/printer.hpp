#pragma once

#include <fmt/compile.h>
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <utility>

#include "io/write/scientific.hpp"

namespace nksvd::io {

/// Appends text and numbers. Results in double precision get the fewest digits that read back the
/// same; those in single precision, a fixed number.
struct Printer {
  fmt::memory_buffer& buffer;
  bool single_precision;
  std::string_view absent;  ///< For a number that is not finite.

  /// `print` writes at most `most` bytes and returns their end.
  template <class Print>
  Printer& append(std::size_t most, Print print) {
    const std::size_t size = buffer.size();
    buffer.reserve(size + most);
    buffer.resize(print(buffer.data() + size) - buffer.data());
    return *this;
  }
  Printer& operator<<(std::string_view text) {
    return append(text.size(), [&](char* out) { return std::copy(text.begin(), text.end(), out); });
  }
  template <class Number, class = std::enable_if_t<std::is_arithmetic_v<Number>>>
  Printer& operator<<(Number value) {
    if (!std::isfinite(value)) return *this << absent;
    return append(32, [&](char* out) { return fmt::format_to(out, FMT_COMPILE("{}"), value); });
  }
  /// A frequency needs 16 decimals even in single precision, as phases far from 0 depend on it.
  template <int Decimals = 8>
  Printer& measured(double value) {
    if (!single_precision || !has_short_exponent(value)) return *this << value;
    return append(24, [&](char* out) { return print_scientific<Decimals>(out, value); });
  }
  /// Many snapshots make these most of the output, so each takes one check for room.
  Printer& pair(std::complex<double> value) {
    if (!single_precision || !has_short_exponent(value.real()) || !has_short_exponent(value.imag()))
      return ((*this << "[").measured(value.real()) << ",").measured(value.imag()) << "]";
    return append(52, [&](char* out) {
      *out = '[';
      out = print_scientific<8>(out + 1, value.real());
      *out = ',';
      out = print_scientific<8>(out + 1, value.imag());
      *out = ']';
      return out + 1;
    });
  }
  /// To a hundredth, which is far finer than a level is known.
  Printer& decibels(double value) {
    if (!(std::abs(value) < 1e6)) return *this << value;
    const auto hundredths = static_cast<int>(std::abs(value) * 100 + 0.5);
    return append(12, [&](char* out) {
      if (value < 0) *out++ = '-';
      out = fmt::format_to(out, FMT_COMPILE("{}"), hundredths / 100);
      *out++ = '.';
      *out++ = static_cast<char>('0' + hundredths / 10 % 10);
      *out++ = static_cast<char>('0' + hundredths % 10);
      return out;
    });
  }
  template <class Range, class Print>
  Printer& list(std::string_view opening, const Range& items, Print print) {
    *this << opening;
    bool first = true;
    for (const auto& item : items) {
      if (!std::exchange(first, false)) buffer.push_back(',');
      print(item);
    }
    buffer.push_back(']');
    return *this;
  }
};

}  // namespace nksvd::io
