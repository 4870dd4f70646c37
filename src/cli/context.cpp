#include "cli/context.hpp"

#include <algorithm>
#include <filesystem>
#include <numbers>

#include "cli/geometry.hpp"
#include "cli/messages.hpp"

namespace nksvd::cli {

using std::numbers::pi;

io::Context make_context(const EstimateRequest& request, const io::Recording& recording,
                         const Feed& feed) {
  io::Context context;
  context.title = request.input == "-" ? "standard input"
                                       : std::filesystem::path(request.input).filename().string();
  context.samples = feed.layout().samples;
  context.snapshots = feed.layout().snapshots;
  context.real = is_real(feed.layout().type);
  context.many = feed.many();
  context.spacing = request.spacing;
  context.dated = recording.times_in_seconds && !request.sample_rate;
  context.centre_frequency =
      request.centre_frequency ? request.centre_frequency : recording.centre_frequency;

  const std::vector<double>& times = feed.times();
  const std::optional<double> rate =
      request.sample_rate ? request.sample_rate : recording.sample_rate;
  context.sample_rate = rate.value_or(1);
  if (rate || !times.empty()) {
    context.frequency_unit = rate || recording.times_in_seconds ? "Hz" : "cycles/time unit";
    context.time_unit = rate || recording.times_in_seconds ? "s" : "time units";
  }
  if (context.centre_frequency && context.frequency_unit != "Hz") {
    if (request.centre_frequency) throw UsageError("--centre-frequency needs a sample rate");
    context.centre_frequency.reset();
  }
  if (request.frame && times.size() >= 2) {
    const std::vector<double> even = restore_even_times(times);
    context.first_time = times.front() / context.sample_rate;
    context.sample_rate *= static_cast<double>(even.size() - 1) / (even.back() - even.front());
  }
  if (request.frame)
    context.frame_interval =
        static_cast<double>(request.hop.value_or(*request.frame)) / context.sample_rate;
  return context;
}

Sampling with_band(const EstimateRequest& request, Sampling sampling, io::Context& context) {
  context.period = sampling.band().high - sampling.band().low;
  if (!request.band.empty()) {
    if (!(request.band[0] < request.band[1])) throw UsageError("--band needs LOW under HIGH");
    sampling = sampling.within({2 * pi * request.band[0] / context.sample_rate,
                                2 * pi * request.band[1] / context.sample_rate});
  }
  const Band band = request.options.method == Method::paper ? Band{-pi, pi} : sampling.band();
  context.period = std::max(context.period, band.high - band.low);
  context.band_is_guess = sampling.band_is_guess();
  context.state_band = band.low != -pi || band.high != pi || context.band_is_guess;
  context.band = context.real
                     ? Band{std::max({band.low, -band.high, 0.0}), std::max(band.high, -band.low)}
                     : band;
  return sampling;
}

void explain_reading(const EstimateRequest& request, const io::Recording& recording,
                     const io::Context& context) {
  if (recording.shape.size() == 2 && !context.many && !request.transpose) {
    say(fmt::format(
        "read shape ({0}, {1}) as {0} samples x {1} snapshots; see --transpose, --batch and --iq",
        context.samples, context.snapshots));
  }
  if (context.state_band && request.band.empty()) {
    say(fmt::format("searching {}, {:.6g} to {:.6g} {}; --band sets another",
                    context.band_is_guess ? "a band that is a guess, as the times are uneven"
                                          : "the unambiguous band",
                    context.frequency(context.band.low), context.frequency(context.band.high),
                    context.frequency_unit));
  }
  if (context.spacing && 4 * pi * *context.spacing > context.period * (1 + 1e-9)) {
    say("elements over half a wavelength apart make some angles ambiguous; all candidates are "
        "listed");
  }
}

}  // namespace nksvd::cli
