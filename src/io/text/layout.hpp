// Works out from its first lines how a table is written, and which columns hold what.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "io/recording.hpp"

namespace nksvd::io {

struct TextLine {
  std::string text;
  std::int64_t number;
};

bool is_comment(const std::string& line);

struct Dialect {
  char delimiter = ',';
  char decimal = '.';
  std::size_t first_row = 0;       ///< The index of the first line of data.
  std::size_t width = 0;           ///< Cells in a row, less any that are always empty at the end.
  std::vector<std::string> names;  ///< Empty without a header.
};

/// Throws where the lines can be read in two ways.
Dialect detect_dialect(const std::vector<TextLine>& lines, const ReadOptions& options);

struct Channel {
  std::size_t column;
  std::optional<std::size_t> imaginary;
};

struct Columns {
  std::vector<Channel> channels;
  std::optional<std::size_t> time;
  std::vector<std::size_t> errors;  ///< The standard errors of the channels.
  bool compact_dates = false;       ///< Times are written like 19580329.
  bool complex = false;
};

/// As a message would name it.
std::string describe_column(const Dialect& dialect, std::size_t column);

/// `rows` are the cells of the first rows of data. Throws where the choice is not plain.
Columns choose_columns(const Dialect& dialect, const std::vector<std::vector<std::string>>& rows,
                       const ReadOptions& options);

}  // namespace nksvd::io
