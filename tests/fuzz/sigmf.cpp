// The input is the metadata, and its first 48 bytes also serve as samples.
#include "drain.hpp"

int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  return drain(data, size, [](const std::string& bytes) {
    return nksvd::io::open_sigmf(
        bytes, [&](const std::string&) { return nksvd::io::open_memory(bytes.substr(0, 48)); });
  });
}
