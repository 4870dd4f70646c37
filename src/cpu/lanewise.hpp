// A SIMD register that reads as one number, for code that has a problem in each lane.
// Include cpu/highway.hpp first.
#pragma once

#include <hwy/contrib/math/math-inl.h>

#include "cpu/team.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

template <class Real>
struct LanewiseMask {
  using Tag = hn::ScalableTag<Real>;
  hn::Mask<Tag> bits;

  LanewiseMask() = default;
  LanewiseMask(hn::Mask<Tag> mask) : bits(mask) {}
  explicit LanewiseMask(bool all) : bits(hn::Set(Tag(), Real(all)) > hn::Zero(Tag())) {}

  LanewiseMask operator&&(LanewiseMask other) const { return hn::And(bits, other.bits); }
  LanewiseMask operator||(LanewiseMask other) const { return hn::Or(bits, other.bits); }
  LanewiseMask operator!() const { return hn::Not(bits); }
};

template <class T>
concept Scalar = std::is_arithmetic_v<T>;

template <class Real>
struct Lanewise {
  using Tag = hn::ScalableTag<Real>;
  using Mask = LanewiseMask<Real>;
  hn::Vec<Tag> pack;

  Lanewise() = default;
  Lanewise(hn::Vec<Tag> values) : pack(values) {}
  template <Scalar T>
  Lanewise(T value) : pack(hn::Set(Tag(), static_cast<Real>(value))) {}

  Real& operator[](int lane) { return reinterpret_cast<Real*>(this)[lane]; }
  Real operator[](int lane) const { return reinterpret_cast<const Real*>(this)[lane]; }

  Lanewise operator-() const { return hn::Neg(pack); }
  Lanewise operator+(Lanewise other) const { return pack + other.pack; }
  Lanewise operator-(Lanewise other) const { return pack - other.pack; }
  Lanewise operator*(Lanewise other) const { return pack * other.pack; }
  Lanewise operator/(Lanewise other) const { return pack / other.pack; }
  Mask operator<(Lanewise other) const { return pack < other.pack; }
  Mask operator>(Lanewise other) const { return pack > other.pack; }
  Mask operator<=(Lanewise other) const { return pack <= other.pack; }
  Mask operator>=(Lanewise other) const { return pack >= other.pack; }
  Mask operator==(Lanewise other) const { return pack == other.pack; }
};

#define NKSVD_SCALAR_FIRST(symbol)                        \
  template <Scalar T, class Real>                         \
  Lanewise<Real> operator symbol(T a, Lanewise<Real> b) { \
    return Lanewise<Real>(a) symbol b;                    \
  }
NKSVD_SCALAR_FIRST(+)
NKSVD_SCALAR_FIRST(-)
NKSVD_SCALAR_FIRST(*)
NKSVD_SCALAR_FIRST(/)
#undef NKSVD_SCALAR_FIRST

#define NKSVD_LANEWISE(name, call)                    \
  template <class Real>                               \
  Lanewise<Real> name(Lanewise<Real> x) {             \
    [[maybe_unused]] const hn::ScalableTag<Real> tag; \
    return hn::call;                                  \
  }
NKSVD_LANEWISE(abs, Abs(x.pack))
NKSVD_LANEWISE(sqrt, Sqrt(x.pack))
NKSVD_LANEWISE(rint, Round(x.pack))
NKSVD_LANEWISE(log, Log(tag, x.pack))
NKSVD_LANEWISE(log1p, Log1p(tag, x.pack))
NKSVD_LANEWISE(expm1, Expm1(tag, x.pack))
#undef NKSVD_LANEWISE

template <class Real>
Lanewise<Real> min(Lanewise<Real> a, Lanewise<Real> b) {
  return hn::Min(a.pack, b.pack);
}
template <class Real>
Lanewise<Real> max(Lanewise<Real> a, Lanewise<Real> b) {
  return hn::Max(a.pack, b.pack);
}
template <class Real>
Lanewise<Real> select(LanewiseMask<Real> mask, Lanewise<Real> chosen,
                      std::type_identity_t<Lanewise<Real>> otherwise) {
  return hn::IfThenElse(mask.bits, chosen.pack, otherwise.pack);
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
