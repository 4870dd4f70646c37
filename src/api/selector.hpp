#pragma once

#include <memory>
#include <string_view>

#include "nksvd/estimator.hpp"
#include "plan/engine.hpp"

namespace nksvd {

/// A GPU is trusted once it has answered so many as the CPU does.
inline constexpr std::ptrdiff_t vetted_problems = 16;

/// Chooses the back end for each batch of one plan, and makes each engine when first needed.
class Selector {
 public:
  Selector(Blueprint blueprint, const Options& options)
      : blueprint_(std::move(blueprint)), options_(options) {}

  [[nodiscard]] const core::Plan& plan() const { return blueprint_.plan; }

  /// The batch may be a part of so many `problems`. Also says in `execution` which, and why.
  Engine& choose(const Batch& batch, std::ptrdiff_t problems, Memory results, Execution& execution);

 private:
  Engine& cpu();
  Engine& cuda();
  /// Why not to trust the GPU with this batch; empty if it does as the CPU does.
  std::string_view vet_gpu(const Batch& batch);

  Blueprint blueprint_;
  const Options& options_;
  std::unique_ptr<Engine> cpu_;
  std::unique_ptr<Engine> cuda_;
  bool vetted_ = false;
  std::string_view objection_;
};

}  // namespace nksvd
