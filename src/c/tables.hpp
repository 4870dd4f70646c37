// The answers to a batch as named tables of doubles, which any language can take in one loop.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "nksvd/estimator.hpp"
#include "nksvd/nksvd.h"

namespace nksvd::c {

struct Model {
  Sampling sampling;
  bool decay;
  bool drift;
  double sample_rate;
};

class Tables {
 public:
  static constexpr std::array text_names{"status", "cause",   "warnings",
                                         "noise",  "remarks", "backend"};

  /// Both keep their memory for the next batch.
  void clear() noexcept;
  void start(const Model& model, std::ptrdiff_t snapshots);
  void add(const Results& part);

  [[nodiscard]] const char* field_name(int index) const;
  [[nodiscard]] nksvd_field field(std::string_view name) const;
  [[nodiscard]] std::string text(std::ptrdiff_t problem, std::string_view name) const;

  Execution execution;

 private:
  struct Table {
    const char* name = nullptr;
    nksvd_field form = {};
    std::vector<double> values;
    std::vector<std::ptrdiff_t> starts;
  };
  struct Verdict {
    Status status;
    Cause cause;
    Diagnosis diagnosis;
  };
  class Filler;

  std::optional<Model> model_;
  std::ptrdiff_t snapshots_ = 0;
  std::vector<Table> tables_;
  std::size_t used_ = 0;
  std::vector<Verdict> verdicts_;
};

}  // namespace nksvd::c
