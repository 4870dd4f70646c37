#include <utility>

#include "bindings.hpp"
#include "packed.hpp"
#include "progress.hpp"
#include "trials/by_name.hpp"

namespace nksvd::python {
namespace {

/// The axes are (B, M, T), less those that `batched` and the rank say are absent.
Batch batch_of(const AnyArray& samples, bool batched) {
  Batch batch;
  batch.type = type_of(samples);
  batch.data = samples.data();
  batch.memory = memory_of(samples);
  const std::size_t axis = batched ? 1 : 0;
  batch.problems = batched ? samples.shape_ptr()[0] : 1;
  batch.problem_stride = samples.stride(0);
  batch.samples = samples.shape_ptr()[axis];
  batch.sample_stride = samples.stride(axis);
  if (samples.ndim() > axis + 1) {
    batch.snapshots = samples.shape_ptr()[axis + 1];
    batch.snapshot_stride = samples.stride(axis + 1);
  }
  return batch;
}

void attach_positions(Batch& batch, const AnyArray& positions) {
  if (memory_of(positions) != batch.memory)
    throw nb::value_error("positions for each problem must be on the same device as y");
  if (batch.samples > 1 && batch.problems > 0 && positions.stride(1) != 1)
    throw nb::value_error("positions on a GPU must have contiguous rows");
  if (positions.dtype() == nb::dtype<std::int64_t>()) {
    batch.position_type = PositionType::int64;
  } else if (positions.dtype() == nb::dtype<double>()) {
    batch.position_type = PositionType::real64;
  } else if (positions.dtype() != nb::dtype<std::int32_t>()) {
    throw nb::type_error("positions on a GPU must be int32, int64 or float64");
  }
  batch.positions = positions.data();
  batch.positions_stride = positions.stride(0);
}

/// The shape, (M) or (B, M), has been checked in Python.
void attach_errors(Batch& batch, const AnyArray& errors) {
  if (memory_of(errors) != batch.memory)
    throw nb::value_error("errors must be on the same device as y");
  if (errors.dtype() != nb::dtype<double>())
    throw nb::type_error("errors on a GPU must be float64");
  if (batch.samples > 1 && batch.problems > 0 && errors.stride(errors.ndim() - 1) != 1)
    throw nb::value_error("errors on a GPU must have contiguous rows");
  batch = batch.with_errors(static_cast<const double*>(errors.data()),
                            errors.ndim() == 2 ? errors.stride(0) : 0);
}

/// The shape, (B), has been checked in Python.
void attach_noise_levels(Batch& batch, const AnyArray& levels) {
  if (memory_of(levels) != batch.memory)
    throw nb::value_error("noise_levels must be on the same device as y");
  if (levels.dtype() != nb::dtype<double>() || (batch.problems > 1 && levels.stride(0) != 1))
    throw nb::type_error("noise_levels on a GPU must be contiguous float64");
  batch.noise_levels = static_cast<const double*>(levels.data());
}

Batch whole_batch(const AnyArray& samples, bool batched, const std::optional<AnyArray>& positions,
                  const std::optional<AnyArray>& errors,
                  const std::optional<AnyArray>& noise_levels) {
  Batch batch = batch_of(samples, batched);
  if (positions) attach_positions(batch, *positions);
  if (errors) attach_errors(batch, *errors);
  if (noise_levels) attach_noise_levels(batch, *noise_levels);
  return batch;
}

class Solver {
 public:
  Solver(const Sampling& sampling, const nb::dict& options)
      : sampling_(sampling),
        settings_(relay_.attached_to(settings_from(options))),
        narrow_(sampling, settings_),
        wide_(sampling, settings_) {}
  Solver(const Solver&) = delete;
  Solver& operator=(const Solver&) = delete;
  ~Solver() = default;

  nb::tuple estimate(const AnyArray& samples, bool batched,
                     const std::optional<AnyArray>& positions,
                     const std::optional<AnyArray>& errors,
                     const std::optional<AnyArray>& noise_levels, nb::handle progress,
                     bool on_device) {
    const Batch batch = whole_batch(samples, batched, positions, errors, noise_levels);
    relay_.begin_call(progress, batch.problems);
    Packed packed;
    DeviceResults kept;
    Execution execution;
    {
      const nb::gil_scoped_release release;
      const auto with = [&](auto& estimator) {
        return on_device ? run(estimator, batch, kept) : run(estimator, batch, packed);
      };
      execution = settings_.is_single(is_single(batch.type)) ? with(narrow_) : with(wide_);
    }
    return nb::make_tuple(on_device ? nb::cast(kept) : nb::object(std::move(packed).arrays()),
                          is_real(batch.type), to_string(execution.backend), execution.reason);
  }

  /// Copies of `results` share its memory, which is used again if it is large enough.
  DeviceResults enqueue(const AnyArray& samples, bool batched,
                        const std::optional<AnyArray>& positions,
                        const std::optional<AnyArray>& errors,
                        const std::optional<AnyArray>& noise_levels,
                        std::optional<DeviceResults> old) {
    const Batch batch = whole_batch(samples, batched, positions, errors, noise_levels);
    DeviceResults results = std::move(old).value_or(DeviceResults());
    const auto with = [&](auto& estimator) {
      results.reset(batch.problems, estimator.result_shape(batch), settings_.cuda.device);
      estimator.enqueue(batch, results.view());
    };
    settings_.is_single(is_single(batch.type)) ? with(narrow_) : with(wide_);
    return results;
  }

  /// The options hold all that the estimator is told of the scenario.
  nb::object monte_carlo(const Scenario& scenario, std::ptrdiff_t count, std::uint64_t seed,
                         std::uint64_t first, nb::handle progress) {
    relay_.begin_call(progress, count);
    std::vector<double> rows;
    {
      const nb::gil_scoped_release release;
      const Study study{count, seed, first, false, false, sampling_};
      for (const Score& score : trials::run_with(settings_, scenario, study).trials)
        rows.insert(rows.end(), {score.rsnr_db, score.frequency_error, score.success ? 1.0 : 0.0});
    }
    return to_numpy(std::move(rows), 3);
  }

 private:
  template <class Real>
  Execution run(Estimator<Real>& estimator, const Batch& batch, Packed& packed) {
    bool first = true;
    estimator.estimate_in_parts(batch, [&](const Results& part) {
      packed.add(part);
      if (std::exchange(first, false) && part.size() < batch.problems)
        packed.expect(batch.problems / part.size() + 1);
    });
    return estimator.execution();
  }

  template <class Real>
  Execution run(Estimator<Real>& estimator, const Batch& batch, DeviceResults& results) {
    results.reset(batch.problems, estimator.result_shape(batch), settings_.cuda.device);
    estimator.estimate(batch, results.view());
    return estimator.execution();
  }

  ProgressRelay relay_;
  Sampling sampling_;
  Settings settings_;
  Estimator<float> narrow_;
  Estimator<double> wide_;
};

}  // namespace

void bind_estimator(nb::module_& module) {
  nb::class_<Solver>(module, "Solver")
      .def(nb::init<const Sampling&, const nb::dict&>())
      .def("estimate", &Solver::estimate, nb::arg(), nb::arg(), nb::arg().none(), nb::arg().none(),
           nb::arg().none(), nb::arg().none(), nb::arg())
      .def("monte_carlo", &Solver::monte_carlo, nb::arg(), nb::arg(), nb::arg(), nb::arg(),
           nb::arg().none())
      .def("enqueue", &Solver::enqueue, nb::arg(), nb::arg(), nb::arg().none(), nb::arg().none(),
           nb::arg().none(), nb::arg().none());
}

}  // namespace nksvd::python
