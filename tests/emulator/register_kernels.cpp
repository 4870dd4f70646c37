// What nvcc's generated code does when the module loads.
#include <cstdlib>

#include "cuda/architectures.hpp"
#include "emulator.hpp"
#include "interface.hpp"
#include "radar/stages.hpp"
#include "trials/recipe.hpp"

/// NKSVD_EMULATED_CODE lists what this module is to have been compiled for.
std::string nksvd::cuda::architectures() {
  const char* const given = std::getenv("NKSVD_EMULATED_CODE");
  return given == nullptr ? "80" : given;
}

namespace {

/// The stacks that are over the default size, in bytes a thread, as ptxas reports them for sm_90.
const std::map<std::string, std::size_t> large_stacks{
    {"first_arrays, single", 1184},       {"first_arrays, double", 2432},
    {"first_small_arrays, double", 1168}, {"search_frames, single", 1808},
    {"search_frames, double", 2096},      {"search_planes, single", 1664},
    {"search_planes, double", 1808},      {"solve_shaped, single", 1664},
    {"solve_shaped, double", 2096},       {"draw_trials, single", 2728},
    {"draw_trials, double", 2728}};

template <class Kernel>
void add(const Kernel& kernel, const std::string& precision = "") {
  const std::string name = kernel.name + precision;
  emulator::add_kernel(kernel.entry, name, large_stacks.contains(name) ? large_stacks.at(name) : 0);
}

template <class Real>
bool add_kernels(const std::string& precision) {
  const auto shaped = nksvd::kernels::shaped_kernels<Real>();
  const auto frames = nksvd::kernels::frame_kernels<Real>();
  const auto planes = nksvd::kernels::plane_kernels<Real>();
  const auto paper = nksvd::kernels::paper_kernels<Real>();
  for (const auto& kernel :
       {nksvd::kernels::array_kernel<Real>(4).kernel,
        nksvd::kernels::array_kernel<Real>(nksvd::kernels::most_elements_a_thread).kernel,
        nksvd::kernels::snapshots_kernel<Real>(), nksvd::kernels::steady_kernel<Real>(),
        shaped.pack_rows, shaped.solve, frames.search, frames.pass, planes.search, planes.pass,
        paper.begin, paper.sparse_code, paper.form_error, paper.place_leading, paper.pick_coarse,
        paper.newton, paper.update_residual, paper.end_iteration}) {
    add(kernel, precision);
  }
  for (const auto& kernel : nksvd::kernels::first_kernels<Real>()) add(kernel, precision);
  const auto [draw, score] = nksvd::kernels::trial_kernels<Real>();
  for (const auto& kernel : {draw, score}) add(kernel, precision);
  return true;
}

bool add_others() {
  add(nksvd::kernels::packing_kernel());
  add(nksvd::kernels::radar_kernels().reorder);
  add(nksvd::kernels::radar_kernels().hand_over);
  return true;
}

[[maybe_unused]] const bool registered =
    add_others() && add_kernels<float>(", single") && add_kernels<double>(", double");

}  // namespace
