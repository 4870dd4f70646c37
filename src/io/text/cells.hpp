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

/// Takes one of those characters off the front, if it is there.
bool take(std::string_view& text, std::string_view any_of);

std::string lower_case(std::string_view text);

}  // namespace nksvd::io
