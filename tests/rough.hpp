// Data that are not steady lines in white noise.
#pragma once

#include "support.hpp"

namespace nksvd::testing {

/// First-order autoregressive noise, with innovations of unit power.
inline Signal red_noise(int count, double pole, std::uint64_t seed) {
  constexpr int settling = 200;
  Signal noise = tones(count + settling, {}, 1, seed);
  for (std::size_t n = 1; n < noise.size(); ++n) noise[n] += pole * noise[n - 1];
  return {noise.begin() + settling, noise.end()};
}

inline double red_power(double omega, double pole) {
  return 1 / std::norm(1.0 - std::polar(pole, -omega));
}

/// Unit noise under |omega| = `edge`, and a floor 40 dB lower.
inline Signal filtered_noise(int count, std::uint64_t seed, double edge = 0.8) {
  constexpr int half = 40;
  const Signal white = tones(count + 2 * half, {}, 1, seed);
  Signal noise = tones(count, {}, 0.01, seed + 1000);
  for (int lag = -half; lag <= half; ++lag) {
    const double sinc = lag == 0 ? edge / pi : std::sin(edge * lag) / (pi * lag);
    const double tap = sinc * (1 + std::cos(pi * lag / half)) / 2;
    for (int n = 0; n < count; ++n) noise[n] += tap * white[n + half + lag];
  }
  return noise;
}

inline Signal operator+(Signal sum, const Signal& other) {
  for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += other[i];
  return sum;
}

/// Row-major (M, T): a source at omega with a random waveform, through elements with these gains
/// and noise levels.
inline Signal array_snapshots(double omega, const Signal& gain,
                              const std::vector<double>& noise_std, int snapshots,
                              std::uint64_t seed) {
  const Signal waveform = tones(snapshots, {}, 1, seed);
  Signal samples;
  for (std::size_t m = 0; m < gain.size(); ++m) {
    const Signal noise = tones(snapshots, {}, noise_std[m], 100 * seed + m + 1);
    for (int t = 0; t < snapshots; ++t)
      samples.push_back(gain[m] * std::polar(1.0, omega * static_cast<double>(m)) * waveform[t] +
                        noise[t]);
  }
  return samples;
}

inline Signal decaying(int count, double omega, double decay, double noise_std) {
  Signal samples = tones(count, {}, noise_std);
  for (int n = 0; n < count; ++n) samples[n] += std::polar(std::exp(-decay * n), omega * n);
  return samples;
}

inline Options assuming(Noise noise) {
  Options options;
  options.noise = noise;
  return options;
}

}  // namespace nksvd::testing
