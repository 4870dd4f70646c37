// Where results go.
#pragma once

#include <stdexcept>
#include <string>
#include <string_view>

namespace nksvd::io {

class WriteError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The reader of a pipe has gone, which is how `| head` says "enough".
struct ClosedPipe {};

/// Standard output, or a file that appears whole or not at all: it is written under another name
/// and renamed by `commit`.
class Output {
 public:
  /// "" and "-" are standard output.
  explicit Output(std::string path);
  Output(const Output&) = delete;
  Output& operator=(const Output&) = delete;
  ~Output();

  void write(std::string_view bytes);
  /// Gets everything onto the disk, so that a full one shows before any file is replaced.
  void flush();
  /// With a suffix, the file is put beside the old one instead of over it.
  void commit(const std::string& suffix = {});

  [[nodiscard]] bool would_replace() const { return replaces_; }

 private:
  [[noreturn]] void fail() const;

  std::string path_;
  std::string draft_;  ///< Empty unless there is a file to rename.
  int descriptor_ = -1;
  bool replaces_ = false;
};

}  // namespace nksvd::io
