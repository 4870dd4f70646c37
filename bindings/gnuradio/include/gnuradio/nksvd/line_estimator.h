#pragma once

#include <gnuradio/sync_block.h>

#include <map>
#include <memory>
#include <string>
#include <variant>
#include <vector>

namespace gr::nksvd {

/// Estimates the lines in each frame of its streams, and sends them as a dictionary on the port
/// `lines`.
class __attribute__((visibility("default"))) line_estimator : virtual public sync_block {
 public:
  using sptr = std::shared_ptr<line_estimator>;

  struct settings {
    int frame = 1024;
    int hop = 0;  ///< From the start of one frame to that of the next; 0 is a frame.
    double sample_rate = 1;
    int antennas = 1;   ///< The number of streams. They share their frequencies.
    bool real = false;  ///< The items are float, not gr_complex.
    /// If not empty, the lowest and the highest frequency to search.
    std::vector<double> band = {};
    /// If not empty, 2 or 3 coordinates for each antenna, in wavelengths. Lines are then
    /// directions.
    std::vector<std::vector<double>> array = {};
    /// Those of the C interface.
    std::map<std::string, std::variant<double, std::string>> options = {};
  };

  /// Throws std::runtime_error for a bad setting, and names it.
  static sptr make(const settings& given);
};

}  // namespace gr::nksvd
