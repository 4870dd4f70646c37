#include "c/tables.hpp"

#include <cmath>
#include <numbers>

#include "c/handles.hpp"
#include "nksvd/analysis.hpp"
#include "nksvd/devices.hpp"

namespace nksvd::c {

/// Appends a part of the batch to one table after another.
class Tables::Filler {
 public:
  Filler(Tables& all, const Results& part) : all_(all), part_(part) {}

  /// `write(problem, values)` appends that problem's rows.
  template <class Write>
  void table(const char* name, nksvd_field form, Write write) {
    if (next_ == all_.tables_.size()) all_.tables_.emplace_back();
    Table& table = all_.tables_[next_++];
    all_.used_ = std::max(all_.used_, next_);
    table.name = name;
    table.form = form;
    if (table.starts.empty()) table.starts.push_back(0);
    for (std::ptrdiff_t p = 0; p < part_.size(); ++p) {
      write(p, table.values);
      table.starts.push_back(std::ssize(table.values) / (form.columns * (1 + form.is_complex)));
    }
  }
  template <class Value>
  void by_problem(const char* name, Value value) {
    table(name, {nullptr, nullptr, 1, 0, 1},
          [&](std::ptrdiff_t p, auto& out) { out.push_back(value(p)); });
  }
  /// Of `value(problem, line, column)`.
  template <class Value>
  void by_line(const char* name, int columns, Value value) {
    table(name, {nullptr, nullptr, columns, 0, 0}, [&](std::ptrdiff_t p, auto& out) {
      for (int k = 0; k < part_.summary(p).line_count; ++k) {
        for (int column = 0; column < columns; ++column) out.push_back(value(p, k, column));
      }
    });
  }

  void add_lines(const Model& model) {
    const int axes = model.sampling.axes();
    const auto omega = [&](auto p, int k, int axis) {
      return axis == 0 ? part_.lines(p)[k].omega : part_.shapes(p)[k].further_omega.at(axis - 1);
    };
    by_line("omega", axes, omega);
    by_line("omega_std", axes, [&](auto p, int k, int axis) {
      return axis == 0 ? part_.lines(p)[k].omega_std
                       : part_.shapes(p)[k].further_omega_std.at(axis - 1);
    });
    by_line("frequency", axes, [&](auto p, int k, int axis) {
      return omega(p, k, axis) / (2 * std::numbers::pi) * model.sample_rate;
    });
    table("amplitude", {nullptr, nullptr, all_.snapshots_, 1, 0}, [&](auto p, auto& out) {
      const auto* first = reinterpret_cast<const double*>(part_.amplitude(p, 0).data());
      out.insert(out.end(), first, first + 2 * all_.snapshots_ * part_.summary(p).line_count);
    });
    by_line("amplitude_std", 1,
            [&](auto p, int k, int) { return part_.lines(p)[k].amplitude_std; });
    by_line("snr_db", 1, [&](auto p, int k, int) { return part_.details(p)[k].snr_db; });
  }

  void add_changes(const Model& model) {
    const auto of_shape = [&](bool has, const char* name, double LineShape::*member) {
      if (has) by_line(name, 1, [&](auto p, int k, int) { return part_.shapes(p)[k].*member; });
    };
    of_shape(model.decay, "decay", &LineShape::decay);
    of_shape(model.decay, "decay_std", &LineShape::decay_std);
    of_shape(model.drift, "drift", &LineShape::drift);
    of_shape(model.drift, "drift_std", &LineShape::drift_std);
    if (model.decay || model.drift)
      by_problem("origin",
                 [&](auto p) { return part_.shapes(p).empty() ? NAN : part_.shapes(p)[0].origin; });
  }

  void add_directions(const Sampling& array) {
    std::vector<std::vector<std::vector<Direction>>> found(part_.size());
    for (std::ptrdiff_t p = 0; p < part_.size(); ++p) {
      for (const Line& line : part_[p].lines) found[p].push_back(directions(array, line));
    }
    const auto of_first = [&](const char* name, double Direction::*member) {
      by_line(name, 1, [&](auto p, int k, int) { return found[p][k].front().*member; });
    };
    of_first("azimuth_deg", &Direction::azimuth_deg);
    of_first("elevation_deg", &Direction::elevation_deg);
    of_first("azimuth_std_deg", &Direction::azimuth_std_deg);
    of_first("elevation_std_deg", &Direction::elevation_std_deg);
    table("other_directions", {nullptr, nullptr, 3, 0, 0}, [&](auto p, auto& out) {
      for (int k = 0; k < std::ssize(found[p]); ++k) {
        for (const Direction& other : std::span(found[p][k]).subspan(1))
          out.insert(out.end(), {double(k), other.azimuth_deg, other.elevation_deg});
      }
    });
  }

  void add_fits() {
    by_problem("line_count", [&](auto p) { return part_.summary(p).line_count; });
    by_problem("noise_std", [&](auto p) { return part_.summary(p).noise_std; });
    by_problem("residual_norm", [&](auto p) { return part_.summary(p).residual_norm; });
    by_problem("iterations", [&](auto p) { return part_.summary(p).iterations; });
    table("residual_history", {nullptr, nullptr, 1, 0, 0}, [&](auto p, auto& out) {
      out.insert(out.end(), part_.residual_history(p).begin(), part_.residual_history(p).end());
    });
    table("outliers", {nullptr, nullptr, 2, 0, 0}, [&](auto p, auto& out) {
      for (const Outlier& outlier : part_.outliers(p))
        out.insert(out.end(), {double(outlier.sample), double(outlier.snapshot)});
    });
  }

 private:
  Tables& all_;
  const Results& part_;
  std::size_t next_ = 0;
};

void Tables::clear() noexcept {
  for (Table& table : tables_) {
    table.values.clear();
    table.starts.clear();
  }
  verdicts_.clear();
  used_ = 0;
}

void Tables::start(const Model& model, std::ptrdiff_t snapshots) {
  clear();
  model_ = model;
  snapshots_ = snapshots;
}

void Tables::add(const Results& part) {
  const Model& model = model_.value();
  Filler filler(*this, part);
  filler.add_lines(model);
  filler.add_changes(model);
  if (model.sampling.is_array()) filler.add_directions(model.sampling);
  filler.add_fits();
  for (std::ptrdiff_t p = 0; p < part.size(); ++p)
    verdicts_.push_back({part.summary(p).status, part.summary(p).cause, part.diagnosis(p)});
}

const char* Tables::field_name(int index) const {
  return index >= 0 && static_cast<std::size_t>(index) < used_ ? tables_[index].name : nullptr;
}

nksvd_field Tables::field(std::string_view name) const {
  if (used_ == 0) throw std::invalid_argument("the results are empty");
  for (const Table& table : std::span(tables_).first(used_)) {
    if (table.name == name)
      return {table.values.data(), table.starts.data(), table.form.columns, table.form.is_complex,
              table.form.is_scalar};
  }
  throw std::invalid_argument("these results have no field '" + std::string(name) + "'");
}

std::string Tables::text(std::ptrdiff_t problem, std::string_view name) const {
  if (problem < 0 || problem >= std::ssize(verdicts_))
    throw std::invalid_argument("there is no problem " + std::to_string(problem) + " among " +
                                std::to_string(verdicts_.size()));
  const auto& [status, cause, diagnosis] = verdicts_[problem];
  std::string text;
  const auto put = [&](std::string_view part) {
    (text += text.empty() ? "" : name == "remarks" ? "\n" : " ") += part;
  };
  const auto put_each = [&](auto flags) {
    for (const auto flag : flags.list()) put(name == "remarks" ? explain(flag) : to_string(flag));
  };
  if (name == "status") {
    put(to_string(status));
  } else if (name == "cause") {
    put(cause == Cause::none ? "" : to_string(cause));
  } else if (name == "backend") {
    put(to_string(execution.backend));
  } else if (name == "warnings") {
    put_each(diagnosis.warnings);
  } else if (name == "noise") {
    put_each(diagnosis.noise);
  } else if (name == "remarks") {
    const Sampling& sampling = model_.value().sampling;
    if (sampling.band_is_guess()) put("the band is a guess, as the positions are uneven");
    if (sampling.symmetry() != Symmetry::none) put(explain(sampling.symmetry()));
    put_each(diagnosis.noise);
    put_each(diagnosis.warnings);
  } else {
    throw std::invalid_argument("results have no text '" + std::string(name) + "'");
  }
  return text;
}

}  // namespace nksvd::c

namespace c = nksvd::c;

nksvd_error nksvd_results_create(nksvd_results** results) {
  return c::create(results, [] { return nksvd_results(); });
}

void nksvd_results_destroy(nksvd_results* results) { delete results; }

nksvd_error nksvd_results_field(const nksvd_results* results, const char* name,
                                nksvd_field* field) {
  return c::guard([&] {
    *c::given(field, "field") = c::given(results, "results")->tables.field(c::given(name, "name"));
  });
}

nksvd_error nksvd_results_text(nksvd_results* results, ptrdiff_t problem, const char* name,
                               const char** text) {
  return c::guard([&] {
    c::given(results, "results");
    results->text = results->tables.text(problem, c::given(name, "name"));
    *c::given(text, "text") = results->text.c_str();
  });
}

const char* nksvd_results_field_name(const nksvd_results* results, int index) {
  return results == nullptr ? nullptr : results->tables.field_name(index);
}

const char* nksvd_results_text_name(int index) {
  return index >= 0 && index < std::ssize(c::Tables::text_names) ? c::Tables::text_names.at(index)
                                                                 : nullptr;
}
