#include "drain.hpp"

int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  // libsndfile knows many formats, and only these are sent to it.
  if (size == 0 || data[0] != 'R') return 0;
  return drain(data, size, [](const std::string& bytes) {
    return nksvd::io::open_audio(nksvd::io::open_memory(bytes), {});
  });
}
