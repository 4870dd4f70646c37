// Recovers whole channels from half their elements, at a PSNR of 15 dB.
#include <fmt/os.h>

#include <numeric>

#include "experiments.hpp"
#include "io/recording.hpp"
#include "methods.hpp"
#include "nksvd/analysis.hpp"

namespace nksvd::reproduce {

using namespace baselines;

void run_channels(const Settings& settings) {
  const io::Array array = io::read_all(*io::open_recording(settings.channels), limits::entries);
  if (array.shape.size() != 2 || array.shape[0] < 1 || array.shape[1] < 8)
    throw io::Error("the channels must have shape (channels, elements), with 8 elements or more");
  const auto count = std::min<std::ptrdiff_t>(array.shape[0], settings.trials);
  const auto length = static_cast<int>(array.shape[1]);
  std::vector<std::complex<double>> values = array.as_complex();
  Eigen::Map<Eigen::MatrixXcd> channels(values.data(), length, count);
  channels *= std::sqrt(channels.size()) / channels.norm();  // PSNR presumes unit mean power.

  // With no lines, the simulation is just positions and noise.
  Trials trials = simulate({.lines = 0, .samples = length / 2, .length = length, .psnr_db = 15},
                           count, settings.seed);
  for (std::ptrdiff_t i = 0; i < std::ssize(trials.samples); ++i)
    trials.samples[i] += channels(trials.positions[i], i / (length / 2));
  std::vector<double> elements(length);
  std::iota(elements.begin(), elements.end(), 0.0);

  auto means = fmt::output_file((settings.folder / "channels.csv").string());
  auto first = fmt::output_file((settings.folder / "first_channel.csv").string());
  means.print("method,trials,rsnr_db\n");
  first.print("method,element,re,im\n");
  const auto print_first = [&](const std::string& method, const std::complex<double>* channel) {
    for (int n = 0; n < length; ++n)
      first.print("{},{},{:.5g},{:.5g}\n", method, n, channel[n].real(), channel[n].imag());
  };
  print_first("truth", channels.data());
  for (const std::string method :
       {"refined", "refined (blind)", "paper", "paper (1.5 eps)", "NOMP", "OMP"}) {
    const Outcome outcome = run_method(method, trials);
    double rsnr = 0;
    for (std::ptrdiff_t i = 0; i < count; ++i) {
      const std::vector<std::complex<double>> rebuilt = reconstruct(outcome.lines[i], elements);
      rsnr +=
          20 *
          std::log10(channels.col(i).norm() /
                     (channels.col(i) - Eigen::Map<const Eigen::VectorXcd>(rebuilt.data(), length))
                         .norm());
      if (i == 0) print_first(method, rebuilt.data());
      // A channel has no true order, so OMP, which needs one, is given NOMP's.
      if (method == "NOMP") trials.truth[i] = outcome.lines[i];
    }
    means.print("{},{},{:.3f}\n", method, count, rsnr / static_cast<double>(count));
  }
  fmt::print(stderr, "channels: done\n");
}

}  // namespace nksvd::reproduce
