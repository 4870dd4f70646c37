// Four lines in 256 samples of coloured noise: learning the noise, assuming it is white, and
// picking the peaks of an FFT over a local threshold.
#include <fftw3.h>
#include <fmt/os.h>

#include <algorithm>
#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <random>

#include "experiments.hpp"
#include "nksvd/nksvd.hpp"

namespace nksvd::reproduce {
namespace colour {

using std::numbers::pi;
using Samples = std::vector<std::complex<float>>;
using Omegas = std::vector<double>;

constexpr int length = 256;
constexpr int padded = 4 * length;
constexpr double bin = 2 * pi / length;

/// An FFT of `padded` points.
class Transform {
 public:
  const Samples& operator()(const Samples& values) {
    std::fill(std::copy(values.begin(), values.end(), buffer_.begin()), buffer_.end(), 0.0F);
    fftwf_execute(plan_.get());
    return buffer_;
  }

 private:
  fftwf_complex* data() { return reinterpret_cast<fftwf_complex*>(buffer_.data()); }

  Samples buffer_ = Samples(padded);
  std::unique_ptr<fftwf_plan_s, void (*)(fftwf_plan)> plan_{
      fftwf_plan_dft_1d(padded, data(), data(), FFTW_FORWARD, FFTW_ESTIMATE), fftwf_destroy_plan};
};

struct Spectrum {
  std::function<double(double)> power;
  double reach;  ///< Lines lie within it of 0.
};

struct Trial {
  Samples samples;
  Omegas truth;
};

Trial make_trial(const Spectrum& spectrum, int lines, double snr_db, std::mt19937_64& random,
                 Transform& transform) {
  std::normal_distribution<float> normal;
  Samples shaped(padded);
  for (int g = 0; g < padded; ++g) {
    const double power = spectrum.power(std::remainder(2 * pi * g / padded, 2 * pi));
    shaped[g] = std::complex<float>{normal(random), normal(random)} *
                static_cast<float>(std::sqrt(power / (2 * padded)));
  }
  const Samples& noise = transform(shaped);
  Trial trial{{noise.begin(), noise.begin() + length}, {}};
  std::uniform_real_distribution<double> uniform(-1, 1);
  while (std::ssize(trial.truth) < lines) {
    const double omega = spectrum.reach * uniform(random);
    if (std::ranges::any_of(trial.truth,
                            [&](double other) { return std::abs(other - omega) < 3 * bin; }))
      continue;
    trial.truth.push_back(omega);
    const double size = std::sqrt(std::pow(10, snr_db / 10) * spectrum.power(omega) / length);
    const double phase = pi * uniform(random);
    for (int n = 0; n < length; ++n) trial.samples[n] += std::polar(size, omega * n + phase);
  }
  return trial;
}

/// The summits of a Hann-windowed periodogram, by their height over the median of 16 bins on each
/// side.
std::multimap<float, double> summits(Samples samples, Transform& transform) {
  for (int n = 0; n < length; ++n) samples[n] *= static_cast<float>(1 - std::cos(bin * n));
  const Samples& spectrum = transform(samples);
  const auto power = [&](int g) { return std::norm(spectrum[g & (padded - 1)]); };
  std::multimap<float, double> found;
  std::vector<float> around;
  for (int g = -padded / 2; g < padded / 2; ++g) {
    if (power(g) <= power(g - 1) || power(g) < power(g + 1)) continue;
    around.clear();
    for (int bins = 2; bins < 18; ++bins)
      around.insert(around.end(), {power(g - 4 * bins), power(g + 4 * bins)});
    std::ranges::nth_element(around, around.begin() + 16);
    found.emplace(power(g) / around[16], 2 * pi * g / padded);
  }
  return found;
}

/// The height that white noise reaches as often as the default `false_alarm` allows.
float calibrate(std::mt19937_64& random, Transform& transform) {
  const Spectrum white{[](double) { return 1.0; }, pi};
  std::vector<float> highest(10000);
  for (float& height : highest)
    height = summits(make_trial(white, 0, 0, random, transform).samples, transform).rbegin()->first;
  std::ranges::sort(highest, std::greater());
  return highest[static_cast<std::size_t>(Options().false_alarm *
                                          static_cast<double>(highest.size()))];
}

using Finder = std::function<Omegas(const Samples&)>;

Finder with_noise(Noise noise) {
  Options options;
  options.noise = noise;
  return [estimator = std::make_shared<Estimator<float>>(Sampling::uniform(length), options)](
             const Samples& samples) {
    Omegas omegas;
    for (const Line& line : estimator->estimate(samples).lines) omegas.push_back(line.omega);
    return omegas;
  };
}

/// The share of trials with just the true lines, the mean count of others, and the time.
std::string score(const Finder& find, std::span<const Trial> trials) {
  double successes = 0;
  double false_lines = 0;
  const auto start = std::chrono::steady_clock::now();
  for (const Trial& trial : trials) {
    const Omegas found = find(trial.samples);
    const auto hits = std::ranges::count_if(trial.truth, [&](double truth) {
      return std::ranges::any_of(found,
                                 [&](double omega) { return std::abs(omega - truth) < bin / 2; });
    });
    successes += hits == std::ssize(trial.truth) && hits == std::ssize(found) ? 1 : 0;
    false_lines += static_cast<double>(std::ssize(found) - hits);
  }
  const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
  const auto count = static_cast<double>(trials.size());
  return fmt::format("{},{:.3f},{:.3f},{:.3g}", count, successes / count, false_lines / count,
                     time.count() / count);
}

}  // namespace colour

void run_colour(const Settings& settings) {
  using namespace colour;
  std::mt19937_64 random(settings.seed);
  Transform transform;
  const Finder peaks = [&, threshold = calibrate(random, transform)](const Samples& samples) {
    Omegas omegas;
    for (const auto& [height, omega] : summits(samples, transform)) {
      if (height > threshold) omegas.push_back(omega);
    }
    return omegas;
  };
  const std::map<std::string, Spectrum> spectra{
      {"flat", {[](double) { return 1.0; }, 3}},
      {"red", {[](double omega) { return 1 / std::norm(1.0 - std::polar(0.9, omega)); }, 3}},
      {"filtered", {[](double omega) { return 1e-4 + 1 / (1 + std::pow(omega, 20)); }, 0.8}}};
  for (const auto& [name, spectrum] : spectra) {
    auto file = fmt::output_file((settings.folder / ("colour_" + name + ".csv")).string());
    file.print("x,method,trials,success,false_lines,seconds\n");
    for (const double snr_db : {14, 17, 20, 25}) {
      std::vector<Trial> trials(settings.trials);
      for (Trial& trial : trials) trial = make_trial(spectrum, 4, snr_db, random, transform);
      const int slow =
          name == "flat" ? settings.trials : std::min(settings.trials, settings.convex_trials);
      file.print("{},auto,{}\n", snr_db, score(with_noise(Noise::automatic), trials));
      file.print("{},white,{}\n", snr_db,
                 score(with_noise(Noise::white), std::span(trials).first(slow)));
      file.print("{},FFT peaks,{}\n", snr_db, score(peaks, trials));
    }
  }
  fmt::print(stderr, "colour: done\n");
}

}  // namespace nksvd::reproduce
