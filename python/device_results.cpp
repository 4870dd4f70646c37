// Answers that stay on the GPU, as strided views for DLPack.
#include <bit>
#include <cstddef>

#include "api/cuda_loader.hpp"
#include "bindings.hpp"
#include "radar/stages.hpp"

namespace nksvd::python {
namespace {

CudaOptions on_stream(const DeviceResults& results, std::uintptr_t stream) {
  return {.device = results.device(), .stream = std::bit_cast<void*>(stream)};
}

/// A copy with no gaps, which is complete. A radar's reordering is such a copy, of any strides.
nb::object compact(const DeviceResults& results, const nb::ndarray<>& from, std::uintptr_t stream) {
  const auto extent = [&](std::size_t axis) {
    return axis < from.ndim() ? from.shape_ptr()[axis] : 1;
  };
  const auto stride = [&](std::size_t axis) { return axis < from.ndim() ? from.stride(axis) : 1; };
  const CudaModule& module = module_for(results.device());
  auto memory = std::make_unique<std::shared_ptr<std::byte>>(
      module.allocate(results.device(), from.nbytes() + 1));
  std::byte* const data = memory->get();
  const nb::capsule owner(memory.release(), [](void* held) noexcept {
    delete static_cast<std::shared_ptr<std::byte>*>(held);
  });
  const SampleType alike = from.itemsize() == 4   ? SampleType::real32
                           : from.itemsize() == 8 ? SampleType::real64
                                                  : SampleType::complex128;
  if (from.size() > 0)
    module.reorder(on_stream(results, stream),
                   {{from.data(), alike, Memory::device, extent(0), extent(1), 1, extent(2),
                     stride(0), stride(1), 0, stride(2)},
                    data});
  module.wait(on_stream(results, stream));
  return nb::cast(nb::ndarray<>(data, from.ndim(),
                                reinterpret_cast<const std::size_t*>(from.shape_ptr()), owner,
                                nullptr, from.dtype(), nb::device::cuda::value, results.device()));
}

/// None if the results have no room for it. The rank is 1 by problem, 2 by line, 3 with snapshots.
/// Given a stream, it is a compact copy.
nb::object export_field(nb::handle owner, std::string_view name, int column, std::size_t rank,
                        std::optional<std::uintptr_t> copy_on) {
  const auto& results = nb::cast<const DeviceResults&>(owner);
  const ResultsView& view = results.view();
  const FieldView from = locate(view, name, column);
  if (from.data == nullptr && view.problems > 0) return nb::none();
  const FieldRow& row = field_row(name);
  const nb::dlpack::dtype dtype = row.field.type == Field::Type::complex
                                      ? nb::dtype<std::complex<double>>()
                                  : row.is_held_as_integer() ? nb::dtype<std::int32_t>()
                                                             : nb::dtype<double>();
  const std::int64_t bytes = dtype.bits / 8;
  const std::int64_t strides[] = {from.problem_stride / bytes, from.row_stride / bytes, 1};
  const std::size_t extents[] = {static_cast<std::size_t>(view.problems),
                                 static_cast<std::size_t>(view.shape.lines),
                                 static_cast<std::size_t>(view.shape.snapshots)};
  const nb::ndarray<> strided(from.data, std::min<std::size_t>(rank, 3), extents, owner, strides,
                              dtype, nb::device::cuda::value, results.device());
  return copy_on ? compact(results, strided, *copy_on) : nb::cast(strided);
}

}  // namespace

void bind_device_results(nb::module_& module) {
  nb::class_<DeviceResults>(module, "DeviceResults")
      .def("device", &DeviceResults::device)
      .def("shape",
           [](const DeviceResults& results) {
             const ResultsView& view = results.view();
             return nb::make_tuple(view.problems, view.shape.lines, view.shape.snapshots);
           })
      .def("wait",
           [](const DeviceResults& results, std::uintptr_t stream) {
             const nb::gil_scoped_release release;
             module_for(results.device()).wait(on_stream(results, stream));
           })
      .def("export", export_field, nb::arg(), nb::arg(), nb::arg(), nb::arg() = nb::none());
}

}  // namespace nksvd::python
