#pragma once

#include <array>
#include <complex>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "nksvd/batch.hpp"
#include "nksvd/diagnosis.hpp"
#include "nksvd/export.hpp"

namespace nksvd {

enum class Status : std::int32_t {
  ok,
  line_limit,       ///< The data hold more lines than were allowed; the fit has the strongest.
  not_converged,    ///< The iterations ran out; the fit is the best one reached.
  too_few_samples,  ///< Too few samples are present to identify a line, or the lines asked for.
  invalid_input,    ///< See Cause.
  work_limit,       ///< Options::work_limit stopped the search; the fit is the best one reached.
};

/// Why a problem is invalid.
enum class Cause : std::int32_t {
  none,
  infinite_sample,
  duplicate_position,  ///< Method::paper only.
  position_out_of_range,
  error_not_positive,
  bad_noise_level,  ///< Its own is negative, or not finite.
  distant_epoch,    ///< A line that decays has no amplitude there that a number can hold.
};

NKSVD_API std::string_view to_string(Status status);
NKSVD_API std::string_view to_string(Cause cause);

/// What is known of a problem besides its lines.
struct Summary {
  Status status = Status::ok;
  Cause cause = Cause::none;
  std::int32_t line_count = 0;
  std::int32_t iterations = 0;  ///< `paper`: iterations of Algorithm 1. `refined`: joint steps.
  double noise_std = 0;      ///< As given, or as estimated. With Batch::errors, the factor on them.
  double residual_norm = 0;  ///< Less any outliers. With Batch::errors, in units of them.
};

/// The part of a line that all snapshots share.
struct LineEstimate {
  double omega;          ///< Radians a unit of position.
  double omega_std;      ///< Standard error of omega.
  double amplitude_std;  ///< Standard error of |amplitude| in one snapshot.
};

/// How well a line stands out.
struct LineDetail {
  double snr_db;  ///< The line's peak over the noise floor at its frequency, in a snapshot's
                  ///< periodogram.
};

/// What a line has beyond one steady frequency. All is 0 that the model does not have.
struct LineShape {
  std::array<double, 2> further_omega = {};  ///< On the second and third axes.
  std::array<double, 2> further_omega_std = {};
  std::array<double, 3> correlation =
      {};            ///< Of the errors of omega on axes 0 and 1, 0 and 2, 1 and 2.
  double decay = 0;  ///< Nepers a unit of position; negative for growth.
  double decay_std = 0;
  double drift = 0;  ///< The rise of omega in a unit of position.
  double drift_std = 0;
  /// Omega and the amplitude are those here: at Options::epoch, or else with either at the first
  /// position.
  double origin = 0;
};

/// With p the position less the origin, one line is
///
///     amplitude[t] * exp(-decay p + j (omega . p + drift p^2 / 2))
///
/// or its real part for real input.
struct Line : LineEstimate {
  std::vector<std::complex<double>> amplitude;
  double snr_db = 0;  ///< See LineDetail.
  LineShape shape = {};
  bool unsteady = false;  ///< It changes within the record, and its values are averages.
  double phase_std = std::numeric_limits<double>::quiet_NaN();  ///< At its origin, in one snapshot.
  int harmonic = 0;  ///< Its number in the family of Options::harmonics, or 0.
  double amplitude_rms = std::numeric_limits<double>::quiet_NaN();  ///< See Options::amplitudes.

  [[nodiscard]] double omega_on(int axis) const {
    return axis == 0 ? omega : shape.further_omega.at(axis - 1);
  }
  [[nodiscard]] double omega_std_on(int axis) const {
    return axis == 0 ? omega_std : shape.further_omega_std.at(axis - 1);
  }
};

/// A baseline: the sum over d from 1 of coefficients[d - 1][t] * P_d(x). P_d is Legendre's
/// polynomial, and x runs from -1 at `first` to 1 at `last`. The offset is the line at 0.
struct Baseline {
  double first = 0;
  double last = 0;
  std::vector<std::vector<std::complex<double>>> coefficients;
};

/// A jump in the zero. It lies half way between two samples, and adds `size[t]` to all later ones.
struct Jump {
  double position = 0;
  std::vector<std::complex<double>> size;
};

/// The answer to one problem. Lines ascend in omega, on the first axis.
struct Result : Summary {
  std::vector<Line> lines;
  std::vector<double> residual_history;  ///< `paper`: the residual norm after each iteration.
  Flags<Warning> warnings = {};          ///< Empty where the model explains the data.
  Flags<NoiseTrait> noise = {};          ///< Empty for white noise.
  std::vector<Outlier> outliers = {};
  Baseline trend = {};
  /// Further lines, with no standard errors, that only together describe a compact continuum.
  std::vector<Line> diffuse = {};
  /// With a family, the rms of harmonics 2 and up over that of the fundamental.
  double thd = std::numeric_limits<double>::quiet_NaN();
  std::vector<Jump> jumps = {};  ///< By ascending position.
};

/// How much room each problem's answer takes; see Estimator::result_shape.
struct ResultShape {
  std::ptrdiff_t lines = 0;
  std::ptrdiff_t snapshots = 0;  ///< 0 if the amplitudes are left out.
  std::ptrdiff_t history = 0;
  std::ptrdiff_t outliers = 0;
  bool shaped = false;  ///< Lines have several axes, a decay or a drift.
  std::ptrdiff_t axes = 1;
  std::ptrdiff_t degrees = 0;               ///< Of the trend.
  std::ptrdiff_t diffuse = 0;               ///< Diffuse lines.
  std::ptrdiff_t background_snapshots = 0;  ///< Of those two, and of the jumps.
  std::uint32_t optional = 0;               ///< The `bit` of each optional column that there is.
  std::ptrdiff_t jumps = 0;

  [[nodiscard]] constexpr std::ptrdiff_t bytes() const;
  bool operator==(const ResultShape&) const = default;
};

/// The array of one field for a batch, which is row-major (problems, rows, width).
struct Column {
  /// What it has a row for.
  enum class Each { problem, line, iteration, outlier, degree, diffuse, jump };

  const char* name;
  Each each;
  std::ptrdiff_t rows;  ///< 0 if the results do not have it.
  std::ptrdiff_t width;
  std::uint32_t bit;  ///< 0 unless it depends on the model or on Options::fields.

  [[nodiscard]] constexpr std::ptrdiff_t size() const { return rows * width; }
};

/// The rows of such a column that a problem has filled. The others are unspecified.
constexpr std::int32_t filled_rows(Column::Each each, const Summary& summary,
                                   const Diagnosis& diagnosis) {
  using Each = Column::Each;
  return each == Each::line        ? summary.line_count
         : each == Each::iteration ? summary.iterations
         : each == Each::outlier   ? diagnosis.outlier_count
         : each == Each::degree    ? diagnosis.trend_degree
         : each == Each::diffuse   ? diagnosis.diffuse_count
         : each == Each::jump      ? diagnosis.jump_count
                                   : 1;
}

/// Calls visit(column, pointer...) for each column, with its pointer in each of the views.
template <class Visit, class... Views>
constexpr void each_column(const ResultShape& shape, Visit visit, Views&... views) {
  using Each = Column::Each;
  const std::ptrdiff_t lines = shape.lines;
  std::uint32_t bit = 1;
  const auto optional = [&](const char* name, Each each, std::ptrdiff_t rows,
                            std::ptrdiff_t width) {
    bit <<= 1U;
    return Column{name, each, (shape.optional & bit) != 0 ? rows : 0, width, bit};
  };
  // clang-format off
  visit(Column{"omega", Each::line, lines, shape.axes, 0}, views.omega...);
  visit(Column{"omega_std", Each::line, lines, shape.axes, 0}, views.omega_std...);
  visit(Column{"correlation", Each::line, shape.axes > 1 ? lines : 0, 3, 0}, views.correlation...);
  visit(Column{"amplitude", Each::line, lines, shape.snapshots, 0}, views.amplitudes...);
  visit(Column{"amplitude_std", Each::line, lines, 1, 0}, views.amplitude_std...);
  visit(Column{"snr_db", Each::line, lines, 1, 0}, views.snr_db...);
  visit(Column{"residual_history", Each::iteration, shape.history, 1, 0}, views.history...);
  visit(Column{"outliers", Each::outlier, shape.outliers, 1, 0}, views.outliers...);
  visit(optional("frequency", Each::line, lines, shape.axes), views.frequency...);
  visit(optional("frequency_std", Each::line, lines, shape.axes), views.frequency_std...);
  visit(optional("amplitude_rms", Each::line, lines, 1), views.amplitude_rms...);
  visit(optional("phase_std", Each::line, lines, 1), views.phase_std...);
  visit(optional("unsteady", Each::line, lines, 1), views.unsteady...);
  visit(optional("harmonic", Each::line, lines, 1), views.harmonic...);
  visit(optional("decay", Each::line, lines, 1), views.decay...);
  visit(optional("decay_std", Each::line, lines, 1), views.decay_std...);
  visit(optional("drift", Each::line, lines, 1), views.drift...);
  visit(optional("drift_std", Each::line, lines, 1), views.drift_std...);
  visit(optional("origin", Each::problem, 1, 1), views.origin...);
  visit(optional("epoch", Each::problem, 1, 1), views.epoch...);
  visit(optional("thd", Each::problem, 1, 1), views.thd...);
  visit(optional("trend_first", Each::problem, 1, 1), views.trend_first...);
  visit(optional("trend_last", Each::problem, 1, 1), views.trend_last...);
  visit(optional("trend", Each::degree, shape.degrees, shape.background_snapshots), views.trend...);
  visit(optional("diffuse_omega", Each::diffuse, shape.diffuse, 1), views.diffuse_omega...);
  visit(optional("diffuse_amplitude", Each::diffuse, shape.diffuse, shape.background_snapshots), views.diffuse_amplitude...);
  visit(optional("jump_position", Each::jump, shape.jumps, 1), views.jump_position...);
  visit(optional("jump_size", Each::jump, shape.jumps, shape.background_snapshots), views.jump_size...);
  // clang-format on
}

/// Non-owning arrays for the answers to a batch: two records for each problem, and a Column for
/// each further field. The summaries, `omega`, `amplitudes` and `history` are needed wherever the
/// shape has room for them. Any other may be null, and must be if the shape has no room for it.
struct ResultsView {
  Memory memory = Memory::host;
  std::ptrdiff_t problems = 0;
  ResultShape shape;
  Summary* summaries = nullptr;
  Diagnosis* diagnoses = nullptr;

  double* omega = nullptr;
  double* omega_std = nullptr;
  double* correlation = nullptr;  ///< See LineShape.
  std::complex<double>* amplitudes = nullptr;
  double* amplitude_std = nullptr;
  double* snr_db = nullptr;
  double* history = nullptr;
  Outlier* outliers = nullptr;
  double* frequency = nullptr;
  double* frequency_std = nullptr;
  double* amplitude_rms = nullptr;
  double* phase_std = nullptr;
  std::int32_t* unsteady = nullptr;
  std::int32_t* harmonic = nullptr;
  double* decay = nullptr;
  double* decay_std = nullptr;
  double* drift = nullptr;
  double* drift_std = nullptr;
  double* origin = nullptr;
  double* epoch = nullptr;
  double* thd = nullptr;
  double* trend_first = nullptr;
  double* trend_last = nullptr;
  std::complex<double>* trend = nullptr;
  double* diffuse_omega = nullptr;
  std::complex<double>* diffuse_amplitude = nullptr;
  double* jump_position = nullptr;
  std::complex<double>* jump_size = nullptr;

  /// Problems [first, first + count).
  [[nodiscard]] ResultsView slice(std::ptrdiff_t first, std::ptrdiff_t count) const {
    ResultsView part = *this;
    part.problems = count;
    part.summaries += first;
    if (diagnoses != nullptr) part.diagnoses += first;
    each_column(
        shape,
        [=](const Column& column, auto*& data) {
          if (data != nullptr) data += first * column.size();
        },
        part);
    return part;
  }
};

constexpr std::ptrdiff_t ResultShape::bytes() const {
  std::ptrdiff_t all = sizeof(Summary) + sizeof(Diagnosis);
  const ResultsView types{};
  each_column(
      *this,
      [&](const Column& column, auto* data) {
        all += column.size() * std::ptrdiff_t{sizeof *data};
      },
      types);
  return all;
}

// Each gathers a record from the columns of a problem's line, on the host.
NKSVD_API void read_line(const ResultsView& from, std::ptrdiff_t problem, std::ptrdiff_t line,
                         LineEstimate& into);
NKSVD_API void read_line(const ResultsView& from, std::ptrdiff_t problem, std::ptrdiff_t line,
                         LineDetail& into);
NKSVD_API void read_line(const ResultsView& from, std::ptrdiff_t problem, std::ptrdiff_t line,
                         LineShape& into);

/// The lines of one problem, as a range of such records. It refers to the view that it is made
/// from.
template <class Record>
class LineRecords {
 public:
  struct Iterator {
    using value_type = Record;
    using difference_type = std::ptrdiff_t;

    const ResultsView* view = nullptr;
    std::ptrdiff_t problem = 0;
    std::ptrdiff_t line = 0;

    Record operator*() const {
      Record record;
      read_line(*view, problem, line, record);
      return record;
    }
    Iterator& operator++() { return *this = {view, problem, line + 1}; }
    Iterator operator++(int) { return {view, problem, line++}; }
    bool operator==(const Iterator&) const = default;
  };

  LineRecords(const ResultsView& view, std::ptrdiff_t problem, std::ptrdiff_t lines)
      : end_{&view, problem, lines} {}

  [[nodiscard]] Iterator begin() const { return {end_.view, end_.problem, 0}; }
  [[nodiscard]] Iterator end() const { return end_; }
  [[nodiscard]] std::size_t size() const { return static_cast<std::size_t>(end_.line); }
  [[nodiscard]] bool empty() const { return end_.line == 0; }
  Record operator[](std::ptrdiff_t line) const { return *Iterator{end_.view, end_.problem, line}; }

 private:
  Iterator end_;
};

/// Reusable host storage for the answers to a batch. It grows and never shrinks.
class NKSVD_API Results {
 public:
  /// Makes room, and marks every problem as having no lines.
  void reset(std::ptrdiff_t problems, const ResultShape& shape);

  [[nodiscard]] std::ptrdiff_t size() const { return storage_ ? view_.problems : 0; }
  [[nodiscard]] const ResultsView& view() const { return view_; }

  /// A copy of one answer; throws std::out_of_range. The accessors below check nothing.
  Result operator[](std::ptrdiff_t problem) const;

  [[nodiscard]] const Summary& summary(std::ptrdiff_t problem) const {
    return view_.summaries[problem];
  }
  [[nodiscard]] LineRecords<LineEstimate> lines(std::ptrdiff_t problem) const {
    return {view_, problem, summary(problem).line_count};
  }
  [[nodiscard]] std::span<const std::complex<double>> amplitude(std::ptrdiff_t problem,
                                                                std::ptrdiff_t line) const {
    return {view_.amplitudes + (problem * view_.shape.lines + line) * view_.shape.snapshots,
            static_cast<std::size_t>(view_.shape.snapshots)};
  }
  [[nodiscard]] LineRecords<LineDetail> details(std::ptrdiff_t problem) const {
    return {view_, problem, summary(problem).line_count};
  }
  /// Empty for steady lines on one axis.
  [[nodiscard]] LineRecords<LineShape> shapes(std::ptrdiff_t problem) const {
    return {view_, problem, view_.shape.shaped ? summary(problem).line_count : 0};
  }
  [[nodiscard]] const Diagnosis& diagnosis(std::ptrdiff_t problem) const {
    return view_.diagnoses[problem];
  }
  [[nodiscard]] std::span<const Outlier> outliers(std::ptrdiff_t problem) const {
    return {view_.outliers + problem * view_.shape.outliers,
            static_cast<std::size_t>(diagnosis(problem).outlier_count)};
  }
  [[nodiscard]] std::span<const double> residual_history(std::ptrdiff_t problem) const {
    const auto count = view_.shape.history > 0 ? summary(problem).iterations : 0;
    return {view_.history + problem * view_.shape.history, static_cast<std::size_t>(count)};
  }

 private:
  std::unique_ptr<std::byte[]> storage_;
  std::size_t capacity_ = 0;
  ResultsView view_;
};

}  // namespace nksvd
