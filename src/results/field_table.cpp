// The one list of fields, in the order of the program's columns; so new ones go last. The writers,
// the C interface and Python follow from it, and a test holds docs/reference.md against it.
#include "results/field_table.hpp"

#include <cmath>
#include <cstddef>

namespace nksvd {
namespace {

using Values = std::vector<double>;

template <class Code>
std::string_view word_of(std::uint32_t code) {
  return to_string(static_cast<Code>(code));
}

Line line_of(const Answer& answer, int k) {
  Line line{{}, {}, LineRecords<LineDetail>(answer.view, 0, answer.lines())[k].snr_db};
  read_line(answer.view, 0, k, static_cast<LineEstimate&>(line));
  read_line(answer.view, 0, k, line.shape);
  return line;
}

void add_absolute_frequencies(Answer& answer, Values& values) {
  for (int k = 0; k < answer.lines(); ++k)
    values.push_back(answer.receiver.centre_frequency.value_or(0) +
                     answer.view.omega[k * answer.view.shape.axes] / (2 * std::numbers::pi) *
                         answer.sample_rate[0]);
}

/// Calls use(line, axis, angles).
template <class Use>
void each_angles(const Answer& answer, Use use) {
  for (int k = 0; k < answer.lines(); ++k) {
    for (int axis = 0; axis < answer.sampling.axes(); ++axis) {
      const auto [spacing, period] = answer.receiver.axes.at(axis);
      use(k, axis,
          spacing ? angles_deg(line_of(answer, k).omega_on(axis), *spacing, period) : Values());
    }
  }
}

void add_nearest_angles(Answer& answer, Values& values) {
  each_angles(answer,
              [&](int, int, const Values& all) { values.push_back(all.empty() ? NAN : all[0]); });
}

void add_angle_counts(Answer& answer, Values& values) {
  each_angles(answer, [&](int, int, const Values& all) {
    values.push_back(static_cast<double>(all.size()));
  });
}

void add_all_angles(Answer& answer, Values& values) {
  each_angles(answer, [&](double k, double axis, const Values& all) {
    for (const double angle : all) values.insert(values.end(), {k, axis, angle});
  });
}

const std::vector<Direction>& directions_of(Answer& answer, int k) {
  while (std::ssize(answer.directions) <= k) {
    Line line = line_of(answer, static_cast<int>(answer.directions.size()));
    line.amplitude.resize(answer.snapshots);  // Only their number matters.
    answer.directions.push_back(directions(answer.sampling, line));
  }
  return answer.directions[k];
}

template <double Direction::*Member>
void add_direction(Answer& answer, Values& values) {
  for (int k = 0; k < answer.lines(); ++k)
    values.push_back(directions_of(answer, k).front().*Member);
}

void add_direction_counts(Answer& answer, Values& values) {
  for (int k = 0; k < answer.lines(); ++k)
    values.push_back(static_cast<double>(directions_of(answer, k).size()));
}

template <int First>
void add_directions_from(Answer& answer, Values& values) {
  for (int k = 0; k < answer.lines(); ++k) {
    for (const Direction& one : std::span(directions_of(answer, k)).subspan(First))
      values.insert(values.end(), {static_cast<double>(k), one.azimuth_deg, one.elevation_deg});
  }
}

namespace table {

using enum Field::Each;
using enum Field::Columns;
using enum Field::Type;
using enum Field::Digits;
constexpr Member::Of summary = Member::Of::summary;
constexpr Member::Of diagnosis = Member::Of::diagnosis;

// clang-format off
constexpr FieldRow rows[] = {
  {{"status", problem, one, code, "", "How the fit ended", all, "table", 0, word_of<Status>},
   {summary, offsetof(Summary, status)}},
  {{"cause", problem, one, code, "", "Why a problem is invalid", all, "table csv npz mat", 0, word_of<Cause>, true},
   {summary, offsetof(Summary, cause)}},
  {{"line_count", problem, one, integer, "", "The number of lines", all, "table csv jsonl"},
   {summary, offsetof(Summary, line_count)}},
  {{"noise_std", problem, one, real, "samples", "The noise level, as given or as estimated", measured, "table"},
   {summary, offsetof(Summary, noise_std)}},
  {{"residual_norm", problem, one, real, "samples", "The norm of the samples less the lines and any outliers", measured, "table"},
   {summary, offsetof(Summary, residual_norm)}},
  {{"iterations", problem, one, integer, "", "Joint steps, or iterations of method paper", all, "table csv"},
   {summary, offsetof(Summary, iterations)}},
  {{"residual_history", iteration, one, real, "samples", "That norm after each iteration of method paper", measured, "table csv npz mat"}},

  {{"omega", line, axes, real, "rad/position", "The frequency", frequency, "table"}},
  {{"omega_std", line, axes, real, "rad/position", "Its standard error", measured, "table"}},
  {{"frequency", line, axes, real, "Hz", "Omega / 2 pi, times the sample rate", frequency, "table"},
   {}, Needs::nothing, nullptr, "omega"},
  {{"frequency_std", line, axes, real, "Hz", "Its standard error", measured, "table"},
   {}, Needs::nothing, nullptr, "omega_std"},
  {{"amplitude", line, snapshots, complex, "samples", "The amplitude, with its phase at position 0 or the epoch", measured, "table"}},
  {{"amplitude_std", line, one, real, "samples", "The standard error of its size in one snapshot", measured, "table"}},
  {{"absolute_frequency", line, one, real, "Hz", "The frequency plus the centre frequency", all, "table"},
   {}, Needs::centre_frequency, add_absolute_frequencies},
  {{"angle_deg", line, axes, real, "degrees", "The angle nearest broadside; NaN if none is visible", all, "table"},
   {}, Needs::spacing, add_nearest_angles},
  {{"angle_candidates", line, axes, integer, "", "The number of angles that give this frequency", all, "table jsonl"},
   {}, Needs::spacing, add_angle_counts},
  {{"angle_candidates_deg", axis_candidate, three, real, "degrees", "All of those angles", all, "table csv npz mat", 2},
   {}, Needs::spacing, add_all_angles},
  {{"snr_db", line, one, real, "dB", "The line's peak over the noise floor at its frequency", hundredths, "table"}},

  {{"decay", line, one, real, "Np/position", "The decay; negative for growth", all, "table"},
   {}, Needs::decay},
  {{"decay_std", line, one, real, "Np/position", "Its standard error", all, "table"},
   {}, Needs::decay},
  {{"drift", line, one, real, "rad/position^2", "The rise of omega in a unit of position", all, "table"},
   {}, Needs::drift},
  {{"drift_std", line, one, real, "rad/position^2", "Its standard error", all, "table"},
   {}, Needs::drift},
  {{"azimuth_deg", line, one, real, "degrees", "The source's azimuth", measured, "table"},
   {}, Needs::array, add_direction<&Direction::azimuth_deg>},
  {{"azimuth_std_deg", line, one, real, "degrees", "Its standard error", measured, "table"},
   {}, Needs::array, add_direction<&Direction::azimuth_std_deg>},
  {{"elevation_deg", line, one, real, "degrees", "The source's elevation", measured, "table"},
   {}, Needs::array, add_direction<&Direction::elevation_deg>},
  {{"elevation_std_deg", line, one, real, "degrees", "Its standard error", measured, "table"},
   {}, Needs::array, add_direction<&Direction::elevation_std_deg>},
  {{"direction_candidates", line, one, integer, "", "The number of directions that fit, with its own", all, "table jsonl"},
   {}, Needs::array, add_direction_counts},
  {{"direction_candidates_deg", candidate, three, real, "degrees", "The azimuth and elevation of each, its own first", measured, "table csv npz mat", 1},
   {}, Needs::array, add_directions_from<0>},
  {{"other_directions", entry, three, real, "degrees", "The line, azimuth and elevation of each but its own", all, "table csv npz mat jsonl", 1},
   {}, Needs::array, add_directions_from<1>},
  {{"origin", problem, one, real, "position", "Where lines have their omega and amplitude; NaN with no lines", all, "table"},
   {}, Needs::decay_or_drift},

  {{"warnings", problem, one, codes, "", "Reasons to doubt the fit", all, "table", 0, word_of<Warning>},
   {diagnosis, offsetof(Diagnosis, warnings)}},
  {{"noise", problem, one, codes, "", "How the noise was found not to be white", all, "table", 0, word_of<NoiseTrait>},
   {diagnosis, offsetof(Diagnosis, noise)}},
  {{"outlier_count", problem, one, integer, "", "The number of entries that were set aside", all, "table csv jsonl"},
   {diagnosis, offsetof(Diagnosis, outlier_count)}},
  {{"outliers", outlier, two, integer, "", "The sample and the snapshot of each", all, "table npz mat", 2},
   {Member::Of::outlier}},
  {{"outlier_sample", outlier, one, integer, "", "The first of those alone", all, "table csv jsonl", 1},
   {Member::Of::outlier, offsetof(Outlier, sample)}},
  {{"outlier_snapshot", outlier, one, integer, "", "The second alone", all, "table csv jsonl", 1},
   {Member::Of::outlier, offsetof(Outlier, snapshot)}},

  {{"unsteady", line, one, truth, "", "Whether the line changes within the record", all, "table"}},
  {{"trend_degree", problem, one, integer, "", "The degree of the baseline; 0 if there is none", all, "table csv jsonl"},
   {diagnosis, offsetof(Diagnosis, trend_degree)}, Needs::one_axis},
  {{"trend_first", problem, one, real, "position", "Where its argument is -1; NaN if there is none", all, "table", 0, nullptr, true},
   {}, Needs::one_axis},
  {{"trend_last", problem, one, real, "position", "Where it is 1", all, "table", 0, nullptr, true},
   {}, Needs::one_axis},
  {{"trend", degree, snapshots, complex, "samples", "Its coefficients of Legendre's polynomials, from degree 1", all, "table", 0, nullptr, true},
   {}, Needs::one_axis},
  {{"diffuse_count", problem, one, integer, "", "The number of diffuse lines, which describe a continuum", all, "table csv jsonl"},
   {diagnosis, offsetof(Diagnosis, diffuse_count)}, Needs::one_axis},
  {{"diffuse_omega", diffuse, one, real, "rad/position", "The frequency of each", all, "table", 0, nullptr, true},
   {}, Needs::one_axis},
  {{"diffuse_amplitude", diffuse, snapshots, complex, "samples", "Its amplitude", all, "table", 0, nullptr, true},
   {}, Needs::one_axis},
  {{"phase_std", line, one, real, "rad", "The standard error of the amplitude's phase in one snapshot", measured, "table"}},
  {{"epoch", problem, one, real, "position", "Where the phases refer to", all, "table"},
   {}, Needs::epoch},
  {{"harmonic", line, one, integer, "", "The line's number in the family, or 0"},
   {}, Needs::harmonics},
  {{"thd", problem, one, real, "", "The rms of harmonics 2 and up over the fundamental; NaN with no family", measured},
   {}, Needs::harmonics},
  {{"amplitude_rms", line, one, real, "samples", "The rms of its amplitude over the snapshots; given in place of those", measured, "table"}},
  {{"jump_count", problem, one, integer, "", "The number of jumps in the zero", all, "table csv jsonl"},
   {diagnosis, offsetof(Diagnosis, jump_count)}, Needs::one_axis},
  {{"jump_position", jump, one, real, "position", "Where each is: half way between two samples", all, "table", 0, nullptr, true},
   {}, Needs::one_axis},
  {{"jump_size", jump, snapshots, complex, "samples", "What it adds to all later samples", all, "table", 0, nullptr, true},
   {}, Needs::one_axis},
};
// clang-format on

}  // namespace table
}  // namespace

std::span<const FieldRow> field_rows() { return table::rows; }

}  // namespace nksvd
