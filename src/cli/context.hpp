// Works out the units and the band of a run, and says what the user may not expect of them.
#pragma once

#include "cli/feed.hpp"
#include "io/write/writer.hpp"

namespace nksvd::cli {

io::Context make_context(const EstimateRequest& request, const io::Recording& recording,
                         const Feed& feed, const Sampling& sampling);

/// Applies --band, and notes the band in the context.
Sampling with_band(const EstimateRequest& request, Sampling sampling, io::Context& context);

void explain_reading(const EstimateRequest& request, const io::Recording& recording,
                     const io::Context& context);

}  // namespace nksvd::cli
