// What libsndfile does not tell of a WAV file.
#pragma once

#include "io/source.hpp"

namespace nksvd::io {

struct WaveChunks {
  /// From the `auxi` chunk of SDR programs.
  std::optional<double> centre_frequency;
  /// Where a writer that could not seek has left 0 for the size of the samples.
  std::optional<std::int64_t> unset_size_at;
};

/// Finds nothing in other files. Throws if the samples stop short of their stated size, of which
/// libsndfile would read what is there and say nothing.
WaveChunks read_wave_chunks(Source& source);

}  // namespace nksvd::io
