// Runs kernels from nvcc's PTX rather than as C++, if NKSVD_PTX names the folder of kernels.ptx.
// If NKSVD_PTX_COUNTS names a file, the work is appended to it; see scripts/gpu_model.py.
#include <cstdlib>
#include <fstream>
#include <iterator>
#include <sstream>

#include "machine.hpp"
#include "ptx/ptx.hpp"

namespace emulator {
namespace {

/// The file has a module for each source. Each is parsed when a kernel of it is first launched.
const ptx::Program& program_with(const std::string& folder, const std::string& entry) {
  static const std::string text = [&] {
    std::ifstream file(folder + "/kernels.ptx");
    if (!file) violation("cannot read kernels.ptx in " + folder);
    return std::string(std::istreambuf_iterator<char>(file), {});
  }();
  static std::map<std::size_t, std::shared_ptr<const ptx::Program>> by_start;
  static std::map<std::string, std::size_t> start_of;
  if (!start_of.contains(entry)) {
    const std::size_t at = text.find(entry);
    if (at == std::string::npos) violation("kernels.ptx has no " + entry);
    start_of[entry] = text.rfind(".version ", at);
  }
  const std::size_t start = start_of[entry];
  if (!by_start[start])
    by_start[start] =
        ptx::parse(std::string_view(text).substr(start, text.find(".version ", start + 1) - start));
  return *by_start[start];
}

std::string rows_of(const std::string& kernel, const ptx::Report& report) {
  std::ostringstream out;
  out << "launch " << kernel << '\n';
  for (const auto& [line, c] : report.lines) {
    out << "line " << line << ' ' << c.function << ' ' << c.opcode << ' ' << c.kind;
    for (const auto count : {c.issued, c.lanes, c.uniform, c.distinct, c.reached[0], c.reached[1],
                             c.reached[2], c.reached[3], c.sectors, c.wavefronts, c.cycles})
      out << ' ' << count;
    out << '\n';
  }
  return out.str();
}

const char* counts_path() { return std::getenv("NKSVD_PTX_COUNTS"); }

}  // namespace

void note_work(const std::string& rows) {
  if (counts_path() != nullptr) std::ofstream(counts_path(), std::ios::app) << rows;
}

bool run_from_ptx(const std::string& kernel, unsigned blocks, unsigned threads,
                  std::size_t shared_bytes, const void* argument) try {
  const char* const folder = std::getenv("NKSVD_PTX");
  if (folder == nullptr) return false;
  // "solve, single" is mangled as 5solveIf.
  const std::string name = kernel.substr(0, kernel.find(','));
  const std::string entry = std::to_string(name.size()) + name +
                            (kernel.ends_with("single")   ? "If"
                             : kernel.ends_with("double") ? "Id"
                                                          : "E");
  const ptx::Report report = ptx::run(
      program_with(folder, entry),
      {entry, blocks, threads, shared_bytes, &argument, [](const void* first, std::size_t bytes) {
         return memory_type(first, bytes) == cudaMemoryTypeDevice;
       }});
  std::string hazards;
  for (const auto& [what, count] : report.hazards) hazards += "\n  " + what;
  if (!hazards.empty()) violation(kernel + ":" + hazards);
  if (counts_path() != nullptr) note_work(rows_of(kernel, report));
  return true;
} catch (const std::runtime_error& error) {
  violation(kernel + ": " + error.what());
}

}  // namespace emulator
