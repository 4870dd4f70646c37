// Executes PTX on the CPU, a warp at a time, and counts what a GPU would issue.
//
// It runs PTX, not machine code: it does not fuse or reorder as ptxas does, `.approx` functions are
// more exact than a GPU's, and `.ftz` flushes nothing. Lanes meet again at the immediate
// post-dominator. Fresh global memory is undefined only where a float's bits are all ones. Launches
// are one-dimensional, with no static shared memory or global variables. A new arithmetic opcode is
// one entry in the table in decode.cpp.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace ptx {

struct Launch {
  std::string entry;  ///< A part of the mangled name that only one kernel has.
  unsigned grid = 1, block = 32;
  std::size_t shared_bytes = 0;
  const void* const* parameters = nullptr;  ///< As for cudaLaunchKernel.
  /// Global addresses are host pointers. This, if set, says which may be used.
  std::function<bool(const void*, std::size_t)> is_device_memory;
};

/// The executions of one instruction, by all warps.
struct Counts {
  std::string function, opcode, kind;
  std::uint64_t issued = 0;
  std::uint64_t lanes = 0;        ///< Active lanes, summed.
  std::uint64_t uniform = 0;      ///< Issues in which all active lanes had the same inputs.
  std::uint64_t distinct = 0;     ///< As `lanes`, but a uniform issue counts as one.
  std::uint64_t reached[4] = {};  ///< Issues that went to global, shared, local, constant memory.
  std::uint64_t sectors = 0;      ///< Of 32 bytes, in global memory.
  std::uint64_t wavefronts = 0;   ///< Passes of 128 bytes through the L1 and shared memory.
  std::uint64_t cycles = 0;       ///< A rough time for a warp alone.
};

struct Report {
  std::map<int, Counts> lines;                   ///< By line of the PTX.
  std::map<std::string, std::uint64_t> hazards;  ///< Races and uses of undefined values.
  std::vector<std::uint64_t> issued_by_block;
};

struct Program;

/// Both throw std::runtime_error: for PTX that is not understood, and for what would stop or hang
/// a GPU, such as a misaligned or stray access or a divergent barrier.
std::shared_ptr<const Program> parse(std::string_view text);
Report run(const Program& program, const Launch& launch);

}  // namespace ptx
