#include "nksvd/diagnosis.hpp"

#include "nksvd/options.hpp"
#include "nksvd/sampling.hpp"

namespace nksvd {

std::string_view to_string(Warning warning) {
  switch (warning) {
    case Warning::unsteady:
      return "unsteady";
    case Warning::not_white:
      return "not_white";
    case Warning::crowded:
      return "crowded";
    case Warning::unresolved:
      return "unresolved";
    case Warning::band_edge:
      return "band_edge";
    case Warning::continuum:
      return "continuum";
    case Warning::aliased:
      return "aliased";
    case Warning::wider_band:
      return "wider_band";
  }
  return "unknown";
}

std::string_view to_string(NoiseTrait trait) {
  switch (trait) {
    case NoiseTrait::coloured:
      return "coloured";
    case NoiseTrait::outliers:
      return "outliers";
    case NoiseTrait::uneven_snapshots:
      return "uneven_snapshots";
    case NoiseTrait::uneven_samples:
      return "uneven_samples";
    case NoiseTrait::repeating:
      return "repeating";
    case NoiseTrait::trend:
      return "trend";
    case NoiseTrait::jumps:
      return "jumps";
  }
  return "unknown";
}

std::string_view explain(Warning warning) {
  switch (warning) {
    case Warning::unsteady:
      return "some lines change in strength or frequency, or are several too close to part, so "
             "their values are averages; try --decay or --drift, or shorter records, with --frame";
    case Warning::not_white:
      return "the noise was taken as white but is not, so weak lines may be false; try --noise "
             "auto, without --noise-std or --lines";
    case Warning::crowded:
      return "the samples are few for so many lines, and others might fit as well; a known "
             "--noise-std helps";
    case Warning::unresolved:
      return "some lines largely cancel, so their amplitudes mean little; try fewer --lines";
    case Warning::band_edge:
      return "a line is at the edge of the band, or of the range of decays or drifts, and may "
             "lie outside it; try a wider --band, or shorter records";
    case Warning::continuum:
      return "most of the energy is in broad features that the lines do not explain";
    case Warning::aliased:
      return "the gaps give the strongest line an alias that fits nearly as well; try a --band "
             "that has only one";
    case Warning::wider_band:
      return "the guessed band left the scatter unexplained, so these lines are from a wider one; "
             "a --band sets how wide";
  }
  return "";
}

std::string explain(Warning warning, const Sampling& sampling, const Options& options) {
  const std::string_view general = explain(warning);
  const std::string meaning(general.substr(0, general.find(';')));
  const bool one_axis = sampling.axes() == 1 && !sampling.is_array();
  if (warning == Warning::unsteady && !sampling.is_array()) {
    const char* const changes = !one_axis || (options.decay && options.drift) ? ""
                                : options.decay                               ? "--drift, or "
                                : options.drift                               ? "--decay, or "
                                                : "--decay or --drift, or ";
    return meaning + "; try " + changes + "shorter records, with --frame";
  }
  if (warning == Warning::band_edge && sampling.is_array())
    return "a source is at the edge of the field of view, and may lie outside it";
  if (warning == Warning::band_edge && (options.decay || options.drift) && !options.lines)
    return meaning + "; try shorter records";
  // The caller chose the noise and the order, and an array has no band.
  const bool applies = warning == Warning::crowded
                           ? !options.noise_std && options.noise != Noise::coloured
                           : warning != Warning::not_white && !sampling.is_array();
  return applies || warning == Warning::unresolved ? std::string(general) : meaning;
}

std::string_view explain(NoiseTrait trait) {
  switch (trait) {
    case NoiseTrait::coloured:
      return "the floor changes with frequency, so each line was judged against its own";
    case NoiseTrait::outliers:
      return "isolated outliers were set aside";
    case NoiseTrait::uneven_snapshots:
      return "some snapshots are noisier than others, and count for less";
    case NoiseTrait::uneven_samples:
      return "some samples or elements are noisier than others, and count for less";
    case NoiseTrait::repeating:
      return "part of it repeats across snapshots, as calibration error does";
    case NoiseTrait::trend:
      return "a polynomial baseline was fitted with the lines";
    case NoiseTrait::jumps:
      return "the zero jumps, and the jumps were taken out";
  }
  return "";
}

}  // namespace nksvd
