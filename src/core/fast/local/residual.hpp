// The residual in time. This and its spectrum are the only exact steps of the local search. All
// that it does in windows is only a step towards the fit, which the next spectrum then corrects.
#pragma once

#include "core/fast/local/fit.hpp"
#include "core/model/atoms.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// The sum of coefficient(d) P_d(x) for d from 1 to `degree`, by Legendre's recurrence.
template <class Team, class Pack, class Coefficient>
NKSVD_FN Complex<Pack> legendre_series(Pack x, int degree, Coefficient coefficient) {
  using Real = typename Team::Real;
  Complex<Pack> sum = splat<Team>(coefficient(1)) * x;
  Pack earlier = Team::splat(1);
  Pack last = x;
  unrolled<most_degree - 1>([&](int i) {
    const int d = i + 2;
    if (d > degree) return;
    const Pack next =
        x * last * Team::splat(2 - Real(1) / d) - earlier * Team::splat(1 - Real(1) / d);
    sum = sum + splat<Team>(coefficient(d)) * next;
    earlier = last;
    last = next;
  });
  return sum;
}

/// The value of an envelope, times exp(2 pi j turns).
template <class Team, class Pack, class Real>
NKSVD_FN Complex<Pack> envelope_at(const Envelope<Real>& envelope, Pack x, Pack turns) {
  constexpr Real widest = 20;  // Beyond it lie overflow, and denormal numbers, which are slow.
  const auto exponent =
      legendre_series<Team>(x, envelope.degree(), [&](int d) { return envelope.term[d]; });
  turns = turns + exponent.im * Team::splat(Real(1 / two_pi));
  const auto phasor = Team::phasor(turns - Team::round(turns));
  if (envelope.growth == 0) return phasor;
  const Pack growth =
      Team::smaller(Team::larger(exponent.re, Team::splat(-widest)), Team::splat(widest));
  return phasor * Team::exp(growth + Team::splat(envelope.term[0].re));
}

/// The positions of a pack of samples, from the middle of the record.
template <class Team>
NKSVD_FN auto from_middle(const LocalFit<Team>& fit, int first) {
  using Real = typename Team::Real;
  return Team::counting() + Team::splat(Real(2 * first + 1 - fit.plan.samples) / 2);
}

inline constexpr int cubic_terms = 4;

/// Whether a cubic follows a line's envelope within each run, to far under the noise. That takes
/// no exponential for each sample.
template <class Team, class Real>
NKSVD_FN bool is_cubic(const LocalFit<Team>& fit, const LocalLine<Real>& line) {
  const Envelope<Real>& envelope = line.envelope;
  Real slope = Real(square(envelope.degree())) / 4;  // This stands for the higher derivatives.
  for (int d = 1; d <= envelope.degree(); ++d)
    slope += std::sqrt(norm(envelope.term[d])) * Real(d * (d + 1) / 2);
  const Real error = square(square(slope * LocalSpace<Real>::run / Real(fit.plan.samples))) / 192;
  return square(error) * max(line.gain, Real(1e4)) < Real(0.1);
}

/// In two runs of samples that lie as far before the middle of a part as after it, a term of the
/// model is b (c -+ j s). Only the complex b changes within a run, and only the real c and s
/// between pairs of runs. So the two runs share all their products.
struct Term {
  int place;  ///< Of its line.
  /// A steady line is one term. One with an envelope is two for each of the cubic's nodes, of which
  /// the second has j times the first's b.
  int index;
};

/// The runs of one part, in pairs from the outermost.
struct RunPairs {
  int first;
  int end;

  NKSVD_FN int count() const { return (end - first + 1) / 2; }
};

/// Near Chebyshev's, in a run.
template <class Real>
NKSVD_FN Real cubic_node(int node) {
  return node == 0 ? 2 : node == 1 ? Real(19.5) : node == 2 ? Real(43.5) : 61;
}

/// Writes each term's b, for a unit amplitude.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void write_runs(const LocalFit<Team>& fit, const Term* terms, int count, RunPairs pairs,
                         Rows<Team> runs) {
  constexpr int run = LocalSpace<Real>::run;
  for (int k = 0; k < count; ++k) {
    const LocalLine<Real>& line = fit.space.lines[terms[k].place];
    if (terms[k].index % 2 == 1) continue;
    fit.team.each_pack(
        1, run,
        [&, node = terms[k].index / 2, own = Oscillator<Team>(line.at * (two_pi / fit.bins()))](
            int, int i) {
          auto value = own(from_middle(fit, (pairs.first + pairs.end - 1) * (run / 2) + i));
          for (int other = 0; other < cubic_terms && line.has_envelope(); ++other) {
            if (other != node)
              value = value * ((Team::counting() + Team::splat(Real(i) - cubic_node<Real>(other))) *
                               Team::splat(1 / (cubic_node<Real>(node) - cubic_node<Real>(other))));
          }
          runs.store(k, i, value);
          if (line.has_envelope()) runs.store(k + 1, i, {Team::splat(0) - value.im, value.re});
        });
  }
}

/// Writes each term's c + j s, for a `number` of pairs from the `first` on.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void write_turns(const LocalFit<Team>& fit, const Term* terms, int count, RunPairs pairs,
                          int first, int number, Rows<Team> turns) {
  constexpr int run = LocalSpace<Real>::run;
  fit.team.each_pack(count, number, [&, per_bin = two_pi / fit.bins()](int k, int i) {
    const LocalLine<Real>& line = fit.space.lines[terms[k].place];
    if (terms[k].index % 2 == 1) return;
    const auto out =
        Team::splat(Real((pairs.end - pairs.first - 1 - 2 * (first + i)) * (run / 2))) -
        Team::counting() * Team::splat(run);
    const auto own = Oscillator<Team>(line.at * per_bin).turns(out);
    if (!line.has_envelope()) return turns.store(k, i, Team::phasor(own));
    const auto middle =
        Team::splat(Real((pairs.first + pairs.end - 1) * run + 1 - fit.plan.samples) / 2 +
                    cubic_node<Real>(terms[k].index / 2));
    const auto per_half = Team::splat(2 / Real(fit.plan.samples - 1));
    const auto half = Team::splat(Real(0.5));
    const auto after = envelope_at<Team>(line.envelope, (middle + out) * per_half, own) * half;
    const auto before =
        envelope_at<Team>(line.envelope, (middle - out) * per_half, Team::splat(0) - own) * half;
    turns.store(k, i, {after.re + before.re, after.im - before.im});
    turns.store(k + 1, i, {after.im + before.im, before.re - after.re});
  });
}

/// Writes `from` less some terms to the residual, in one part. That is a product of matrices.
template <bool RealSamples, class Team, class Real>
NKSVD_FN void subtract_terms(const LocalFit<Team>& fit, const Term* terms, int count,
                             Rows<Team> from, RunPairs pairs, Real* buffer) {
  constexpr int lanes = Team::lanes;
  constexpr int run = LocalSpace<Real>::run;
  constexpr int at_once = LocalSpace<Real>::pairs_at_once(lanes);
  // A member holds this many packs of that many pairs. Real samples need half the registers.
  constexpr int held = lanes * sizeof(Real) == 64 ? 4 : 2;
  constexpr int together = !Team::on_host ? 4 : RealSamples ? 2 : 1;
  constexpr int apart = run / held;
  const Rows<Team> unit_runs{buffer, run};
  const Rows<Team> runs = unit_runs.from(count);
  const Rows<Team> turns{runs.row(count), at_once};
  const Rows<Team> to = fit.residual();
  write_runs(fit, terms, count, pairs, unit_runs);
  for (int t = 0; t < fit.snapshots(); ++t) {
    fit.team.each_pack(count, run, [&](int k, int i) {
      const Complex<Real> amplitude = fit.amplitudes(terms[k].place)[t] * Real(RealSamples ? 2 : 1);
      runs.store(k, i, unit_runs.load(k, i) * splat<Team>(amplitude));
    });
    for (int block = 0; block < pairs.count(); block += at_once) {
      const int tiles = (min(at_once, pairs.count() - block) + together - 1) / together;
      if (t == 0 || pairs.count() > at_once)
        write_turns(fit, terms, count, pairs, block, tiles * together, turns);
      fit.team.each_pack(tiles, apart, [=](int tile, int column) {
        Complex<typename Team::Pack> even[together][held];
        Complex<typename Team::Pack> odd[together][held];  // Over j.
        const auto each = [&](auto body) {
          unrolled<together>([&](int row) { unrolled<held>([&](int i) { body(row, i); }); });
        };
        each([&](int row, int i) { even[row][i] = odd[row][i] = splat<Team>(Complex<Real>{}); });
        for (int k = 0; k < count; ++k) {
          each([&](int row, int i) {
            const auto own = runs.load(k, column + i * apart);
            const auto turn = splat<Team>(turns.get(k, together * tile + row));
            even[row][i] = even[row][i] + own * turn.re;
            odd[row][i] = odd[row][i] + own * turn.im;
          });
        }
        const int early = pairs.first + block + together * tile;
        const int late = pairs.first + pairs.end - 1 - early;
        const auto subtract = [&](int start, int at, auto model) {
          const auto rest =
              Rows<Team>{from.row(t) + (start * run + column), from.stride}.load(0, at) - model;
          Rows<Team>{to.row(t) + (start * run + column), to.stride}.store(
              0, at, {rest.re, RealSamples ? Team::splat(0) : rest.im});
        };
        each([&](int row, int i) {
          const Complex<typename Team::Pack> turned{Team::splat(0) - odd[row][i].im,
                                                    odd[row][i].re};
          if (2 * row <= late - early) subtract(late, i * apart - row * run, even[row][i] + turned);
          if (2 * row < late - early) subtract(early, i * apart + row * run, even[row][i] - turned);
        });
      });
    }
  }
}

/// Takes the trend and the unsteady lines out of the residual's samples from `first` to `end`.
template <class Team, class Real = typename Team::Real>
NKSVD_FN void subtract_unsteady(const LocalFit<Team>& fit, int first, int end) {
  const Rows<Team> rest = fit.residual();
  const auto per_half = Team::splat(Real(1 / fit.middle()));
  const int snapshots = fit.snapshots();
  for (int k = 0; k < fit.count; ++k) {
    if (!fit.line(k).has_envelope() || is_cubic(fit, fit.line(k))) continue;
    fit.team.each_pack(
        1, end - first,
        [=, &fit, envelope = fit.line(k).envelope, real = fit.plan.real,
         carrier = Oscillator<Team>(fit.line(k).at * (two_pi / fit.bins())),
         amplitudes = fit.amplitudes(fit.space.order[k])](int, int i) {
          const auto place = from_middle(fit, first + i);
          const auto atom = envelope_at<Team>(envelope, place * per_half, carrier.turns(place));
          for (int t = 0; t < snapshots; ++t) {
            const auto own = atom * splat<Team>(amplitudes[t]);
            rest.store(t, first + i,
                       rest.load(t, first + i) -
                           (real ? decltype(own){own.re + own.re, Team::splat(0)} : own));
          }
        });
  }
  fit.team.each_pack(fit.degree > 0 ? snapshots : 0, end - first, [&](int t, int i) {
    const auto trend =
        legendre_series<Team>(from_middle(fit, first + i) * per_half, fit.degree,
                              [&](int d) { return fit.space.trend[(d - 1) * snapshots + t]; });
    rest.store(t, first + i, rest.load(t, first + i) - trend);
  });
}

/// Fills `less_model`, with no weights, and with zeros past the record's end.
template <class Team, class Real = typename Team::Real>
NKSVD_STAGE void subtract_model(const LocalFit<Team>& fit) {
  constexpr int run = LocalSpace<Real>::run;
  constexpr int terms_a_pass = LocalSpace<Real>::terms_a_pass;
  if (fit.count == 0) return;
  const int samples = fit.plan.samples;
  share_parts(fit, (samples + run - 1) / run, [&](int first, int end, Real* buffer) {
    Rows<Team> from = fit.data();
    Term terms[terms_a_pass];
    for (int k = 0; k < fit.count; from = fit.residual()) {
      int count = 0;
      for (; k < fit.count && count + 2 * cubic_terms <= terms_a_pass; ++k) {
        const int own = !fit.line(k).has_envelope()  ? 1
                        : is_cubic(fit, fit.line(k)) ? 2 * cubic_terms
                                                     : 0;
        for (int index = 0; index < own; ++index) terms[count++] = {fit.space.order[k], index};
      }
      fit.plan.real ? subtract_terms<true>(fit, terms, count, from, {first, end}, buffer)
                    : subtract_terms<false>(fit, terms, count, from, {first, end}, buffer);
    }
    subtract_unsteady(fit, first * run, min(end * run, samples));
    fit.team.each_pack(end * run >= samples ? fit.snapshots() : 0, fit.space.stride - samples,
                       [rest = fit.residual(), samples](int t, int i) {
                         rest.store(t, samples + i, splat<Team>(Complex<Real>{}));
                       });
  });
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
