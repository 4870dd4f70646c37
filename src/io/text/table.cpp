// CSV and other text, read a row at a time once its first lines have shown the layout.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <deque>

#include "io/formats.hpp"
#include "io/text/cells.hpp"
#include "io/text/layout.hpp"
#include "io/text/lines.hpp"

namespace nksvd::io {
namespace {

using Cells = std::vector<std::string>;

class TextRecording final : public Recording {
 public:
  TextRecording(std::unique_ptr<Source> source, const ReadOptions& options)
      : reader_(std::move(source)) {
    const std::vector<TextLine> start = read_start();
    dialect_ = detect_dialect(start, options);
    ahead_.assign(start.begin() + static_cast<std::ptrdiff_t>(dialect_.first_row), start.end());
    std::vector<Cells> rows;
    for (const TextLine& line : ahead_) {
      if (!is_comment(line.text) && !line.text.empty())
        rows.push_back(split_cells(line.text, dialect_.delimiter));
    }
    columns_ = choose_columns(dialect_, rows, options);
    type = columns_.complex ? SampleType::complex128 : SampleType::real64;
    for (const std::size_t column : columns_.errors)
      error_columns.push_back(describe_column(dialect_, column));
    shape = {unknown_extent};
    if (columns_.channels.size() > 1) shape.push_back(std::ssize(columns_.channels));
    times_in_seconds =
        columns_.time && (columns_.compact_dates || (*columns_.time < rows[0].size() &&
                                                     parse_timestamp(rows[0][*columns_.time])));
    // One line of numbers is a vector.
    if (rows.size() == 1 && !columns_.time && columns_.errors.empty() && !options.iq &&
        dialect_.names.empty()) {
      shape = {unknown_extent};
      vector_ = true;
    }
  }

  std::ptrdiff_t read(std::byte* out, std::ptrdiff_t rows) override {
    times.clear();
    errors.clear();
    const std::size_t row = vector_ ? 1 : columns_.channels.size();
    std::ptrdiff_t done = 0;
    for (; done < rows; ++done) {
      const bool would_wait = values_.empty() && ahead_.empty() && !reader_.ready();
      if ((done > 0 && would_wait) || (values_.empty() && !parse_row())) break;
      for (std::size_t i = 0; i < row; ++i, out += size_of(type)) {
        const bool skipped = skipped_rows_ > 0;
        std::memcpy(out, skipped ? &missing : &values_.front(), size_of(type));
        if (!skipped) values_.pop_front();
      }
      skipped_rows_ -= skipped_rows_ > 0 ? 1 : 0;
      if (columns_.time) times.push_back(time_);
      if (!columns_.errors.empty()) errors.push_back(error_);
    }
    return done;
  }

 private:
  static constexpr std::complex<double> missing{NAN, NAN};

  /// Enough lines to tell the layout by, but few from a pipe, whose results are awaited.
  std::vector<TextLine> read_start() {
    std::vector<TextLine> lines;
    std::size_t bytes = 0;
    for (std::string text; lines.size() < 1000 && (bytes < 1 << 20 || lines.size() < 3) &&
                           (lines.size() < 32 || reader_.ready()) && reader_.next(text);) {
      bytes += text.size();
      lines.push_back({text, reader_.number()});
    }
    return lines;
  }

  bool next_line() {
    if (ahead_.empty()) {
      const bool found = reader_.next(line_.text);
      line_.number = reader_.number();
      return found;
    }
    line_ = std::move(ahead_.front());
    ahead_.pop_front();
    return true;
  }

  [[noreturn]] void fail(const std::string& problem) const {
    throw Error(fmt::format("line {}: {}", line_.number, problem));
  }

  [[nodiscard]] std::complex<double> number_in(const Cells& cells, std::size_t column,
                                               bool may_be_complex) const {
    const std::optional<Number> number = parse_number(cells[column], dialect_.decimal);
    if (!number)
      fail(fmt::format("{} in column {} is not a number with '{}' as its decimal mark",
                       excerpt(cells[column]), column + 1, dialect_.decimal));
    if (number->complex && !may_be_complex)
      fail(excerpt(cells[column]) + " is complex, in a column of real numbers");
    return number->value;
  }

  [[nodiscard]] double time_in(const std::string& cell) const {
    const std::optional<Number> number = parse_number(cell, dialect_.decimal);
    std::optional<double> time =
        columns_.compact_dates ? parse_compact_date(cell) : parse_timestamp(cell);
    if (!time && !columns_.compact_dates && number && !number->complex) time = number->value.real();
    if (!time || !std::isfinite(*time))
      fail(excerpt(cell) + " is not a time; write a number, or a date as 2024-01-31 12:00:00");
    return *time;
  }

  /// A sample has one standard error, so those of several channels are pooled.
  [[nodiscard]] double error_in(const Cells& cells) const {
    double sum = 0;
    int given = 0;
    for (const std::size_t column : columns_.errors) {
      const double error = number_in(cells, column, false).real();
      if (error <= 0) return error;  // For the estimator to refuse, if the sample is there.
      if (std::isnan(error)) continue;
      sum = std::hypot(sum, error);
      ++given;
    }
    return given == 0 ? NAN : sum / std::sqrt(given);
  }

  /// An empty row is a missing sample where it stands between two rows of data, has a cell for
  /// each column, and there is no time column to place the samples.
  bool parse_row() {
    Cells cells;
    std::ptrdiff_t empty_rows = 0;
    for (bool empty = true; empty;) {
      if (!next_line()) return false;
      if (is_comment(line_.text)) continue;
      cells = split_cells(line_.text, dialect_.delimiter);
      empty = std::all_of(cells.begin(), cells.end(),
                          [](const std::string& cell) { return cell.empty(); });
      if (empty && cells.size() >= dialect_.width && !columns_.time) ++empty_rows;
    }
    if (empty_rows > 0 && rows_ < 4 && rows_ == spaced_rows_ + 1 && ++spaced_rows_ == 3) {
      fail(
          "every other line is empty, which is ambiguous: remove the empty lines, or write NaN for "
          "missing samples");
    }
    ++rows_;
    skipped_rows_ = empty_rows;
    while (cells.size() > dialect_.width && cells.back().empty()) cells.pop_back();
    if (cells.size() != dialect_.width)
      fail(fmt::format("{} has {} cells, but the table has {} columns", excerpt(line_.text),
                       cells.size(), dialect_.width));
    if (columns_.time) time_ = time_in(cells[*columns_.time]);
    error_ = error_in(cells);
    for (const Channel& channel : columns_.channels) {
      const std::complex<double> value =
          number_in(cells, channel.column, columns_.complex && !channel.imaginary);
      values_.push_back(
          channel.imaginary
              ? std::complex(value.real(), number_in(cells, *channel.imaginary, false).real())
              : value);
    }
    return true;
  }

  LineReader reader_;
  Dialect dialect_;
  Columns columns_;
  bool vector_ = false;
  std::deque<TextLine> ahead_;
  TextLine line_{};
  std::deque<std::complex<double>> values_;  ///< Of the row last parsed.
  double time_ = 0;
  double error_ = 0;
  std::ptrdiff_t skipped_rows_ = 0;  ///< Missing rows to give before it.
  std::ptrdiff_t rows_ = 0;
  std::ptrdiff_t spaced_rows_ = 0;
};

}  // namespace

std::unique_ptr<Recording> open_text(std::unique_ptr<Source> source, const ReadOptions& options) {
  return std::make_unique<TextRecording>(std::move(source), options);
}

}  // namespace nksvd::io
