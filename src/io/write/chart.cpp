#include "io/write/chart.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <vector>

#include "io/formats.hpp"

namespace nksvd::io {
namespace {

constexpr int left = 90;
constexpr int top = 56;
constexpr int plot_height = 380;
constexpr int right = left + Chart::plot_width;
constexpr int bottom = top + plot_height;

std::string escaped(std::string_view text) {
  std::string safe;
  for (const char c : printable(text))
    safe += c == '&' ? "&amp;" : c == '<' ? "&lt;" : c == '>' ? "&gt;" : std::string(1, c);
  return safe;
}

/// Round values, about eight of them.
std::vector<double> ticks(const Axis& axis) {
  const double rough = (axis.high - axis.low) / 8;
  const double decade = std::pow(10.0, std::floor(std::log10(rough)));
  const double step = decade * (rough < 1.5 * decade   ? 1
                                : rough < 3.5 * decade ? 2
                                : rough < 7.5 * decade ? 5
                                                       : 10);
  std::vector<double> values;
  for (int i = 0; i < 20; ++i) {
    const double value = (std::ceil(axis.low / step - 1e-9) + i) * step;
    if (value <= axis.high + 1e-9 * step) values.push_back(value);
  }
  return values;
}

Axis widened(Axis axis) {
  if (!(axis.high > axis.low)) axis.high = axis.low + std::max(1.0, std::abs(axis.low) * 1e-9);
  return axis;
}

}  // namespace

Chart::Chart(std::string_view title, std::string_view legend)
    : x_{"", -1.0 * plot_width / plot_height, 1.0 * plot_width / plot_height}, y_{"", -1, 1} {
  body_ = fmt::format(
      "<?xml version='1.0' encoding='UTF-8'?>\n<svg xmlns='http://www.w3.org/2000/svg' width='{0}' "
      "height='{1}' viewBox='0 0 {0} {1}' "
      "font-family='sans-serif' font-size='13' fill='#222'>\n<rect width='100%' height='100%' "
      "fill='white'/>\n",
      right + 40, bottom + 54);
  label(left, 24, "start", title, "font-size='16'");
  label(left, 44, "start", legend, "fill='#666'");
}

Chart::Chart(std::string_view title, std::string_view legend, Axis x_axis, Axis y_axis)
    : Chart(title, legend) {
  x_ = widened(std::move(x_axis));
  y_ = widened(std::move(y_axis));
  for (const double value : ticks(x_)) {
    body_ += fmt::format("<path d='M{:.1f} {}V{}' stroke='#e6e6e6'/>\n", x(value), top, bottom);
    label(x(value), bottom + 18, "middle", fmt::format("{:.10g}", value));
  }
  for (const double value : ticks(y_)) {
    body_ += fmt::format("<path d='M{} {:.1f}H{}' stroke='#e6e6e6'/>\n", left, y(value), right);
    label(left - 8, y(value) + 4, "end", fmt::format("{:.7g}", value));
  }
  body_ += fmt::format("<rect x='{}' y='{}' width='{}' height='{}' fill='none' stroke='#888'/>\n",
                       left, top, plot_width, plot_height);
  label((left + right) / 2.0, bottom + 42, "middle", x_.label);
  label(-(top + bottom) / 2.0, 18, "middle", y_.label, "transform='rotate(-90)'");
}

void Chart::label(double at_x, double at_y, const char* anchor, std::string_view words,
                  std::string_view extra) {
  body_ += fmt::format("<text x='{:.1f}' y='{:.1f}' text-anchor='{}' {}>{}</text>\n", at_x, at_y,
                       anchor, extra, escaped(words));
}

double Chart::x(double value) const {
  return left + plot_width * std::clamp((value - x_.low) / (x_.high - x_.low), 0.0, 1.0);
}

double Chart::y(double value) const {
  return bottom - plot_height * std::clamp((value - y_.low) / (y_.high - y_.low), 0.0, 1.0);
}

}  // namespace nksvd::io
