// One DFT that the members of a team share, as a GPU's threads do. Each takes whole butterflies of
// Stockham's algorithm, and neighbours read neighbouring numbers. A pass moves the top digit of the
// index to just above those that are done, so the axes of a grid come out in reverse order.
#pragma once

#include "core/base/dft.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Divides by a product with the inverse, which is several times as quick on a GPU.
class Divisor {
 public:
  NKSVD_FN explicit Divisor(int value)
      : factor_(~0U / static_cast<unsigned>(value)), value_(value) {}

  NKSVD_FN int quotient(int number) const {
    const auto low =
        static_cast<int>(std::uint64_t{factor_} * static_cast<unsigned>(number) >> 32U);
    return number - low * value_ < value_ ? low : low + 1;
  }

 private:
  unsigned factor_;
  int value_;
};

/// Calls put(k, X_k) for the DFT of get(0) to get(15).
template <class Real, class Get, class Put>
NKSVD_FN void butterfly_of_sixteen(Get get, Put put) {
  constexpr auto near = Real(0.92387953251128674);  // The cosine and the sine of pi / 8.
  constexpr auto far = Real(0.38268343236508977);
  constexpr auto half = Real(std::numbers::sqrt2 / 2);
  Complex<Real> part[4][4];
  unrolled<4>([&](int n) {
    butterfly(get(n), get(n + 4), get(n + 8), get(n + 12), [&](int k, Complex<Real> x) {
      const int power = n * k;
      if (power % 2 == 1) x = x * Complex<Real>{near, -far};
      if (power / 2 % 2 == 1) x = Complex<Real>{x.re + x.im, x.im - x.re} * half;
      part[n][k] = power >= 8 ? x * Real(-1) : power >= 4 ? Complex<Real>{x.im, -x.re} : x;
    });
  });
  unrolled<4>([&](int k) {
    butterfly(part[0][k], part[1][k], part[2][k], part[3][k],
              [&](int high, Complex<Real> x) { put(k + 4 * high, x); });
  });
}

/// How far the transform of `size` numbers has come.
struct DftProgress {
  int size;
  int run = 1;   ///< The product of the radices so far.
  int left = 1;  ///< What is left of the length of the axis in hand.
};

/// `roots` has those of the radix, `root_step` apart.
template <int Radix, class Team, class Real = typename Team::Real>
NKSVD_STAGE void shared_dft_pass(const Team& team, DftProgress done, int radix, const Real* roots,
                                 int root_step, Rows<Team> from, Rows<Team> to) {
  if constexpr (Radix > 0) radix = Radix;
  const int part = done.size / radix;
  const Divisor by_run(done.run);
  const Divisor by_inner(done.size / done.left);
  team.each(part, [=, per_turn = -1 / Real(done.left), run = done.run](int i) {
    const Real* const source = from.data + i;
    Real* const target = to.data + (i + by_run.quotient(i) * run * (radix - 1));
    const auto get = [&](int n) {
      return Complex<Real>{source[n * part], source[from.stride + n * part]};
    };
    Complex<Real> value[Radix > 0 ? Radix : DftPlan::largest_radix];
    const auto keep = [&](int k, Complex<Real> own) { value[k] = own; };
    if constexpr (Radix == 16) {
      butterfly_of_sixteen<Real>(get, keep);
    } else {
      any_butterfly<Radix, Team>(
          radix,
          [=](int power) {
            return ConstRows<Team>{roots, 1}.get(power * root_step, 0);
          },
          get, keep);
    }
    if (done.left > radix) {
      const Complex<Real> twiddle = Team::phasor(Real(by_inner.quotient(i)) * per_turn);
      Complex<Real> power = twiddle;
      for (int k = 1; k < radix; ++k, power = power * twiddle) value[k] = value[k] * power;
    }
    for (int k = 0; k < radix; ++k) {
      target[k * run] = value[k].re;
      target[to.stride + k * run] = value[k].im;
    }
  });
}

/// The passes write to two arrays in turn.
template <class Team>
class SharedDft {
  using Real = typename Team::Real;

 public:
  /// The first pass reads `from`, which may be the `second` array.
  NKSVD_FN SharedDft(int size, Rows<Team> from, Rows<Team> first, Rows<Team> second)
      : done_{size}, from_(from), to_(first), next_(second) {}

  /// The passes that an axis takes.
  static NKSVD_FN int passes(const DftPlan& plan) {
    int count = even_passes(plan.size);
    for (int pass = 0; pass < plan.passes; ++pass) count += plan.radix[pass] % 2;
    return count;
  }

  /// Starts on the outermost axis that is left, with the factors 2 of its length.
  NKSVD_FN void start_axis(const Team& team, int length) {
    done_.left = length;
    NKSVD_ROLLED
    for (int left = even_passes(length); left > 0; --left)
      make_pass(team, 1 << (twos_in(done_.left) + left - 1) / left, nullptr, 0);
  }

  /// Goes on with the odd radices of a plan, whose size divides that length.
  NKSVD_FN void apply(const Team& team, const DftPlan& plan, const Real* roots) {
    NKSVD_ROLLED
    for (int pass = 0; pass < plan.passes; ++pass) {
      const int radix = plan.radix[pass];
      if (radix % 2 == 1) make_pass(team, radix, roots, plan.size / radix);
    }
  }

  NKSVD_FN Rows<Team> result() const { return from_; }

 private:
  static NKSVD_FN int twos_in(int length) { return log2_of(length & -length); }
  static NKSVD_FN int even_passes(int length) { return (twos_in(length) + 3) / 4; }

  NKSVD_FN void make_pass(const Team& team, int radix, const Real* roots, int root_step) {
    const auto run = [&](auto known) {
      shared_dft_pass<decltype(known)::value>(team, done_, radix, roots, root_step, from_, to_);
    };
    radix == 16 ? run(Constant<16>()) : with_radix(radix, run);
    done_ = {done_.size, done_.run * radix, done_.left / radix};
    from_ = to_;
    to_ = next_;
    next_ = from_;
  }

  DftProgress done_;
  Rows<Team> from_, to_, next_;
};

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
