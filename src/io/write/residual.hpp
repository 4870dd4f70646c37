// Writers of the samples less the lines, which take them a problem at a time.
#pragma once

#include <complex>
#include <memory>
#include <span>

#include "io/write/writer.hpp"

namespace nksvd::io {

/// How the input was laid out, for its residual to be the same.
struct ResidualLayout {
  bool snapshot_axis = false;
  bool transposed = false;        ///< The last two axes were swapped.
  std::span<const double> times;  ///< (samples, axes); empty if the samples are only numbered.
};

class ResidualWriter {
 public:
  ResidualWriter() = default;
  ResidualWriter(const ResidualWriter&) = delete;
  ResidualWriter& operator=(const ResidualWriter&) = delete;
  virtual ~ResidualWriter() = default;

  /// Row-major (samples, snapshots).
  virtual void write(std::span<const std::complex<double>> residual) = 0;
  virtual void finish() {}
};

// Each keeps references to the output and the context.
std::unique_ptr<ResidualWriter> make_npy_residual_writer(Output& output, const Context& context,
                                                         const ResidualLayout& layout);
std::unique_ptr<ResidualWriter> make_csv_residual_writer(Output& output, const Context& context,
                                                         const ResidualLayout& layout);

}  // namespace nksvd::io
