// Prints a number to a fixed count of digits. Shortest round-trip printing takes four times as
// long, which would be a sixth of a whole run in single precision.
#pragma once

#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <cstring>

namespace nksvd::io {

/// Whether print_scientific takes this value.
inline bool has_short_exponent(double value) {
  return std::abs(value) > 1e-60 && std::abs(value) < 1e60;
}

/// The eight decimal digits of a number under 10^8, one a byte, the first lowest.
inline std::uint64_t spread_digits(std::uint64_t number) {
  const std::uint64_t fours = number / 10000 | number % 10000 << 32;
  const std::uint64_t hundreds = fours * 10486 >> 20 & 0x7f0000007f;
  const std::uint64_t twos = hundreds | (fours - 100 * hundreds) << 16;
  const std::uint64_t tens = twos * 103 >> 10 & 0x000f000f000f000f;
  return tens | (twos - 10 * tens) << 8;
}

/// Writes the value as -1.23456789e-01, with `Decimals` (8 or 16) places, in at most 24 bytes.
/// Returns the end. The last of 16 places is not exact.
template <int Decimals>
[[gnu::always_inline]] inline char* print_scientific(char* out, double value) {
  constexpr int zero = 80;
  static constexpr auto powers = [] {
    std::array<double, 2 * zero + 1> table{};
    long double power = 1;
    for (int i = 0; i <= zero; ++i, power *= 10) {
      table[zero + i] = static_cast<double>(power);
      table[zero - i] = static_cast<double>(1 / power);
    }
    return table;
  }();
  constexpr std::uint64_t eight = 100000000;
  constexpr std::uint64_t unit = Decimals == 8 ? eight : eight * eight;
  const auto put = [&](std::uint64_t digits) {
    digits = spread_digits(digits) | 0x3030303030303030;
    std::memcpy(out, &digits, 8);
    out += 8;
  };

  const double size = std::abs(value);
  int exponent = (static_cast<int>(std::bit_cast<std::uint64_t>(size) >> 52) - 1023) * 78913 >>
                 18;  // Times log10(2).
  exponent += size >= powers[zero + exponent + 1] ? 1 : 0;
  auto digits = static_cast<std::uint64_t>(
      static_cast<std::int64_t>(size * powers[zero + Decimals - exponent] + 0.5));
  if (digits >= 10 * unit) {
    digits /= 10;
    ++exponent;
  }

  *out = '-';
  out += value < 0 ? 1 : 0;
  *out++ = static_cast<char>('0' + digits / unit);
  *out++ = '.';
  if (Decimals == 16) put(digits % unit / eight);
  put(digits % eight);
  const std::uint32_t places = std::abs(exponent);
  const std::uint32_t tens = places * 103 >> 10;
  const std::uint32_t ending =
      'e' | (exponent < 0 ? '-' : '+') << 8 | (0x3030 | tens | (places - 10 * tens) << 8) << 16;
  std::memcpy(out, &ending, 4);
  return out + 4;
}

}  // namespace nksvd::io
