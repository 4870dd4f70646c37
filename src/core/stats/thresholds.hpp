// The tuned constants that decide what the answer is. Those that only save time are in effort.hpp.
//
// Each was divided and multiplied by sqrt(2), on the problems of scripts/hash_results.py. Beside it
// is how those two changed the number of miscounted lines, which is about 900. Changes of up to 30
// also follow from the constants in effort.hpp, and 0 / 0 may mean that no problem there tries the
// rule. A number that is a detail of one function, such as the bound of its loop, stays in that
// function.
#pragma once

#include "core/base/config.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

// The order.

/// In thresholds. A line that gains less only just passes the test.
inline constexpr float marginal_thresholds = 4;  // -2 / +1
/// In log likelihood. A fit with this much more evidence than noise is no accident.
inline constexpr float convincing_evidence = 10;  // 0 / 0
/// In bins. Held lines that are nearer than this cannot share out their amplitude.
inline constexpr float coincident_bins = 0.1F;  // 0 / 0
/// In bins. A nearer peak counts as a line's misfit, until a pair explains both.
inline constexpr float lobe_reach = 1.5F;  // -2 / +4
/// In bins. Nearer to DC or Nyquist, a cosine and its conjugate make one peak.
inline constexpr float edge_bins = 0.6F;  // -1 / 0
/// In noise powers a line. Steps stop under this gain: a seventh of a standard error.
inline constexpr float squared_errors = 0.01F;  // -1 / +5

// Close lines.

/// In bins. Lines in a guarded region stay this far apart, as closer ones start to cancel.
inline constexpr float min_separation = 0.8F;  // -2 / +11
/// In bins. Closer lines are a pair, which may be mimicking one impure line.
inline constexpr float pair_bins = 0.6F;  // +17 / 0
/// In bins. An unresolved pair that is this close, and partly cancels, is suspect.
inline constexpr float inflated_bins = 0.3F;  // +3 / -2
/// In standard errors. A pair in white noise is resolved from this distance on.
inline constexpr float pair_resolved_errors = 8;  // +2 / 0
/// A pair cancels if its lines have this many times the energy of their sum,
inline constexpr float cancelling_ratio = 8;  // -27 / +5
/// and it is false if they are also under this many standard errors apart.
inline constexpr float cancelling_errors = 14;  // 0 / 0
/// A line with this many times less energy than a pair may be a part of its skirts,
inline constexpr float skirt_ratio = 30;  // +1 / 0
/// if it is within this many bins.
inline constexpr float skirt_bins = 10;  // 0 / 0
/// This many such lines show that a pair is one impure line,
inline constexpr int skirt_lines = 3;  // +6 / +1
/// and a single one does if the whole band has this many.
inline constexpr int scattered_lines = 10;  // 0 / 0
/// In thresholds. How much worse a fit may get by giving up an impure pair.
inline constexpr float impure_allowance = 4;  // -1 / 0
/// A neighbour with this many times less energy than a line is its satellite.
inline constexpr float satellite_ratio = 10;  // 0 / 0
/// An amplitude's square over its variance, from which a line that others cancel is real.
inline constexpr float well_known = 100;  // 0 / 0
/// This many lines within a few bins are a cluster,
inline constexpr int cluster_lines = 5;  // 0 / 0
/// which stands in for coloured noise if this many of them only just pass the test.
inline constexpr int marginal_lines = 2;  // -24 / 0

// Aliases.

/// With under this share of the positions sampled, atoms overlap at any distance.
inline constexpr float thinned_coverage = 0.8F;  // 0 / +2
/// In bins. Half the width of an alias.
inline constexpr float alias_lobe = 0.75F;  // 0 / -1
/// In log likelihood. An alias that fits within this of the best line raises a warning.
inline constexpr float alias_margin = 4;  // 0 / 0

// Tests of white noise.

/// As a deviance. White noise is given up at this, which it shows in one problem of 10,000.
inline constexpr float strong_evidence = 9;  // +4 / +3
/// A floor needs this many independent numbers.
inline constexpr int fewest_cells = 24;  // 0 / +389
/// A sample needs this many snapshots to have a noise level of its own.
inline constexpr int snapshots_for_a_level = 8;  // 0 / 0
/// The relative difference between the snapshots' levels that is harmless.
inline constexpr float snapshot_tolerance = 0.05F;  // 0 / 0
/// As a deviance. A level under it gets no weight of its own, as that would favour false lines.
inline constexpr float own_level = 4.5F;  // 0 / 0
/// A line is private to a snapshot if it lives in only one of this many,
inline constexpr int snapshots_a_private_line = 16;  // 0 / 0
/// and a snapshot is faulty with this many private lines. Fewer may be sources that come and go.
inline constexpr int faulty_lines = 4;  // 0 / 0
/// Over the usual power. White noise has a window this loud once in ten million.
inline constexpr float burst_level = 6;  // 0 / 0

// A coloured floor.

/// The floor's mean over its geometric mean, from which a search in white noise may give up.
inline constexpr float steep_contrast = 2.5F;  // 0 / +56
/// Over the median power nearby. It does not give up while most lines are this high.
inline constexpr float clear_of_floor = 7;  // +73 / -24
/// In thresholds over the median nearby. A peak is tried as a line from this height on.
inline constexpr float prominent_thresholds = 0.8F;  // -1 / 0
/// In the same unit. A peak that is this high beside a line shows a pair, or an unsteady line.
inline constexpr float lobe_thresholds = 1.2F;  // -1 / +1
/// In standard errors. Such a pair is kept from this distance on.
inline constexpr float partner_resolved_errors = 5;  // 0 / 0
/// In thresholds. A peak that is this far over the floor beyond its skirts is a broad line,
inline constexpr float broad_thresholds = 4;  // +1 / 0
/// if its frequency is at least this many times its half-width. Floors are steep near DC.
inline constexpr int least_quality = 6;  // 0 / 0
/// As a deviance. The window that measures the floor stops widening at such a change of level.
inline constexpr float window_deviance = 2.5F;  // -1 / 0
/// In medians. A higher cell belongs to a ridge that crosses the axis. Noise has one in 4,000.
inline constexpr float ridge_medians = 12;  // -1 / -2
/// The share of the record that a taper fades at each end.
inline constexpr float taper_share = 0.25F;  // 0 / 0
/// Leakage is most of a floor whose power a taper lowers this many times.
inline constexpr float leaky_ratio = 5;  // 0 / +1
/// In thresholds. A peak that is this high under the taper is a reason to use it.
inline constexpr float hidden_thresholds = 1.2F;  // 0 / 0
/// Over the lowest floor. A higher cell belongs to a continuum. Under 1% of noise's do.
inline constexpr float continuum_level = 5;  // 0 / 0

// Trends and envelopes.

/// In fewer samples, a rich envelope is too like a few lines to be told from them.
inline constexpr int few_samples = 96;
/// In bins. There, a pair that mimics a decay is closer than this, and few true ones come out so.
inline constexpr float mimic_bins = 0.2F;
/// In bins from DC. The terms of a trend can mimic a slower line.
inline constexpr float trend_reach = 4;  // 0 / +3
/// In bins. A slow part with a higher mean frequency is no baseline; a ramp's is at most 0.28.
inline constexpr float one_way_bins = 0.3F;  // 0 / 0
/// In noise powers. Twice what the last degree of a trend usually gains on a random walk.
inline constexpr float walk_gain = 20;  // 0 / 0
/// In bins. Lines that follow each other this closely may be one line with an envelope,
inline constexpr float cluster_gap = 2.4F;  // +1 / +6
/// up to this many bins from the strongest.
inline constexpr float cluster_reach = 8;  // 0 / 0
/// In standard errors. From this distance on, two lines are favoured over one that fades.
inline constexpr float fading_resolved_errors = 3;  // 0 / +2

// Calibration error.

/// The relative excess of noise along a line's waveform that is harmless.
inline constexpr float repeating_tolerance = 0.05F;  // 0 / 0
/// As a share of the signal's power. More than this is a source, and no calibration error.
inline constexpr float believable_error = 0.1F;  // 0 / -1
/// In the same unit. From this on the error may be an echo, and a further line is tried.
inline constexpr float suspect_error = 0.02F;  // 0 / -1
/// On up to this many elements, coupling gathers into one false line,
inline constexpr int few_elements = 12;  // 0 / 0
/// which shares at least this part of its waveform with the sources.
inline constexpr float ghost_coherence = 0.4F;  // +3 / -1
/// Over the Marchenko-Pastur edge. A larger eigenvalue of the covariance is signal.
inline constexpr float eigenvalue_margin = 1.3F;  // +3 / +2

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
