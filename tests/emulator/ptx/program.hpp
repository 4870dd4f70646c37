// Parsed PTX.
#pragma once

#include <stdexcept>

#include "ptx.hpp"

namespace ptx {

using u64 = std::uint64_t;
using Mask = std::uint32_t;  ///< A bit for each lane.
using Function4 = u64 (*)(u64, u64, u64, u64);

/// The top bits of a generic address give its space.
enum Space { global, shared, local, constant, generic };
inline constexpr int space_shift = 60;

enum Special { thread_index, block_size, block_index, grid_size, frame_base, clock, specials };

struct Operand {
  enum { variable, literal, special } bank;
  int index;
};

// clang-format off
enum class Action { compute, copy, select, both, either, unpack, load, store, atomic, shuffle, vote,
                    barrier, warp_barrier, branch, call, leave, trap };
// clang-format on

/// Bytes in a thread's stack frame, or in a kernel's parameters.
struct Slot {
  int offset = 0, bytes = 0;
};

struct Instruction {
  std::string opcode;
  int line = 0;
  Action action = Action::leave;
  const char* kind = "";
  int latency = 0;
  Function4 function = nullptr;
  std::vector<Operand> out, in;  ///< An address is in[0].
  int guard = -1;
  bool negated = false;

  Space space = generic;
  std::int64_t offset = 0;
  int width = 0;  ///< Bytes in one element.
  char type = 0;  ///< b, u, s, f or p.

  std::string target_name;
  int target = 0;  ///< An instruction, or a function.
  int join = 0;    ///< Where lanes that part here meet again.
  std::vector<Slot> arguments;
  Slot result;
};

struct Function {
  std::string name;
  bool kernel = false;
  std::vector<Slot> parameters;
  Slot result;
  int variables = 0, frame_bytes = 0;
  std::vector<Instruction> code;  ///< Ends with the only `leave`.
};

struct Program {
  std::vector<Function> functions;
  std::vector<u64> literals;
};

/// Sets everything that follows from the opcode.
void decode(Instruction& instruction);

}  // namespace ptx
