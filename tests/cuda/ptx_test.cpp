// The executor of PTX must find each fault in ptx/test_kernels.cu, and none in the right kernel.
#include "ptx/ptx.hpp"

#include <gtest/gtest.h>

#include <fstream>
#include <iterator>

namespace {

class Executor : public ::testing::Test {
 protected:
  /// The first fault.
  std::string run(const char* entry) {
    static const auto program = [] {
      std::ifstream file(NKSVD_TEST_KERNELS);
      return ptx::parse(std::string(std::istreambuf_iterator<char>(file), {}));
    }();
    int* const out = values;
    const int zero = 0;
    const void* parameters[] = {static_cast<const void*>(&out), &zero};
    try {
      report = ptx::run(*program,
                        {entry, 1, 64, sizeof values, parameters, [&](const void* at, std::size_t) {
                           return at >= values && at < values + 64;
                         }});
    } catch (const std::runtime_error& error) {
      return error.what();
    }
    return report.hazards.empty() ? "" : report.hazards.begin()->first;
  }

  int values[64] = {};
  ptx::Report report;
};

TEST_F(Executor, RunsAndCountsARightKernel) {
  EXPECT_EQ(run("right"), "");
  EXPECT_EQ(values[(63 - 26) ^ 1], 111);  // Collatz takes 111 steps from 27.
  for (const auto& [line, counts] : report.lines) {
    if (counts.kind != "shuffle" && counts.kind != "st.global") continue;
    EXPECT_EQ(counts.issued, 2);
    EXPECT_EQ(counts.lanes, 64);
    EXPECT_GE(counts.wavefronts, 2);
  }
  EXPECT_GT(report.issued_by_block.at(0), 2 * 111);
}

TEST_F(Executor, FindsEachFault) {
  const std::pair<const char*, const char*> faults[] = {
      {"lanes_race", "a race: write after read"},
      {"warps_race", "a race"},
      {"undefined", "a branch on an undefined value"},
      {"misaligned", "a misaligned access"},
      {"past_shared", "an access outside shared memory"},
      {"past_global", "an access outside device memory"},
      {"half_barrier", "a divergent barrier"},
      {"one_warp_barrier", "a barrier that not every warp reaches"},
      {"half_shuffle", "a shuffle that not every member reaches"},
      {"half_vote", "a vote that not every member reaches"}};
  for (const auto& [entry, fault] : faults)
    EXPECT_PRED_FORMAT2(::testing::IsSubstring, fault, run(entry));
}

TEST_F(Executor, RefusesWhatItDoesNotKnow) {
  EXPECT_THROW(ptx::parse(".entry k() { tex.1d.v4.f32.f32; }"), std::runtime_error);
}

}  // namespace
