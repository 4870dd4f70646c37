#include "nksvd/sampling.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "api/description.hpp"
#include "api/require.hpp"

namespace nksvd {
namespace {

using Kind = Sampling::Description::Kind;

void require_size(const char* what, std::ptrdiff_t size) {
  require(size >= 1, what, " must be at least 1, not ", size);
  require(size <= limits::length, what, " is ", size, ", over the limit of ", limits::length);
}

}  // namespace

Sampling::Sampling(Description description) {
  place_on_lattice(description);
  description_ = std::make_shared<const Description>(std::move(description));
}

Sampling Sampling::uniform(std::ptrdiff_t length) {
  require_size("the number of samples", length);
  std::vector<double> positions(length);
  std::iota(positions.begin(), positions.end(), 0.0);
  return at(std::move(positions), length);
}

Sampling Sampling::at(std::vector<double> positions, std::optional<std::ptrdiff_t> length) {
  const std::ptrdiff_t samples = std::ssize(positions);
  require_size("the number of positions", samples);
  for (const double position : positions) {
    require(std::isfinite(position) && std::abs(position) < 1e150, "position ", position,
            " is not a finite number");
    if (length) {
      require(position >= 0 && position < static_cast<double>(*length), "position ", position,
              " is out of range for length ", *length);
    }
  }
  return Sampling({Kind::shared, samples, length, std::move(positions)});
}

Sampling Sampling::per_problem(std::ptrdiff_t samples, std::ptrdiff_t length) {
  require_size("the number of samples", samples);
  require_size("the length", length);
  return Sampling({Kind::per_problem, samples, length});
}

Sampling Sampling::compressed(std::span<const std::complex<double>> matrix, std::ptrdiff_t samples,
                              std::ptrdiff_t length) {
  require_size("the number of samples", samples);
  require_size("the length", length);
  require(samples * length <= limits::entries, "the sensing matrix has ", samples * length,
          " entries, over the limit of ", limits::entries);
  require(std::ssize(matrix) == samples * length, "the sensing matrix has ", matrix.size(),
          " entries, not ", samples, " x ", length);
  require(
      std::all_of(matrix.begin(), matrix.end(), [](auto z) { return std::isfinite(std::abs(z)); }),
      "the sensing matrix has an entry that is not finite");
  require(std::any_of(matrix.begin(), matrix.end(), [](auto z) { return z != 0.0; }),
          "the sensing matrix is all zeros");
  return Sampling({Kind::compressed, samples, length, {}, {matrix.begin(), matrix.end()}});
}

Sampling Sampling::within(Band band) const {
  require(std::isfinite(band.low) && std::isfinite(band.high) && band.low < band.high,
          "the band must be finite and ascending, not ", band.low, " to ", band.high);
  Description narrowed = *description_;
  narrowed.chosen_band = band;
  return Sampling(std::move(narrowed));
}

Band Sampling::band() const { return description_->band; }

bool Sampling::band_is_guess() const { return description_->guessed_band; }

std::ptrdiff_t Sampling::samples() const { return description_->samples; }

}  // namespace nksvd
