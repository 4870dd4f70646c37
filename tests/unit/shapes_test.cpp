// The parts of the core that define a shaped line, against finite differences and plain sums.
#define NKSVD_ISA shapes_probe
#define NKSVD_STAGE inline

#include "plan/lookups.hpp"
#include "plan/make_plan.hpp"
#include "shaped.hpp"

#include "cpu/highway.hpp"

#include "core/model/shaped/measure.hpp"

namespace nksvd::testing {
namespace {

using Team = core::ShapedCpuTeam<double>;
using core::Parameters;

/// The model of one problem, with its samples loaded.
class Bench {
 public:
  Bench(const Sampling& sampling, const Options& options, const Signal& samples)
      : batch_(Batch::row_major(samples.data(), 1, std::ssize(samples))),
        host_plan_(make_host_plan(sampling, make_plan(sampling, options, batch_, false))),
        store_(host_plan_, Team::lanes),
        lookups_(store_.view()) {
    core::Arena measured;
    space_.take(measured, host_plan_.plan, Team::lanes);
    memory_.resize(measured.slow_used);
    core::Arena arena{memory_.data()};
    space_.take(arena, host_plan_.plan, Team::lanes);
    model.problem =
        open_problem(Team(), host_plan_.plan, lookups_, space_.problem, {batch_, 0}, true);
    model.problem.scale = 1;
    load_samples(Team(), host_plan_.plan, space_.problem, {batch_, 0}, model.problem);
    measure_extent(model);
  }

  [[nodiscard]] Signal row(double* data) const {
    Signal values(model.plan.samples);
    for (int m = 0; m < model.plan.samples; ++m)
      values[m] = {model.rows(data).get(0, m).re, model.rows(data).get(0, m).im};
    return values;
  }
  [[nodiscard]] Signal atom(Parameters at) const {
    make_atom(model, at, model.rows(space_.spare_atom));
    return row(space_.spare_atom);
  }

 private:
  Batch batch_;
  HostPlan host_plan_;
  LookupStore<double> store_;
  core::Lookups<double> lookups_;
  core::SpaceOf<Team> space_{};
  std::vector<std::byte> memory_;

 public:
  core::Model<Team> model{host_plan_.plan, {}, lookups_, space_, {}};
};

Wide inner(const Signal& a, const Signal& b) {
  Wide sum;
  for (std::size_t m = 0; m < a.size(); ++m) sum += std::conj(a[m]) * b[m];
  return sum;
}

struct Case {
  const char* name;
  Sampling sampling;
  Options options = {};
  double scan_error = 1e-9;
};

std::vector<Case> cases() {
  return {
      {"decay", Sampling::uniform(50), changing(true, false)},
      {"drift", Sampling::uniform(50), changing(false, true)},
      {"both, at uneven times", Sampling::at(scattered_positions(60, {200})), changing(true, true),
       0.08},
      {"plane", Sampling::grid({5, 37})},
      {"cube", Sampling::grid({9, 4, 6})},
      {"scattered", Sampling::scattered(scattered_positions(70, {9, 7}), 2), {}, 0.05},
      {"flat array", Sampling::array(circle_of(7, 0.6), 2)},
      {"array with a held angle", Sampling::array(circle_of(7, 3), 2).within_elevation({40, 40})},
      {"solid array", Sampling::array(scattered_positions(9, {1.5, 1, 0.7}), 3)}};
}

Signal noise_with_gaps(const Sampling& sampling, bool gaps) {
  Signal samples = tones(static_cast<int>(sampling.samples()), {}, 1);
  if (gaps) samples[0] = samples[3] = missing;
  return samples;
}

TEST(Shapes, SlopesMatchFiniteDifferences) {
  constexpr double step = 1e-5;
  for (const Case& one : cases()) {
    for (const bool gaps : {false, true}) {
      const Signal samples = noise_with_gaps(one.sampling, gaps);
      const Bench bench(one.sampling, one.options, samples);
      const auto& model = bench.model;
      const Parameters at =
          model.confine(model.axes() > 1 ? Parameters{{0.9, -0.6, model.axes() == 3 ? 0.4 : 0}}
                                         : Parameters{{0.7, 0.02, 2e-4}});
      const Signal atom = bench.atom(at);
      EXPECT_NEAR(inner(atom, atom).real(), model.problem.count, 1e-9) << one.name;
      for (int parameter = 0; parameter < model.parameters(); ++parameter) {
        const Parameters change = heading(model, at, parameter);
        const Signal ahead = bench.atom(at + change * step);
        const Signal behind = bench.atom(at - change * step);
        Signal error(atom.size());
        for (int m = 0; m < std::ssize(atom); ++m) {
          error[m] = (ahead[m] - behind[m]) / (2 * step);
          for (int ramp = 0; ramp < model.ramps(); ++ramp) {
            const auto mix = ramp_mix(model, change, ramp);
            error[m] -= Wide(mix.re, mix.im) * model.space.problem.row(ramp).ramp[m] * atom[m];
          }
        }
        // A multiple of the atom is only a change of amplitude.
        const double left =
            inner(error, error).real() - std::norm(inner(atom, error)) / model.problem.count;
        EXPECT_LT(left / model.problem.count, 1e-12) << one.name << ", parameter " << parameter;
        EXPECT_NEAR(bins_between(model, at, at + change * 0.01) * core::bin_width, 0.01, 1e-3)
            << one.name;
      }
    }
  }
}

TEST(Shapes, SlopesOfATableMatchFiniteDifferences) {
  constexpr double step = 1e-5;
  for (const Sampling& array : {coupled_array(steps_of(0, 355, 5)),
                                coupled_array(steps_of(-90, 90, 10), steps_of(0, 60, 10))}) {
    const Signal samples = noise_with_gaps(array, true);
    const Bench bench(array, {}, samples);
    const auto& model = bench.model;
    const Parameters at = model.confine(Parameters{{0.9, -0.6, 0.4}});
    place_response(model, at, model.rows(model.space.basis), 1);
    const auto placed = [&](int row) { return bench.row(model.rows(model.space.basis).row(row)); };
    const Signal atom = placed(0);
    for (int parameter = 0; parameter < model.parameters(); ++parameter) {
      const Parameters change = heading(model, at, parameter);
      const Signal ahead = bench.atom(at + change * step);
      const Signal behind = bench.atom(at - change * step);
      Signal slope(atom.size());
      for (int m = 0; m < std::ssize(atom); ++m) slope[m] = (ahead[m] - behind[m]) / (2 * step);
      const auto across_atom = [&] {
        return inner(slope, slope).real() / model.problem.count -
               std::norm(inner(atom, slope) / double(model.problem.count));
      };
      EXPECT_GT(across_atom(), 0.05);
      for (int ramp = 0; ramp < model.ramps(); ++ramp) {
        const auto mix = ramp_mix(model, change, ramp);
        for (int m = 0; m < std::ssize(atom); ++m)
          slope[m] -= Wide(mix.re, mix.im) * placed(1 + ramp)[m];
      }
      EXPECT_LT(across_atom(), 1e-12) << "parameter " << parameter;
    }
  }
}

TEST(Shapes, TheScanIsTheGainOfALineAtEachPoint) {
  for (const Case& one : cases()) {
    for (const bool gaps : {false, true}) {
      const Signal samples = noise_with_gaps(one.sampling, gaps);
      Bench bench(one.sampling, one.options, samples);
      auto& model = bench.model;
      scan_rows(model, model.rows(model.space.problem.data), 1);
      const Signal data = bench.row(model.space.problem.data);
      int compared = 0;
      for (int index = 0; index < model.plan.points; index += 5) {
        const double gain = model.space.gain[index];
        if (gain == 0) continue;
        const double plain =
            std::norm(inner(bench.atom(point_at(model, index)), data)) / model.problem.count;
        EXPECT_NEAR(gain, plain, one.scan_error * (1 + 2 * plain)) << one.name << " at " << index;
        ++compared;
      }
      EXPECT_GT(compared, 20) << one.name;
    }
  }
}

TEST(Shapes, TheEnvelopeIsAnExponential) {
  for (int step = -1200; step <= 40; ++step) {
    double values[Team::lanes];
    Team::store(core::envelope<Team>(Team::splat(step / 4.0)), values);
    EXPECT_NEAR(values[0], std::exp(step / 4.0), 4e-15 * std::max(1.0, std::exp(step / 4.0)))
        << step;
  }
}

}  // namespace
}  // namespace nksvd::testing

HWY_AFTER_NAMESPACE();
