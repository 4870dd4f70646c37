// SigMF: binary samples, described by a JSON file beside them.
#include <cmath>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "io/formats.hpp"

namespace nksvd::io {
namespace {

using nlohmann::json;

/// Such as "cf32_le" or "ru8".
Encoding parse_datatype(const std::string& datatype) {
  for (const auto& [letter, kind] : {std::pair{'f', Encoding::Kind::floating},
                                     {'i', Encoding::Kind::signed_integer},
                                     {'u', Encoding::Kind::unsigned_integer}}) {
    for (const int bytes : {1, 2, 4, 8}) {
      const bool exists = kind == Encoding::Kind::floating ? bytes >= 4 : bytes <= 4;
      const std::string core = letter + std::to_string(8 * bytes);
      const std::string rest = datatype.empty() ? "" : datatype.substr(1);
      if (exists && (datatype[0] == 'r' || datatype[0] == 'c') &&
          (rest == core + "_le" || rest == core + "_be" || (rest == core && bytes == 1))) {
        return {kind, bytes, datatype[0] == 'c', rest.ends_with("_be"), true};
      }
    }
  }
  throw Error("the SigMF datatype " + excerpt(datatype) + " is not known");
}

std::optional<double> number(const json& object, const char* key) {
  if (!object.contains(key)) return std::nullopt;
  if (!object[key].is_number())
    throw Error(std::string("the SigMF field ") + key + " is not a number");
  return object[key].get<double>();
}

std::unique_ptr<Recording> open_described(const json& metadata, std::unique_ptr<Source> data) {
  const json& global = metadata.at("global");
  const double channels = number(global, "core:num_channels").value_or(1);
  if (!(channels >= 1 && channels <= 1e6 && channels == std::floor(channels)))
    throw Error("the SigMF field core:num_channels is out of range");
  const std::optional<double> sample_rate = number(global, "core:sample_rate");
  if (sample_rate && !(*sample_rate > 0))
    throw Error("the SigMF field core:sample_rate is not positive");

  std::optional<double> centre;
  bool padded = number(global, "core:trailing_bytes").value_or(0) != 0;
  for (const json& capture : metadata.contains("captures")
                                 ? metadata["captures"].get_ref<const json::array_t&>()
                                 : json::array_t()) {
    const std::optional<double> frequency = number(capture, "core:frequency");
    if (centre && frequency && *frequency != *centre)
      throw Error("the SigMF captures have different centre frequencies; split the recording");
    if (frequency) centre = frequency;
    padded = padded || number(capture, "core:header_bytes").value_or(0) != 0;
  }
  if (padded)
    throw Error("non-conforming SigMF datasets, with header or trailing bytes, are not supported");

  Shape shape{unknown_extent};
  if (channels > 1) shape.push_back(static_cast<std::ptrdiff_t>(channels));
  std::unique_ptr<Recording> recording = open_binary(
      std::move(data), parse_datatype(global.at("core:datatype").get<std::string>()), shape);
  recording->sample_rate = sample_rate;
  recording->centre_frequency = centre;
  return recording;
}

std::unique_ptr<Source> open_part(const std::string& path, const char* extension) {
  const std::string part = std::filesystem::path(path).replace_extension(extension).string();
  try {
    return open_file(part);
  } catch (const Error& error) {
    throw Error(part + ": " + error.what());
  }
}

}  // namespace

std::unique_ptr<Recording> open_sigmf(std::string_view metadata, std::unique_ptr<Source> data) {
  // Annotations can be many and are not needed; nor is anything deeply nested.
  const auto keep = [](int depth, json::parse_event_t event, const json& parsed) {
    if (depth > 64) throw Error("the SigMF metadata is nested too deeply");
    return !(depth == 1 && event == json::parse_event_t::key && parsed == "annotations");
  };
  try {
    return open_described(json::parse(metadata, keep), std::move(data));
  } catch (const json::exception& error) {
    const std::string_view what = error.what();
    throw Error("the SigMF metadata is malformed: " +
                std::string(what.substr(what.find(']') + 2, 120)));
  }
}

std::unique_ptr<Recording> open_sigmf(const std::string& path) {
  constexpr std::size_t most_metadata = 64 << 20;
  const std::unique_ptr<Source> metadata = open_part(path, ".sigmf-meta");
  const auto size = static_cast<std::size_t>(metadata->size().value_or(0));
  if (size > most_metadata) throw Error("the SigMF metadata is over 64 MiB");
  return open_sigmf(metadata->peek(size), open_part(path, ".sigmf-data"));
}

}  // namespace nksvd::io
