#include "nksvd/simulate.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <random>

#include "api/require.hpp"
#include "nksvd/analysis.hpp"

namespace nksvd {
namespace {

using std::numbers::pi;

/// The standard fixes the engine's output but not its distributions', so these are spelled out.
class Random {
 public:
  Random(std::uint64_t seed, std::uint64_t stream)
      : engine_(std::mt19937_64(seed)() ^ (stream * 0x9e3779b97f4a7c15)) {}

  double uniform() { return static_cast<double>(engine_() >> 11) * 0x1p-53; }
  std::complex<double> phase() { return std::polar(1.0, 2 * pi * uniform()); }
  /// Circular, with E|z|^2 = 1.
  std::complex<double> complex_normal() {
    const double size = std::sqrt(-std::log1p(-uniform()));
    return size * phase();
  }
  std::complex<double> gain() {
    const double size = 10 + std::sqrt(6.0) * complex_normal().real();
    return size * phase();
  }

 private:
  std::mt19937_64 engine_;
};

/// Uniform over all arrangements that keep two bins apart: random gaps share out the free room.
std::vector<double> draw_frequencies(const Scenario& scenario, Random& random) {
  const double bin = 2 * pi / scenario.length;
  std::vector<double> spare(scenario.lines);
  for (double& gap : spare) gap = std::norm(random.complex_normal());
  const bool pair = scenario.pair_spacing > 0;
  if (pair) spare[0] = 0;
  const double room = 2 * pi - bin * (2 * scenario.lines + (pair ? scenario.pair_spacing - 2 : 0));
  const double total = std::accumulate(spare.begin(), spare.end(), 0.0);

  std::vector<double> omegas;
  double omega = 2 * pi * random.uniform();
  for (int k = 0; k < scenario.lines; ++k) {
    omegas.push_back(std::remainder(omega, 2 * pi));
    omega += bin * (pair && k == 0 ? scenario.pair_spacing : 2) + room * spare[k] / total;
  }
  std::sort(omegas.begin(), omegas.end());
  return omegas;
}

std::vector<Line> draw_lines(const Scenario& scenario, Random& random) {
  std::vector<std::complex<double>> waveform(scenario.snapshots);
  for (auto& value : waveform) value = random.gain() / 10.0;
  std::vector<Line> lines;
  for (const double omega : draw_frequencies(scenario, random)) {
    Line line{{omega, 0, 0}, waveform};
    const auto own = random.gain();
    for (auto& value : line.amplitude)
      value = (scenario.coherent ? own * value : random.gain()) / std::sqrt(scenario.length);
    lines.push_back(std::move(line));
  }
  return lines;
}

/// Knuth's selection sampling, which leaves them ascending. All N with a sensing matrix.
std::vector<double> draw_positions(const Scenario& scenario, Random& random) {
  const int wanted = scenario.dense ? scenario.length : scenario.samples;
  std::vector<double> positions;
  for (int n = 0; n < scenario.length; ++n) {
    if (random.uniform() * (scenario.length - n) < wanted - static_cast<int>(positions.size()))
      positions.push_back(n);
  }
  return positions;
}

void validate(const Scenario& scenario, std::ptrdiff_t count) {
  require(count >= 0, "the number of trials must not be negative");
  require(scenario.length >= 1 && scenario.length <= limits::length, "length must be from 1 to ",
          limits::length);
  require(scenario.samples >= 1 && scenario.samples <= scenario.length,
          "samples must be from 1 to the length, ", scenario.length);
  require(scenario.snapshots >= 1 && scenario.snapshots <= limits::snapshots,
          "snapshots must be from 1 to ", limits::snapshots);
  require(std::ptrdiff_t{scenario.length} *
                  std::max(scenario.snapshots, scenario.dense ? scenario.samples : 1) <=
              limits::entries,
          "a problem would have over ", limits::entries, " entries");
  require(std::isfinite(scenario.psnr_db), "psnr_db must be finite");
  require(scenario.pair_spacing == 0 || (scenario.pair_spacing > 0 && scenario.lines >= 2),
          "pair_spacing must be positive, and needs two lines");
  require(scenario.lines >= 0 &&
              2.0 * scenario.lines + std::max(scenario.pair_spacing - 2, 0.0) <= scenario.length,
          "lines must be from 0 to ", scenario.length / 2, ", to keep two bins apart");
}

}  // namespace

Sampling Trials::sampling() const {
  if (scenario.dense) return Sampling::compressed(sensing, scenario.samples, scenario.length);
  if (scenario.samples == scenario.length) return Sampling::uniform(scenario.length);
  return Sampling::per_problem(scenario.samples, scenario.length);
}

Batch Trials::batch() const {
  const Batch view =
      Batch::row_major(samples.data(), std::ssize(truth), scenario.samples, scenario.snapshots);
  return positions.empty() ? view : view.at(positions.data());
}

Trials simulate(const Scenario& scenario, std::ptrdiff_t count, std::uint64_t seed,
                std::uint64_t first) {
  validate(scenario, count);
  const std::ptrdiff_t length = scenario.length;
  const std::ptrdiff_t snapshots = scenario.snapshots;
  Trials trials{scenario, std::pow(10.0, -scenario.psnr_db / 20), {}, {}, {}, {}};
  if (scenario.dense) {
    Random random(seed, 0);
    trials.sensing.resize(scenario.samples * length);
    for (auto& entry : trials.sensing) entry = random.complex_normal() / std::sqrt(length);
  }
  trials.samples.reserve(count * scenario.samples * snapshots);
  for (std::ptrdiff_t trial = 0; trial < count; ++trial) {
    Random random(seed, first + trial + 1);
    trials.truth.push_back(draw_lines(scenario, random));
    const std::vector<double> positions = draw_positions(scenario, random);
    if (std::ssize(positions) < length)
      trials.positions.insert(trials.positions.end(), positions.begin(), positions.end());
    auto signal = reconstruct(trials.truth.back(), positions);
    signal.resize(positions.size() * snapshots);
    for (std::ptrdiff_t m = 0; m < scenario.samples; ++m) {
      for (std::ptrdiff_t t = 0; t < snapshots; ++t) {
        std::complex<double> clean = scenario.dense ? 0 : signal[m * snapshots + t];
        for (std::ptrdiff_t n = 0; scenario.dense && n < length; ++n)
          clean += trials.sensing[m * length + n] * signal[n * snapshots + t];
        trials.samples.push_back(clean + trials.noise_std * random.complex_normal());
      }
    }
  }
  return trials;
}

}  // namespace nksvd
