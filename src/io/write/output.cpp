#include "io/write/output.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>

#include "io/source.hpp"

namespace nksvd::io {

namespace fs = std::filesystem;

Output::Output(std::string path) : path_(std::move(path)) {
  struct stat old {};
  const bool exists = stat(path_.c_str(), &old) == 0;
  if (path_.empty() || path_ == "-" || path_ == "/dev/stdout") {
    path_ = "standard output";
    descriptor_ = dup(STDOUT_FILENO);
  } else if (exists && !S_ISREG(old.st_mode)) {
    descriptor_ = open(path_.c_str(), O_WRONLY | O_CLOEXEC);  // A device or a pipe is not replaced.
  } else {
    // Renaming would get around the old file's permissions, and would replace a link to it.
    if (exists && access(path_.c_str(), W_OK) != 0) fail();
    if (exists) path_ = fs::canonical(path_).string();
    replaces_ = exists;
    std::string draft = fs::path(path_).parent_path() / ".nksvd-XXXXXX";
    descriptor_ = mkostemp(draft.data(), O_CLOEXEC);
    if (descriptor_ < 0) fail();
    draft_ = draft;
    const mode_t mask = umask(0);
    umask(mask);
    fchmod(descriptor_, exists ? old.st_mode & 0777 : 0666 & ~mask);
  }
  if (descriptor_ < 0) fail();
}

Output::~Output() {
  close(descriptor_);
  if (!draft_.empty()) unlink(draft_.c_str());
}

void Output::fail() const {
  if (errno == EPIPE) throw ClosedPipe();
  throw WriteError(with_errno("cannot write " + path_));
}

void Output::write(std::string_view bytes) {
  if (!write_fully(descriptor_, bytes)) fail();
}

void Output::flush() {
  if (!draft_.empty() && fsync(descriptor_) != 0) fail();
}

void Output::commit(const std::string& suffix) {
  flush();
  if (!draft_.empty() && rename(draft_.c_str(), (path_ + suffix).c_str()) != 0) fail();
  draft_.clear();
}

}  // namespace nksvd::io
