// The primitives of the first pass for one CPU thread, with a problem in each SIMD lane.
#pragma once

#include "core/base/arena.hpp"
#include "core/base/fft.hpp"
#include "core/fast/lanes.hpp"
#include "cpu/problem_lanes.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

template <class T>
class SimdLanes : public ProblemLanes<T> {
  using Team = CpuTeam<T>;
  using Tag = hn::ScalableTag<T>;

 public:
  using Real = T;
  static constexpr bool precedes_local_search = true;
  using Value = Lanewise<T>;
  using Mask = LanewiseMask<T>;
  using Sample = LaneSample<Value>;
  using ProblemLanes<T>::width;
  using ProblemLanes<T>::any;
  using ProblemLanes<T>::phasor;

  SimdLanes(const Plan& plan, const AxisLookups<Real>& lookups, Arena& arena)
      : lookups_(lookups),
        count_(plan.samples),
        grid_(plan.first.grid),
        consecutive_(plan.consecutive),
        samples_(arena.take<Sample>(count_)),
        sites_(arena.take<int>(count_, width)),
        lattice_(arena.take<Complex<Value>>(grid_ / 2)),
        buffer_(arena.take<Real>(grid_, width)),
        atoms_(arena.take<Complex<Value>>(plan.first.depth, count_)) {}

  static constexpr bool exists(int) { return true; }

  template <class Body>
  static void once(Body body) {
    body();
  }
  template <class Body>
  static void each(int count, Body body) {
    for (int i = 0; i < count; ++i) body(i);
  }
  template <class Body>
  static void each_pair(int count, Body body) {
    for (int i = 0; i < count; ++i) {
      for (int j = 0; j <= i; ++j) body(i, j);
    }
  }
  template <class Term>
  static Value total(int count, Term term) {
    Value sum = 0;
    for (int i = 0; i < count; ++i) sum = sum + term(i);
    return sum;
  }
  template <class Body>
  void each_sample(Body body) const {
    Sample* const samples = samples_;
    for (int m = 0, count = count_; m < count; ++m) body(samples[m], m);
  }
  template <class Body>
  void each_place(Body body) const {
    each_sample(body);
  }
  [[nodiscard]] const Sample& place(int m) const { return samples_[m]; }
  static void share_places() {}
  template <int N, class Term>
  Sums<Value, N> sum(Term term) const {
    Sums<Value, N> sums;
    unrolled<N>([&](int n) { sums[n] = 0; });
    each_sample([&](Sample& sample, int m) { term(sample, m, sums); });
    return sums;
  }
  template <class ReaderOf>
  void gather(ReaderOf reader_of) const {
    for (int lane = 0; lane < width; ++lane) {
      each_sample([=, read = reader_of(this->problem_in(lane))](Sample& sample, int m) {
        read(m, [&](auto field, auto number) { put(sample.*field, lane, number); });
      });
    }
  }

  /// Atoms are dear, so each is kept from when it was last made.
  struct Atom {
    Complex<Value>* kept;
    Value turns;
    bool consecutive;
    mutable Complex<Value> step = {0, 0};
    mutable Complex<Value> last = {0, 0};

    Complex<Value> operator()(const Sample&, int m) const { return kept[m]; }
    /// For each sample in order. Consecutive ones follow by products, for a short run.
    Complex<Value> make(Mask these, const Sample& sample, int m) const {
      constexpr int run = 8;  // Each product adds a rounding error.
      if (consecutive && m % run != 0) {
        last = last * step;
      } else {
        if (consecutive && m == 0) step = phasor(turns - rint(turns));
        const Value whole = rint(turns * sample.offset);
        last = phasor(hn::MulSub(turns.pack, sample.offset.pack, whole.pack));
      }
      return kept[m] = pick(these, last * sample.weight, kept[m]);
    }
    /// By a short series, which is good for the moves of a sweep and exact for none.
    Complex<Value> turn(Value radians, const Sample& sample, int m) const {
      const Value angle = radians * sample.offset;
      const Value squared = angle * angle;
      return kept[m] = kept[m] * Complex<Value>{1 + squared * (squared * (1.0 / 24) - 0.5),
                                                angle * (1 - squared * (1.0 / 6))};
    }
  };
  [[nodiscard]] Atom atom(int k, Value turns) const {
    return {atoms_ + k * count_, turns, consecutive_};
  }
  void keep_atom(Mask these, int k, Value turns) {
    if (!any(these)) return;
    // Lanes that have no such line still multiply by its atom, so that must be finite.
    for (; atoms_in_use_ <= k; ++atoms_in_use_)
      each(count_, [&](int m) { atoms_[atoms_in_use_ * count_ + m] = {0, 0}; });
    each_sample(
        [=, own = atom(k, turns)](const Sample& sample, int m) { own.make(these, sample, m); });
  }
  template <bool Conjugate>
  auto overlap(int i, Value, int j, Value) const {
    return [a = atoms_ + i * count_, b = atoms_ + j * count_](const Sample&, int m) {
      return Conjugate ? dot(a[m], b[m]) : a[m] * b[m];
    };
  }

  void find_sites(Mask valid, Value mean) {
    const hn::Rebind<int, Tag> whole;
    shared_sites_ = true;
    each_sample([&](const Sample& sample, int m) {
      const Value site = select(valid, sample.offset + mean, Value(m));
      shared_sites_ = shared_sites_ && !any(!(site == site[0]));
      if constexpr (sizeof(Real) == sizeof(int)) {
        hn::StoreU(hn::ConvertTo(whole, site.pack), whole, sites_ + m * width);
      } else {
        hn::StoreU(hn::DemoteTo(whole, site.pack), whole, sites_ + m * width);
      }
    });
    each(grid_ / 2, [&](int n) { lattice_[n] = {0, 0}; });
  }

  /// Writes the squared DFT of the residuals: an FFT for the even points, and one for the odd.
  NKSVD_STAGE Summit<Value> scan(Value* power) const {
    Complex<Value>* const lattice = lattice_;
    each_sample([=, all = sites_, shared = shared_sites_](const Sample& sample, int m) {
      const int* const sites = all + m * width;
      if (shared) return void(lattice[sites[0]] = sample.residual);
      // Gather and scatter instructions are slower than this on many processors.
      unrolled<width>([&](int lane) {
        put(lattice[sites[lane]], lane, {sample.residual.re[lane], sample.residual.im[lane]});
      });
    });
    const Rows<Team> signal{&lattice->re[0], width};
    const Rows<Team> buffer{buffer_, width};
    const ConstRows<Team> shifts{lookups_.lane_shifts, 2};
    const auto put_from = [](Value* first) {
      return [first](int q, auto value) { first[2 * q] = norm(value); };
    };
    fft(
        Team(), lookups_, buffer, grid_ / 2, [=](int n) { return signal.load(n, 0); },
        put_from(power));
    fft(
        Team(), lookups_, buffer, grid_ / 2,
        [=](int n) { return signal.load(n, 0) * splat<Team>(shifts.get(n, 1)); },
        put_from(power + 1));
    return highest(power);
  }
  [[nodiscard]] Value look_up(const Value* power, Value index, int further) const {
    Value found;
    for (int lane = 0; lane < width; ++lane)
      found[lane] = power[(static_cast<int>(index[lane]) + further) & (grid_ - 1)][lane];
    return found;
  }

 private:
  static void put(Value& to, int lane, Real number) { to[lane] = number; }
  static void put(Complex<Value>& to, int lane, Complex<Real> number) {
    to.re[lane] = number.re;
    to.im[lane] = number.im;
  }

  /// Four points at a time, as each comparison waits for the last.
  Summit<Value> highest(const Value* power) const {
    const auto higher = [](Summit<Value> a, Summit<Value> b) {
      return Summit<Value>{select(b.power > a.power, b.index, a.index), max(a.power, b.power)};
    };
    Summit<Value> top{0, 0};
    Value first = 0;
    for (int g = 0; g < grid_; g += 4, first = first + 4) {
      const Summit<Value> four = higher(higher({0, power[g]}, {1, power[g + 1]}),
                                        higher({2, power[g + 2]}, {3, power[g + 3]}));
      top = higher(top, {first + four.index, four.power});
    }
    return top;
  }

  const AxisLookups<Real>& lookups_;
  int count_;
  int grid_;
  bool consecutive_;
  Sample* samples_;
  int* sites_;  ///< (M, width)
  Complex<Value>* lattice_;
  Real* buffer_;
  Complex<Value>* atoms_;  ///< (depth, M)
  int atoms_in_use_ = 0;
  bool shared_sites_ = false;
};

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
