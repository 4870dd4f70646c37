// A problem in each SIMD lane: what both first passes need of that.
#pragma once

#include "core/fast/lanes.hpp"
#include "cpu/lanewise.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

template <class T>
class ProblemLanes {
  using Team = CpuTeam<T>;
  using Tag = hn::ScalableTag<T>;

 public:
  using Real = T;
  using Value = Lanewise<T>;
  using Mask = LanewiseMask<T>;
  static constexpr int width = Team::lanes;
  template <class Target>
  using Address = Target*;
  static constexpr int pitch = 1;  ///< From one of a problem's Values in memory to the next.
  static constexpr int most_elements = CovariancePlan::most_elements;
  static constexpr int most_lines = CovariancePlan::most_lines;

  /// Turns to these problems of the batch, of which there are from 1 to `width`.
  void take_up(const int* problems, int count) {
    problems_ = problems;
    occupied_ = count;
  }
  [[nodiscard]] Mask occupied() const { return hn::FirstN(Tag(), occupied_); }
  /// A lane with no problem repeats the first.
  [[nodiscard]] int problem_in(int lane) const { return problems_[lane < occupied_ ? lane : 0]; }
  static bool any(Mask mask) { return !hn::AllFalse(Tag(), mask.bits); }

  template <class Body>
  void each_problem(Mask these, Body body) const {
    const Value chosen = select(these, Value(1), 0);
    for (int lane = 0; lane < occupied_; ++lane) {
      if (chosen[lane] > 0) body(problems_[lane], [lane](const Value& all) { return all[lane]; });
    }
  }
  /// Gathers number_of(problem, own), where own(value) is that problem's part of a Value.
  template <class NumberOf>
  Value of_lanes(NumberOf number_of) const {
    Value all = 0;
    for (int lane = 0; lane < width; ++lane)
      all[lane] =
          Real(number_of(problem_in(lane), [lane](const Value& value) { return value[lane]; }));
    return all;
  }
  template <class NumberOf>
  Value of_problems(NumberOf number_of) const {
    return of_lanes([&](int problem, auto) { return number_of(problem); });
  }

  static Complex<Value> phasor(Value turns) {
    return taylor_phasor<Real>(turns, [](Real value) { return Value(value); });
  }
  static Complex<double> precise_phasor(double turns) { return Team::precise_phasor(turns); }

 private:
  const int* problems_ = nullptr;
  int occupied_ = 0;
};

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
