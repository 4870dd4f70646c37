// Every instruction set gives the answers of the fastest.
#include "targets.hpp"
#include "support.hpp"

namespace nksvd::testing {
namespace {

TEST(Targets, AgreeOnBothMethods) {
  for (const Scenario& scenario :
       {Scenario{.lines = 1, .samples = 7, .length = 7, .snapshots = 10},
        Scenario{.lines = 2, .samples = 12, .length = 14, .snapshots = 30},
        Scenario{.lines = 2, .samples = 33, .length = 40, .snapshots = 2}, Scenario{.lines = 3}}) {
    const Trials trials = simulate(scenario, 2, 3);
    Options options;
    options.first_pass = false;
    options.paper.max_iterations = 2;
    options.paper.newton_steps = 3;
    // It leaves OMP few atoms, so that rounding decides none of its picks.
    options.paper.error_bound =
        0.45 * std::sqrt(scenario.lines * scenario.samples * 100.0 / scenario.length);
    for (const Method method : {Method::refined, Method::paper}) {
      options.method = method;
      const auto on = [&](const cpu::Target* target) {
        return run_on(*target, trials.sampling(), options, trials.batch(), false);
      };
      const Results expected = on(cpu::supported_targets().front());
      for (const cpu::Target* target : cpu::supported_targets()) {
        SCOPED_TRACE(std::string(target->name) + ", " + std::to_string(scenario.samples));
        expect_all_alike(expected, on(target));
      }
    }
  }
}

}  // namespace
}  // namespace nksvd::testing
