// The primitives of the first pass for a warp. `Width` threads share a problem, and each keeps
// `Held` of its samples in registers. Atoms are made where they are used and never stored, as a
// sine and a cosine are one instruction each. All the problems of a warp take the same branches.
#pragma once

#include "core/base/fft.hpp"
#include "core/fast/lanes.hpp"
#include "team.cuh"

namespace nksvd::kernels {

template <class T, int Width, int Held>
class WarpLanes {
 public:
  using Real = T;
  static constexpr bool precedes_local_search = false;
  using Value = T;
  using Mask = bool;
  using Sample = core::LaneSample<T>;

  /// `problem` is negative where the batch has run out. The arrays are the problem's own.
  NKSVD_FN WarpLanes(const core::Plan& plan, int problem, T* places, T* lattice)
      : problem_(problem),
        count_(plan.samples),
        grid_(plan.first.grid),
        rows_((plan.lattice.length + points - 1) / points),
        places_(reinterpret_cast<Place*>(places)),
        lattice_(reinterpret_cast<Row*>(lattice)) {}

  NKSVD_FN bool occupied() const { return problem_ >= 0; }
  NKSVD_FN bool exists(int i) const { return index_of(i) < count_; }
  static NKSVD_FN bool any(bool mask) { return __any_sync(~0U, mask) != 0; }

  template <class Body>
  static NKSVD_FN void once(Body body) {
    __syncwarp();
    if (lane() == 0) body();
    __syncwarp();
  }
  template <class Body>
  static NKSVD_FN void each(int count, Body body) {
    __syncwarp();
    NKSVD_ROLLED
    for (int i = lane(); i < count; i += Width) body(i);
    __syncwarp();
  }
  template <class Body>
  static NKSVD_FN void each_pair(int count, Body body) {
    each(count * (count + 1) / 2, [&](int pair) { on_pair(pair, body); });
  }
  template <class Term>
  static NKSVD_FN T total(int count, Term term) {
    T sum = 0;
    each(count, [&](int i) { sum += term(i); });
    return across(sum);
  }
  template <class Body>
  NKSVD_FN void each_sample(Body body) {
    core::unrolled<Held>([&](int i) { body(samples_[i], i); });
  }
  template <int N, class Term>
  NKSVD_FN Sums<T, N> sum(Term term) {
    Sums<T, N> sums{};
    each_sample([&](Sample& sample, int i) { term(sample, i, sums); });
    core::unrolled<N>([&](int n) { sums[n] = across(sums[n]); });
    return sums;
  }
  template <class Body>
  NKSVD_FN void each_problem(bool chosen, Body body) const {
    if (chosen) body(problem_, [](T value) { return value; });
  }
  template <class NumberOf>
  NKSVD_FN T of_problems(NumberOf number_of) const {
    return T(number_of(core::max(problem_, 0)));
  }
  template <class ReaderOf>
  NKSVD_FN void gather(ReaderOf reader_of) {
    const auto read = reader_of(core::max(problem_, 0));
    each_sample([&](Sample& sample, int i) {
      if (exists(i)) read(index_of(i), [&](auto field, auto number) { sample.*field = number; });
    });
  }

  /// What all the threads of a problem may read of a sample.
  struct alignas(2 * sizeof(T)) Place {
    T offset, weight;
  };
  NKSVD_FN void share_places() {
    each_sample([&](Sample& sample, int i) {
      places_[index_of(i)] = {sample.offset, sample.weight};
    });
    __syncwarp();
  }
  NKSVD_FN Place place(int m) const { return places_[m]; }
  template <class Body>
  NKSVD_FN void each_place(Body body) const {
    // Those past the last sample have no weight.
    NKSVD_ROLLED
    for (int m = 0; m < count_; m += 8)
      core::unrolled<8>([&](int i) { body(place(m + i), m + i); });
  }

  static NKSVD_FN Complex<double> precise_phasor(double turns) {
    return BlockTeam<double>::precise_phasor(turns);
  }
  static NKSVD_FN Complex<T> phasor(T turns) {
    if constexpr (sizeof(T) == 8) {
      return precise_phasor(turns);
    } else {
      const float angle = turns * float(core::two_pi);
      return {std::cos(angle), std::sin(angle)};
    }
  }

  struct Atom {
    T turns;

    template <class At>
    NKSVD_FN Complex<T> operator()(const At& at, int) const {
      return phasor(std::fma(turns, at.offset, -std::rint(turns * at.offset))) * at.weight;
    }
    NKSVD_FN Complex<T> make(bool, const Sample& sample, int i) const { return (*this)(sample, i); }
    NKSVD_FN Complex<T> turn(T, const Sample& sample, int i) const { return (*this)(sample, i); }
  };
  static NKSVD_FN Atom atom(int, T turns) { return {turns}; }
  static NKSVD_FN void keep_atom(bool, int, T) {}
  template <bool Conjugate>
  static NKSVD_FN Atom overlap(int, T first, int, T second) {
    return {Conjugate ? second - first : second + first};
  }

  NKSVD_FN void find_sites(bool valid, T mean) {
    each_sample([&](Sample& sample, int i) {
      sites_[i] = valid ? static_cast<int>(sample.offset + mean) : index_of(i);
    });
    each(rows_, [&](int row) { lattice_[row] = {}; });
  }

  /// Writes the squared DFT of the residual. As in model/transform.hpp, each thread shifts it in
  /// frequency, folds it onto a short transform, and does that in its registers.
  NKSVD_FN core::Summit<T> scan(T* power) {
    __syncwarp();
    each_sample([&](Sample& sample, int i) {
      if (exists(i)) reinterpret_cast<Complex<T>*>(lattice_)[sites_[i]] = sample.residual;
    });
    const int shifts = grid_ / points;
    Best<T> top{0, -1};
    each(shifts, [&](int shift) {
      const Row row = fold(T(-shift) / T(grid_));
      const auto folded = [&](int n) { return row.at[n]; };
      core::butterfly_of_eight<BlockTeam<T>>(folded, [&](int q, Complex<T> value) {
        const int g = shift + q * shifts;
        power[g] = norm(value);
        if (norm(value) > top.value) top = {g, norm(value)};
      });
    });
    NKSVD_UNROLLED
    for (int distance = Width / 2; distance > 0; distance /= 2) {
      const Best<T> other{__shfl_xor_sync(~0U, top.index, distance),
                          __shfl_xor_sync(~0U, top.value, distance)};
      if (other.value > top.value || (other.value == top.value && other.index < top.index))
        top = other;
    }
    return {T(top.index), top.value};
  }
  NKSVD_FN T look_up(const T* power, T index, int further) const {
    return power[(static_cast<int>(index) + further) & (grid_ - 1)];
  }

 private:
  static constexpr int points = 8;  ///< Of the short transform.
  struct alignas(16) Row {
    Complex<T> at[points];
  };

  static NKSVD_FN int lane() { return static_cast<int>(threadIdx.x % Width); }
  static NKSVD_FN int index_of(int i) { return i * Width + lane(); }

  static NKSVD_FN T across(T value) {
    NKSVD_UNROLLED
    for (int distance = Width / 2; distance > 0; distance /= 2)
      value += __shfl_xor_sync(~0U, value, distance);
    return value;
  }

  /// The sum over rows of the lattice times exp(2 pi j turns site), by Horner's rule.
  NKSVD_FN Row fold(T turns) const {
    const Complex<T> by_row = phasor(points * turns - std::rint(points * turns));
    Row sums = lattice_[rows_ - 1];
    NKSVD_ROLLED
    for (int row = rows_ - 2; row >= 0; --row) {
      const Row next = lattice_[row];
      core::unrolled<points>(
          [&](int n) { sums.at[n] = plus_product(next.at[n], sums.at[n], by_row); });
    }
    const Complex<T> by_site = phasor(turns);
    Complex<T> twiddle = by_site;
    core::unrolled<points - 1>([&](int n) {
      sums.at[n + 1] = sums.at[n + 1] * twiddle;
      twiddle = twiddle * by_site;
    });
    return sums;
  }

  Sample samples_[Held] = {};
  int sites_[Held] = {};
  int problem_;
  int count_;
  int grid_;
  int rows_;
  Place* places_;
  Row* lattice_;
};

}  // namespace nksvd::kernels
