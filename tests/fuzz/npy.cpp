#include "drain.hpp"

int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  return drain(data, size, [](const std::string& bytes) {
    return nksvd::io::open_npy(nksvd::io::open_memory(bytes));
  });
}
