#include <cstdio>
#include <exception>

#include "experiments.hpp"

int main(int argc, char** argv) {
  using namespace nksvd::reproduce;
  if (argc < 5 || argc > 6) {
    std::fputs("usage: nksvd-reproduce FOLDER TRIALS CONVEX_TRIALS SEED [CHANNELS.npy]\n", stderr);
    return 2;
  }
  try {
    const Settings settings{argv[1], std::stoi(argv[2]), std::stoi(argv[3]), std::stoull(argv[4]),
                            argc > 5 ? argv[5] : ""};
    if (settings.trials < 1 || settings.convex_trials < 1)
      throw std::invalid_argument("the numbers of trials must be at least 1");
    std::filesystem::create_directories(settings.folder);
    if (settings.channels.empty()) {
      std::fputs("channels: skipped, as no file was named\n", stderr);
    } else {
      run_channels(settings);
    }
    run_scenes(settings);
    run_colour(settings);
    run_models(settings);
    run_sweeps(settings);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "nksvd-reproduce: %s\n", error.what());
    return 1;
  }
}
