// Carries a point and its errors from one set of coordinates to another. The host uses it too.
#pragma once

#include "core/model/point.hpp"

namespace nksvd::core {
inline namespace NKSVD_ISA {

/// Three numbers with their covariance.
struct Uncertain {
  Parameters mean;
  Parameters covariance[most_axes];

  /// Under the linear map with these rows.
  NKSVD_SHARED_FN Uncertain mapped(const Parameters (&rows)[most_axes]) const {
    Uncertain image;
    for (int i = 0; i < most_axes; ++i) {
      image.mean[i] = dot(rows[i], mean);
      const Parameters pulled =
          covariance[0] * rows[i][0] + covariance[1] * rows[i][1] + covariance[2] * rows[i][2];
      for (int j = 0; j < most_axes; ++j) image.covariance[i][j] = dot(pulled, rows[j]);
    }
    return image;
  }

  /// Raises an omega along the normal until it is a direction, whose length is 2 pi. By the horizon
  /// the height's error is the root of the omega's, and is not infinite as its slope would make it.
  NKSVD_SHARED_FN Uncertain lifted(Parameters normal) const {
    const double height = std::sqrt(max(square(two_pi) - dot(mean, mean), 0.0));
    const double error = std::sqrt(covariance[0][0] + covariance[1][1] + covariance[2][2]);
    const double slope = -1 / max(max(height, std::sqrt(pi * error)), 1e-9);
    Parameters rows[most_axes];
    for (int i = 0; i < most_axes; ++i) {
      rows[i] = mean * (slope * normal[i]);
      rows[i][i] += 1;
    }
    Uncertain image = mapped(rows);
    image.mean = mean + normal * height;
    return image;
  }

  NKSVD_SHARED_FN double deviation(int i) const { return std::sqrt(max(covariance[i][i], 0.0)); }
  NKSVD_SHARED_FN double correlation(int i, int j) const {
    return deviation(i) * deviation(j) > 0 ? covariance[i][j] / (deviation(i) * deviation(j)) : 0;
  }
};

NKSVD_SHARED_FN Parameters as_parameters(const double (&values)[most_axes]) {
  return {{values[0], values[1], values[2]}};
}

/// Writes omega on the second and third axes, with the errors and their correlations.
NKSVD_SHARED_FN void put_further_axes(const Uncertain& omega, LineShape& shape) {
  for (int axis = 1; axis < most_axes; ++axis) {
    shape.further_omega[axis - 1] = omega.mean[axis];
    shape.further_omega_std[axis - 1] = omega.deviation(axis);
  }
  shape.correlation = {omega.correlation(0, 1), omega.correlation(0, 2), omega.correlation(1, 2)};
}

}  // namespace NKSVD_ISA
}  // namespace nksvd::core
