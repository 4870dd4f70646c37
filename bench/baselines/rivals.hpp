// Rivals for lines that decay, and for lines on two axes. Each takes one complex snapshot with no
// sample missing.
#pragma once

#include <filesystem>

#include "baselines.hpp"

namespace nksvd::baselines {

/// Barkhuijsen, de Beer and van Ormondt, 1987, with a Hankel matrix of half the record. It is told
/// the order.
Lines hsvd(const Eigen::VectorXcd& samples, int lines);

/// Whether S. G. Johnson's program for filter diagonalisation is installed.
bool has_harminv();
/// Runs it, with a file in `scratch`. It is told the order: so many of its modes are chosen
/// one by one for how well they fit, and their amplitudes are refitted.
Lines harminv(const Eigen::VectorXcd& samples, int lines, const std::filesystem::path& scratch);

/// A Hann window, an FFT padded four times, the peaks that pass a cell-averaging CFAR test, and a
/// parabola on each axis. With a known noise level the test uses that, which is the best that any
/// averaging could give.
Lines fft_cfar(const Eigen::MatrixXcd& plane, double false_alarm, double noise_std = 0);

/// Mamandipoor, Ramasamy and Madhow, 2016, on two axes, with its settings for one: oversampling 4,
/// three cyclic rounds, and a known noise level. It steps about the centre, which can only help it.
Lines nomp_2d(const Eigen::MatrixXcd& plane, double false_alarm, double noise_std);

}  // namespace nksvd::baselines
