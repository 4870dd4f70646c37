// The input's length chooses the options, so that any text file is a valid input.
#include "drain.hpp"

int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  nksvd::io::ReadOptions options;
  if (size % 5 == 1) options.time_column = "1";
  if (size % 5 == 2) options.columns = {"2", "1"};
  if (size % 5 == 3) options.decimal = ',';
  if (size % 11 == 1) options.time_format = nksvd::io::time_formats()[size / 11 % 5];
  options.iq = size % 7 == 1;
  return drain(data, size, [&](const std::string& bytes) {
    return nksvd::io::open_text(nksvd::io::open_memory(bytes), options);
  });
}
