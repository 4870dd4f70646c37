#include "io/write/scientific.hpp"

#include <cstdio>

#include "support.hpp"

namespace nksvd::testing {
namespace {

TEST(Scientific, ReadsBackAsTheNumberPrinted) {
  std::mt19937_64 random(1);
  for (int i = 0; i < 200000; ++i) {
    const double edges[] = {1, 9.9999999999, 9.999999994, std::nextafter(1.0, 0.0), -1.5};
    const double leading =
        i % 2 == 0 ? edges[i / 2 % 5] : std::uniform_real_distribution<double>(1, 10)(random);
    const double value = leading * std::pow(10, static_cast<int>(random() % 110) - 55);
    char text[25] = {};
    io::print_scientific<8>(text, value);
    ASSERT_NEAR(std::strtod(text, nullptr) / value, 1, 5.1e-9) << text;
    io::print_scientific<16>(text, value);
    ASSERT_NEAR(std::strtod(text, nullptr) / value, 1, 5e-16) << text;
  }
}

}  // namespace
}  // namespace nksvd::testing
