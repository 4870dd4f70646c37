// A DFT down rows of one pack each. Every lane is its own transform, so nothing is shuffled.
#pragma once

#include "core/base/complex.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Calls put(k, X_k) for the DFT of four values.
template <class T, class Put>
NKSVD_FN void butterfly(Complex<T> x0, Complex<T> x1, Complex<T> x2, Complex<T> x3, Put put) {
  const Complex<T> even = x0 - x2;
  const Complex<T> odd = x1 - x3;
  put(0, (x0 + x2) + (x1 + x3));
  put(1, Complex<T>{even.re + odd.im, even.im - odd.re});
  put(2, (x0 + x2) - (x1 + x3));
  put(3, Complex<T>{even.re - odd.im, even.im + odd.re});
}

/// The same for get(0) to get(7).
template <class Team, class Get, class Put>
NKSVD_FN void butterfly_of_eight(Get get, Put put) {
  using Value = decltype(get(0));
  const auto half = Team::splat(typename Team::Real(std::numbers::sqrt2 / 2));
  Value even[4];
  butterfly(get(0), get(2), get(4), get(6), [&](int k, Value value) { even[k] = value; });
  butterfly(get(1), get(3), get(5), get(7), [&](int k, Value odd) {
    if (k % 2 == 1) odd = Value{odd.re + odd.im, odd.im - odd.re} * half;
    put(k, k < 2 ? even[k] + odd : Value{even[k].re + odd.im, even[k].im - odd.re});
    put(k + 4, k < 2 ? even[k] - odd : Value{even[k].re - odd.im, even[k].im + odd.re});
  });
}

/// Joins transforms of `quarter` rows, four at a time, over `size` rows.
/// `roots` holds exp(-2 pi j i / period).
template <class Team, class Put>
NKSVD_FN void fft_pass(const Team& team, Rows<Team> rows, int size, int quarter,
                       ConstRows<Team> roots, int period, Put put) {
  const int root_step = period / (4 * quarter);
  team.each(size / (4 * quarter), quarter, [=](int block, int k) {
    const int top = 4 * quarter * block + k;
    const auto turned = [&](int part, int power) {
      return rows.load(top + part * quarter, 0) * splat<Team>(roots.get(power * k * root_step, 0));
    };
    // Bit reversal has swapped the middle two.
    butterfly(rows.load(top, 0), turned(2, 1), turned(1, 2), turned(3, 3),
              [&](int part, auto value) { put(top + part * quarter, value); });
  });
}

NKSVD_FN bool is_odd_power(int size) { return (size & 0x2aaaaaaa) != 0; }

template <class Team>
NKSVD_FN auto into(Rows<Team> rows) {
  return [=](int row, auto value) { rows.store(row, 0, value); };
}

/// Joins the transforms of `radix` rows, which a first pass has left in bit-reversed order, and
/// calls put(k, X_k).
template <class Team, class Real, class Put>
NKSVD_FN void finish_fft(const Team& team, const AxisLookups<Real>& lookups, Rows<Team> rows,
                         int size, int radix, Put put) {
  const ConstRows<Team> roots{lookups.roots, 1};
  // Early passes finish a block at a time, while it is in cache.
  const int cached = 256 * radix;
  const int last = is_odd_power(size) && radix == 4 ? size / 2 : size / 4;
  const int block = min(last, cached);
  for (int first = 0; first < size && block > radix; first += cached) {
    for (int quarter = radix; quarter < block; quarter *= 4) {
      fft_pass(team, rows.from(first), min(size, cached), quarter, roots, size,
               into(rows.from(first)));
    }
  }
  for (int quarter = block; quarter < last; quarter *= 4)
    fft_pass(team, rows, size, quarter, roots, size, into(rows));

  if (4 * last == size) return fft_pass(team, rows, size, last, roots, size, put);
  team.each(last, [=](int k) {
    const auto even = rows.load(k, 0);
    const auto odd = rows.load(k + last, 0) * splat<Team>(roots.get(k, 0));
    put(k, even + odd);
    put(k + last, even - odd);
  });
}

/// Calls put(k, X_k) for the DFT of get(0) to get(size - 1), a power of two from 8 up. The first
/// pass reads and the last one writes, so neither end makes a trip through `rows`.
template <class Team, class Real, class Get, class Put>
NKSVD_FN void fft(const Team& team, const AxisLookups<Real>& lookups, Rows<Team> rows, int size,
                  Get get, Put put) {
  const int* const reversed = lookups.bit_reversed;
  team.each(size / 4, [=](int n) {
    butterfly(get(n), get(n + size / 4), get(n + size / 2), get(n + size / 4 * 3),
              into(rows.from(reversed[n])));
  });
  finish_fft(team, lookups, rows, size, 4, put);
}

/// The same for a CPU, where `get` reads single numbers. The parts that a butterfly joins
/// share the sets of its cache, so a run of each is read before the next evicts it.
/// `with_get(read)` calls read(get), so that it can choose a `get` for each run.
template <class Team, class Real, class WithGet, class Put>
NKSVD_FN void fft_by_runs(const Team& team, const AxisLookups<Real>& lookups, Rows<Team> rows,
                          int size, WithGet with_get, Put put) {
  constexpr int longest_run = 16;
  const int* const reversed = lookups.bit_reversed;
  const int radix = is_odd_power(size) && size > 8 ? 8 : 4;
  const int part = size / radix;
  const int run = min(longest_run, part);
  for (int first = 0; first < part; first += run) {
    Complex<typename Team::Pack> read[8][longest_run];
    with_get([&](auto get) {
      team.each(radix, run, [&](int own, int i) { read[own][i] = get(own * part + first + i); });
    });
    if (radix == 4) {
      team.each(run, [&](int i) {
        butterfly(read[0][i], read[1][i], read[2][i], read[3][i],
                  into(rows.from(reversed[first + i])));
      });
    } else {
      team.each(run, [&](int i) {
        butterfly_of_eight<Team>([&](int own) { return read[own][i]; },
                                 into(rows.from(reversed[first + i])));
      });
    }
  }
  finish_fft(team, lookups, rows, size, radix, put);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
