#pragma once

#include <fmt/compile.h>
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <utility>

#include "io/write/scientific.hpp"
#include "nksvd/fields.hpp"

namespace nksvd::io {

/// Appends text and numbers. Results in double precision get the fewest digits that read back the
/// same; those in single precision, a fixed number.
class Printer {
 public:
  /// `absent` stands for a number that is not finite. The buffer has its size once the printer is
  /// gone.
  Printer(fmt::memory_buffer& buffer, bool single_precision, std::string_view absent)
      : buffer_(buffer),
        single_precision_(single_precision),
        absent_(absent),
        next_(buffer.data() + buffer.size()),
        end_(buffer.data() + buffer.capacity()) {}
  Printer(const Printer&) = delete;
  Printer& operator=(const Printer&) = delete;
  ~Printer() { buffer_.resize(next_ - buffer_.data()); }

  /// `print` writes at most `most` bytes and returns their end.
  template <class Print>
  [[gnu::always_inline]] Printer& append(std::size_t most, Print print) {
    if (static_cast<std::size_t>(end_ - next_) < most) make_room(most);
    next_ = print(next_);
    return *this;
  }
  [[gnu::always_inline]] Printer& operator<<(std::string_view text) {
    return append(text.size(), [&](char* out) { return std::copy(text.begin(), text.end(), out); });
  }
  template <class Number, class = std::enable_if_t<std::is_arithmetic_v<Number>>>
  Printer& operator<<(Number value) {
    if (!std::isfinite(value)) return *this << absent_;
    return append(32, [&](char* out) { return fmt::format_to(out, FMT_COMPILE("{}"), value); });
  }
  /// A frequency needs 16 decimals even in single precision, as phases far from 0 depend on it.
  template <int Decimals = 8>
  Printer& measured(double value) {
    if (!single_precision_ || !has_short_exponent(value)) return *this << value;
    return append(24, [&](char* out) { return print_scientific<Decimals>(out, value); });
  }
  /// A list of complex numbers, from their parts.
  void pairs(std::span<const double> parts) {
    *this << "[";
    for (std::size_t i = 0; i < parts.size(); i += 2) {
      // Many snapshots make these most of the output, so a run takes one check for room.
      append(26 * (parts.size() - i), [&](char* out) {
        const double* part = parts.data() + i;
        for (const double* const end = single_precision_ ? std::to_address(parts.end()) : part;
             part < end && has_short_exponent(part[0]) && has_short_exponent(part[1]); part += 2) {
          *out = '[';
          out = print_scientific<8>(out + 1, part[0]);
          *out = ',';
          out = print_scientific<8>(out + 1, part[1]);
          out = std::copy_n("],", 2, out);
        }
        i = part - parts.data();
        return out;
      });
      if (i < parts.size())
        ((*this << "[").measured(parts[i]) << ",").measured(parts[i + 1]) << "],";
    }
    next_ -= parts.empty() ? 0 : 1;
    *this << "]";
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
  /// With the digits that the field is worth.
  void number(const Field& field, double value) {
    with_digits(field, [&](auto print) { print(value); });
  }
  /// The same for a list in brackets.
  void numbers(const Field& field, std::span<const double> values) {
    with_digits(
        field, [&](auto print) __attribute__((always_inline)) { list("[", values, print); });
  }
  [[nodiscard]] std::size_t size() const { return next_ - buffer_.data(); }
  void replace(std::size_t at, char by) { buffer_.data()[at] = by; }

  template <class Range, class Print>
  [[gnu::always_inline]] Printer& list(std::string_view opening, const Range& items, Print print) {
    *this << opening;
    bool first = true;
    for (const auto& item : items) {
      if (!std::exchange(first, false)) *this << ",";
      print(item);
    }
    return *this << "]";
  }

 private:
  template <class Use>
  [[gnu::always_inline]] void with_digits(const Field& field, Use use) {
    if (field.digits == Field::Digits::measured)
      return use([&](double value) { this->measured(value); });
    if (field.digits == Field::Digits::frequency)
      return use([&](double value) { this->measured<16>(value); });
    if (field.digits == Field::Digits::hundredths)
      return use([&](double value) { decibels(value); });
    if (field.type == Field::Type::real || field.type == Field::Type::complex)
      return use([&](double value) { *this << value; });
    use([&](double value) { *this << static_cast<int>(value); });
  }

  [[gnu::cold]] void make_room(std::size_t bytes) {
    buffer_.resize(next_ - buffer_.data());
    buffer_.reserve(buffer_.size() + bytes);
    next_ = buffer_.data() + buffer_.size();
    end_ = buffer_.data() + buffer_.capacity();
  }

  fmt::memory_buffer& buffer_;
  bool single_precision_;
  std::string_view absent_;
  char* next_;
  char* end_;
};

}  // namespace nksvd::io
