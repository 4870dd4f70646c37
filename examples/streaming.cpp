// Follows a tone through a stream. Overlapping frames are a strided view, so nothing is copied,
// and after the first block nothing is allocated.
#include <algorithm>
#include <cmath>
#include <iostream>
#include <nksvd/nksvd.hpp>
#include <numbers>
#include <random>
#include <vector>

int main() {
  constexpr double rate = 8000;
  constexpr double turn = 2 * std::numbers::pi;
  constexpr std::ptrdiff_t frame = 128;
  constexpr std::ptrdiff_t hop = 64;
  constexpr std::ptrdiff_t frames_a_block = 4;

  std::mt19937 random(1);
  std::normal_distribution<double> noise(0, 0.05);
  auto receiver = [&, n = 0]() mutable {
    const double time = n++ / rate;
    return static_cast<float>(std::cos(turn * (1000 + 100 * time) * time) + noise(random));
  };

  std::vector<float> buffer(frame + (frames_a_block - 1) * hop);
  std::generate(buffer.begin(), buffer.end(), std::ref(receiver));
  nksvd::Batch frames = nksvd::Batch::row_major(buffer.data(), frames_a_block, frame);
  frames.problem_stride = hop;

  nksvd::Estimator<float> estimator(nksvd::Sampling::uniform(frame));
  nksvd::Results results;
  for (std::ptrdiff_t first = 0; first < 3 * frames_a_block; first += frames_a_block) {
    estimator.estimate(frames, results);
    for (std::ptrdiff_t i = 0; i < results.size(); ++i) {
      for (const nksvd::LineEstimate& line : results.lines(i)) {
        std::cout << static_cast<double>((first + i) * hop) / rate
                  << " s: " << line.omega / turn * rate << " Hz\n";
      }
    }
    std::generate(std::shift_left(buffer.begin(), buffer.end(), frames_a_block * hop), buffer.end(),
                  std::ref(receiver));
  }
}
