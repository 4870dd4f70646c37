// What each opcode does to one lane, its class, and roughly its latency on sm_80.
#include <algorithm>
#include <bit>
#include <cfenv>
#include <cmath>
#include <limits>
#include <sstream>

#include "program.hpp"

namespace ptx {
namespace {

template <class T>
T from_bits(u64 bits) {
  if constexpr (std::is_same_v<T, float>) return std::bit_cast<float>(std::uint32_t(bits));
  if constexpr (std::is_same_v<T, double>) return std::bit_cast<double>(bits);
  return static_cast<T>(bits);
}
u64 to_bits(float value) { return std::bit_cast<std::uint32_t>(value); }
u64 to_bits(double value) { return std::bit_cast<u64>(value); }
u64 to_bits(std::integral auto value) { return static_cast<u64>(value); }

/// A function of operands a to d, of type T. A, B and C are the same as raw bits, which may wrap.
#define LANE(expression)                                                                    \
  +[](u64 A, u64 B, u64 C, u64 D) {                                                         \
    [[maybe_unused]] const T a = from_bits<T>(A), b = from_bits<T>(B), c = from_bits<T>(C), \
                             d = from_bits<T>(D);                                           \
    return to_bits(expression);                                                             \
  }
using Table = std::map<std::string, Function4>;

template <class T>
T directed_fma(int mode, T a, T b, T c) {
  const volatile T kept = a;  // Or the compiler may move the arithmetic.
  std::fesetround(mode);
  const volatile T result = std::fma(kept, b, c);
  std::fesetround(FE_TONEAREST);
  return result;
}

template <class To, class From>
To saturate(From value) {
  using Limits = std::numeric_limits<To>;
  if (std::isnan(value)) return sizeof(To) == 8 || sizeof(From) == 8 ? Limits::min() : 0;
  if (value >= From(Limits::max())) return Limits::max();
  return value <= From(Limits::min()) ? Limits::min() : To(value);
}

/// Each nibble of `choice` picks one of eight bytes, or with its top bit that byte's sign.
u64 permute(u64 bytes, u64 choice) {
  u64 result = 0;
  for (int at = 0; at < 4; ++at, choice >>= 4) {
    const auto byte = static_cast<std::int8_t>(bytes >> 8 * (choice & 7));
    result |= u64{static_cast<std::uint8_t>(choice & 8 ? byte >> 7 : byte)} << 8 * at;
  }
  return result;
}

/// Keyed by the opcode less its last type, which is T.
template <class T>
Table operations() {
  using std::int32_t, std::int64_t, std::uint16_t, std::uint32_t;
  // clang-format off
  Table table{
      {"setp.eq", LANE(a == b)}, {"setp.ne", LANE(a < b || a > b)}, {"setp.neu", LANE(a != b)},
      {"setp.lt", LANE(a < b)}, {"setp.ltu", LANE(!(a >= b))}, {"setp.equ", LANE(!(a < b || a > b))},
      {"setp.le", LANE(a <= b)}, {"setp.leu", LANE(!(a > b))},
      {"setp.gt", LANE(a > b)}, {"setp.gtu", LANE(!(a <= b))},
      {"setp.ge", LANE(a >= b)}, {"setp.geu", LANE(!(a < b))},
      {"cvt.rn.f32", LANE(float(a))}, {"cvt.rn.f64", LANE(double(a))}, {"cvt.f64", LANE(double(a))}};
  if constexpr (std::is_floating_point_v<T>) {
    const std::string self = sizeof(T) == 4 ? "f32" : "f64";
    table.merge(Table{
        {"add", LANE(a + b)}, {"sub", LANE(a - b)}, {"mul", LANE(a * b)},
        {"add.rn", LANE(a + b)}, {"sub.rn", LANE(a - b)}, {"mul.rn", LANE(a * b)},
        {"div.rn", LANE(a / b)}, {"rcp.rn", LANE(1 / a)}, {"sqrt.rn", LANE(std::sqrt(a))},
        {"neg", LANE(-a)}, {"abs", LANE(std::abs(a))}, {"fma.rn", LANE(std::fma(a, b, c))},
        {"min", LANE(std::fmin(a, b))}, {"max", LANE(std::fmax(a, b))},
        {"fma.rm", LANE(directed_fma<T>(FE_DOWNWARD, a, b, c))},
        {"add.rz", LANE(directed_fma<T>(FE_TOWARDZERO, a, 1, b))},
        {"setp.nan", LANE(std::isunordered(a, b))}, {"setp.num", LANE(!std::isunordered(a, b))},
        {"ex2.approx", LANE(std::exp2(a))}, {"lg2.approx", LANE(std::log2(a))},
        {"sin.approx", LANE(std::sin(a))}, {"cos.approx", LANE(std::cos(a))},
        {"sqrt.approx", LANE(std::sqrt(a))}, {"rsqrt.approx", LANE(1 / std::sqrt(a))},
        {"div.approx", LANE(a * (1 / b))}, {"copysign", LANE(std::copysign(b, a))},
        {"rcp.approx", LANE(to_bits(1 / a) & (sizeof(T) == 8 ? ~0ULL << 32 : ~0ULL))},
        {"cvt.rni." + self, LANE(std::rint(a))}, {"cvt.rzi." + self, LANE(std::trunc(a))},
        {"cvt.rmi." + self, LANE(std::floor(a))}, {"cvt.rpi." + self, LANE(std::ceil(a))},
        {"cvt.sat." + self, LANE(a > 0 ? std::min<T>(a, 1) : 0)},
        {"cvt.rzi.s32", LANE(saturate<int32_t>(a))}, {"cvt.rzi.s64", LANE(saturate<int64_t>(a))},
        {"cvt.rni.s32", LANE(saturate<int32_t>(std::rint(a)))}});
  } else {
    constexpr unsigned bits = 8 * sizeof(T);
    using Wide = std::conditional_t<std::is_signed_v<T>, int64_t, u64>;
    __extension__ using Huge = unsigned __int128;
    using Unsigned = std::make_unsigned_t<T>;
    table.merge(Table{
        {"add", LANE(T(A + B))}, {"sub", LANE(T(A - B))}, {"neg", LANE(T(0 - A))},
        {"mul.lo", LANE(T(A * B))}, {"mad.lo", LANE(T(A * B + C))},
        {"mul.wide", LANE(Wide(a) * Wide(b))}, {"mad.wide", LANE(Wide(a) * Wide(b) + C)},
        {"mul.hi", LANE(T(Huge(a) * Huge(b) >> bits))}, {"popc", LANE(std::popcount(Unsigned(a)))},
        {"div", LANE(b == 0 ? T(-1) : T(a / b))}, {"rem", LANE(b == 0 ? T(-1) : T(a % b))},
        {"min", LANE(std::min(a, b))}, {"max", LANE(std::max(a, b))},
        {"abs", LANE(T(a > 0 ? A : 0 - A))}, {"clz", LANE(std::countl_zero(Unsigned(a)))},
        {"and", LANE(T(A & B))}, {"or", LANE(T(A | B))}, {"xor", LANE(T(A ^ B))}, {"not", LANE(T(~A))},
        {"shl", LANE(T(uint32_t(B) < bits ? A << uint32_t(B) : 0))},
        {"shr", LANE(T(uint32_t(B) < bits ? a >> uint32_t(B) : a >> (bits - 1) >> 1))},
        {"bfi", LANE(T(B ^ ((B ^ A << (C & 63)) & ((1ULL << (D & 63)) - 1) << (C & 63))))},
        {"bfe", std::is_signed_v<T> ? nullptr : LANE(T(A >> (B & 63) & ((1ULL << (C & 63)) - 1)))},
        {"prmt", LANE(permute((A & ~0U) | B << 32, C))},
        {"cvt.u16", LANE(uint16_t(a))}, {"cvt.u32", LANE(uint32_t(a))}, {"cvt.u64", LANE(u64(a))},
        {"cvt.s32", LANE(int32_t(a))}, {"cvt.s64", LANE(int64_t(a))},
        {"atom.global.add", LANE(T(A + B))}, {"atom.global.max", LANE(std::max(a, b))}});
  }
  // clang-format on
  return table;
}

Function4 find_function(const std::string& stem, const std::string& type) {
  using T = u64;
  static const std::map<std::string, Table> tables{{"f32", operations<float>()},
                                                   {"f64", operations<double>()},
                                                   {"s8", operations<std::int8_t>()},
                                                   {"s16", operations<std::int16_t>()},
                                                   {"s32", operations<std::int32_t>()},
                                                   {"s64", operations<std::int64_t>()},
                                                   {"u16", operations<std::uint16_t>()},
                                                   {"u32", operations<std::uint32_t>()},
                                                   {"u64", operations<u64>()},
                                                   {"pred",
                                                    {{"and", LANE(a & b & 1)},
                                                     {"or", LANE((a | b) & 1)},
                                                     {"xor", LANE((a ^ b) & 1)},
                                                     {"not", LANE(~a & 1)}}}};
  const auto table = tables.find(type[0] == 'b' ? "u" + type.substr(1) : type);
  if (table == tables.end() || !table->second.contains(stem)) return nullptr;
  return table->second.at(stem);
}

}  // namespace

void decode(Instruction& it) {
  using T = u64;
  using enum Action;
  std::vector<std::string> parts;
  std::istringstream words(it.opcode);
  for (std::string part; std::getline(words, part, '.');) parts.push_back(part);
  const auto has = [&](const char* part) { return std::ranges::count(parts, part) > 0; };
  const auto is = [&](Action action, const char* kind, int latency) {
    it.action = action, it.kind = kind, it.latency = latency;
  };
  const std::string &name = parts.front(), &type = parts.back();
  it.type = type[0];
  it.width = std::atoi(type.c_str() + 1) / 8;
  std::string stem = it.opcode.substr(0, it.opcode.rfind('.'));
  if (has("ftz")) stem.erase(stem.find(".ftz"), 4);
  it.function = find_function(stem, type);
  if (it.space == generic && has("param")) it.space = constant;  // The parser knows a call's own.
  if (has("global") || has("shared") || has("local"))
    it.space = has("global") ? global : has("shared") ? shared : local;

  if (name == "ld" || name == "st") {
    static const char* const kinds[2][5] = {
        {"ld.global", "ld.shared", "ld.local", "ld.const", "ld.generic"},
        {"st.global", "st.shared", "st.local", "st.const", "st.generic"}};
    is(name == "ld" ? load : store, kinds[name == "st"][it.space], it.space == shared ? 23 : 33);
    // A call's arguments go in registers, and a kernel's are operands.
    if (has("param")) is(it.action, "move", 0);
    return;
  }
  if (name == "cvta") {
    it.function = has("to") ? LANE(a - b) : LANE(a + b);  // The parser adds the window as b.
    return it.space == global ? is(compute, "move", 0) : is(compute, "integer", 4);
  }
  if (name == "mov") {
    if (it.in.size() == 2)
      it.function = it.offset       ? LANE(a + b)
                    : it.width == 8 ? LANE((a & ~0U) | b << 32)
                                    : LANE((a & 0xffff) | (b & 0xffff) << 16);
    if (it.out.size() > 2 || it.in.size() > 2 || (it.in.size() == 2 && it.width < 4))
      throw std::runtime_error("a mov that is not of two halves");
    return is(it.out.size() == 2 ? unpack : it.in.size() == 2 ? compute : copy, "move", 0);
  }
  if (name == "selp") return is(select, "select", 4);
  if (name == "bra" || name == "ret") return is(branch, name == "bra" ? "branch" : "call", 10);
  if (name == "trap") return is(trap, "branch", 10);
  if (name == "call") return is(call, "call", 10);
  if (it.opcode == "bar.sync") return is(barrier, "barrier", 20);
  if (it.opcode == "bar.warp.sync") return is(warp_barrier, "barrier", 4);
  if (it.opcode == "shfl.sync.bfly.b32" || it.opcode == "shfl.sync.idx.b32") {
    it.function = has("bfly") ? LANE(a ^ (b & 31)) : LANE((a & c) | (b & 31 & ~c));
    return is(shuffle, "shuffle", 24);
  }
  if (it.opcode == "vote.sync.any.pred") return is(vote, "integer", 12);
  if (it.function == nullptr) throw std::runtime_error("unknown opcode " + it.opcode);

  const bool wide = has("f64"), real = wide || has("f32");
  if (name == "atom") return is(atomic, "atomic", 300);
  if (name == "cvt" && real) return is(compute, wide ? "convert64" : "convert32", 14);
  if (has("approx")) return is(compute, "special", 18);
  if (name == "div" || name == "rem" || name == "rcp" || name == "sqrt")
    return is(compute, wide ? "div64" : real ? "div32" : "integer.div", real && !wide ? 50 : 110);
  if (real) return is(compute, wide ? "fp64" : "fp32", wide ? 8 : 4);
  is(type != "pred"  ? compute
     : name == "and" ? both
     : name == "or"  ? either
                     : compute,
     "integer", 4);
}

}  // namespace ptx
