// Fields by name, from the library's table and the packed answers.

#include "bindings.hpp"
#include "packed.hpp"

namespace nksvd::python {
namespace {

/// The rows of a table, in the field's own type. A lone column has no axis, unless `keep` says so.
nb::object array_of(const Table& table, bool keep) {
  const auto rows = static_cast<std::size_t>(table.starts.back());
  const std::size_t columns = keep || table.columns > 1 ? table.columns : 0;
  if (table.field->type == Field::Type::real)
    return to_numpy(std::vector(table.values.begin(), table.values.end()), columns);
  if (table.field->type != Field::Type::complex)
    return to_numpy(std::vector<std::int32_t>(table.values.begin(), table.values.end()), columns);
  const auto* const numbers = reinterpret_cast<const std::complex<double>*>(table.values.data());
  return to_numpy(std::vector(numbers, numbers + rows * table.columns), columns);
}

nb::object scalar_of(const Field& field, double value) {
  if (field.type == Field::Type::real) return nb::cast(value);
  const auto code = static_cast<std::uint32_t>(value);
  if (field.type == Field::Type::integer) return nb::cast(code);
  if (field.type == Field::Type::code) return nb::cast(field.word(code));
  nb::list words;
  for (std::uint32_t rest = code; rest != 0; rest &= rest - 1)
    words.append(field.word(rest & (~rest + 1)));
  return nb::tuple(words);
}

class Tabulator {
 public:
  Tabulator(const Sampling& sampling, const nb::dict& keywords, std::optional<int> snapshots)
      : has_snapshot_axis_(snapshots.has_value()),
        snapshots_(snapshots.value_or(1)),
        tables_(sampling, settings_from(keywords), snapshots_) {}

  [[nodiscard]] std::vector<std::string_view> names() const {
    std::vector<std::string_view> found;
    for (const Table& table : tables_.all()) found.emplace_back(table.field->name);
    return found;
  }

  /// The fields of the problem that starts there, with scalars for those that it has one of.
  nb::dict one(const nb::tuple& packed, const PackedCursor::Place& place) {
    tables_.clear();
    tables_.add(PackedCursor(packed, snapshots_, place).next());
    nb::dict found;
    for (const Table& table : tables_.all()) {
      const Field& field = *table.field;
      found[field.name] =
          field.each == Field::Each::problem ? scalar_of(field, table.values[0]) : rows_of(table);
    }
    return found;
  }

  /// For each field, the rows of all problems and where each problem's start.
  nb::dict all(const nb::tuple& packed) {
    tables_.clear();
    for (PackedCursor cursor(packed, snapshots_, {}); !cursor.done();) tables_.add(cursor.next());
    nb::dict found;
    for (const Table& table : tables_.all()) {
      found[table.field->name] = nb::make_tuple(
          rows_of(table), to_numpy(std::vector(table.starts.begin(), table.starts.end())));
    }
    return found;
  }

 private:
  [[nodiscard]] nb::object rows_of(const Table& table) const {
    return array_of(table, has_snapshot_axis_ && table.field->columns == Field::Columns::snapshots);
  }

  bool has_snapshot_axis_;
  std::ptrdiff_t snapshots_;
  Tables tables_;
};

}  // namespace

void bind_fields(nb::module_& module) {
  module.def("fields", [] {
    constexpr std::array each{"problem", "line", "iteration", "outlier",   "degree",
                              "diffuse", "jump", "entry",     "candidate", "axis_candidate"};
    constexpr std::array columns{"one", "two", "three", "axes", "snapshots"};
    constexpr std::array types{"real", "complex", "integer", "code", "codes", "truth"};
    nb::list rows;
    for (const FieldRow& row : field_rows()) {
      const Field& field = row.field;
      const char* const source = row.derive != nullptr                              ? "derived"
                                 : std::ranges::count(named_fields, field.name) > 0 ? "named"
                                                                                    : "packed";
      rows.append(nb::make_tuple(field.name, each.at(static_cast<int>(field.each)),
                                 columns.at(static_cast<int>(field.columns)),
                                 types.at(static_cast<int>(field.type)), field.unit, field.help,
                                 source));
    }
    return rows;
  });
  module.def("word", [](std::string_view name, std::int32_t code) {
    return scalar_of(field_row(name).field, code);
  });
  nb::class_<Tabulator>(module, "Tabulator")
      .def(nb::init<const Sampling&, const nb::dict&, std::optional<int>>(), nb::arg(), nb::arg(),
           nb::arg().none())
      .def("names", &Tabulator::names)
      .def("one", &Tabulator::one)
      .def("all", &Tabulator::all);
}

}  // namespace nksvd::python
