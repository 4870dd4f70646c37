// Chooses fields, finds them in the storage of results, and gathers them into tables.
#include "nksvd/fields.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/require.hpp"
#include "results/field_table.hpp"

namespace nksvd {
namespace {

/// What the model lacks for a field; empty if nothing.
std::string_view lack_for(Needs needs, const Sampling& sampling, const Options& options,
                          const Receiver& receiver) {
  const bool spaced =
      std::ranges::any_of(receiver.axes, [](auto axis) { return axis.spacing.has_value(); });
  const std::pair<bool, std::string_view> has[] = {
      {true, ""},
      {options.decay, "decay"},
      {options.drift, "drift"},
      {options.decay || options.drift, "decay or drift"},
      {sampling.is_array(), "an array"},
      {receiver.centre_frequency.has_value(), "a centre frequency"},
      {spaced, "a spacing"},
      {sampling.axes() == 1 && !sampling.is_array(), "samples on one axis"},
      {options.epoch.has_value(), "an epoch"},
      {options.harmonics > 0, "harmonics"}};
  const auto [met, what] = has[static_cast<int>(needs)];
  return met ? "" : what;
}

std::ptrdiff_t count_columns(const Field& field, const Sampling& sampling,
                             std::ptrdiff_t snapshots) {
  return field.columns == Field::Columns::axes        ? sampling.axes()
         : field.columns == Field::Columns::snapshots ? snapshots
                                                      : static_cast<int>(field.columns) + 1;
}

/// The entry `index` of the first row of a Column; null if the results have no such column.
FieldView in_column(const ResultsView& results, std::string_view name, int index) {
  FieldView found;
  each_column(
      results.shape,
      [&](const Column& column, auto* data) {
        constexpr std::ptrdiff_t bytes = sizeof *data;
        if (data != nullptr && column.name == name && index < column.width)
          found = {data + index, column.size() * bytes, column.width * bytes};
      },
      results);
  return found;
}

bool is_optional(const FieldRow& row) {
  ResultShape shape;
  add_column(shape, row.field.name);
  return shape.optional != 0;
}

FieldView in_record(const ResultsView& results, Member member, int index) {
  const auto in = [&](auto* records, std::ptrdiff_t rows) {
    constexpr std::ptrdiff_t bytes = sizeof *records;
    return records == nullptr ? FieldView()
                              : FieldView{reinterpret_cast<std::byte*>(records) + member.offset +
                                              index * sizeof(std::int32_t),
                                          rows * bytes, bytes};
  };
  return member.of == Member::Of::summary     ? in(results.summaries, 1)
         : member.of == Member::Of::diagnosis ? in(results.diagnoses, 1)
                                              : in(results.outliers, results.shape.outliers);
}

}  // namespace

const FieldRow& field_row(std::string_view name) {
  for (const FieldRow& row : field_rows()) {
    if (row.field.name == name) return row;
  }
  std::string known;
  for (const FieldRow& row : field_rows()) (known += known.empty() ? "" : ", ") += row.field.name;
  throw std::invalid_argument("fields has no '" + std::string(name) + "'; there are " + known);
}

std::vector<const Field*> all_fields() {
  std::vector<const Field*> fields;
  for (const FieldRow& row : field_rows()) fields.push_back(&row.field);
  return fields;
}

std::vector<Choice> choose_fields(const Options& options) {
  const auto is_dropped = [](const std::string& name) { return name.starts_with('-'); };
  std::vector<Choice> choices(field_rows().size(),
                              std::ranges::count(options.fields, "all") > 0     ? Choice::by_all
                              : std::ranges::all_of(options.fields, is_dropped) ? Choice::by_default
                                                                                : Choice::left_out);
  const auto choice_of = [&](std::string_view name) -> Choice& {
    return choices[&field_row(name) - field_rows().data()];
  };
  if (options.amplitudes && choice_of("amplitude_rms") == Choice::by_default)
    choice_of("amplitude_rms") = Choice::left_out;
  if (!options.amplitudes) choice_of("amplitude") = Choice::left_out;
  for (const std::string& name : options.fields) {
    require(options.amplitudes || name != "amplitude",
            "fields has amplitude, but amplitudes is off");
    if (name == "all") continue;
    choice_of(name.substr(is_dropped(name) ? 1 : 0)) =
        is_dropped(name) ? Choice::left_out : Choice::by_name;
  }
  return choices;
}

void add_column(ResultShape& shape, std::string_view name) {
  each_column(ResultShape(), [&](const Column& column) {
    shape.optional |= column.name == name ? column.bit : 0;
  });
}

std::uint32_t shape_columns() {
  ResultShape shape;
  for (const char* const name : {"decay", "decay_std", "drift", "drift_std", "origin"})
    add_column(shape, name);
  return shape.optional;
}

void make_room_for_fields(const Sampling& sampling, const Options& options, core::Plan& plan) {
  ResultShape& shape = plan.result;
  shape.axes = sampling.axes();
  shape.degrees = plan.trend_degree;
  shape.diffuse = plan.diffuse_lines;
  shape.background_snapshots = shape.snapshots;
  const std::vector<Choice> choices = choose_fields(options);
  for (std::size_t i = 0; i < choices.size(); ++i) {
    const FieldRow& row = field_rows()[i];
    const std::string_view name = row.field.name;
    if (name == "amplitude" && choices[i] == Choice::left_out) shape.snapshots = 0;
    // A line cannot be read without its shape, nor a trend without its span.
    const bool needed = row.field.each == Field::Each::problem || row.needs == Needs::decay ||
                        row.needs == Needs::drift;
    const Choice least = row.in_radians != nullptr ? Choice::by_all : Choice::by_default;
    if ((needed || choices[i] >= least) && lack_for(row.needs, sampling, options, {}).empty())
      add_column(shape, name);
  }
}

FieldView locate(const ResultsView& results, std::string_view name, int column) {
  const FieldRow& row = field_row(name);
  if (column < 0) return {};
  if (row.member.of == Member::Of::nothing) return in_column(results, name, column);
  return column > static_cast<int>(row.field.columns) ? FieldView()
                                                      : in_record(results, row.member, column);
}

class Tables::Implementation {
 public:
  Implementation(const Sampling& sampling, const Options& options, std::ptrdiff_t snapshots,
                 const Receiver& receiver)
      : sampling_(sampling),
        receiver_(receiver),
        sample_rate_(options.sample_rate),
        snapshots_(snapshots) {
    const std::vector<Choice> choices = choose_fields(options);
    for (std::size_t i = 0; i < choices.size(); ++i) {
      const FieldRow& row = field_rows()[i];
      const std::string_view lack = lack_for(row.needs, sampling, options, receiver);
      require(choices[i] != Choice::by_name || lack.empty(), "fields has ", row.field.name,
              ", which needs ", lack);
      if (choices[i] == Choice::left_out || !lack.empty()) continue;
      tables.push_back({&row.field, count_columns(row.field, sampling, snapshots),
                        choices[i] == Choice::by_name});
      stores_.push_back({&row});
      derives_ = derives_ || row.derive != nullptr;
    }
    clear();
  }

  void clear() noexcept {
    for (auto& starts : starts_) starts.resize(1);
    for (Store& store : stores_) {
      store.values.clear();
      store.starts.resize(1);
    }
    show();
  }

  void add(const ResultsView& results) {
    require(results.memory == Memory::host, "tables are made from results on the host");
    for (std::ptrdiff_t p = 0; p < results.problems; ++p) {
      Summary summary = results.summaries[p];
      Diagnosis diagnosis = results.diagnoses == nullptr ? Diagnosis() : results.diagnoses[p];
      if (results.shape.history == 0) summary.iterations = 0;
      if (results.outliers == nullptr) diagnosis.outlier_count = 0;
      for (std::size_t each = 0; each < starts_.size(); ++each)
        starts_[each].push_back(starts_[each].back() +
                                filled_rows(static_cast<Column::Each>(each), summary, diagnosis));
    }
    for (std::size_t i = 0; i < tables.size(); ++i) {
      if (stores_[i].row->derive == nullptr) copy(results, tables[i], stores_[i]);
    }
    for (std::ptrdiff_t p = 0; p < results.problems && derives_; ++p) derive(results.slice(p, 1));
    show();
  }

  std::vector<Table> tables;

 private:
  struct Store {
    const FieldRow* row;
    std::vector<double> values = {};
    std::vector<std::ptrdiff_t> starts = {0};  ///< Only if it has its own number of rows.
  };

  std::vector<std::ptrdiff_t>& starts_of(Store& store) {
    const auto each = static_cast<std::size_t>(store.row->field.each);
    return each < starts_.size() ? starts_[each] : store.starts;
  }

  void show() {
    for (std::size_t i = 0; i < tables.size(); ++i) {
      tables[i].values = stores_[i].values;
      tables[i].starts = starts_of(stores_[i]);
    }
  }

  void derive(const ResultsView& one) {
    Answer answer{one, sampling_, receiver_, sample_rate_, snapshots_};
    for (std::size_t i = 0; i < tables.size(); ++i) {
      Store& store = stores_[i];
      if (store.row->derive == nullptr) continue;
      store.row->derive(answer, store.values);
      if (&starts_of(store) == &store.starts)
        store.starts.push_back(std::ssize(store.values) / tables[i].width());
    }
  }

  void copy(const ResultsView& results, const Table& table, Store& store) {
    const FieldRow& row = *store.row;
    const auto starts = std::span(starts_of(store)).last(results.problems + 1);
    const std::ptrdiff_t width = table.width();
    if (starts.front() == starts.back()) return;
    store.values.resize(starts.back() * width);
    const bool whole_rows = row.field.type == Field::Type::complex;
    for (int column = 0; column < (whole_rows ? 1 : table.columns); ++column) {
      const FieldView from =
          locate(results, row.in_radians != nullptr ? row.in_radians : row.field.name, column);
      require(from.data != nullptr || (is_optional(row) && !table.asked),
              "the results have no room for ", row.field.name);
      if (from.data == nullptr) {  // As in the truth of a simulation.
        std::ranges::fill(std::span(store.values).subspan(starts.front() * width),
                          row.field.type == Field::Type::real ? NAN : 0);
        return;
      }
      const auto each = [&](auto move) {
        for (std::ptrdiff_t p = 0; p < results.problems; ++p) {
          const auto* in = static_cast<const std::byte*>(from.data) + p * from.problem_stride;
          for (std::ptrdiff_t r = starts[p]; r < starts[p + 1]; ++r, in += from.row_stride)
            move(in, store.values.data() + r * width + column);
        }
      };
      if (whole_rows) {
        each([=](const void* in, double* out) {
          std::copy_n(static_cast<const double*>(in), width, out);
        });
      } else if (row.is_held_as_integer()) {
        each([](const void* in, double* out) { *out = *static_cast<const std::int32_t*>(in); });
      } else if (row.in_radians != nullptr) {
        each([rate = sample_rate_.at(column)](const void* in, double* out) {
          *out = *static_cast<const double*>(in) / (2 * std::numbers::pi) * rate;
        });
      } else {
        each([](const void* in, double* out) { *out = *static_cast<const double*>(in); });
      }
    }
  }

  Sampling sampling_;
  Receiver receiver_;
  std::array<double, 3> sample_rate_;
  std::ptrdiff_t snapshots_;
  std::vector<Store> stores_;
  bool derives_ = false;
  std::array<std::vector<std::ptrdiff_t>, 7> starts_;  ///< For each kind of Column::Each.
};

Tables::Tables(const Sampling& sampling, const Options& options, std::ptrdiff_t snapshots,
               const Receiver& receiver)
    : implementation_(std::make_unique<Implementation>(sampling, options, snapshots, receiver)) {}
Tables::Tables(Tables&&) noexcept = default;
Tables& Tables::operator=(Tables&&) noexcept = default;
Tables::~Tables() = default;

void Tables::clear() noexcept { implementation_->clear(); }
void Tables::add(const ResultsView& results) { implementation_->add(results); }
std::span<const Table> Tables::all() const { return implementation_->tables; }

const Table* Tables::find(std::string_view name) const {
  const auto found =
      std::ranges::find_if(all(), [&](const Table& table) { return table.field->name == name; });
  return found == all().end() ? nullptr : &*found;
}

}  // namespace nksvd
