// An SVG chart with two linear axes.
#pragma once

#include <string>
#include <string_view>

namespace nksvd::io {

struct Axis {
  std::string label;
  double low;
  double high;
};

class Chart {
 public:
  static constexpr int plot_width = 800;

  /// The title may be any bytes; it stays text.
  Chart(std::string_view title, std::string_view legend, Axis x, Axis y);

  /// Pixels, clamped to the plot.
  [[nodiscard]] double x(double value) const;
  [[nodiscard]] double y(double value) const;

  void add(std::string_view element) { body_ += element; }
  [[nodiscard]] std::string svg() const { return body_ + "</svg>\n"; }

 private:
  Axis x_, y_;
  std::string body_;
};

}  // namespace nksvd::io
