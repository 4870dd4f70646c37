#pragma once

#include <complex>
#include <numbers>
#include <span>
#include <vector>

#include "nksvd/export.hpp"
#include "nksvd/results.hpp"
#include "nksvd/sampling.hpp"

namespace nksvd {

/// The sum of the lines at any positions: row-major (positions, snapshots), with one snapshot if
/// there is no line. For real input, take the real part.
NKSVD_API std::vector<std::complex<double>> reconstruct(std::span<const Line> lines,
                                                        std::span<const double> positions);

/// The same at positions on several axes, row-major (positions, axes).
NKSVD_API std::vector<std::complex<double>> reconstruct(std::span<const Line> lines,
                                                        std::span<const double> positions,
                                                        int axes);

/// The samples of one problem in host memory, less the lines: row-major (samples, snapshots). It is
/// real for real samples, and NaN where they are missing.
NKSVD_API std::vector<std::complex<double>> residual(const Sampling& sampling, const Batch& problem,
                                                     std::span<const Line> lines);

/// What a result has beside its lines, at positions on one axis: its trend, jumps and diffuse
/// lines. It is row-major (positions, snapshots), or empty if there are neither.
NKSVD_API std::vector<std::complex<double>> background(const Result& result,
                                                       std::span<const double> positions);

// These take the background too.
NKSVD_API std::vector<std::complex<double>> reconstruct(const Result& result,
                                                        std::span<const double> positions);
NKSVD_API std::vector<std::complex<double>> residual(const Sampling& sampling, const Batch& problem,
                                                     const Result& result);

/// What a bound takes the samples to be, and the estimator not to know.
struct BoundModel {
  bool real = false;
  bool decay = false;
  bool drift = false;
  std::vector<int> known = {};  ///< The numbers of the lines whose frequencies are held.
  double model_error = 0;       ///< The errors are then those of a fit that takes it for noise.
};

/// The lines, with the least standard errors that an unbiased estimator can have in place of their
/// own. Amplitudes count as unknown constants. An error is infinite where the samples cannot
/// identify the lines. Lines that have a `harmonic` are tied to each other, and a phase refers to
/// its line's origin. For real samples, a line at exactly 0 or the band's top is taken to be known
/// to lie there.
NKSVD_API std::vector<Line> cramer_rao_bound(const Sampling& sampling, std::span<const Line> lines,
                                             double noise_std, const BoundModel& model = {});

/// The unit vector towards a source is (cos el cos az, cos el sin az, sin el).
struct Direction {
  double azimuth_deg;  ///< From -180 to 180.
  double elevation_deg;
  double azimuth_std_deg;
  double elevation_std_deg;
};

/// For a line of an array: its direction, and then any others that the array cannot tell from it at
/// the line's SNR. Those that follow from Sampling::symmetry are not listed.
NKSVD_API std::vector<Direction> directions(const Sampling& array, const Line& line);

/// What each element of an array receives of a source of amplitude 1.
NKSVD_API std::vector<std::complex<double>> response(const Sampling& array, double azimuth_deg,
                                                     double elevation_deg = 0);

/// The angles from broadside, in degrees, at which a source gives this omega when a unit of
/// position is `spacing` wavelengths. The nearest to broadside is first. There are several where
/// the array is ambiguous, and none outside the visible range. `period` is how far apart omegas
/// are that the positions cannot tell apart.
NKSVD_API std::vector<double> angles_deg(double omega, double spacing,
                                         double period = 2 * std::numbers::pi);

/// The paper's RSNR, in dB, over positions 0 to length - 1.
NKSVD_API double rsnr_db(std::span<const Line> truth, std::span<const Line> estimate,
                         std::ptrdiff_t length);

/// The same over the positions of a sampling.
NKSVD_API double rsnr_db(std::span<const Line> truth, std::span<const Line> estimate,
                         const Sampling& sampling);

/// The paper's beta: the mean squared distance, over all axes, from each true omega to the nearest
/// estimated one.
NKSVD_API double frequency_error(std::span<const Line> truth, std::span<const Line> estimate);

/// The paper's success: the right number of lines, and beta under 1e-3.
NKSVD_API bool is_success(std::span<const Line> truth, std::span<const Line> estimate);

}  // namespace nksvd
