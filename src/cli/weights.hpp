// The samples' standard errors, from a file or from the input's own column.
#pragma once

#include <optional>
#include <vector>

#include "cli/feed.hpp"
#include "cli/side_file.hpp"

namespace nksvd::cli {

class Weights {
 public:
  /// Says what it makes of a column that no flag named.
  Weights(const EstimateRequest& request, const io::Recording& recording, const Feed& feed);

  /// The next batch of the feed, with the errors that are to be used, if any.
  Batch attach(const Batch& batch);

 private:
  std::string path_;
  bool from_column_ = false;
  std::optional<SideFile> each_;
  std::vector<double> vector_;
  std::ptrdiff_t hop_ = 0;  ///< Along the vector, from one frame to the next.
  std::ptrdiff_t done_ = 0;
};

}  // namespace nksvd::cli
