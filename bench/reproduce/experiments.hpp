// The experiments of the paper's section 5, and others. Each writes a CSV file named after it.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>

namespace nksvd::reproduce {

struct Settings {
  std::filesystem::path folder;
  int trials;
  int convex_trials;  ///< For ANM, EMaC and l1-SVD, which take a thousand times as long.
  std::uint64_t seed;
  std::string channels;  ///< A .npy file of shape (channels, elements); empty to skip them.
};

/// Mean RSNR, success rate, beta and time against one parameter.
void run_sweeps(const Settings& settings);
/// The experiments that show single trials: convergence, one scene, and spectra.
void run_scenes(const Settings& settings);
void run_channels(const Settings& settings);
/// Lines in coloured noise.
void run_colour(const Settings& settings);
/// Lines that decay, and lines on two axes.
void run_models(const Settings& settings);

}  // namespace nksvd::reproduce
