#include "io/write/scores.hpp"

#include <fmt/format.h>

#include "io/write/chart.hpp"
#include "io/write/columns.hpp"
#include "io/write/rows.hpp"
#include "nksvd/devices.hpp"

namespace nksvd::io {
namespace {

using ScoreRow = SweepScores::Row;
using ScoreMember = double ScoreRow::*;

constexpr std::pair<const char*, ScoreMember> score_columns[] = {
    {"success_rate", &ScoreRow::success_rate},
    {"rms_error", &ScoreRow::rms_error},
    {"bound", &ScoreRow::bound},
    {"rsnr_db", &ScoreRow::rsnr_db},
    {"trials_a_second", &ScoreRow::trials_a_second}};

std::string score_table(const SweepScores& scores) {
  std::vector<Row> rows{{scores.member, "back end", "success", "rms error (rad)", "bound (rad)",
                         "RSNR (dB)", "trials a second"}};
  for (const ScoreRow& row : scores.rows) {
    const auto shown = [](double value, std::string text) {
      return std::isnan(value) ? "-" : std::move(text);
    };
    rows.push_back({fmt::format("{}", row.value), std::string(to_string(row.backend)),
                    fmt::format("{:.3f}", row.success_rate),
                    shown(row.rms_error, fmt::format("{:.2e}", row.rms_error)),
                    shown(row.bound, fmt::format("{:.2e}", row.bound)),
                    shown(row.rsnr_db, fmt::format("{:.1f}", row.rsnr_db)),
                    fmt::format("{:.0f}", row.trials_a_second)});
  }
  return fmt::format("{} a row; the error is that of the successes\n{}",
                     counted(scores.trials, "trial"), aligned(rows));
}

std::string score_csv(const SweepScores& scores) {
  std::string text = scores.member + ",backend,trials";
  for (const auto& [name, member] : score_columns) text += fmt::format(",{}", name);
  for (const ScoreRow& row : scores.rows) {
    text += fmt::format("\n{},{},{}", row.value, to_string(row.backend), scores.trials);
    for (const auto& [name, member] : score_columns)
      text += std::isnan(row.*member) ? "," : fmt::format(",{}", row.*member);
  }
  return text + "\n";
}

std::string score_records(const SweepScores& scores) {
  std::string text;
  for (const ScoreRow& row : scores.rows) {
    text += fmt::format(R"({{"{}":{},"backend":"{}","trials":{})", scores.member, row.value,
                        to_string(row.backend), scores.trials);
    for (const auto& [name, member] : score_columns)
      text += fmt::format(R"(,"{}":{})", name,
                          std::isfinite(row.*member) ? fmt::format("{}", row.*member) : "null");
    text += "}\n";
  }
  return text;
}

void write_score_arrays(Output& output, std::string_view format, const SweepScores& scores) {
  NamedColumns::Further values;
  for (const ScoreRow& row : scores.rows) {
    values[scores.member].push_back(row.value);
    values["on_gpu"].push_back(row.backend == Backend::cuda ? 1 : 0);
    values["trials"].push_back(static_cast<double>(scores.trials));
    for (const auto& [name, member] : score_columns) values[name].push_back(row.*member);
  }
  NamedColumns columns(format, {});
  for (const auto& [name, column] : values)
    columns.define(std::string(name), name == "on_gpu" || name == "trials" ? Column::Kind::integer
                                                                           : Column::Kind::real);
  columns.add({}, values);
  columns.write(output);
}

/// Joins the finite heights of one back end, and marks them unless the line is `dashed`.
template <class Height>
void draw_curve(Chart& chart, std::vector<ScoreRow> rows, Backend backend, const char* colour,
                bool dashed, Height height) {
  std::ranges::stable_sort(rows, {}, &ScoreRow::value);
  std::string points;
  for (const ScoreRow& row : rows) {
    if (row.backend != backend || !std::isfinite(height(row))) continue;
    const double x = chart.x(row.value);
    const double y = chart.y(height(row));
    points += fmt::format("{:.1f},{:.1f} ", x, y);
    chart.add(fmt::format("<circle cx='{:.1f}' cy='{:.1f}' r='{}' fill='none' stroke='{}'/>\n", x,
                          y,
                          dashed                     ? 1
                          : backend == Backend::cuda ? 6
                                                     : 3,
                          colour));
  }
  chart.add(fmt::format("<polyline points='{}' fill='none' stroke='{}'{}/>\n", points, colour,
                        dashed ? " stroke-dasharray='6 4'" : ""));
}

}  // namespace

void write_scores(Output& output, std::string_view format, const SweepScores& scores) {
  if (format == "npz" || format == "mat") return write_score_arrays(output, format, scores);
  output.write(format == "csv"     ? score_csv(scores)
               : format == "jsonl" ? score_records(scores)
                                   : score_table(scores));
}

std::string plot_scores(const SweepScores& scores) {
  const std::vector<ScoreRow>& rows = scores.rows;
  const auto [first, last] = std::ranges::minmax(rows, {}, &ScoreRow::value);
  const double margin = last.value > first.value ? (last.value - first.value) / 20 : 1;
  const Axis across{scores.member, first.value - margin, last.value + margin};
  std::vector<double> heights;
  for (const ScoreRow& row : rows) {
    for (const double error : {row.rms_error, row.bound}) {
      if (std::isnormal(error)) heights.push_back(decibels(error));
    }
  }
  const auto [low, high] = std::ranges::minmax(heights.empty() ? std::vector{0.0} : heights);
  Chart success(fmt::format("Success in {}", counted(scores.trials, "trial")),
                "red: on the CPU; blue: on the GPU", across, {"success rate", 0, 1.05});
  Chart error("The error of the successes", "dashed: the Cram\xC3\xA9r-Rao bound", across,
              {"rms error (dB over 1 rad)", low - 3, high + 3});
  draw_curve(error, rows, rows.front().backend, "#222", true,
             [](const ScoreRow& row) { return decibels(row.bound); });
  for (const auto& [backend, colour] :
       {std::pair{Backend::cpu, line_colour}, {Backend::cuda, "#123a63"}}) {
    draw_curve(success, rows, backend, colour, false,
               [](const ScoreRow& row) { return row.success_rate; });
    draw_curve(error, rows, backend, colour, false,
               [](const ScoreRow& row) { return decibels(row.rms_error); });
  }
  return success.svg_above(error);
}

}  // namespace nksvd::io
