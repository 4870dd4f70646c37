// The core with packs as wide as those of AVX-512, in portable code. Every processor can run it,
// so all that depends on that width is tested on every machine.
#define NKSVD_ISA lanes512
#define NKSVD_STAGE inline

#include <algorithm>
#include <numeric>

#include "cpu/solver.hpp"
#include "cpu/team.hpp"
#include "probe_impl.hpp"

namespace nksvd::testing::lanes512 {
namespace {

template <class T>
struct Portable {
  using Real = T;
  static constexpr int lanes = 64 / sizeof(T);

  struct Pack {
    T lane[lanes];
    friend Pack operator+(const Pack& a, const Pack& b) {
      return make([&](int i) { return a.lane[i] + b.lane[i]; });
    }
    friend Pack operator-(const Pack& a, const Pack& b) {
      return make([&](int i) { return a.lane[i] - b.lane[i]; });
    }
    friend Pack operator*(const Pack& a, const Pack& b) {
      return make([&](int i) { return a.lane[i] * b.lane[i]; });
    }
    friend Pack operator/(const Pack& a, const Pack& b) {
      return make([&](int i) { return a.lane[i] / b.lane[i]; });
    }
  };

  template <class Lane>
  static Pack make(Lane lane) {
    Pack pack{};
    for (int i = 0; i < lanes; ++i) pack.lane[i] = lane(i);
    return pack;
  }
  static Pack splat(T value) {
    return make([=](int) { return value; });
  }
  static Pack load(const T* from) {
    return make([=](int i) { return from[i]; });
  }
  static void store(const Pack& value, T* to) { std::copy_n(value.lane, lanes, to); }
  static Pack round(const Pack& value) {
    return make([&](int i) { return std::rint(value.lane[i]); });
  }
  static Pack fraction_of_product(const Pack& a, const Pack& b) {
    return make(
        [&](int i) { return std::fma(a.lane[i], b.lane[i], -std::rint(a.lane[i] * b.lane[i])); });
  }
  static Pack smaller(const Pack& a, const Pack& b) { return where_greater(a, b, b, a); }
  static Pack larger(const Pack& a, const Pack& b) { return where_greater(a, b, a, b); }
  static Pack where_greater(const Pack& a, const Pack& b, const Pack& then, const Pack& otherwise) {
    return make([&](int i) { return a.lane[i] > b.lane[i] ? then.lane[i] : otherwise.lane[i]; });
  }
  static T sum_lanes(const Pack& value) {
    return std::accumulate(value.lane, value.lane + lanes, T());
  }
  static T largest_lane(const Pack& value) {
    return *std::max_element(value.lane, value.lane + lanes);
  }
  static int find(const Pack& values, T wanted) {
    return static_cast<int>(std::find(values.lane, values.lane + lanes, wanted) - values.lane) %
           lanes;
  }
  static unsigned lanes_above(const Pack& values, const Pack& level) {
    unsigned bits = 0;
    for (int i = 0; i < lanes; ++i) bits |= (values.lane[i] > level.lane[i] ? 1U : 0U) << i;
    return bits;
  }
  static core::Complex<Pack> unzip(const Pack& first, const Pack& second) {
    const auto at = [&](int i) { return (i < lanes ? first : second).lane[i % lanes]; };
    return {make([&](int i) { return at(2 * i); }), make([&](int i) { return at(2 * i + 1); })};
  }
  static void sum_two(const Pack& a, const Pack& b, T& sum_a, T& sum_b) {
    sum_a = sum_lanes(a);
    sum_b = sum_lanes(b);
  }
};

using Single = core::SimdTeam<Portable<float>>;
using Double = core::SimdTeam<Portable<double>>;

}  // namespace

extern const Probes probes;
const Probes probes{core::Prober<Single>::probe(), core::Prober<Double>::probe()};
extern const cpu::Target target;
const cpu::Target target{"lanes512", 0, core::Solver<Single, Double>::kernels(), {}};

}  // namespace nksvd::testing::lanes512
