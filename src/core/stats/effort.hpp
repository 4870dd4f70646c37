// The tuned constants that trade time against the chance of missing a better fit.
//
// Each was varied as in thresholds.hpp. Beside it are the changes in miscounted lines, and then
// those in the CPU's work, counted in executed basic blocks.
#pragma once

#include "core/base/config.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

// Steps.

/// The most Newton steps, where close lines must converge.
inline constexpr int patient_steps = 40;  // 0 / 0, 0% / 0%
/// The most, where they need only show where a change is heading.
inline constexpr int quick_steps = 3;  // -27 / -1, -1.0% / +1.2%
/// The most on a crowded fit, which the beam search may yet replace.
inline constexpr int rough_steps = 4;  // 0 / 0, 0% / 0%
/// The most on a new pair on a coloured floor. False pairs never converge.
inline constexpr int partner_steps = 8;  // 0 / 0, 0% / 0%
/// Steps give up on a goal that is over this many times their expected gain away.
inline constexpr int optimism = 4;  // 0 / 0, +0.9% / +0.6%
/// In radians over the spread of the positions. The longest step.
inline constexpr float longest_move = 0.6F;  // -1 / -1, +0.2% / -0.1%
/// In bins. Lines this near are refitted together where all would take too long.
inline constexpr float neighbourhood = 3;  // -6 / -7, +0.4% / +1.0%
/// In bins. Closer lines make steps on one line at a time converge slowly.
inline constexpr float tight_bins = 1.2F;  // -3 / 0, +0.7% / -0.1%
/// The misfit that a sweep of such steps may leave, over its gain, with such lines,
inline constexpr float left_if_tight = 4;  // +1 / +1, +0.3% / +0.1%
/// and without them. A lower peak is not taken for a line until the fit is polished.
inline constexpr float left_if_apart = 0.3F;  // -1 / 0, 0% / 0%
/// A line is not moved for less than this share of the newest line's gain.
inline constexpr float negligible_share = 0.003F;  // -1 / -28, +0.6% / -0.1%
/// The most atoms that take a step together, and that a search looks ahead for.
inline constexpr int most_joint_atoms = 66;  // 0 / 0, -2.5% / 0%
/// From this many samples on, a Gram matrix is quicker by its closed form.
inline constexpr int closed_form_samples = 1024;  // 0 / 0, -0.3% / 0%

// Which moves are tried.

/// The least share of a new line's gain that the scan is taken to see.
inline constexpr float seen_of_line = 0.8F;  // -1 / +13, +2.8% / -2.2%
/// In bins. Peaks that are this far apart may be admitted from one scan,
inline constexpr float distinct_bins = 2;  // -1 / -2, +1.2% / +0.4%
/// if each keeps this share of its gain once the earlier ones are in.
inline constexpr float unshrunk_share = 0.7F;  // -1 / -4, +0.1% / +0.9%
/// In bins. How far to either side the halves of a split line start.
inline constexpr float half_split = 0.25F;  // +2 / +1, +1.5% / +1.4%
/// In bins. A peak within this of a line suggests a split.
inline constexpr float split_lobe_bins = 1.25F;  // +1 / 0, +1.0% / +0.3%
/// In thresholds. A line that gains less is tried for a drop,
inline constexpr float doubtful_thresholds = 2;  // -1 / -1, -0.2% / +0.1%
/// as is one that is under this many standard errors from a stronger one.
inline constexpr float doubtful_errors = 10;  // +1 / 0, -0.6% / +0.6%
/// In log likelihood. How far the evidence may fall while the search looks ahead.
inline constexpr float patience = 8;  // 0 / 0, -0.7% / +1.2%
/// In samples. Up to this, the search looks ahead until the fit is crowded.
inline constexpr int short_record = 128;  // 0 / 0, -21.4% / 0%
/// Up to this many, sidelobes call for the beam search even in a fit that is not crowded.
inline constexpr int misleading_samples = 48;  // 0 / 0, -1.0% / 0%
/// In bins. The beam holds only one of any fits whose lines are this near.
inline constexpr float same_fit_bins = 0.4F;  // 0 / 0, +0.7% / -0.8%
/// A full fit of this many lines gets one beam search only.
inline constexpr int hopeless_lines = 24;  // 0 / 0, 0% / 0%
/// Lines whose atoms overlap by this share of their power are tried at their aliases together.
inline constexpr float faintest_alias = 0.125F;  // -1 / 0, 0% / 0%
/// The most aliases at which a line is refitted.
inline constexpr int aliases_tried = 16;  // 0 / 0, 0% / 0%
/// The most fundamentals from the scan at which a family is refitted.
inline constexpr int fundamentals_tried = 12;  // 0 / 0, 0% / 0%
/// From this many lines on, a search in white noise checks that it is not following a floor.
inline constexpr int first_review = 16;  // -30 / -5, -3.0% / +5.5%
/// With a known noise level, a fit of fewer lines is not checked for colour.
inline constexpr int suspicious_lines = 8;  // 0 / 0, 0% / 0%

// The fast paths.

/// The most lines of the first pass, so that a group of problems stays in cache.
inline constexpr int most_first_lines = 16;  // It sizes arrays, and was not varied.
/// The share of a line's power that a coarse scan shows at least of an alias.
inline constexpr float possible_alias = 0.4F;  // 0 / 0, 0% / 0%
/// As a deviance. The first pass hands a problem on at this much less than strong evidence.
inline constexpr float wariness = 2.5F;  // 0 / 0, 0% / +0.1%
/// Its most joint steps. The slowest problem holds up the others, and so is handed on.
inline constexpr int first_steps = 24;  // 0 / 0, -0.7% / +1.1%
/// The same in its second attempt, on lines that may hide each other.
inline constexpr int deep_steps = 48;  // 0 / 0, 0% / 0%
/// The same for each order of a small array.
inline constexpr int array_steps = 12;  // 0 / 0, 0% / 0%
/// The least share of a line's gain that its bins and half bins show, on each axis.
inline constexpr float seen_on_axis = 0.76F;  // 0 / 0, +0.3% / -0.2%

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
