// A radar's targets against known scenes.
#include "radars.hpp"

namespace nksvd::testing {
namespace {

template <class T>
Frame find_in(const Radar& radar, const std::vector<T>& cube) {
  return TargetFinder(radar)
      .find(
          Cubes::row_major(cube.data(), 1, radar.chirps.value_or(0), 8, radar.samples.value_or(0)))
      .at(0);
}

TEST(RadarTargets, FastStrongAndWeakOnesWithEitherSlopeAndRealSamples) {
  const std::vector<Target> scene{
      {3.1, 7.4, -35, 0, 60}, {6.3, -6.9, 20, 0, 30}, {11.2, 0, 3, 0, 40}};
  for (const double slope : {30e12, -30e12}) {
    Radar radar = line_radar(32, 128);
    radar.slope_hz_per_s = slope;
    const Signal cube = echoes_of(radar, scene);
    const Frame found = find_in(radar, narrowed(cube));
    expect_targets(found, scene);
    EXPECT_NEAR(found.noise_std, 1, 0.05);
    EXPECT_LT(found.targets.at(0).azimuth_std_deg, 1);
    EXPECT_EQ(found.targets.at(0).elevation_std_deg, HUGE_VAL);

    std::vector<Target> halved = scene;  // A real line's image takes half of its energy.
    for (Target& target : halved) target.snr_db -= 1.5;
    expect_targets(find_in(radar, real_part(cube)), halved);
  }
}

/// Eight elements, and the radar that has them.
struct Layout {
  std::vector<Place> places;

  template <class PlaceOf>
  explicit Layout(PlaceOf place_of) {
    for (int m = 0; m < 8; ++m) places.push_back(place_of(m));
  }
  [[nodiscard]] Radar radar(double sign = 1) const {
    std::vector<double> coordinates;
    for (const Place& place : places) {
      for (const double coordinate : place) coordinates.push_back(sign * coordinate);
    }
    Radar radar = line_radar(16, 128);
    radar.array = Sampling::array(coordinates, 3);
    return radar;
  }
};

const Layout panel([](int m) { return Place{0, m % 4 * 0.5, m / 4 * 0.5}; });
const Layout bowed([](int m) { return Place{-0.1 * m * (m % 4), m % 4 * 0.5, m / 4 * 0.5}; });

TEST(RadarTargets, AnglesAreThoseOfPlainGeometry) {
  const std::vector<Target> scene{{6, 1, 30, 10, 45}, {10, -3, -12, -20, 45}};
  for (const Layout& layout : {panel, bowed}) {
    for (const double slope : {30e12, -30e12}) {
      Radar radar = layout.radar();
      radar.slope_hz_per_s = slope;
      const Signal cube = echoes_of(radar, scene, 1, layout.places);
      expect_targets(find_in(radar, cube), scene, 3);
      EXPECT_NEAR(find_in(radar, real_part(cube)).targets.at(0).azimuth_deg, 30, 1);
    }
  }
}

TEST(RadarTargets, TheRangeIsFromTheOriginOfTheCoordinates) {
  const Layout aside([](int m) { return Place{0, 10 + 0.5 * m, 0}; });  // By 4.6 cm.
  const Radar radar = aside.radar();
  const Frame found = find_in(radar, echoes_of(radar, {{20, 0, 40, 0, 55}}, 1, aside.places));
  EXPECT_NEAR(found.targets.at(0).range_m, 20, 2e-3);
}

TEST(RadarTargets, ASimulatedEchoIsThatOfPlainGeometry) {
  Radar radar = bowed.radar();
  radar.element_error = 0;
  const SimulatedCube cube = simulate(radar, {1, 80, 80, -100}, 3);
  const Signal expected = echoes_of(radar, cube.truth.targets, 1, bowed.places);
  Wide shared;
  for (std::size_t i = 0; i < expected.size(); ++i)
    shared += std::conj(expected[i]) * Wide(cube.samples[i]);
  EXPECT_NEAR(std::abs(shared) / 1e8, 1, 0.01);
}

/// CHANGELOG.md gives this step for stored cubes, which were made with every element at -r.
TEST(RadarTargets, ACubeOfAnEarlierSimulatorIsReadWithNegatedElements) {
  const Layout mirrored([](int m) { return Place{0, m % 4 * -0.5, m / 4 * -0.5}; });
  const std::vector<Target> truth{{6, 1, 30, 10, 45}};
  expect_targets(find_in(panel.radar(-1), echoes_of(panel.radar(), truth, 1, mirrored.places)),
                 truth);
}

TEST(RadarTargets, OneThatCrossesRangeBinsStaysOne) {
  Radar radar = line_radar(256, 64);
  radar.slope_hz_per_s = 150e12;
  const std::vector<Target> scene{{2.5, 7, 10, 0, 60}};  // It moves by nearly three bins.
  expect_targets(find_in(radar, echoes_of(radar, scene)), scene);
}

TEST(RadarTargets, TwoInOneCellArePartedByAngleAndLeakageIsLeftOut) {
  const Radar radar = line_radar(16, 64);
  const std::vector<Target> pair{{9, 2, -6, 0, 42}, {9, 2, 9, 0, 40}};
  std::vector<Target> scene = pair;
  scene.push_back({0.4, 0, 0, 0, 65});
  expect_targets(find_in(radar, echoes_of(radar, scene)), pair);
  Radar far = radar;
  far.min_range_m = 10;
  EXPECT_TRUE(find_in(far, echoes_of(radar, scene)).targets.empty());
}

TEST(RadarTargets, StatedErrorsAreThoseSeen) {
  Radar radar = line_radar(16, 32);
  radar.element_error = 0;
  const Target truth{12, -3, 25, 0, 30};
  constexpr int frames = 60;
  std::array<double, 3> squares{};
  for (int frame = 0; frame < frames; ++frame) {
    const Target target = std::ranges::max(find_in(radar, echoes_of(radar, {truth}, frame)).targets,
                                           {}, &Target::snr_db);
    squares[0] += std::pow((target.range_m - truth.range_m) / target.range_std_m, 2);
    squares[1] +=
        std::pow((target.speed_m_per_s - truth.speed_m_per_s) / target.speed_std_m_per_s, 2);
    squares[2] += std::pow((target.azimuth_deg - truth.azimuth_deg) / target.azimuth_std_deg, 2);
  }
  for (const double sum : squares) EXPECT_NEAR(std::sqrt(sum / frames), 1, 0.35);
}

TEST(RadarTargets, SimulatedScenesOfAPlanarArrayAndOfOneElement) {
  std::vector<double> elements;
  for (int m = 0; m < 12; ++m)
    elements.insert(elements.end(), {0, m % 4 * 0.5, std::floor(m / 4.0) * 0.5});
  Radar radar{77e9, 30e12, 5e6, 120e-6, Sampling::array(elements, 3), {}, 0.07, {}, 16, 64};
  for (int kind = 0; kind < 2; ++kind, radar.array.reset()) {
    const SimulatedCube cube = simulate(radar, {3, 28, 40}, 5);
    expect_targets(TargetFinder(radar).find(cube.cubes()).at(0), cube.truth.targets);
    EXPECT_EQ(simulate(radar, {3, 28, 40}, 5).samples, cube.samples);
  }
}

TEST(RadarTargets, ABadFrameSpoilsNoOther) {
  const Radar radar = line_radar(16, 32);
  const Signal good = echoes_of(radar, {{12, -3, 25, 0, 30}});
  Signal both = good;
  both[7] = HUGE_VAL;
  both.insert(both.end(), good.begin(), good.end());
  const std::vector<Frame> frames =
      TargetFinder(radar).find(Cubes::row_major(both.data(), 2, 16, 8, 32));
  EXPECT_EQ(frames[0].status, Status::invalid_input);
  EXPECT_EQ(frames[1].targets.at(0).azimuth_deg, find_in(radar, good).targets.at(0).azimuth_deg);
}

TEST(RadarTargets, SettingsAtOddsAreRefusedByName) {
  const Signal cube(16UL * 8 * 32);
  const auto refusal = [&](auto change) {
    Radar radar = line_radar(16, 32);
    Options options;
    change(radar, options);
    return complaint(
        [&] { TargetFinder(radar, options).find(Cubes::row_major(cube.data(), 1, 16, 8, 32)); });
  };
  EXPECT_CONTAINS(refusal([](Radar& radar, Options&) { radar.carrier_hz = 0; }),
                  "carrier_hz is missing");
  EXPECT_CONTAINS(refusal([](Radar& radar, Options&) { radar.carrier_hz = 77; }),
                  "over carrier_hz");
  EXPECT_CONTAINS(refusal([](Radar& radar, Options&) { radar.sample_rate_hz = 5e3; }),
                  "over chirp_period_s");
  EXPECT_CONTAINS(refusal([](Radar& radar, Options&) { radar.delays_s[7] = 60; }),
                  "delays_s has 60");
  EXPECT_CONTAINS(refusal([](Radar& radar, Options&) { radar.chirps = 17; }), "chirps is 17");
  EXPECT_CONTAINS(refusal([](Radar&, Options& options) { options.drift = true; }),
                  "drift is not an option");
}

TEST(RadarTargets, AFastTargetThatCrossesManyRangeBinsIsOneTarget) {
  for (const int chirps : {256, 512}) {
    SCOPED_TRACE(chirps);
    Radar radar = line_radar(chirps, 128);
    radar.slope_hz_per_s = 300e12;  // The sweep is a tenth of the carrier.
    const std::vector<Target> truth{{1.5, -0.5, -20, 0, 35}, {2, 7.2, 5, 0, 42}};
    const Signal cube = echoes_of(radar, truth);
    expect_targets(TargetFinder(radar).find(Cubes::row_major(cube.data(), 1, chirps, 8, 128)).at(0),
                   truth);
  }
}

}  // namespace
}  // namespace nksvd::testing
