// Records and planes with the flaws of measured data, all of which the local search answers.
#pragma once

#include "rough.hpp"

namespace nksvd::testing {

struct Flawed {
  std::string name;
  Signal samples;
  std::vector<std::ptrdiff_t> shape = {};  ///< Empty for a record.

  [[nodiscard]] Sampling sampling() const {
    return shape.empty() ? Sampling::uniform(std::ssize(samples)) : Sampling::grid(shape);
  }
  [[nodiscard]] Batch batch() const {
    return Batch::row_major(samples.data(), 1, std::ssize(samples));
  }
};

/// Adds change(n) to each sample.
template <class Change>
Signal changed(Signal samples, Change change) {
  for (int n = 0; n < std::ssize(samples); ++n) samples[n] += change(n);
  return samples;
}

/// Their lengths take every kind of butterfly.
inline std::vector<Flawed> flawed_records() {
  const auto lone = [](int length) { return tones(length, {{0.5}, {-1.3}}, 0.1); };
  const Signal loud = tones(630, {}, 2, 5);
  std::vector<Tone> comb(14);
  for (int k = 0; k < 14; ++k) comb[k] = {0.3 + 0.04 * k, std::polar(1.0, 1.0 * k * k)};
  return {{"a pair", tones(512, {{0.5}, {0.506}}, 0.1)},
          {"a pair across Nyquist", tones(375, {{3.135}, {-3.135}, {1}}, 0.1)},
          {"colour", tones(616, {{0.5, 3}, {-1.3, 2}}) + red_noise(616, 0.7, 1)},
          {"a filter", tones(1024, {{0.5}, {2, 0.1}}) + filtered_noise(1024, 1)},
          {"an outlier", changed(lone(527), [](int n) { return n == 77 ? 3 : 0; })},
          {"a gap", changed(lone(509), [](int n) { return n / 20 == 5 ? missing : 0; })},
          {"a burst", changed(lone(630), [&](int n) { return n / 40 == 3 ? loud[n] : 0; })},
          {"a trend", changed(lone(512), [](int n) { return 1e-5 * n * n; })},
          {"a jump", changed(lone(512), [](int n) { return n > 200 ? 2 : 0; })},
          {"a decay", decaying(576, 0.9, 0.004, 0.02)},
          {"dense lines", tones(512, comb, 0.01)}};
}

/// A line at these omegas, with its amplitude as a function of the row.
template <class Amplitude>
Signal plane_of(int rows, int columns, double down, double across, Amplitude amplitude) {
  return changed(Signal(std::size_t(rows) * columns), [&](int n) {
    const int row = n / columns;
    return amplitude(row) * std::polar(1.0, down * row + across * (n % columns));
  });
}

inline std::vector<Flawed> flawed_planes() {
  constexpr int rows = 36;
  constexpr int columns = 32;
  const auto steady = [](int) { return 1.0; };
  const Signal lone = plane_of(rows, columns, 0.7, -1.9, steady) + tones(rows * columns, {}, 0.1);
  const Signal clutter = tones(rows, {}, 0.5, 7);
  const std::vector<std::ptrdiff_t> shape{rows, columns};
  return {
      {"a pair", lone + plane_of(rows, columns, 0.8, -1.8, steady), shape},
      {"a ridge", lone + plane_of(rows, columns, 0, 0, [&](int row) { return clutter[row]; }),
       shape},
      {"a decay",
       lone + plane_of(rows, columns, -2, 1, [](int row) { return std::exp(-0.04 * row); }), shape},
      {"an outlier", changed(lone, [](int n) { return n == 77 ? 3 : 0; }), shape},
      {"a gap", changed(lone, [](int n) { return n / 9 == 50 ? missing : 0; }), shape}};
}

}  // namespace nksvd::testing
