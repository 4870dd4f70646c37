// Standard errors for the samples, repeated positions, and times that mislead a plain scan.
#include <chrono>

#include "support.hpp"

namespace nksvd::testing {
namespace {

template <class Samples>
Result estimate_at(const std::vector<double>& times, const Samples& samples,
                   const std::vector<double>& errors = {}, const Options& options = {}) {
  const Batch batch = Batch::row_major(samples.data(), 1, std::ssize(samples));
  return Estimator<double>(Sampling::at(times), options)
      .estimate(errors.empty() ? batch : batch.with_errors(errors.data()));
}

TEST(Weights, ReachTheWeightedBound) {
  constexpr int trials = 300;
  const std::vector<double> times = counting(64);
  std::vector<double> errors(64);
  double total = 0;
  double first = 0;
  double second = 0;
  for (int m = 0; m < 64; ++m) {
    errors[m] = m % 3 == 0 || m > 50 ? 1 : 0.05;
    const double weight = std::pow(errors[m], -2);
    total += weight;
    first += weight * m;
    second += weight * m * m;
  }
  const double bound = 2 / std::sqrt(2 * (second - first * first / total));
  double squared_error = 0;
  double stated = 0;
  double factor = 0;
  for (int seed = 0; seed < trials; ++seed) {
    Signal samples = tones(64, {}, 2, seed);
    for (int m = 0; m < 64; ++m) samples[m] = samples[m] * errors[m] + std::polar(1.0, 0.7 * m);
    const Result result = estimate_at(times, samples, errors);
    const Line& line = *std::ranges::max_element(result.lines, {}, &Line::snr_db);
    squared_error += std::pow(line.omega - 0.7, 2) / trials;
    stated += line.omega_std / trials;
    factor += result.noise_std / trials;
  }
  EXPECT_NEAR(std::sqrt(squared_error) / bound, 1, 0.12);
  EXPECT_NEAR(stated / bound, 1, 0.03);
  EXPECT_NEAR(factor, 2, 0.04);
}

TEST(Weights, ARepeatedSampleIsOneWithASmallerError) {
  const Signal once = tones(40, {{-1}, {0.6, 0.5}}, 0.1);
  std::vector<double> errors(40, 1);
  std::vector<double> times = counting(40);
  Signal twice = once;
  for (int m = 0; m < 40; m += 3) {
    errors[m] = std::sqrt(0.5);
    times.push_back(m);
    twice.push_back(once[m]);
  }
  const Result weighted = estimate_at(counting(40), once, errors, told(0.1));
  expect_alike(weighted, estimate_at(times, twice, {}, told(0.1)), 0.2);
  EXPECT_EQ(weighted.lines.size(), 2);
}

TEST(Weights, AnErrorThatIsNotFiniteMarksAGapAndOneOfZeroIsRefused) {
  Signal samples = tones(40, {{-1}}, 0.1);
  std::vector<double> errors(40, 1);
  errors[3] = missing;
  errors[9] = std::numeric_limits<double>::infinity();
  const Result result = estimate_at(counting(40), samples, errors);
  samples[3] = samples[9] = missing;
  expect_alike(estimate_uniform(samples), result, 0.01);
  errors[5] = 0;
  EXPECT_EQ(estimate_at(counting(40), samples, errors).cause, Cause::error_not_positive);
  Options paper;
  paper.method = Method::paper;
  EXPECT_CONTAINS(complaint([&] { estimate_at(counting(40), samples, errors, paper); }),
                  "takes no standard errors");
}

TEST(UnevenTimes, AnOffsetIsNotTakenForItsAlias) {
  for (int seed = 0; seed < 10; ++seed) {
    std::mt19937_64 random(seed);
    std::vector<double> nights;
    for (int day = 0; day < 500; ++day) {
      if (random() % 5 == 0)
        nights.push_back(day + std::uniform_real_distribution(0.0, 0.1)(random));
    }
    const std::vector<Tone> truth{{0, 16}, {2.3, 0.2}};
    const auto samples = real_part(tones_at(nights, truth, 0.03, seed));
    expect_tones(Estimator<double>(Sampling::at(nights).within({0, 15})).estimate(samples), truth,
                 1e-3, 0.04);
  }
}

TEST(UnevenTimes, GapsThatFollowThePhase) {
  for (const double phase : {0.0, 1.0, 2.5}) {
    const std::vector<Tone> truth{{0, 1}, {0.21, std::polar(2.0, phase)}};
    auto samples = real_part(tones(500, truth, 0.02));
    for (double& sample : samples) sample = std::abs(sample - 1) < 1.1 ? sample : missing;
    expect_tones(estimate_uniform(samples), truth, 1e-4, 0.03);
  }
}

TEST(UnevenTimes, CalendarMonthsAndQuartersAreTheirOwnCadence) {
  using namespace std::chrono;
  for (const int step : {1, 3}) {
    std::vector<double> dates;
    for (int n = 0; n < 240; n += step)
      dates.push_back(static_cast<double>(
          sys_days(year(2000) / January / 1 + months(n)).time_since_epoch().count()));
    const Sampling sampling = Sampling::at(dates);
    EXPECT_NEAR(pi / sampling.band().high, step * 365.25 / 12, 0.1 * step);
    EXPECT_TRUE(sampling.band_is_guess());
    EXPECT_FALSE(sampling.within({0, 0.01}).band_is_guess());
  }
  EXPECT_FALSE(Sampling::at(std::vector{0, 2, 4, 10, 30}).band_is_guess());
}

TEST(Residual, IsWhatTheFitLeaves) {
  for (const Scenario& scenario :
       {Scenario{.snapshots = 3}, Scenario{.dense = true}, Scenario{.lines = 0}}) {
    const Trials trials = simulate(scenario, 2);
    const Result result = estimate_trials(trials)[1];
    double energy = 0;
    for (const Wide value : residual(trials.sampling(), trials.batch().slice(1, 1), result.lines))
      energy += std::norm(value);
    EXPECT_NEAR(std::sqrt(energy), result.residual_norm, 1e-9);
    EXPECT_CONTAINS(complaint([&] { residual(trials.sampling(), trials.batch(), result.lines); }),
                    "one problem");
  }
}

}  // namespace
}  // namespace nksvd::testing
