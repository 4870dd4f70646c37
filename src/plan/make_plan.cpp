#include "plan/make_plan.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "common/require.hpp"
#include "core/model/jump_space.hpp"
#include "core/problem/problem.hpp"
#include "core/stats/order.hpp"
#include "plan/held_lines.hpp"
#include "plan/line_shape.hpp"
#include "plan/short_path.hpp"
#include "results/field_table.hpp"
#include "results/option_value.hpp"
#include "sampling/calibration.hpp"
#include "sampling/description.hpp"

namespace nksvd {
namespace {

using Kind = Sampling::Description::Kind;
using std::numbers::pi;

constexpr int default_line_limit = 512;
constexpr std::ptrdiff_t most_outliers = 1 << 16;
/// In longer records, rounding shows in the errors of lines that are 80 dB over the noise.
constexpr int longest_single_precision = 1 << 14;
constexpr std::ptrdiff_t most_single_precision_entries = 1 << 18;

/// The paper's positions count from 0 in steps of 1, whatever coarser lattice they are on.
core::Lattice paper_lattice(const Sampling::Description& sampling) {
  const auto& positions = sampling.positions;
  require(!sampling.chosen_band, "method paper searches the whole band; use refined to set one");
  require(std::all_of(positions.begin(), positions.end(),
                      [](double p) { return p >= 0 && p == std::rint(p); }),
          "method paper needs positions that are whole numbers from 0; use refined for others");
  require(!sampling.repeated, "position ", sampling.repeated.value_or(0),
          " appears twice, which method paper cannot take; use refined");
  const double length = sampling.length ? static_cast<double>(*sampling.length)
                                        : *std::max_element(positions.begin(), positions.end()) + 1;
  require(length <= limits::length, "the length is ", length, ", over the limit of ",
          limits::length);
  return {0, 1, static_cast<int>(length), true};
}

void validate_paper(const Sampling::Description& sampling, const Options& options) {
  const PaperOptions& paper = options.paper;
  if (options.method != Method::paper) return;

  require(!options.lines, "method paper takes its order from error_bound, not from lines");
  require(options.min_lines == 0,
          "method paper takes its order from error_bound, not from min_lines");
  require(!options.work_limit, "method paper takes no work_limit; max_iterations bounds it");
  require(options.model_error == 0, "method paper takes no model_error; use refined");
  const std::ptrdiff_t length = paper_lattice(sampling).length;
  const double table = static_cast<double>(std::max(length, sampling.samples)) *
                       static_cast<double>(std::max<std::ptrdiff_t>(
                           length * paper.oversampling, paper.initial_atoms.value_or(0)));
  require(table <= limits::entries, "method paper needs a table of ", table, " entries at length ",
          length, ", over the limit of ", limits::entries, "; use refined");
}

bool keeps_phase_in_single(const core::Plan& plan) {
  constexpr int widest_array = 128;  // In steps. Its positions are rounded too.
  const auto fits = [&](const core::Lattice& lattice) {
    return plan.shape.directions > 0 ? lattice.length <= widest_array
                                     : lattice.exact && lattice.length <= longest_single_precision;
  };
  return fits(plan.lattice) &&
         std::all_of(plan.shape.axis, plan.shape.axis + plan.shape.axes,
                     [&](const core::Axis& axis) { return fits(axis.lattice); });
}

/// The relative error that arithmetic alone can leave in a fit.
double rounding_of(const core::Plan& plan, SampleType type) {
  // Samples made in double carry the rounding of omega * position, which grows with the position.
  const auto reach = [](const core::Lattice& lattice) {
    return lattice.length + std::abs(lattice.origin) / lattice.step;
  };
  double farthest = reach(plan.lattice);
  for (int axis = 1; axis < plan.shape.axes; ++axis)
    farthest += reach(plan.shape.axis[axis].lattice);
  // Only whole positions times omega keep their last bit; see core::Oscillator.
  const bool exact_phase = !plan.shape.drifts() && plan.shape.directions == 0;
  const double ulps = exact_phase ? 16 : 128;
  return std::max({(ulps + 4 * farthest) * core::epsilon<double>,
                   plan.single ? ulps * core::epsilon<float> : 0,
                   is_single(type) ? 16.0 * core::epsilon<float> : 0,
                   plan.reduced ? 16 * std::sqrt(core::epsilon<double>) : 0});
}

double nominal_spread(const Sampling::Description& sampling, const core::Lattice& lattice) {
  // Where positions may come with the batch, the lattice stands for them, so that a problem gets
  // the same threshold either way.
  const double even = lattice.length / std::sqrt(12.0);
  if (sampling.positions.empty() || (sampling.length && *sampling.length == lattice.length))
    return even;
  const auto count = static_cast<double>(sampling.samples);
  const double mean =
      std::accumulate(sampling.positions.begin(), sampling.positions.end(), 0.0) / count;
  double scatter = 0;
  for (const double position : sampling.positions)
    scatter += core::square((position - mean) / lattice.step);
  return std::max(std::sqrt(scatter / count), 0.25);
}

/// The root of the mean of |Phi a|^2 / M over the circle.
double sensing_gain(const Sampling::Description& sampling) {
  double largest = 0;
  for (const auto entry : sampling.matrix) largest = std::max(largest, std::abs(entry));
  double power = 0;
  for (const auto entry : sampling.matrix) power += std::norm(entry / largest);
  return largest * std::sqrt(power / static_cast<double>(sampling.samples));
}

void plan_band(core::Plan& plan, const Sampling::Description& sampling, const Options& options) {
  core::Axis axis =
      band_of_axis(options.method == Method::paper ? Sampling::Description() : sampling, plan.real);
  plan.reported_low = axis.low;
  plan.reported_high = axis.high;
  // A fixed order counts the lines in the band, so then only the offset is fitted outside it.
  if (sampling.chosen_band && sampling.alias_period == 0 && !options.lines) {
    const double reach = plan.lattice.exact ? pi : std::max(-axis.low, axis.high);
    axis = {axis.lattice, 1, plan.real ? 0 : -reach, reach, !plan.real && reach == pi};
    plan.widened = axis.low < plan.reported_low || axis.high > plan.reported_high;
  }
  plan.band_low = axis.low;
  plan.band_high = axis.high;
  plan.whole_circle = axis.wraps;
  plan.sites = plan.lattice.length;
  plan.points = plan.grid = grid_of_one_axis(plan.lattice, plan.nominal_spread);
}

void plan_order(core::Plan& plan, const Options& options) {
  const bool one_direction = plan.shape.view.holds(0) && plan.shape.view.holds(1);
  const int identifiable =
      std::min<int>(core::identifiable_lines(plan, plan.samples, plan.snapshots),
                    one_direction ? 1 : limits::lines);
  require(options.lines.value_or(0) <= identifiable, "lines is ", options.lines.value_or(0),
          ", but ", plan.samples, plan.real ? " real" : "", " samples allow at most ",
          identifiable);
  require(options.min_lines <= identifiable, "min_lines is ", options.min_lines, ", but ",
          plan.samples, plan.real ? " real" : "", " samples allow at most ", identifiable);
  plan.min_lines = options.min_lines;
  const int held = plan.held_lines();
  require(held <= identifiable, "known and harmonics hold ", held, " lines, but ", plan.samples,
          plan.real ? " real" : "", " samples allow at most ", identifiable);
  require(held <= options.lines.value_or(options.max_lines.value_or(held)),
          options.lines ? "lines" : "max_lines", " must count the ", held, " lines that are held");
  const int reported =
      std::min(identifiable, options.lines.value_or(options.max_lines.value_or(
                                 std::max(default_line_limit + held, plan.min_lines))));
  plan.fixed_lines = options.lines.value_or(-1);
  // Lines that are left out would pass for noise, so a search that must judge the noise goes on.
  const int unreported = plan.widened                         ? default_line_limit
                         : options.lines || options.noise_std ? 0
                                                              : 32;
  plan.max_lines = std::max(reported, std::min(identifiable, unreported));
  plan.result = {reported, plan.snapshots, 0, 0, plan.shaped()};

  // A joint step costs lines^2 * M, so long records take it by neighbourhoods sooner.
  const int columns = plan.samples > 1024 ? 16 : plan.shaped() ? 34 : core::most_joint_atoms;
  // Held lines may be far under a bin apart, where steps by neighbourhoods crawl.
  constexpr int most_held_together = 96;
  const int together =
      std::max(columns / (plan.real ? 2 : 1), std::min(held + 4, most_held_together));
  plan.joint_lines = std::max(2, std::min(plan.max_lines + 1, together));
  plan.effort = options.effort;
  plan.beam_width = options.effort == 0 ? 0 : 2 << (2 * (options.effort - 1));
}

void plan_background(core::Plan& plan, const Sampling::Description& sampling,
                     const Options& options) {
  constexpr int few_diffuse = 16;  // A channel has this many paths however few its pilots.
  constexpr int most_diffuse = 96;
  if (plan.dense || plan.run_paper || sampling.kind == Kind::array) return;
  const bool learns = plan.noise != Noise::white && !options.lines;
  const bool steady = !options.decay && !options.drift;
  plan.envelopes = learns && plan.samples >= core::fewest_cells;
  if (!sampling.has_one_axis()) return;

  // A few complex samples are mostly an array's or a channel's, whose slow part is lines.
  constexpr int samples_a_degree = 6;
  plan.fixed_trend = options.trend != Trend::automatic || !learns || !steady ||
                     plan.samples < (plan.real ? core::fewest_cells : core::few_samples);
  plan.trend_degree = plan.fixed_trend
                          ? std::max(static_cast<int>(options.trend), 0)
                          : std::min(core::most_degree, plan.samples / samples_a_degree);
  require(2 * plan.trend_degree < plan.samples, "a trend of degree ", plan.trend_degree,
          " needs more than ", 2 * plan.trend_degree, " samples");
  const double bin = pi / std::numbers::sqrt3 / plan.nominal_spread;
  const double period = sampling.alias_period * plan.lattice.step;
  const double zero = period > 0 ? std::ceil((plan.band_low - bin) / period) * period : 0;
  plan.hidden_offset = zero < plan.band_low - bin || zero > plan.band_high + bin;
  if ((plan.fixed_trend && plan.trend_degree > 0) || plan.hidden_offset) plan.reduced = false;
  if (options.trend == Trend::automatic && learns && steady && !plan.reduced &&
      plan.samples >= 4 * core::fewest_blocks)
    plan.result.jumps = core::most_jumps;
  if (learns && steady && !plan.real && plan.noise == Noise::automatic &&
      options.trend <= Trend::none && plan.samples >= core::fewest_cells)
    plan.diffuse_lines =
        std::clamp(plan.samples / 8, std::min(plan.samples / 4, few_diffuse), most_diffuse);
}

/// That of a few lines in white noise: some scans, and some steps on each.
double easy_work(const core::Plan& plan) {
  constexpr int scans = 2;
  constexpr int passes = 24;
  return scans * plan.scan_work + passes * (plan.real ? 2 : 1);
}

void plan_paper(core::Plan& plan, const Options& options) {
  require(!plan.real, "method paper fits complex samples; use refined for real ones");
  const PaperOptions& paper = options.paper;
  const int length = plan.lattice.length;
  plan.run_paper = true;
  plan.run_refined = !paper.error_bound && !options.noise_std;
  plan.paper = {paper.initial_atoms.value_or(length),
                length * paper.oversampling,
                paper.newton_steps,
                paper.max_iterations,
                paper.error_bound.value_or(-1),
                paper.tolerance};
  const std::ptrdiff_t atoms = plan.paper.initial_atoms;
  require(atoms * plan.snapshots <= limits::entries, "method paper needs ", atoms * plan.snapshots,
          " coefficients, over the limit of ", limits::entries);
  const std::ptrdiff_t survivors = std::min(atoms, std::ptrdiff_t{plan.samples} * plan.snapshots);
  plan.result = {std::min<std::ptrdiff_t>(survivors, options.max_lines.value_or(limits::lines)),
                 plan.snapshots, paper.max_iterations};
}

}  // namespace

double order_threshold(double false_alarm, int snapshots, double extent) {
  // Rice's formula for the upcrossings of a chi-square process; over the whole circle its factor
  // is 2 sqrt(pi var(n)). It falls for tau over T - 1/2, so bisect there.
  int sign = 0;
  const double crossings = std::max(extent * std::numbers::inv_sqrtpi, 1.0);
  const double offset = std::log(crossings) - std::log(false_alarm) - lgamma_r(snapshots, &sign);
  double low = snapshots;
  double high = 2.0 * snapshots + 2000;
  for (int step = 0; step < 60; ++step) {
    const double tau = (low + high) / 2;
    (offset + (snapshots - 0.5) * std::log(tau) - tau > 0 ? low : high) = tau;
  }
  return high;
}

void validate(const Sampling& sampling, const Options& options) {
  require(sampling.description().fault.empty(), sampling.description().fault);
  for (const auto& axis : sampling.description().axes) require(axis.fault.empty(), axis.fault);
  check_ranges(options);
  choose_fields(options);
  require(!options.lines || !options.max_lines || *options.lines <= *options.max_lines,
          "lines is more than max_lines");
  require(options.min_lines <= options.lines.value_or(options.max_lines.value_or(limits::lines)),
          "min_lines is more than ", options.lines ? "lines" : "max_lines");
  require(options.noise != Noise::coloured || !options.noise_std,
          "noise cannot be coloured with a known noise level, which implies white noise");
  require(options.noise != Noise::coloured || options.method != Method::paper,
          "method paper takes the noise as white; use refined for coloured noise");
  require(options.noise != Noise::coloured || sampling.description().kind != Kind::compressed,
          "noise cannot be coloured with a sensing matrix, which mixes all frequencies");
  const Sampling::Description& given = sampling.description();
  require(options.trend <= Trend::none || (given.has_one_axis() && given.kind != Kind::compressed),
          "a trend is for samples taken directly on one axis");
  require(options.trend <= Trend::none || options.method != Method::paper,
          "method paper fits no trend; use refined");
  require(
      !options.epoch || !sampling.is_array(),
      "epoch cannot be used with an array, whose phases refer to the origin of its coordinates");
  validate_held(sampling, options);
  validate_shape(sampling.description(), options);
  validate_paper(sampling.description(), options);
}

core::Plan make_plan(const Sampling& sampling, const Options& options, const Batch& batch,
                     bool prefer_single) {
  const Sampling::Description& description = sampling.description();
  require(batch.samples == description.samples, "each problem has ", batch.samples,
          " samples, but ",
          description.kind == Kind::compressed ? "the sensing matrix has " : "the sampling has ",
          description.samples, description.kind == Kind::compressed ? " rows" : " positions");
  require(batch.snapshots >= 1, "a problem needs at least 1 snapshot, not ", batch.snapshots);
  require(batch.snapshots <= limits::snapshots, "a problem has ", batch.snapshots,
          " snapshots, over the limit of ", limits::snapshots);
  const std::ptrdiff_t entries = batch.samples * batch.snapshots;
  require(entries <= limits::entries, "a problem has ", entries, " entries, over the limit of ",
          limits::entries);

  core::Plan plan;
  plan.samples = static_cast<int>(batch.samples);
  plan.snapshots = static_cast<int>(batch.snapshots);
  plan.lattice = options.method == Method::paper ? paper_lattice(description) : description.lattice;
  plan.dense = description.kind == Kind::compressed;
  plan.repeats = description.repeated.has_value();
  plan.real = is_real(batch.type);
  require(!plan.real || std::all_of(description.matrix.begin(), description.matrix.end(),
                                    [](auto z) { return z.imag() == 0; }),
          "real samples need a real sensing matrix; with a complex one, pass them as complex");
  if (plan.dense) plan.sensing_gain = sensing_gain(description);
  // Reducing costs M^2 T + M^3, against some hundred M T for the whole fit.
  plan.reduced = plan.samples <= 256 && plan.snapshots > plan.samples * (2 + plan.samples / 32);
  if (description.has_one_axis()) {
    plan.nominal_spread = nominal_spread(description, plan.lattice);
    plan_band(plan, description, options);
  }
  plan_shape(plan, description, options);
  // Lines that decay overlap so far that rounding would decide between fits.
  plan.single = prefer_single && !options.decay && keeps_phase_in_single(plan) &&
                entries <= most_single_precision_entries;
  plan.known_lines = static_cast<int>(
      std::min<std::size_t>(options.known.size() / sampling.axes(), limits::entries));
  plan.harmonics = options.harmonics;
  plan_order(plan, options);
  if (options.method == Method::paper) plan_paper(plan, options);

  plan.noise_std = options.noise_std.value_or(-1);
  plan.model_error = options.model_error;
  plan.noise = options.noise_std || plan.run_paper ? Noise::white : options.noise;
  // Any more are not isolated, but are the noise.
  if (plan.noise != Noise::white) plan.result.outliers = std::min(entries / 5, most_outliers);
  plan_background(plan, description, options);
  plan.rounding = std::max(rounding_of(plan, batch.type),
                           description.calibration ? description.calibration->error() : 0);
  make_room_for_fields(sampling, options, plan);
  std::ranges::copy(options.sample_rate, plan.sample_rate);
  plan.epoch = options.epoch.value_or(0);
  plan.has_epoch = options.epoch.has_value();
  plan.scan_work = static_cast<float>(
      plan.shape.directions > 0 ? plan.points / 8.0
                                : plan.points * std::log2(plan.grid) / (4.0 * plan.samples));
  if (options.work_limit)
    plan.most_work = static_cast<float>(*options.work_limit * easy_work(plan));
  plan.log_false_alarm = std::log(options.false_alarm);
  plan.tau = order_threshold(options.false_alarm, plan.snapshots,
                             plan.reported_width() * plan.nominal_spread);
  plan.wants_first_pass = options.first_pass;
  if (options.first_pass) plan.first = plan_first_pass(plan);
  return plan;
}

}  // namespace nksvd
