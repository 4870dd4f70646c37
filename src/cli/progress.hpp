#pragma once

#include <unistd.h>

#include <chrono>
#include <optional>
#include <utility>

#include "cli/messages.hpp"

namespace nksvd::cli {

/// A line on the terminal that counts problems, or the lines of a long one, once a run has taken
/// long enough to wonder about.
class ProgressLine {
 public:
  /// `total` is negative if unknown.
  explicit ProgressLine(std::ptrdiff_t total) : total_(total) {}
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine() { clear(); }

  void note_lines(int lines) { lines_ = lines; }

  void show(std::ptrdiff_t done) {
    const std::optional<int> lines = std::exchange(lines_, {});
    if (!terminal_ || Clock::now() < due_) return;
    due_ = Clock::now() + std::chrono::milliseconds(200);
    const double seconds = std::chrono::duration<double>(Clock::now() - start_).count();
    const std::string share =
        total_ > 0 ? fmt::format(" of {} ({}%)", total_, 100 * done / total_) : "";
    const std::string text = done == 0 && lines
                                 ? fmt::format("{} lines so far, after {:.1f} s", *lines, seconds)
                                 : fmt::format("{}{} problems, {:.0f} a second", done, share,
                                               static_cast<double>(done) / seconds);
    std::fputs(fmt::format("\r{}\033[K", text).c_str(), stderr);
    shown_ = true;
  }

  void clear() {
    if (shown_) std::fputs("\r\033[K", stderr);
    shown_ = false;
  }

 private:
  using Clock = std::chrono::steady_clock;

  std::ptrdiff_t total_;
  bool terminal_ = isatty(STDERR_FILENO) != 0;
  bool shown_ = false;
  std::optional<int> lines_;
  Clock::time_point start_ = Clock::now();
  Clock::time_point due_ = start_ + std::chrono::milliseconds(500);
};

}  // namespace nksvd::cli
