// Reads one problem out of a batch: checks it, scales it, and measures its positions.
#pragma once

#include "core/base/arena.hpp"
#include "core/problem/samples.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The arrays of a loaded problem. Rows are padded to whole packs with missing samples.
template <class Real>
struct ProblemSpace {
  int stride;          ///< M, padded.
  int signal_stride;   ///< What atoms are made over, padded: N with a sensing matrix, else M.
  int lattice_stride;  ///< N, padded.
  Real* offset;        ///< (signal): position less the centre.
  Real* ramp;          ///< (signal): (position - mean) / spread. The atom's slope is j ramp atom.
  Real* weight;        ///< (M): 0 if missing, else 1 over the sample's noise; the mean square is 1.
  int* site;           ///< (M): the whole part of the position.
  Real* signal;        ///< (1, N) complex: scratch on the lattice.
  Real* data;          ///< (T, M) complex: the samples, scaled and weighted.
  Real* present;       ///< (T, M): 1 or 0, for a ragged problem.
  int* owner;          ///< (N): scratch for finding duplicate positions.

  Watch watch;

  NKSVD_SHARED_FN void take_busy(Arena& arena, const Plan& plan, int lanes) {
    stride = round_up(plan.samples, lanes);
    lattice_stride = round_up(plan.sites, lanes);
    signal_stride = plan.dense ? lattice_stride : stride;
    const int rows = plan.shaped() ? most_axes : 1;
    offset = arena.take<Real>(rows, signal_stride);
    ramp = arena.take<Real>(rows, signal_stride);
    weight = arena.take<Real>(stride);
    site = arena.take<int>(rows, stride);
    signal = arena.take<Real>(2, lattice_stride);
  }
  NKSVD_SHARED_FN void take_rest(Arena& arena, const Plan& plan) {
    data = arena.take<Real>(2 * plan.snapshots, stride);
    present = arena.take<Real>(plan.snapshots > 1 ? plan.snapshots : 0, stride);
    owner = arena.take<int>(plan.lattice.length);
  }

  /// For a shaped line the offsets, ramps and sites have further rows. This has one of them first.
  NKSVD_FN ProblemSpace row(int index) const {
    ProblemSpace view = *this;
    view.offset += index * signal_stride;
    view.ramp += index * signal_stride;
    view.site += index * stride;
    return view;
  }
};

/// What loading a problem finds.
template <class Real>
struct Problem {
  Cause cause;
  bool ragged;             ///< Some sample is missing in some snapshots only.
  int count;               ///< Samples that are present.
  int centre;              ///< Phases refer to this position.
  Real spread;             ///< The standard deviation of the positions.
  Real fill;               ///< The share of those samples' entries that is present.
  double scale;            ///< What the samples were multiplied by.
  bool repeats;            ///< Several samples have one position.
  bool weighted = false;   ///< Some weight is neither 0 nor 1.
  Real mean = 0;           ///< Of the positions, less the centre.
  double noise_std = -1;   ///< As the caller gave it.
  double unit_weight = 1;  ///< That of a sample whose standard error is 1.

  /// What the ramp would be at a site.
  NKSVD_FN Real ramp_at(double site) const { return (Real(site - centre) - mean) / spread; }

  /// From the caller's noise level to that of the data.
  NKSVD_FN double noise_scale() const { return scale * unit_weight; }
};

/// Whether two samples have one site. `owner` is scratch for each site.
template <class Team>
NKSVD_FN bool has_repeats(const Team& team, int samples, const int* site, int* owner) {
  if (team.total(samples - 1, [=](int m) { return site[m] < site[m + 1] ? 0 : 1; }) == 0)
    return false;
  // Each site belongs to one member of the team, so that no two write to it.
  team.each(team.size(), [=, mask = team.size() - 1](int member) {
    NKSVD_ROLLED
    for (int m = 0; m < samples; ++m) {
      if ((site[m] & mask) == member) owner[site[m]] = m;
    }
  });
  return team.total(samples, [=](int m) { return owner[site[m]] != m ? 1 : 0; }) > 0;
}

/// Fills `site`, and `offset` with the positions in steps. Checks those that the host has not seen.
template <class Team, class Real, class Position>
NKSVD_FN Cause locate_samples(const Team& team, const Plan& plan, const Lattice& lattice,
                              const ProblemSpace<Real>& space, const Position* positions,
                              bool unseen) {
  const bool exact = lattice.exact;
  const int length = lattice.length - (exact ? 0 : spline_taps - 1);
  const double per_step = unseen ? 1 / lattice.step : 1;
  int* const site = space.site;

  const int strays = team.total(plan.samples, [=, offset = space.offset](int m) {
    const double at = static_cast<double>(positions[m]) * per_step;
    if (!(at >= 0 && at < length)) return 1;
    const int whole = static_cast<int>(at);
    site[m] = whole;
    offset[m] = static_cast<Real>(at);

    return exact && at != whole ? 1 : 0;
  });
  if (strays > 0) return Cause::position_out_of_range;
  if (!unseen || !exact) return Cause::none;
  return has_repeats(team, plan.samples, site, space.owner) ? Cause::duplicate_position
                                                            : Cause::none;
}

template <class Team, class Real>
NKSVD_FN Cause read_positions(const Team& team, const Plan& plan, const Lookups<Real>& lookups,
                              const ProblemSpace<Real>& space, const Batch& batch,
                              std::ptrdiff_t index) {
  const int first = plan.dense ? 0 : plan.samples;
  team.each(space.signal_stride - first,
            [=, offset = space.offset](int i) { offset[first + i] = static_cast<Real>(i); });
  if (plan.dense) return Cause::none;
  const auto locate = [&](const auto* all) {
    return locate_samples(team, plan, plan.lattice, space, all + index * batch.positions_stride,
                          true);
  };
  if (batch.positions == nullptr)
    return locate_samples(team, plan, plan.lattice, space, lookups.positions, false);
  if (batch.position_type == PositionType::int32)
    return locate(static_cast<const std::int32_t*>(batch.positions));
  if (batch.position_type == PositionType::int64)
    return locate(static_cast<const std::int64_t*>(batch.positions));
  return locate(static_cast<const double*>(batch.positions));
}

/// Centres the positions. From 0 they would couple frequency to phase, and lose digits.
template <class Team, class Real>
NKSVD_FN void centre_positions(const Team& team, const Plan& plan, const ProblemSpace<Real>& space,
                               Problem<Real>& problem) {
  Real* const offset = space.offset;
  Real* const ramp = space.ramp;
  const int length = plan.lattice.length;
  if (plan.dense) team.each(space.signal_stride, [=](int n) { ramp[n] = n < length ? 1 : 0; });
  const Real* const weight = plan.dense ? ramp : space.weight;
  const bool weighted = problem.weighted && !plan.dense;
  const int count = max(plan.dense ? length : problem.count, 1);

  const Real sum = team.template sum<1>(1, space.signal_stride, [=](int, int i, auto& sums) {
    sums[0] = sums[0] + Team::load(offset + i) * square(Team::load(weight + i));
  })[0];
  const double mean = double{sum} / count;  // The sum of whole positions is exact.
  problem.centre = static_cast<int>(mean + 0.5);
  const auto centre = Team::splat(static_cast<Real>(problem.centre));
  problem.mean = static_cast<Real>(mean - problem.centre);
  const auto shift = Team::splat(problem.mean);
  const Real scatter = team.template sum<1>(1, space.signal_stride, [=](int, int i, auto& sums) {
    const auto centred = Team::load(offset + i) - centre;
    const auto arm = (centred - shift) * Team::load(weight + i);
    Team::store(centred, offset + i);
    Team::store(weighted ? centred - shift : arm, ramp + i);
    sums[0] = sums[0] + arm * arm;
  })[0];
  problem.spread = max(std::sqrt(scatter / count), Real(0.25));
  const auto per_spread = Team::splat(1 / problem.spread);
  team.each_pack(1, space.signal_stride,
                 [=](int, int i) { Team::store(Team::load(ramp + i) * per_spread, ramp + i); });
}

/// Finds the missing samples. Without `keep_ragged`, one missing entry removes its whole sample.
template <class Team, class Real>
NKSVD_FN void mark_gaps(const Team& team, const Plan& plan, const ProblemSpace<Real>& space,
                        const Source& source, bool keep_ragged, Problem<Real>& problem) {
  const int snapshots = plan.snapshots;
  const int entries = with_samples(source, [&](auto read) {
    return team.total(space.stride, [&](int m) {
      int found = 0;
      for (int t = 0; t < snapshots; ++t) {
        const bool here = m < plan.samples && !is_missing(read(m, t));
        if (snapshots > 1) space.present[t * space.stride + m] = here ? 1 : 0;
        found += here ? 1 : 0;
      }
      if (!keep_ragged && found < snapshots) found = 0;
      space.weight[m] = found > 0 ? 1 : 0;
      return found;
    });
  });
  problem.count = team.total(plan.samples, [&](int m) { return space.weight[m] > 0 ? 1 : 0; });
  problem.ragged = entries < problem.count * snapshots;
  if (problem.ragged) problem.fill = Real(entries) / Real(problem.count * snapshots);
}

/// Turns the weights of the samples that are present from 1 to what their errors and gains say.
template <class Team, class Real>
NKSVD_STAGE Cause weigh_samples(const Team& team, const Plan& plan, const ProblemSpace<Real>& space,
                                const Source& source, Problem<Real>& problem) {
  constexpr double faintest = 1e-12;  // Its square must not vanish in a float.
  Real* const weight = space.weight;
  const auto error = [errors = source.errors(), gain = source.sample_gain](int m) {
    return (errors == nullptr ? 1 : errors[m]) / (gain == nullptr ? 1 : gain[m]);
  };
  const double least =
      -team.best(plan.samples, [=](int m) { return weight[m] > 0 ? -error(m) : -infinity<double>; })
           .value;
  if (!(least > 0)) return Cause::error_not_positive;
  const auto relative = [=](int m) { return weight[m] > 0 ? max(least / error(m), faintest) : 0; };
  const double gain = std::sqrt(
      problem.count / team.total(plan.samples, [=](int m) { return square(relative(m)); }));
  team.each(plan.samples, [=](int m) { weight[m] = static_cast<Real>(gain * relative(m)); });
  problem.weighted = true;
  problem.unit_weight = gain * least;
  return Cause::none;
}

/// For samples of the team's own precision, with none missing.
template <class Team, class Real>
NKSVD_FN void copy_samples(const Team& team, const Source& source, Real factor, Rows<Team> data) {
  const Batch& batch = source.batch;
  const auto samples = static_cast<int>(batch.samples);
  const auto snapshots = static_cast<int>(batch.snapshots);
  const int parts = source.parts();
  const Real* const first = source.first<Real>();
  const std::ptrdiff_t across = parts * batch.snapshot_stride;
  int packed = 0;
  if constexpr (Team::lanes > 1) {
    packed = batch.sample_stride == 1 ? samples / Team::lanes * Team::lanes : 0;
    team.each_pack(snapshots, packed, [=](int t, int i) {
      const Real* const own = first + t * across + i * parts;
      const auto value = parts == 1 ? Complex<typename Team::Pack>{Team::load(own), Team::splat(0)}
                                    : Team::unzip(Team::load(own), Team::load(own + Team::lanes));
      data.store(t, i, value * Team::splat(factor));
    });
  }
  team.each(snapshots, data.stride - samples, [=](int t, int m) { data.set(t, samples + m, {}); });
  team.each(snapshots, samples - packed, [=, down = parts * batch.sample_stride](int t, int m) {
    const Real* const sample = first + (packed + m) * down + t * across;
    data.set(t, packed + m, Complex<Real>{sample[0], parts == 2 ? sample[1] : 0} * factor);
  });
}

/// Fills `data`, with zeros for what is missing.
template <class Team, class Real>
NKSVD_FN void load_samples(const Team& team, const Plan& plan, const ProblemSpace<Real>& space,
                           const Source& source, const Problem<Real>& problem) {
  const Rows<Team> data{space.data, space.stride};
  const Batch& batch = source.batch;
  const double scale = problem.scale;
  const bool as_they_are = problem.count == plan.samples && !problem.ragged && !problem.weighted &&
                           source.snapshot_gain == nullptr;
  if (as_they_are && is_single(batch.type) == (sizeof(Real) == 4) && scale < 1e30 && scale > 1e-30)
    return copy_samples(team, source, Real(scale), data);
  const Real* const weight = space.weight;
  with_samples(source, [&](auto read) {
    team.each(plan.snapshots, space.stride, [=](int t, int m) {
      const Complex<double> sample = weight[m] > 0 ? read(m, t) * scale : Complex<double>{};
      const Complex<Real> rounded{static_cast<Real>(sample.re), static_cast<Real>(sample.im)};
      data.set(t, m, is_missing(sample) ? Complex<Real>{} : rounded * weight[m]);
    });
  });
  if (source.snapshot_gain == nullptr) return;
  team.each_pack(plan.snapshots, space.stride, [=, gain = source.snapshot_gain](int t, int i) {
    data.store(t, i, data.load(t, i) * Team::splat(gain[t]));
  });
}

template <class Real>
NKSVD_FN bool is_valid_noise(const Plan& plan, const Problem<Real>& problem) {
  return plan.noise_std < 0 || (problem.noise_std >= 0 && problem.noise_std < infinity<double>);
}

/// Everything but load_samples, which a reduced problem puts off.
template <class Team, class Real>
NKSVD_GPU_STAGE Problem<Real> open_problem(const Team& team, const Plan& plan,
                                           const Lookups<Real>& lookups,
                                           const ProblemSpace<Real>& space, const Source& source,
                                           bool keep_ragged) {
  const Survey survey = survey_samples(team, source);
  Problem<Real> problem{Cause::none, false, plan.samples, 0, 1, 1, survey.scale, plan.repeats};
  problem.noise_std = noise_std_of(plan, source.batch, source.index);
  if (survey.infinite || !is_valid_noise(plan, problem)) {
    problem.cause = survey.infinite ? Cause::infinite_sample : Cause::bad_noise_level;
    return problem;
  }
  const bool uneven = source.errors() != nullptr || source.sample_gain != nullptr;
  if (survey.gaps) {
    mark_gaps(team, plan, space, source, keep_ragged, problem);
  } else {
    team.each(space.stride, [weight = space.weight, samples = plan.samples](int m) {
      weight[m] = m < samples ? 1 : 0;
    });
  }
  problem.cause = read_positions(team, plan, lookups, space, source.batch, source.index);
  if (problem.cause == Cause::duplicate_position && !plan.run_paper) {
    problem.cause = Cause::none;
    problem.repeats = true;
  }
  if (problem.cause == Cause::none && uneven && problem.count > 0)
    problem.cause = weigh_samples(team, plan, space, source, problem);
  if (problem.cause == Cause::none) centre_positions(team, plan, space, problem);
  return problem;
}

/// The most lines that the `samples` and `snapshots` identify: 2K <= M for one snapshot, nearly M
/// for many. A third parameter makes them fewer.
NKSVD_SHARED_FN int identifiable_lines(const Plan& plan, int samples, int snapshots) {
  if (samples < 2) return 0;
  const int parameters = max(plan.shape.parameters(), 2);
  const auto atoms =
      static_cast<int>(std::int64_t{2} * samples * snapshots / (2 * snapshots + parameters));
  return plan.real ? (atoms + (plan.shaped() ? 0 : 1)) / 2 : atoms;
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
