// HDF5, and with it netCDF-4 and MATLAB v7.3.
#include <fmt/format.h>
#include <hdf5.h>

#include <algorithm>
#include <cmath>
#include <span>

#include "io/formats.hpp"

namespace nksvd::io {
namespace {

/// Any identifier of the library, which counts their references itself.
class Handle {
 public:
  explicit Handle(hid_t id) : id_(id) {}
  Handle(const Handle& other) : id_(other.id_) {
    if (id_ >= 0) H5Iinc_ref(id_);
  }
  Handle& operator=(const Handle&) = delete;
  ~Handle() {
    if (id_ >= 0) H5Idec_ref(id_);
  }
  operator hid_t() const { return id_; }

 private:
  hid_t id_;
};

std::optional<double> number_attribute(hid_t object, const char* name) {
  if (H5Aexists(object, name) <= 0) return {};
  const Handle attribute(H5Aopen(object, name, H5P_DEFAULT));
  double value = 0;
  const bool single = H5Sget_simple_extent_npoints(Handle(H5Aget_space(attribute))) == 1;
  return single && H5Aread(attribute, H5T_NATIVE_DOUBLE, &value) >= 0 ? std::optional(value)
                                                                      : std::nullopt;
}

/// MATLAB keeps text, truths and objects as integers, and an empty array as its extents.
bool is_matlab_number(hid_t dataset) {
  for (const char* mark : {"MATLAB_empty", "MATLAB_int_decode", "MATLAB_object_decode"}) {
    if (number_attribute(dataset, mark).value_or(0) != 0) return false;
  }
  return true;
}

bool is_number(hid_t type) {
  return H5Tget_class(type) == H5T_INTEGER || H5Tget_class(type) == H5T_FLOAT;
}

struct Dataset {
  Handle id;
  const char* real = nullptr;  ///< The names of the parts, if it is complex.
  const char* imaginary = nullptr;
  bool single = false;
};

std::optional<Dataset> as_numbers(const Handle& id) {
  const Handle type(H5Dget_type(id));
  const auto is_narrow = [](hid_t part) {
    return H5Tget_size(part) <= (H5Tget_class(part) == H5T_FLOAT ? 4 : 2);
  };
  if (is_number(type)) return Dataset{id, nullptr, nullptr, is_narrow(type)};
  if (H5Tget_class(type) != H5T_COMPOUND || H5Tget_nmembers(type) != 2) return {};
  for (const auto& [real, imaginary] : {std::pair{"r", "i"},
                                        {"real", "imag"},
                                        {"re", "im"},
                                        {"Real", "Imag"},
                                        {"i", "q"},
                                        {"I", "Q"}}) {
    const Handle part(H5Tget_member_type(type, 0));
    if (H5Tget_member_index(type, real) >= 0 && H5Tget_member_index(type, imaginary) >= 0 &&
        is_number(part))
      return Dataset{id, real, imaginary, is_narrow(part)};
  }
  return {};
}

Shape extents_of(hid_t dataset) {
  hsize_t extents[H5S_MAX_RANK];
  const int rank = H5Sget_simple_extent_dims(Handle(H5Dget_space(dataset)), extents, nullptr);
  return {extents, extents + std::max(rank, 0)};
}

/// The numeric arrays of a file: by their paths, or in a MAT-file by MATLAB's names for them.
class Hdf5Catalogue {
 public:
  Hdf5Catalogue(hid_t file, bool matlab) : matlab_(matlab) {
    add(Handle(H5Oopen(file, "/", H5P_DEFAULT)), "", 0);
  }

  std::vector<Variable> variables;
  std::vector<Dataset> datasets;

 private:
  void add(const Handle& object, const std::string& name, int depth) {
    constexpr int deepest = 16;
    constexpr int most_objects = 100000;  // Links may go round in circles.
    if (depth > deepest || ++visited_ > most_objects) return;
    if (H5Iget_type(object) == H5I_GROUP) return add_members(object, name, depth);
    if (H5Iget_type(object) != H5I_DATASET || (matlab_ && !is_matlab_number(object))) return;
    if (matlab_ && H5Tequal(Handle(H5Dget_type(object)), H5T_STD_REF_OBJ) > 0)
      return add_cells(object, name, depth);
    const std::optional<Dataset> dataset = as_numbers(object);
    if (!dataset) return;
    Shape shape = extents_of(object);
    if (matlab_) std::ranges::reverse(shape);
    variables.push_back({name, shape});
    datasets.push_back(*dataset);
  }

  void add_members(const Handle& group, const std::string& name, int depth) {
    if (matlab_ && H5Aexists(group, "MATLAB_sparse") > 0) return;
    std::vector<std::string> members;
    // Other links may lead to other files.
    const auto note = [](hid_t, const char* member, const H5L_info_t* link, void* list) {
      if (link->type == H5L_TYPE_HARD)
        static_cast<std::vector<std::string>*>(list)->emplace_back(member);
      return 0;
    };
    if (H5Literate(group, H5_INDEX_NAME, H5_ITER_INC, nullptr, note, &members) < 0)
      throw Error("the HDF5 file is damaged or truncated");
    for (const std::string& member : members) {
      if (matlab_ && member.starts_with('#')) continue;
      add(Handle(H5Oopen(group, member.c_str(), H5P_DEFAULT)),
          name.empty() ? member : fmt::format("{}{}{}", name, matlab_ ? '.' : '/', member),
          depth + 1);
    }
  }

  void add_cells(const Handle& dataset, const std::string& name, int depth) {
    constexpr hssize_t most_cells = 10000;
    const hssize_t count = H5Sget_simple_extent_npoints(Handle(H5Dget_space(dataset)));
    if (count <= 0 || count > most_cells) return;
    std::vector<hobj_ref_t> cells(count);
    if (H5Dread(dataset, H5T_STD_REF_OBJ, H5S_ALL, H5S_ALL, H5P_DEFAULT, cells.data()) < 0) return;
    for (std::size_t i = 0; i < cells.size(); ++i)
      add(Handle(H5Rdereference2(dataset, H5P_DEFAULT, H5R_OBJECT, &cells[i])),
          fmt::format("{}{{{}}}", name, i + 1), depth + 1);
  }

  bool matlab_;
  int visited_ = 0;
};

class Hdf5Recording final : public Recording {
 public:
  Hdf5Recording(const Dataset& dataset, const Shape& extents, bool matlab)
      : dataset_(dataset), matlab_(matlab) {
    const Shape stored = extents_of(dataset.id);
    stored_.assign(stored.begin(), stored.end());
    shape = extents;
    if (shape.empty()) throw Error("the array is a single number");
    axis_ = matlab ? shape.size() - 1 : 0;
    // MATLAB has no vectors, only matrices with one row or column.
    if (matlab && shape.size() == 2 && (shape[0] == 1 || shape[1] == 1)) {
      axis_ = shape[0] == 1 ? 0 : 1;
      shape = {shape[0] * shape[1]};
    }
    count_elements(shape);
    if (H5Pget_external_count(Handle(H5Dget_create_plist(dataset.id))) > 0)
      throw Error("the samples are stored outside the HDF5 file; gather them with h5repack");
    const bool complex = dataset.real != nullptr;
    const bool single = dataset.single && scale_ == 1 && offset_ == 0;
    type = single ? (complex ? SampleType::complex64 : SampleType::real32)
                  : (complex ? SampleType::complex128 : SampleType::real64);
  }

  std::ptrdiff_t read(std::byte* out, std::ptrdiff_t rows) override {
    rows = std::min(rows, shape[0] - next_row_);
    const std::ptrdiff_t count = rows * count_elements(shape, 1);
    if (count == 0) return 0;
    std::vector<hsize_t> start(stored_.size());
    std::vector<hsize_t> edge = stored_;
    start[axis_] = next_row_;
    edge[axis_] = rows;
    next_row_ += rows;
    const Handle from(H5Dget_space(dataset_.id));
    const Handle to(H5Screate_simple(static_cast<int>(edge.size()), edge.data(), nullptr));
    columns_.resize(matlab_ ? count * size_of(type) : 0);
    if (H5Sselect_hyperslab(from, H5S_SELECT_SET, start.data(), nullptr, edge.data(), nullptr) <
            0 ||
        H5Dread(dataset_.id, memory_type(), to, from, H5P_DEFAULT,
                matlab_ ? columns_.data() : out) < 0)
      throw Error("the HDF5 file is damaged or truncated, or needs a filter that is not installed");
    if (matlab_) to_row_major(columns_.data(), shape, rows, size_of(type), out);
    const std::ptrdiff_t parts = count * (is_real(type) ? 1 : 2);
    is_single(type) ? unpack(reinterpret_cast<float*>(out), parts)
                    : unpack(reinterpret_cast<double*>(out), parts);
    return rows;
  }

 private:
  [[nodiscard]] Handle memory_type() const {
    const hid_t part = is_single(type) ? H5T_NATIVE_FLOAT : H5T_NATIVE_DOUBLE;
    if (is_real(type)) return Handle(H5Tcopy(part));
    Handle both(H5Tcreate(H5T_COMPOUND, size_of(type)));
    H5Tinsert(both, dataset_.real, 0, part);
    H5Tinsert(both, dataset_.imaginary, size_of(type) / 2, part);
    return both;
  }

  /// By the conventions of netCDF.
  template <class Real>
  void unpack(Real* values, std::ptrdiff_t count) const {
    if (!fill_ && !missing_ && scale_ == 1 && offset_ == 0) return;
    const auto marks = [](std::optional<double> mark, Real value) {
      return mark && (*mark == value || static_cast<float>(*mark) == value);
    };
    for (Real& value : std::span(values, count))
      value = marks(fill_, value) || marks(missing_, value)
                  ? NAN
                  : static_cast<Real>(value * scale_ + offset_);
  }

  Dataset dataset_;
  bool matlab_;
  double scale_ = number_attribute(dataset_.id, "scale_factor").value_or(1);
  double offset_ = number_attribute(dataset_.id, "add_offset").value_or(0);
  std::optional<double> fill_ = number_attribute(dataset_.id, "_FillValue");
  std::optional<double> missing_ = number_attribute(dataset_.id, "missing_value");
  std::vector<hsize_t> stored_;
  std::size_t axis_ = 0;  ///< The stored one along which the rows follow each other.
  std::ptrdiff_t next_row_ = 0;
  std::vector<std::byte> columns_;
};

}  // namespace

std::unique_ptr<Recording> open_hdf5(const std::string& path, const ReadOptions& options,
                                     bool matlab) {
  constexpr std::size_t cache_bytes =
      64 << 20;  // A compressed chunk that does not fit is unpacked for every read.
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  const Handle access(H5Pcreate(H5P_FILE_ACCESS));
  H5Pset_cache(access, 0, 10007, cache_bytes, 1);
  const Handle file(H5Fopen(path.c_str(), H5F_ACC_RDONLY, access));
  if (file < 0)
    throw Error(fmt::format("the {} is damaged or truncated, or is still being written",
                            matlab ? "MAT-file" : "HDF5 file"));
  const Hdf5Catalogue catalogue(file, matlab);
  const std::size_t chosen = choose_variable(
      catalogue.variables, options.variable.substr(options.variable.starts_with('/') ? 1 : 0));
  return std::make_unique<Hdf5Recording>(catalogue.datasets[chosen],
                                         catalogue.variables[chosen].shape, matlab);
}

}  // namespace nksvd::io
