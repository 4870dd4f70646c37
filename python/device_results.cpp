// Answers that stay on the GPU, as strided views for DLPack.
#include <cstddef>

#include "bindings.hpp"

namespace nksvd::python {
namespace {

/// One field of each record in an array, whose other axes are `extents`.
template <class Field, class Record>
nb::object field_of(nb::handle owner, Record* records, std::size_t offset,
                    std::vector<std::size_t> extents) {
  constexpr std::int64_t record_bytes = sizeof(Record);
  std::vector<std::int64_t> strides(extents.size(), record_bytes / sizeof(Field));
  for (std::size_t axis = extents.size() - 1; axis > 0; --axis)
    strides[axis - 1] = strides[axis] * static_cast<std::int64_t>(extents[axis]);
  return nb::cast(nb::ndarray<>(reinterpret_cast<std::byte*>(records) + offset, extents.size(),
                                extents.data(), owner, strides.data(), nb::dtype<Field>(),
                                nb::device::cuda::value,
                                nb::cast<const DeviceResults&>(owner).device()));
}

nb::object export_array(nb::handle owner, const std::string& name, int column) {
  const ResultsView& view = nb::cast<const DeviceResults&>(owner).view();
  const auto problems = static_cast<std::size_t>(view.problems);
  const auto lines = static_cast<std::size_t>(view.shape.lines);
  const std::size_t whole = column * sizeof(std::int32_t);
  const std::size_t real = column * sizeof(double);
  if (name == "integers") return field_of<std::int32_t>(owner, view.summaries, whole, {problems});
  if (name == "norms")
    return field_of<double>(owner, view.summaries, offsetof(Summary, noise_std) + real, {problems});
  if (name == "diagnoses") return field_of<std::int32_t>(owner, view.diagnoses, whole, {problems});
  if (name == "lines") return field_of<double>(owner, view.lines, real, {problems, lines});
  if (name == "details") return field_of<double>(owner, view.details, real, {problems, lines});
  if (name == "shapes") return field_of<double>(owner, view.shapes, real, {problems, lines});
  return field_of<std::complex<double>>(
      owner, view.amplitudes, 0, {problems, lines, static_cast<std::size_t>(view.shape.snapshots)});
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
      .def("export", export_array);
}

}  // namespace nksvd::python
