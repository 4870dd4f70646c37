// Writes one problem's answer, in the caller's units.
#pragma once

#include "core/model/atoms.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// A line as every solver reports it, in the caller's units. Its amplitudes are written apart.
struct ReportedLine {
  LineEstimate estimate;
  double snr_db;
  double phase_std = not_a_number;
  bool unsteady = false;
  int harmonic = 0;
};

template <class Real>
NKSVD_FN Real decibels(Real power_ratio) {
  return Real(10 / std::numbers::ln10) * std::log(max(Real(1e-30), power_ratio));
}

/// One problem's part of a ResultsView. Every solver writes through it, and it drops whatever the
/// caller's arrays have no room for, so that no fault of a search can reach another problem.
class Output {
 public:
  NKSVD_FN Output(const ResultsView& all, std::ptrdiff_t problem) : all_(all), problem_(problem) {}

  /// What `close` last wrote.
  [[nodiscard]] NKSVD_FN const Summary& summary() const { return all_.summaries[problem_]; }

  /// The number of amplitudes that a line has room for; 0 if they are not wanted.
  [[nodiscard]] NKSVD_FN int snapshots() const { return static_cast<int>(all_.shape.snapshots); }

  [[nodiscard]] NKSVD_FN bool wants_diffuse_lines() const { return all_.diffuse_omega != nullptr; }

  /// `rms()` gives the rms of its amplitudes, and is called only if that is wanted.
  template <class Rms>
  NKSVD_FN void put_line(const Plan& plan, int rank, const ReportedLine& line, Rms rms) const {
    if (!is_within(rank, all_.shape.lines)) return;
    const std::ptrdiff_t row = problem_ * all_.shape.lines + rank;
    put_omega(plan, row, 0, line.estimate.omega, line.estimate.omega_std);
    put(all_.amplitude_std, row, line.estimate.amplitude_std);
    put(all_.snr_db, row, line.snr_db);
    put(all_.phase_std, row, line.phase_std);
    put(all_.unsteady, row, line.unsteady ? 1 : 0);
    put(all_.harmonic, row, line.harmonic);
    if (all_.amplitude_rms != nullptr) all_.amplitude_rms[row] = rms();
  }

  NKSVD_FN void put_shape(const Plan& plan, int rank, const LineShape& shape) const {
    if (!is_within(rank, all_.shape.lines)) return;
    const std::ptrdiff_t row = problem_ * all_.shape.lines + rank;
    unrolled<most_axes - 1>([&](int i) {
      if (i + 1 < all_.shape.axes)
        put_omega(plan, row, i + 1, shape.further_omega[i], shape.further_omega_std[i]);
    });
    unrolled<3>([&](int pair) { put(all_.correlation, 3 * row + pair, shape.correlation[pair]); });
    put(all_.decay, row, shape.decay);
    put(all_.decay_std, row, shape.decay_std);
    put(all_.drift, row, shape.drift);
    put(all_.drift_std, row, shape.drift_std);
    if (rank == 0) put(all_.origin, problem_, shape.origin);
  }

  NKSVD_FN void put_amplitude(int rank, int snapshot, Complex<double> amplitude) const {
    put_entry(all_.amplitudes, rank, all_.shape.lines, snapshot, all_.shape.snapshots, amplitude);
  }

  NKSVD_FN void put_history(int iteration, double residual_norm) const {
    if (is_within(iteration, all_.shape.history))
      put(all_.history, problem_ * all_.shape.history + iteration, residual_norm);
  }

  NKSVD_FN void put_outlier(int index, Outlier outlier) const {
    if (is_within(index, all_.shape.outliers))
      put(all_.outliers, problem_ * all_.shape.outliers + index, outlier);
  }

  /// The coefficient of degree `row` + 1.
  NKSVD_FN void put_trend(int row, int snapshot, Complex<double> coefficient) const {
    put_entry(all_.trend, row, all_.shape.degrees, snapshot, all_.shape.background_snapshots,
              coefficient);
  }

  NKSVD_FN void put_diffuse(int rank, double omega, int snapshot, Complex<double> amplitude) const {
    if (!is_within(rank, all_.shape.diffuse)) return;
    put(all_.diffuse_omega, problem_ * all_.shape.diffuse + rank, omega);
    put_entry(all_.diffuse_amplitude, rank, all_.shape.diffuse, snapshot,
              all_.shape.background_snapshots, amplitude);
  }

  NKSVD_FN void put_jump(int rank, double position, int snapshot, Complex<double> size) const {
    if (!is_within(rank, all_.shape.jumps)) return;
    if (snapshot == 0) put(all_.jump_position, problem_ * all_.shape.jumps + rank, position);
    put_entry(all_.jump_size, rank, all_.shape.jumps, snapshot, all_.shape.background_snapshots,
              size);
  }

  /// Writes the summary, whose counts then cover only what there was room for.
  NKSVD_FN void close(const Plan& plan, Summary found, Diagnosis diagnosed = {}) const {
    if (found.line_count > all_.shape.lines) {
      found.line_count = static_cast<int>(all_.shape.lines);
      found.status = Status::line_limit;
    }
    if (all_.outliers != nullptr)
      diagnosed.outlier_count = min(diagnosed.outlier_count, static_cast<int>(all_.shape.outliers));
    all_.summaries[problem_] = found;
    put(all_.diagnoses, problem_, diagnosed);
    if (found.line_count == 0) put(all_.origin, problem_, not_a_number);
    put(all_.epoch, problem_, plan.epoch);
    put_thd(not_a_number);
    put(all_.trend_first, problem_, not_a_number);
    put(all_.trend_last, problem_, not_a_number);
  }

  // These amend what `close` wrote.

  NKSVD_FN void put_status(Status status) const { all_.summaries[problem_].status = status; }

  NKSVD_FN void put_thd(double thd) const { put(all_.thd, problem_, thd); }

  NKSVD_FN void close_trend(int degree, double first, double last) const {
    if (all_.diagnoses != nullptr)
      all_.diagnoses[problem_].trend_degree = min(degree, static_cast<int>(all_.shape.degrees));
    put(all_.trend_first, problem_, first);
    put(all_.trend_last, problem_, last);
  }

  NKSVD_FN void close_diffuse(int count) const {
    if (all_.diagnoses != nullptr)
      all_.diagnoses[problem_].diffuse_count = min(count, static_cast<int>(all_.shape.diffuse));
  }

  NKSVD_FN void close_jumps(int count) const {
    if (all_.diagnoses == nullptr) return;
    all_.diagnoses[problem_].jump_count = min(count, static_cast<int>(all_.shape.jumps));
    all_.diagnoses[problem_].noise.set(NoiseTrait::jumps);
  }

 private:
  static NKSVD_FN bool is_within(int index, std::ptrdiff_t size) {
    return static_cast<unsigned>(index) < static_cast<unsigned>(size);
  }

  template <class T>
  static NKSVD_FN void put(T* column, std::ptrdiff_t index, std::type_identity_t<T> value) {
    if (column != nullptr) column[index] = value;
  }

  NKSVD_FN void put_entry(std::complex<double>* column, int row, std::ptrdiff_t rows, int snapshot,
                          std::ptrdiff_t snapshots, Complex<double> value) const {
    if (is_within(row, rows) && is_within(snapshot, snapshots))
      put(reinterpret_cast<Complex<double>*>(column),
          (problem_ * rows + row) * snapshots + snapshot, value);
  }

  NKSVD_FN void put_omega(const Plan& plan, std::ptrdiff_t row, int axis, double omega,
                          double omega_std) const {
    const std::ptrdiff_t index = row * all_.shape.axes + axis;
    put(all_.omega, index, omega);
    put(all_.omega_std, index, omega_std);
    if (all_.frequency != nullptr) all_.frequency[index] = omega / two_pi * plan.sample_rate[axis];
    if (all_.frequency_std != nullptr)
      all_.frequency_std[index] = omega_std / two_pi * plan.sample_rate[axis];
  }

  const ResultsView& all_;
  std::ptrdiff_t problem_;
};

/// The rms of coefficient(t) over the snapshots.
template <class CoefficientOf>
NKSVD_FN double rms_of(int snapshots, CoefficientOf coefficient) {
  double power = 0;
  NKSVD_ROLLED
  for (int t = 0; t < snapshots; ++t) power += norm(coefficient(t));
  return std::sqrt(power / snapshots);
}

/// From a coefficient, whose phase refers to the centre, to an amplitude, whose phase refers to
/// the epoch. Omega is in the caller's units.
template <class Team, class Real>
NKSVD_FN Complex<double> amplitude_factor(const Plan& plan, const Problem<Real>& problem,
                                          double omega) {
  const double cycles = -omega *
                        (plan.lattice.origin - plan.epoch + plan.lattice.step * problem.centre) *
                        (1 / two_pi);
  return Team::precise_phasor(cycles) * (1 / (problem.scale * plan.sensing_gain));
}

/// Writes the steady lines `line_of(k)` and their `coefficient(k, t)`, which are still in the
/// core's units, by ascending `omega_of(k)`. It leaves out a line whose omega is not a number.
template <class Team, class Real, class OmegaOf, class LineOf, class CoefficientOf>
NKSVD_FN void write_lines(const Team& team, const Plan& plan, const Problem<Real>& problem,
                          const Output& output, int count, OmegaOf omega_of, LineOf line_of,
                          CoefficientOf coefficient) {
  team.each(count, [&](int k) {
    const double own = omega_of(k);
    if (std::isnan(own)) return;
    int rank = 0;
    for (int other = 0; other < k; ++other) rank += omega_of(other) <= own ? 1 : 0;
    for (int other = k + 1; other < count; ++other) rank += omega_of(other) < own ? 1 : 0;
    const double omega = own / plan.lattice.step;
    const double unscale = 1 / (problem.scale * plan.sensing_gain);
    ReportedLine line = line_of(k);
    line.estimate = {omega, line.estimate.omega_std / plan.lattice.step,
                     line.estimate.amplitude_std * unscale};
    output.put_line(plan, rank, line, [&] {
      return unscale * rms_of(plan.snapshots, [&](int t) { return coefficient(k, t); });
    });
    const Complex<double> factor = amplitude_factor<Team>(plan, problem, omega);
    for (int t = 0; t < output.snapshots(); ++t) {
      const Complex<Real> c = coefficient(k, t);
      output.put_amplitude(rank, t, Complex<double>{c.re, c.im} * factor);
    }
  });
}

/// Writes the answer for a problem that cannot be fitted, and returns true, if this is one.
template <class Team, class Real>
NKSVD_FN bool refuse(const Team& team, const Plan& plan, const Problem<Real>& problem,
                     const Output& output) {
  const bool invalid = problem.cause != Cause::none;
  if (!invalid && identifiable_lines(plan, problem.count, plan.snapshots) >=
                      max(max(plan.fixed_lines, plan.min_lines), max(plan.held_lines(), 1))) {
    return false;
  }
  team.once([&] {
    output.close(plan, {invalid ? Status::invalid_input : Status::too_few_samples, problem.cause, 0,
                        0, max(0.0, problem.noise_std), 0});
  });
  return true;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
