// The cells of a line of text, and the numbers in them.
#pragma once

#include <complex>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace nksvd::io {

/// Unquoted and trimmed. A delimiter of ' ' is any run of blanks that is not inside a complex
/// number such as "1 + 2i".
std::vector<std::string> split_cells(std::string_view line, char delimiter);

struct Number {
  std::complex<double> value;  ///< NaN for an empty cell, NA and the like.
  bool complex = false;        ///< It was written with an imaginary part.
  bool missing = false;
};

/// Reads 1.5, 1.5e3, 1+2i, (1+2j), NaN and so on; empty if the cell is anything else.
std::optional<Number> parse_number(std::string_view cell, char decimal);

/// Seconds since 1970 for an ISO 8601 date with an optional time and zone, or since midnight for a
/// time alone.
std::optional<double> parse_timestamp(std::string_view cell);

/// The same for a date from 1800 to 2199 written like 19580329.
std::optional<double> parse_compact_date(const std::string& cell);

std::string lower_case(std::string_view text);

}  // namespace nksvd::io
