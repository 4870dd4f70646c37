// The fields of results by name. docs/reference.md lists them.
#pragma once

#include <array>
#include <memory>
#include <numbers>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "nksvd/options.hpp"
#include "nksvd/results.hpp"
#include "nksvd/sampling.hpp"

namespace nksvd {

struct Field {
  /// What has a row of it. The first seven are those of Column::Each. The others have their own
  /// number of rows, which start with indices.
  enum class Each {
    problem,
    line,
    iteration,
    outlier,
    degree,   ///< Of the trend, from 1.
    diffuse,  ///< A diffuse line.
    jump,
    entry,
    candidate,      ///< For a line, whose number is the first column.
    axis_candidate  ///< For a line and an axis, whose numbers are the first two.
  };
  enum class Columns { one, two, three, axes, snapshots };
  /// A `code` stands for one word, and each bit of `codes` for one.
  enum class Type { real, complex, integer, code, codes, truth };
  /// How many of its digits are worth printing.
  enum class Digits { all, frequency, measured, hundredths };

  const char* name;
  Each each;
  Columns columns;
  Type type;
  const char* unit;
  const char* help;
  Digits digits = Digits::all;
  std::string_view unlisted_in = {};  ///< The formats that have it only if it is asked for.
  int indices = 0;                    ///< So many first columns count things from 0.
  std::string_view (*word)(std::uint32_t code) = nullptr;
  bool sparse = false;  ///< Most problems have no value, and JSON then leaves it out.
};

NKSVD_API std::vector<const Field*> all_fields();

/// Where a column of a field lies in the storage of some results, on the host or on a device.
struct FieldView {
  void* data = nullptr;  ///< Of doubles, complex doubles or 32-bit integers, as the type says.
  std::ptrdiff_t problem_stride = 0;  ///< In bytes, as is the next.
  std::ptrdiff_t row_stride = 0;
};

/// The data are null if the results have no room for it; see Options::fields.
NKSVD_API FieldView locate(const ResultsView& results, std::string_view name, int column = 0);

/// One field of all the problems so far, end to end, in doubles.
struct Table {
  const Field* field;
  std::ptrdiff_t columns;
  bool asked;                                   ///< Options::fields names it.
  std::span<const double> values = {};          ///< Row-major. A complex number takes two.
  std::span<const std::ptrdiff_t> starts = {};  ///< The first row of each problem, and the end.

  [[nodiscard]] std::ptrdiff_t width() const {
    return field->type == Field::Type::complex ? 2 * columns : columns;
  }
  [[nodiscard]] std::span<const double> of(std::ptrdiff_t problem) const {
    return values.subspan(starts[problem] * width(),
                          (starts[problem + 1] - starts[problem]) * width());
  }
  [[nodiscard]] bool is_listed_in(std::string_view format) const {
    return asked || field->unlisted_in.find(format) == std::string_view::npos;
  }
};

/// What a receiver adds to the meaning of omega.
struct Receiver {
  struct Axis {
    std::optional<double> spacing;  ///< This and the next are as for `angles_deg`.
    double period = 2 * std::numbers::pi;
  };
  std::optional<double> centre_frequency;
  std::array<Axis, 3> axes;
};

/// The fields that apply to a model and that its options choose, gathered from results on the host.
class NKSVD_API Tables {
 public:
  /// Throws std::invalid_argument if a field is asked for that the model does not have.
  Tables(const Sampling& sampling, const Options& options, std::ptrdiff_t snapshots,
         const Receiver& receiver = {});
  Tables(Tables&&) noexcept;
  Tables& operator=(Tables&&) noexcept;
  ~Tables();

  /// Keeps the memory.
  void clear() noexcept;
  void add(const ResultsView& results);

  /// They last until the next change.
  [[nodiscard]] std::span<const Table> all() const;
  /// Null if there is no such table.
  [[nodiscard]] const Table* find(std::string_view name) const;

 private:
  class Implementation;
  std::unique_ptr<Implementation> implementation_;
};

}  // namespace nksvd
