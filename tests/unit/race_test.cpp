// The automatic choice of a back end, on back ends whose times are made up.
#include "api/race.hpp"

#include "support.hpp"

namespace nksvd::testing {
namespace {

struct Machine {
  double cpu_each, gpu_each;
  double gpu_call = 1e-3;
  double gpu_start = 1;
  Race race{};
  std::ptrdiff_t on_gpu = 0;
  Backend last = Backend::automatic;

  /// Returns the seconds that a batch takes.
  double solve(std::ptrdiff_t problems) {
    double total = 0;
    while (problems > 0) {
      const Race::Leg leg = race.next(problems, 0, 16);
      EXPECT_TRUE(leg.problems > 0 && leg.problems <= problems);
      const auto count = static_cast<double>(leg.problems);
      last = leg.backend;
      const double seconds = last == Backend::cpu ? cpu_each * count : gpu_call + gpu_each * count;
      if (leg.timed) race.record(leg, seconds);
      total += seconds + (last == Backend::cuda && on_gpu == 0 ? gpu_start : 0);
      on_gpu += last == Backend::cuda ? leg.problems : 0;
      problems -= leg.problems;
    }
    return total;
  }
};

TEST(Race, WorkOfAFewSecondsNeverStartsAGpu) {
  for (const double each : {1e-7, 1e-5, 1e-3}) {
    Machine machine{each, each / 100};
    machine.solve(std::lround(4 / each));
    EXPECT_EQ(machine.on_gpu, 0) << each;
  }
}

TEST(Race, LongWorkEndsOnTheQuickerBackEnd) {
  for (const double each : {1e-7, 1e-5, 1e-3}) {
    for (const double ratio : {0.02, 0.5, 1.5, 5.0}) {
      Machine machine{each, each * ratio};
      const double seconds = machine.solve(std::lround(100 / each));
      EXPECT_EQ(machine.last, ratio < 1 ? Backend::cuda : Backend::cpu) << each << ' ' << ratio;
      EXPECT_LT(seconds, 100 * std::min(ratio, 1.0) + 6) << each << ' ' << ratio;
    }
  }
}

TEST(Race, AStreamMovesToTheGpuOnlyIfItsBatchesPayForACall) {
  for (const double gpu_call : {1e-3, 1e-1}) {
    Machine machine{1e-6, 1e-8, gpu_call};
    for (int batch = 0; batch < 1000; ++batch) machine.solve(10'000);
    EXPECT_EQ(machine.last, gpu_call < 0.01 ? Backend::cuda : Backend::cpu);
    machine.solve(100);
    EXPECT_EQ(machine.last, Backend::cpu);
  }
}

TEST(Race, AFewProblemsAreEnoughWhereAGpuIsQuickOnEach) {
  for (const int slowness : {4, 64}) {
    Race race(slowness);
    race.record({Backend::cpu, 100, "", true}, 10);
    EXPECT_EQ(race.next(100, 0, 16).backend, slowness == 4 ? Backend::cuda : Backend::cpu);
  }
}

TEST(Race, ABatchInPartsIsJudgedWhole) {
  Race race;
  race.record(race.next(300, 0, 1), 0.25);
  EXPECT_EQ(race.next(1000, 0, 1).backend, Backend::cpu);
  EXPECT_EQ(race.next(1000, 100'000, 1).backend, Backend::cuda);
}

}  // namespace
}  // namespace nksvd::testing
