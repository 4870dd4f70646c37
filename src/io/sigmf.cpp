// SigMF: binary samples, described by a JSON file beside them.
#include <fmt/format.h>

#include <cmath>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "io/formats.hpp"
#include "io/gaps.hpp"
#include "io/text/times.hpp"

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

std::optional<std::int64_t> count(const json& object, const char* key) {
  const std::optional<double> value = number(object, key);
  if (!value) return {};
  if (!(*value >= 0 && *value < 0x1p62 && *value == std::floor(*value)))
    throw Error(std::string("the SigMF field ") + key + " is out of range");
  return object[key].get<std::int64_t>();
}

struct Capture {
  std::int64_t row;  ///< Of its first sample, in the dataset.
  std::optional<std::int64_t> global_index;
  std::optional<Timestamp> time;
  std::int64_t header_bytes;
};

std::vector<Capture> read_captures(const json& all, std::int64_t offset) {
  std::vector<Capture> captures;
  for (const json& capture : all) {
    const std::int64_t start = count(capture, "core:sample_start").value_or(0);
    // Indices are meant to include the offset, but not every writer has them so.
    if (captures.empty() && start < offset) offset = 0;
    captures.push_back({start - offset, count(capture, "core:global_index"),
                        parse_timestamp(capture.value("core:datetime", "")),
                        count(capture, "core:header_bytes").value_or(0)});
    if (captures.size() == 1 && !captures[0].global_index && !captures[0].time)
      captures[0].global_index = start;
    if (captures.size() > 1 && captures.back().row < captures[captures.size() - 2].row)
      throw Error("the SigMF captures are not in the order of their samples");
  }
  return captures;
}

/// The samples that the index shows to have been lost between captures, or else the clock does.
std::vector<Gap> find_gaps(const std::vector<Capture>& captures, std::optional<double> rate,
                           std::vector<std::string>& remarks) {
  constexpr double longest = 0x1p40;
  std::vector<Gap> gaps;
  const Capture* indexed = nullptr;  // The last that had each, and what has been lost since.
  const Capture* timed = nullptr;
  double lost_since_indexed = 0;
  double lost_since_timed = 0;
  double doubt = 0;
  for (const Capture& capture : captures) {
    double lost = 0;
    if (capture.global_index && indexed != nullptr) {
      lost = static_cast<double>((*capture.global_index - indexed->global_index.value_or(0)) -
                                 (capture.row - indexed->row)) -
             lost_since_indexed;
      if (lost < 0)
        throw Error("the SigMF captures overlap by their core:global_index; split the recording");
    } else if (capture.time && timed != nullptr && rate) {
      const Timestamp before = timed->time.value_or(Timestamp());
      lost = ((capture.time->whole - before.whole) + (capture.time->fraction - before.fraction)) *
                 *rate -
             static_cast<double>(capture.row - timed->row) - lost_since_timed;
      const double resolution = std::min(capture.time->resolution, before.resolution) * *rate;
      lost = lost > std::max(resolution, 0.5) ? std::rint(lost) : 0;
      if (lost > 0) doubt = std::max(doubt, resolution);
    }
    lost_since_indexed = capture.global_index ? 0 : lost_since_indexed + lost;
    lost_since_timed = capture.time ? 0 : lost_since_timed + lost;
    if (capture.global_index) indexed = &capture;
    if (capture.time) timed = &capture;
    if (!(lost < longest) || gaps.size() > 1 << 20)
      throw Error("the SigMF captures are too far apart; split the recording");
    if (lost > 0) gaps.push_back({capture.row, static_cast<std::ptrdiff_t>(lost)});
  }
  if (!gaps.empty())
    remarks.push_back(fmt::format(
        "samples were lost before {} of its captures, and count as missing", gaps.size()));
  if (doubt > 1)
    remarks.push_back(
        fmt::format("core:datetime gives those gaps only to {:.0f} samples, so a line may be "
                    "split; --frame avoids that",
                    doubt));
  return gaps;
}

/// A dataset that does not conform may have a header before each capture, and a trailer.
std::unique_ptr<Source> samples_alone(std::unique_ptr<Source> data,
                                      const std::vector<Capture>& captures, std::int64_t trailing,
                                      std::int64_t row_bytes) {
  const std::int64_t end = data->size().value_or(0) - trailing;
  std::vector<ByteRange> cuts;
  std::int64_t headers = 0;
  for (const Capture& capture : captures) {
    if (capture.header_bytes == 0) continue;
    if (end < 0 || capture.header_bytes > end - headers ||
        capture.row > (end - headers - capture.header_bytes) / row_bytes)
      throw Error("the SigMF dataset is truncated");
    cuts.push_back({headers + capture.row * row_bytes, capture.header_bytes});
    headers += capture.header_bytes;
  }
  if (end < 0) throw Error("the SigMF dataset is truncated");
  cuts.push_back({end, trailing});
  return without(std::move(data), std::move(cuts));
}

std::unique_ptr<Recording> open_described(const json& metadata, const DataOpener& open_data) {
  const json& global = metadata.at("global");
  const double channels = number(global, "core:num_channels").value_or(1);
  if (!(channels >= 1 && channels <= 1e6 && channels == std::floor(channels)))
    throw Error("the SigMF field core:num_channels is out of range");
  const std::optional<double> sample_rate = number(global, "core:sample_rate");
  if (sample_rate && !(*sample_rate > 0))
    throw Error("the SigMF field core:sample_rate is not positive");

  std::optional<double> centre;
  const json::array_t all = metadata.value("captures", json::array_t());
  for (const json& capture : all) {
    const std::optional<double> frequency = number(capture, "core:frequency");
    if (centre && frequency && *frequency != *centre)
      throw Error("the SigMF captures have different centre frequencies; split the recording");
    if (frequency) centre = frequency;
  }
  const std::vector<Capture> captures =
      read_captures(all, count(global, "core:offset").value_or(0));
  if (global.value("core:metadata_only", false))
    throw Error("the SigMF recording has metadata only");
  const std::string dataset = global.value("core:dataset", "");
  if (dataset.find_first_of("/\\") != std::string::npos)
    throw Error("the SigMF field core:dataset must name a file beside the metadata, not " +
                excerpt(dataset));

  Shape shape{unknown_extent};
  if (channels > 1) shape.push_back(static_cast<std::ptrdiff_t>(channels));
  const Encoding encoding = parse_datatype(global.at("core:datatype").get<std::string>());
  std::unique_ptr<Recording> stored = open_binary(
      samples_alone(open_data(dataset), captures, count(global, "core:trailing_bytes").value_or(0),
                    encoding.element_bytes() * static_cast<std::int64_t>(channels)),
      encoding, shape);
  if (!captures.empty() && captures.back().row > stored->shape[0])
    throw Error("the SigMF dataset is truncated: it ends before its last capture");
  std::vector<std::string> remarks;
  std::unique_ptr<Recording> recording =
      with_gaps(std::move(stored), find_gaps(captures, sample_rate, remarks));
  recording->remarks = remarks;
  recording->sample_rate = sample_rate;
  recording->centre_frequency = centre;
  return recording;
}

std::unique_ptr<Source> open_part(const std::string& path) {
  try {
    return open_file(path);
  } catch (const Error& error) {
    throw Error(printable(path) + ": " + error.what());
  }
}

/// The metadata file of the only recording in an archive, or of the one named.
std::string choose_recording(const std::string& archive, const std::string& wanted) {
  std::vector<std::string> files;
  std::vector<Variable> recordings;
  for (const std::filesystem::path file : list_archive(archive)) {
    if (file.extension() != ".sigmf-meta" || file.filename().string().starts_with("._")) continue;
    files.push_back(file);
    recordings.push_back({file.stem(), {}});
  }
  if (files.empty()) throw Error("the archive has no .sigmf-meta file");
  return files[choose_variable(recordings, wanted)];
}

}  // namespace

std::unique_ptr<Recording> open_sigmf(std::string_view metadata, const DataOpener& open_data) {
  // Annotations can be many and are not needed; nor is anything deeply nested.
  const auto keep = [](int depth, json::parse_event_t event, const json& parsed) {
    if (depth > 64) throw Error("the SigMF metadata is nested too deeply");
    return !(depth == 1 && event == json::parse_event_t::key && parsed == "annotations");
  };
  try {
    return open_described(json::parse(metadata, keep), open_data);
  } catch (const json::exception& error) {
    const std::string_view what = error.what();
    throw Error("the SigMF metadata is malformed: " +
                std::string(what.substr(what.find(']') + 2, 120)));
  }
}

std::unique_ptr<Recording> open_sigmf(const std::string& path, const ReadOptions& options) {
  constexpr std::size_t most_metadata = 64 << 20;
  std::filesystem::path name = path;
  const bool archived =
      path.ends_with(".sigmf") || path.ends_with(".tar") || name.stem().extension() == ".sigmf";
  if (!archived && !options.variable.empty())
    throw Error("--variable is for files with several arrays, but this is one SigMF recording");
  name = archived ? std::filesystem::path(choose_recording(path, options.variable))
                  : name.replace_extension(".sigmf-meta");
  const auto open = [&](const std::string& file) {
    return archived ? open_in_archive(path, file) : open_part(file);
  };
  const std::unique_ptr<Source> metadata = open(name);
  const auto size = static_cast<std::size_t>(metadata->size().value_or(0));
  if (size > most_metadata) throw Error("the SigMF metadata is over 64 MiB");
  return open_sigmf(metadata->peek(size), [&](const std::string& dataset) {
    return open(dataset.empty() ? name.replace_extension(".sigmf-data")
                                : name.replace_filename(dataset));
  });
}

}  // namespace nksvd::io
