// From the cube of a 77 GHz FMCW radar to its targets, in metres, metres a second and degrees.
#include <cmath>
#include <complex>
#include <cstdio>
#include <nksvd/nksvd.hpp>
#include <numbers>
#include <random>
#include <vector>

namespace {

using std::numbers::pi;

constexpr double light = 299792458;
constexpr double wavelength = light / 77e9;
constexpr double slope = 30e12;  // Of a chirp, in hertz a second.
constexpr double sample_rate = 10e6;
constexpr double chirp_period = 60e-6;
constexpr double spacing = 0.5;  // Of the antennas, in wavelengths.
constexpr int chirps = 32;
constexpr int antennas = 8;
constexpr int samples = 128;

struct Target {
  double range, speed, degrees, amplitude;
};

/// The beat signal, (chirp, antenna, sample), in noise of unit power. Targets move as it is taken.
std::vector<std::complex<float>> simulate_cube(const std::vector<Target>& targets) {
  std::mt19937 random(1);
  std::normal_distribution<double> normal(0, std::sqrt(0.5));
  std::vector<std::complex<float>> cube;
  for (int i = 0; i < chirps * antennas * samples; ++i) {
    const int chirp = i / (antennas * samples);
    const int antenna = i / samples % antennas;
    const double fast = (i % samples - (samples - 1) / 2.0) / sample_rate;
    const double slow = (chirp - (chirps - 1) / 2.0) * chirp_period;
    std::complex<double> sum{normal(random), normal(random)};
    for (const Target& target : targets) {
      const double delay = 2 * (target.range + target.speed * (slow + fast)) / light;
      const double steering = spacing * antenna * std::sin(target.degrees * pi / 180);
      sum += std::polar(target.amplitude,
                        2 * pi * ((light / wavelength + slope * fast) * delay + steering));
    }
    cube.emplace_back(sum);
  }
  return cube;
}

}  // namespace

int main() {
  // The first two are in one cell of range and speed, and half a beamwidth apart.
  const auto cube =
      simulate_cube({{12.3, 3.1, -4, 0.5}, {12.4, 3.3, 3, 0.4}, {37.5, -9.6, 25, 0.1}});

  // A beat frequency is never negative, so the range axis runs over a whole turn from 0.
  const auto sampling =
      nksvd::Sampling::grid({chirps, antennas, samples}).within_axis(2, {0, 2 * pi});
  for (const nksvd::Line& line : nksvd::Estimator<float>(sampling).estimate(cube).lines) {
    const double doppler = line.omega_on(0) / (2 * pi * chirp_period);
    const double beat = line.omega_on(2) / (2 * pi) * sample_rate;
    std::printf("range %.3f m, speed %.3f m/s, angle %.2f degrees, SNR %.0f dB\n",
                (beat - doppler) * light / (2 * slope), doppler * wavelength / 2,
                nksvd::angles_deg(line.omega_on(1), spacing).front(), line.snr_db);
  }
}
