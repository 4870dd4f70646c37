// The methods that the paper compares with, each from its published description and with the
// paper's settings. They are for benchmarks, and are not installed.
#pragma once

#include <Eigen/Core>
#include <vector>

#include "nksvd/results.hpp"

namespace nksvd::baselines {

struct Problem {
  Eigen::MatrixXcd samples;    ///< (M, T)
  std::vector<int> positions;  ///< (M), in [0, length).
  int length = 0;
  double noise_std = 0;
  int lines = 0;  ///< The true order, which all but NOMP are told.
};

using Lines = std::vector<Line>;

/// Orthogonal matching pursuit on a grid of 2N points.
Lines omp(const Problem& problem);
/// The highest peaks of a periodogram padded to 4N points, each refined by a parabola.
Lines fft_peaks(const Problem& problem);

// These three need every sample. With fewer than 2K snapshots they smooth over subarrays.
/// Schmidt, 1986, on a grid of 360 points.
Lines music(const Problem& problem);
/// Barabell, 1983.
Lines root_music(const Problem& problem);
/// Roy and Kailath, 1989, in its least-squares form.
Lines esprit(const Problem& problem);

/// Malioutov, Cetin and Willsky, 2005, on a grid of 360 points.
Lines l1_svd(const Problem& problem);
/// Atomic norm soft thresholding: Bhaskar, Tang and Recht, 2013. With several snapshots this is
/// ANM-MMV: Li and Chi, 2016.
Lines anm(const Problem& problem);
/// Enhanced matrix completion: Chen and Chi, 2014. One snapshot.
Lines emac(const Problem& problem);

/// The pseudo-spectra behind `music` and `l1_svd`, on their grid from omega = 0.
Eigen::VectorXd music_spectrum(const Problem& problem);
Eigen::VectorXd l1_svd_spectrum(const Problem& problem);

}  // namespace nksvd::baselines
