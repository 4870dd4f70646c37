#include "nksvd/trials.hpp"

#include "c/handles.hpp"
#include "trials/by_name.hpp"

struct nksvd_scenario : nksvd::Scenario {};  // NOLINT(readability-identifier-naming)

namespace nksvd::c {
namespace {

Study study_of(const nksvd_study& study) {
  return {study.trials, study.seed, study.first, study.known_noise != 0};
}

}  // namespace
}  // namespace nksvd::c

namespace c = nksvd::c;

nksvd_error nksvd_scenario_create(const nksvd_sampling* array, nksvd_scenario** scenario) {
  return c::create(scenario, [&] {
    nksvd_scenario made;
    if (array != nullptr) made.array = array->value;
    return made;
  });
}

nksvd_error nksvd_scenario_set_number(nksvd_scenario* scenario, const char* name, double value) {
  return c::guard([&] {
    nksvd::trials::set_member(*c::given(scenario, "scenario"), c::given(name, "name"),
                              nksvd::OptionNumber{value});
  });
}

nksvd_error nksvd_scenario_set_numbers(nksvd_scenario* scenario, const char* name,
                                       const double* values, ptrdiff_t count) {
  return c::guard([&] {
    nksvd::trials::set_member(*c::given(scenario, "scenario"), c::given(name, "name"),
                              c::numbers_from(values, count));
  });
}

void nksvd_scenario_destroy(nksvd_scenario* scenario) { delete scenario; }

nksvd_error nksvd_monte_carlo(const nksvd_scenario* scenario, nksvd_study study,
                              const nksvd_options* options, nksvd_score* scores) {
  return c::guard([&] {
    const nksvd::Settings how = options == nullptr ? nksvd_options() : *options;
    if (study.trials > 0) c::given(scores, "scores");
    const nksvd::Scores found =
        nksvd::trials::run_with(how, *c::given(scenario, "scenario"), c::study_of(study));
    std::ranges::transform(found.trials, scores, [](const nksvd::Score& score) {
      return nksvd_score{score.rsnr_db, score.frequency_error, score.line_count,
                         score.success ? 1 : 0};
    });
  });
}

nksvd_error nksvd_frequency_bound(const nksvd_scenario* scenario, nksvd_study study,
                                  double* bound) {
  return c::guard([&] {
    double& answer = *c::given(bound, "bound");
    answer = nksvd::frequency_bound(*c::given(scenario, "scenario"), c::study_of(study));
  });
}
