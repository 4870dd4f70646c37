#include "io/gaps.hpp"

#include <algorithm>
#include <cmath>

namespace nksvd::io {
namespace {

class GappedRecording final : public Recording {
 public:
  GappedRecording(std::unique_ptr<Recording> stored, std::vector<Gap> gaps)
      : stored_(std::move(stored)), gaps_(gaps.rbegin(), gaps.rend()) {
    shape = stored_->shape;
    type = stored_->type;
    for (const Gap& gap : gaps_) shape[0] += gap.rows;
  }

  std::ptrdiff_t read(std::byte* out, std::ptrdiff_t rows) override {
    if (gaps_.empty() || next_row_ < gaps_.back().row) {
      rows =
          stored_->read(out, gaps_.empty() ? rows : std::min(rows, gaps_.back().row - next_row_));
      next_row_ += rows;
      return rows;
    }
    rows = std::min(rows, gaps_.back().rows);
    const std::ptrdiff_t bytes = rows * row_bytes();
    if (is_single(type)) {
      std::fill_n(reinterpret_cast<float*>(out), bytes / 4, NAN);
    } else {
      std::fill_n(reinterpret_cast<double*>(out), bytes / 8, NAN);
    }
    gaps_.back().rows -= rows;
    if (gaps_.back().rows == 0) gaps_.pop_back();
    return rows;
  }

 private:
  std::unique_ptr<Recording> stored_;
  std::vector<Gap> gaps_;  ///< The next is last.
  std::ptrdiff_t next_row_ = 0;
};

}  // namespace

std::unique_ptr<Recording> with_gaps(std::unique_ptr<Recording> stored, std::vector<Gap> gaps) {
  std::erase_if(gaps, [&](const Gap& gap) { return gap.row <= 0 || gap.row >= stored->shape[0]; });
  if (gaps.empty()) return stored;
  return std::make_unique<GappedRecording>(std::move(stored), std::move(gaps));
}

}  // namespace nksvd::io
