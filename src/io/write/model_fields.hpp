// The numbers that a model adds to each line, under the names that every format gives them.
#pragma once

#include <string_view>
#include <vector>

#include "io/write/writer.hpp"

namespace nksvd::io {

std::vector<std::string_view> model_field_names(const Context& context);

struct ModelFields {
  std::vector<double> values;         ///< In the order of the names.
  std::vector<Direction> directions;  ///< For an array, as nksvd::directions gives them.
};

/// One for each line of a problem; none if the model adds nothing.
std::vector<ModelFields> model_fields(const Context& context, const Results& results,
                                      std::ptrdiff_t problem);

/// The one of these that counts something.
inline constexpr std::string_view direction_count_name = "direction_candidates";

}  // namespace nksvd::io
