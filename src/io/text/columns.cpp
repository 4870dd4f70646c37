#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <regex>
#include <set>

#include "io/formats.hpp"
#include "io/text/cells.hpp"
#include "io/text/layout.hpp"

namespace nksvd::io {
namespace {

using Rows = std::vector<std::vector<std::string>>;
using Words = std::set<std::string, std::less<>>;

/// The letters at the start or the end of a name, in lower case: "Time (s)" has "time" and "s".
std::pair<std::string, std::string> end_words(const std::string& name) {
  constexpr const char* letters = "abcdefghijklmnopqrstuvwxyz";
  const std::string lower = lower_case(name);
  return {lower.substr(0, lower.find_first_not_of(letters)),
          lower.substr(lower.find_last_not_of(letters) + 1)};
}

std::string name_of(const Dialect& dialect, std::size_t column) {
  return column < dialect.names.size() ? dialect.names[column] : "";
}

bool is_named(const Dialect& dialect, std::size_t column, const Words& words,
              bool either_end = false) {
  const auto [first, last] = end_words(name_of(dialect, column));
  return words.contains(first) || (either_end && words.contains(last));
}

std::string listing(const Dialect& dialect) {
  std::vector<std::string> entries;
  for (std::size_t c = 0; c < std::min<std::size_t>(dialect.width, 20); ++c) {
    entries.push_back(name_of(dialect, c).empty()
                          ? std::to_string(c + 1)
                          : fmt::format("{} {}", c + 1, excerpt(name_of(dialect, c))));
  }
  return fmt::format("{}{}", fmt::join(entries, ", "), dialect.width > 20 ? ", ..." : "");
}

std::size_t find_column(const Dialect& dialect, const std::string& wanted) {
  std::vector<std::size_t> named;
  for (const bool exact : {true, false}) {
    for (std::size_t c = 0; c < dialect.names.size(); ++c) {
      if (exact ? dialect.names[c] == wanted : lower_case(dialect.names[c]) == lower_case(wanted))
        named.push_back(c);
    }
    if (named.size() > 1)
      throw Error("several columns are named " + excerpt(wanted) + "; give its number");
    if (!named.empty()) return named.front();
  }
  std::size_t number = 0;
  const auto [end, error] = std::from_chars(wanted.data(), wanted.data() + wanted.size(), number);
  if (error == std::errc() && end == wanted.data() + wanted.size() && number >= 1 &&
      number <= dialect.width)
    return number - 1;
  throw Error(
      fmt::format("there is no column {}; the columns are {}", excerpt(wanted), listing(dialect)));
}

/// What the first rows show of a column.
struct Contents {
  bool words = false;
  bool timestamps = false;
  bool complex = false;
  bool ascending = true;
  bool positive = true;
  bool dates = true;  ///< It is all like 19580329.
};

Contents inspect(const Rows& rows, std::size_t column, char decimal) {
  Contents contents;
  std::size_t words = 0;
  std::size_t filled = 0;
  double last = std::nan("");
  for (const auto& row : rows) {
    if (column >= row.size() || row[column].empty()) continue;
    ++filled;
    const std::string& cell = row[column];
    const std::optional<Number> number = parse_number(cell, decimal);
    if (!number && parse_timestamp(cell)) contents.timestamps = true;
    words += number ? 0 : 1;
    contents.complex = contents.complex || (number && number->complex);
    const double value = number && !number->complex ? number->value.real() : std::nan("");
    contents.ascending = contents.ascending && (filled == 1 || value > last);
    contents.positive = contents.positive && !(value <= 0);
    contents.dates = contents.dates && parse_compact_date(cell);
    last = value;
  }
  contents.words = 2 * words > filled;
  contents.ascending = contents.ascending && filled >= 4;
  return contents;
}

/// If the name is that of standard errors, what it says they belong to: "mag" for "mag_err" or
/// "e_mag", and "" for "sigma".
std::optional<std::string> subject_of_errors(const std::string& name) {
  static const std::regex pattern(
      "(.*?)[ _.-]?(?:std[ _.-]?)?(?:errs?|errors?|sigma|unc|uncertainty)|"
      "(.+?)[ _.-](?:std|stddev|stdev|sd|se)|std|stddev|stdev|"
      "(?:e|err|error|sigma|unc)_(.+)");
  constexpr std::size_t longest = 100;  // The matcher recurses for each character.
  std::smatch parts;
  if (name.size() > longest || !std::regex_match(name, parts, pattern)) return {};
  return parts.str(1) + parts.str(2) + parts.str(3);
}

/// In lower case, and without a unit in brackets.
std::string bare_name(const Dialect& dialect, std::size_t column) {
  std::string name = lower_case(name_of(dialect, column));
  name.erase(std::min(name.find_first_of("(["), name.size()));
  return name.erase(name.find_last_not_of(' ') + 1);
}

/// The column that this one holds the standard errors of, going by the names; else by standing
/// next after it.
std::optional<std::size_t> owner_of_errors(const Dialect& dialect, const Rows& rows,
                                           std::size_t column) {
  const std::optional<std::string> subject = subject_of_errors(bare_name(dialect, column));
  if (!subject) return {};
  const Contents contents = inspect(rows, column, dialect.decimal);
  if (!contents.positive || contents.words || contents.complex) return {};
  for (std::size_t c = 0; c < dialect.width && !subject->empty(); ++c) {
    if (bare_name(dialect, c) == *subject) return c;
  }
  const bool follows =
      column > 0 && bare_name(dialect, column - 1).find(*subject) != std::string::npos;
  return follows ? std::optional(column - 1) : std::nullopt;
}

/// Returns the columns of errors that go with the chosen ones. If the choice was a guess, it takes
/// all columns of errors out of it.
std::vector<std::size_t> find_errors(const Dialect& dialect, const Rows& rows, bool guessed,
                                     std::vector<std::size_t>& chosen) {
  const auto is_chosen = [&](std::size_t c) { return std::ranges::count(chosen, c) > 0; };
  std::vector<std::size_t> errors;
  for (std::size_t c = 0; c < dialect.names.size(); ++c) {
    const std::optional<std::size_t> owner = owner_of_errors(dialect, rows, c);
    if (!owner || (is_chosen(c) && (!guessed || chosen.size() == 1))) continue;
    std::erase(chosen, c);
    if (is_chosen(*owner)) errors.push_back(c);
  }
  return errors;
}

/// Names such as re and im, or I and Q, make one complex channel of two columns.
std::vector<Channel> pair_parts(const Dialect& dialect, const std::vector<std::size_t>& chosen) {
  const auto real = [&](std::size_t c) {
    return is_named(dialect, c, {"re", "real", "i", "inphase"}, true);
  };
  const auto imaginary = [&](std::size_t c) {
    return is_named(dialect, c, {"im", "imag", "imaginary", "q", "quadrature"}, true);
  };
  std::vector<Channel> channels;
  std::vector<std::size_t> imaginary_parts;
  for (const std::size_t c : chosen)
    imaginary(c) && !real(c) ? imaginary_parts.push_back(c) : channels.push_back({c, {}});
  if (imaginary_parts.empty()) return channels;
  if (chosen.size() == 1) return {{chosen[0], {}}};
  if (channels.size() != imaginary_parts.size() ||
      !std::all_of(channels.begin(), channels.end(),
                   [&](const Channel& c) { return real(c.column); })) {
    throw Error("its real and imaginary columns do not pair up; choose with --columns among " +
                listing(dialect));
  }
  for (std::size_t i = 0; i < channels.size(); ++i) channels[i].imaginary = imaginary_parts[i];
  return channels;
}

/// The columns named x, y and z if there are such; else all that hold numbers and are no index.
Columns choose_coordinates(const Dialect& dialect, const Rows& rows) {
  Columns columns;
  for (const char* axis : {"x", "y", "z"}) {
    for (std::size_t c = 0; c < dialect.width; ++c) {
      if (is_named(dialect, c, {axis}, true)) columns.channels.push_back({c, {}});
    }
  }
  if (columns.channels.size() >= 2) return columns;
  columns.channels.clear();
  for (std::size_t c = 0; c < dialect.width; ++c) {
    const bool index = c == 0 && !dialect.names.empty() &&
                       is_named(dialect, c, {"", "index", "id", "element", "antenna"}) &&
                       dialect.width > 2 && inspect(rows, c, dialect.decimal).ascending;
    if (!index && !inspect(rows, c, dialect.decimal).words) columns.channels.push_back({c, {}});
  }
  if (columns.channels.empty())
    throw Error("it has no column of numbers among " + listing(dialect));
  return columns;
}

}  // namespace

std::string describe_column(const Dialect& dialect, std::size_t column) {
  const std::string name = name_of(dialect, column);
  return name.empty() ? std::to_string(column + 1) : excerpt(name);
}

Columns choose_columns(const Dialect& dialect, const Rows& rows, const ReadOptions& options) {
  if (options.coordinates) return choose_coordinates(dialect, rows);
  std::vector<std::size_t> chosen;
  for (const std::string& wanted : options.columns) chosen.push_back(find_column(dialect, wanted));
  Columns columns;
  const bool guess_time = options.time_column.empty();
  if (!guess_time && options.time_column != "none")
    columns.time = find_column(dialect, options.time_column);

  if (!options.error_column.empty() && options.error_column != "none") {
    columns.errors = {find_column(dialect, options.error_column)};
    if (columns.time == columns.errors[0] || std::ranges::count(chosen, columns.errors[0]) > 0)
      throw Error("the column of errors cannot also hold times or samples");
  }

  const bool guess_samples = chosen.empty();
  for (std::size_t c = 0; c < dialect.width; ++c) {
    if (columns.time == c || std::ranges::count(columns.errors, c) > 0 ||
        (!guess_samples && std::ranges::count(chosen, c) > 0))
      continue;
    const Contents contents = inspect(rows, c, dialect.decimal);
    const std::string name = lower_case(name_of(dialect, c));
    const bool timed = contents.timestamps ||
                       is_named(dialect, c, {"time", "timestamp", "date", "datetime", "seconds"}) ||
                       name == "t" || name.starts_with("t ");
    const bool index = contents.ascending && c == 0 && !dialect.names.empty() &&
                       (name.empty() || name == "n" || name == "index" || name == "sample");
    if (columns.time && owner_of_errors(dialect, rows, c) == columns.time && timed) continue;
    if (dialect.width > 1 && (index || (timed && !guess_time))) continue;
    if (dialect.width > 1 && timed) {
      if (columns.time)
        throw Error("several columns hold times; choose one with --time-column among " +
                    listing(dialect));
      columns.time = c;
    } else if (!guess_samples) {
      continue;
    } else if (c == 0 && dialect.width > 1 && contents.ascending && !columns.time && guess_time) {
      throw Error(
          "column 1 only rises, so it is ambiguous: pass --time-column 1 if it holds times, or "
          "--columns to choose among " +
          listing(dialect));
    } else if (!contents.words || dialect.width == 1) {
      chosen.push_back(c);
    }
  }
  const std::vector<std::size_t> errors = find_errors(dialect, rows, guess_samples, chosen);
  if (options.error_column.empty()) columns.errors = errors;
  columns.compact_dates = columns.time && inspect(rows, *columns.time, dialect.decimal).dates;
  if (chosen.empty()) throw Error("it has no column of samples among " + listing(dialect));
  columns.channels = options.iq ? std::vector<Channel>() : pair_parts(dialect, chosen);
  for (std::size_t i = 0; options.iq && i < chosen.size(); ++i)
    columns.channels.push_back({chosen[i], {}});

  columns.complex = columns.channels[0].imaginary.has_value() ||
                    std::any_of(chosen.begin(), chosen.end(), [&](std::size_t c) {
                      return inspect(rows, c, dialect.decimal).complex;
                    });
  if (columns.channels.size() == 2 && !columns.complex && !options.iq && options.columns.empty() &&
      rows.size() > 1) {
    throw Error(
        "two real columns are ambiguous: pass --iq if they are I and Q, or --columns to take one "
        "or both of " +
        listing(dialect));
  }
  return columns;
}

}  // namespace nksvd::io
