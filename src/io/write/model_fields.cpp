#include "io/write/model_fields.hpp"

namespace nksvd::io {

std::vector<std::string_view> model_field_names(const Context& context) {
  std::vector<std::string_view> names;
  if (context.decay) names.insert(names.end(), {"decay", "decay_std"});
  if (context.drift) names.insert(names.end(), {"drift", "drift_std"});
  if (context.array)
    names.insert(names.end(), {"azimuth_deg", "azimuth_std_deg", "elevation_deg",
                               "elevation_std_deg", direction_count_name});
  return names;
}

std::vector<ModelFields> model_fields(const Context& context, const Results& results,
                                      std::ptrdiff_t problem) {
  std::vector<ModelFields> all;
  if (!context.decay && !context.drift && !context.array) return all;
  for (const Line& line : results[problem].lines) {
    auto& [values, found] = all.emplace_back();
    if (context.decay) values.insert(values.end(), {line.shape.decay, line.shape.decay_std});
    if (context.drift) values.insert(values.end(), {line.shape.drift, line.shape.drift_std});
    if (!context.array) continue;
    found = directions(*context.array, line);
    values.insert(values.end(),
                  {found[0].azimuth_deg, found[0].azimuth_std_deg, found[0].elevation_deg,
                   found[0].elevation_std_deg, static_cast<double>(found.size())});
  }
  return all;
}

}  // namespace nksvd::io
