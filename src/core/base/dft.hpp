// A DFT of any size with small prime factors, by Stockham's algorithm. It runs down rows of one
// pack each, so every lane is its own transform, and nothing is shuffled.
#pragma once

#include "core/base/fft.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Complex packs that lie a fixed `step` apart.
template <class Team>
struct Strided {
  using Real = typename Team::Real;
  using Value = Complex<typename Team::Pack>;

  Real* re;
  Real* im;
  std::ptrdiff_t step;

  /// Packs that follow each other in a buffer.
  static NKSVD_FN Strided packed(Real* buffer) {
    return {buffer, buffer + Team::lanes, 2 * Team::lanes};
  }
  NKSVD_FN Value load(std::ptrdiff_t n) const {
    return {Team::load(re + n * step), Team::load(im + n * step)};
  }
  NKSVD_FN void store(std::ptrdiff_t n, Value value) const {
    Team::store(value.re, re + n * step);
    Team::store(value.im, im + n * step);
  }
};

/// Calls put(k, X_k) for the DFT of get(0) to get(radix - 1), where root(i) is exp(-2 pi j i /
/// radix). X_k and X_(radix - k) share their products. `Radix` is 0 unless it is known already.
template <int Radix, class Team, class Root, class Get, class Put>
NKSVD_FN void odd_butterfly(int radix, Root root, Get get, Put put) {
  using Value = decltype(get(0));
  const int half = (Radix > 0 ? Radix : radix) / 2;
  Value sum[(Radix > 0 ? Radix : DftPlan::largest_radix) / 2];
  Value difference[sizeof sum / sizeof(Value)];
  const Value first = get(0);
  Value total = first;
  for (int n = 0; n < half; ++n) {
    const Value early = get(n + 1);
    const Value late = get(2 * half - n);
    sum[n] = early + late;
    difference[n] = early - late;
    total = total + sum[n];
  }
  put(0, total);
  for (int k = 1; k <= half; ++k) {
    Value even = first;
    Value odd{Team::splat(0), Team::splat(0)};
    for (int n = 0, power = k; n < half; ++n) {
      even = even + sum[n] * Team::splat(root(power).re);
      odd = odd + difference[n] * Team::splat(root(power).im);
      power += power + k > 2 * half ? k - 2 * half - 1 : k;
    }
    put(k, Value{even.re - odd.im, even.im + odd.re});
    put(2 * half + 1 - k, Value{even.re + odd.im, even.im - odd.re});
  }
}

/// The same for any radix.
template <int Radix, class Team, class Root, class Get, class Put>
NKSVD_FN void any_butterfly(int radix, Root root, Get get, Put put) {
  if constexpr (Radix == 2) {
    const auto first = get(0);
    const auto second = get(1);
    put(0, first + second);
    put(1, first - second);
  } else if constexpr (Radix == 4) {
    butterfly(get(0), get(1), get(2), get(3), put);
  } else if constexpr (Radix == 8) {
    butterfly_of_eight<Team>(get, put);
  } else {
    odd_butterfly<Radix, Team>(radix, root, get, put);
  }
}

/// Calls use(Constant<radix>()) for a common radix, and else use(Constant<0>()).
template <class Use>
NKSVD_FN void with_radix(int radix, Use use) {
  switch (radix) {
    case 2:
      return use(Constant<2>());
    case 3:
      return use(Constant<3>());
    case 4:
      return use(Constant<4>());
    case 5:
      return use(Constant<5>());
    case 8:
      return use(Constant<8>());
    default:
      return use(Constant<0>());
  }
}

/// One pass, after others whose radices have the product `run`.
template <int Radix, class Team>
NKSVD_STAGE void dft_pass(const Team& team, int size, int radix, int run, ConstRows<Team> roots,
                          Strided<Team> from, Strided<Team> to) {
  const int part = size / radix;
  const auto transform = [=](int block, int i, auto turned) {
    const auto get = [=](int n) { return from.load(block * run + i + n * part); };
    const auto put = [=](int k, auto value) {
      if (decltype(turned)::value && k > 0)
        value = value * splat<Team>(roots.get(block * run * k, 0));
      to.store((block * radix + k) * run + i, value);
    };
    any_butterfly<Radix, Team>(
        radix, [=](int power) { return roots.get(power * part, 0); }, get, put);
  };
  team.each(run, [=](int i) { transform(0, i, Constant<0>()); });
  team.each(part / run - 1, run, [=](int block, int i) { transform(block + 1, i, Constant<1>()); });
}

/// Writes the DFT of `from` to `to`. `buffers` has room for 2 * size complex packs, and `roots` has
/// exp(-2 pi j i / size).
template <class Team, class Real = typename Team::Real>
NKSVD_FN void dft(const Team& team, const DftPlan& plan, const Real* roots, Strided<Team> from,
                  Strided<Team> to, Real* buffers) {
  for (int pass = 0, run = 1; pass < plan.passes; run *= plan.radix[pass++]) {
    const int radix = plan.radix[pass];
    const Strided<Team> next =
        pass + 1 == plan.passes
            ? to
            : Strided<Team>::packed(buffers + pass % 2 * 2 * plan.size * Team::lanes);
    with_radix(radix, [&](auto known) {
      dft_pass<decltype(known)::value>(team, plan.size, radix, run, ConstRows<Team>{roots, 1}, from,
                                       next);
    });
    from = next;
  }
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
