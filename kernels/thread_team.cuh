// The core's primitives for one thread, which steers the search of a whole grid.
#pragma once

#include "team.cuh"

namespace nksvd::kernels {

template <class T, bool Shaped>
struct ThreadTeam : OneLane<T> {
  static constexpr bool shaped = Shaped;
  static constexpr bool serves_grids = true;
  static constexpr bool steers = true;

  template <class Body>
  static NKSVD_FN void once(Body body) {
    body();
  }
  template <class Body>
  static NKSVD_FN void each(int count, Body body) {
    NKSVD_ROLLED
    for (int i = 0; i < count; ++i) body(i);
  }

  template <class Term>
  static NKSVD_FN auto total(int count, Term term) {
    decltype(term(0)) sum = 0;
    each(count, [&](int i) { sum += term(i); });
    return sum;
  }
  template <class Value>
  static NKSVD_FN auto best(int count, Value value) {
    Best<decltype(value(0))> found{0, -core::infinity<decltype(value(0))>};
    each(count, [&](int i) {
      const auto here = value(i);
      if (here > found.value) found = {i, here};
    });
    return found;
  }
};

}  // namespace nksvd::kernels
