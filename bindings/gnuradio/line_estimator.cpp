#include <gnuradio/io_signature.h>
#include <gnuradio/nksvd/line_estimator.h>

#include <algorithm>
#include <cmath>

#include "../handles.hpp"

namespace gr::nksvd {
namespace {

namespace c = ::nksvd::binding;
using Settings = line_estimator::settings;

Settings checked(Settings given) {
  constexpr int most_entries = 1 << 26;
  if (given.frame < 1 || given.antennas < 1 || given.frame > most_entries / given.antennas)
    throw c::Failure("frame and antennas must be positive, and their product at most " +
                     std::to_string(most_entries));
  if (given.hop < 0) throw c::Failure("hop must not be negative");
  if (!given.band.empty() && given.band.size() != 2) throw c::Failure("band must be (low, high)");
  const auto differs = [&](const auto& row) { return row.size() != given.array[0].size(); };
  if (!given.array.empty() && (given.array.size() != static_cast<std::size_t>(given.antennas) ||
                               std::any_of(given.array.begin(), given.array.end(), differs)))
    throw c::Failure("array must have the same coordinates for each antenna");
  return given;
}

c::Owner<nksvd_plan> make_plan(const Settings& given) {
  std::vector<double> coordinates;
  for (const auto& row : given.array) coordinates.insert(coordinates.end(), row.begin(), row.end());
  const std::ptrdiff_t frame = given.frame;
  const auto sampling =
      given.array.empty()
          ? c::make<nksvd_sampling>(nksvd_sampling_grid, &frame, 1)
          : c::make<nksvd_sampling>(nksvd_sampling_array, coordinates.data(), given.antennas,
                                    static_cast<int>(given.array[0].size()));
  const double to_omega = 2 * M_PI / given.sample_rate;
  if (!given.band.empty())
    c::check(nksvd_sampling_set_band(sampling.get(), 0, given.band[0] * to_omega,
                                     given.band[1] * to_omega));

  const auto options = c::make<nksvd_options>(nksvd_options_create);
  if (given.array.empty())
    c::check(nksvd_options_set_number(options.get(), "sample_rate", given.sample_rate));
  for (const auto& [name, value] : given.options) {
    const auto* const word = std::get_if<std::string>(&value);
    c::check(word != nullptr
                 ? nksvd_options_set_word(options.get(), name.c_str(), word->c_str())
                 : nksvd_options_set_number(options.get(), name.c_str(), std::get<double>(value)));
  }
  return c::make<nksvd_plan>(nksvd_plan_create, sampling.get(), options.get());
}

pmt::pmt_t value_of(const nksvd_field& field, std::ptrdiff_t problem) {
  const std::ptrdiff_t first = field.starts[problem] * field.columns;
  const std::size_t count = field.starts[problem + 1] * field.columns - first;
  if (field.is_scalar != 0) return pmt::from_double(field.values[first]);
  return field.is_complex != 0
             ? pmt::init_c64vector(
                   count, reinterpret_cast<const std::complex<double>*>(field.values) + first)
             : pmt::init_f64vector(count, field.values + first);
}

class Block final : public line_estimator {
 public:
  explicit Block(const Settings& given)
      : sync_block("line_estimator",
                   io_signature::make(checked(given).antennas, given.antennas,
                                      given.real ? sizeof(float) : sizeof(gr_complex)),
                   io_signature::make(0, 0, 0)),
        settings_(given),
        hop_(given.hop == 0 ? given.frame : given.hop),
        parts_(given.real ? 1 : 2),
        plan_(make_plan(given)) {
    message_port_register_out(port_);
    // What only a batch can show to be wrong must not wait for the flow graph to run.
    estimate(0);
  }

  /// It keeps the samples of an unfinished frame, so a frame need not fit the scheduler's buffers.
  int work(int items, gr_vector_const_void_star& input, gr_vector_void_star& /*output*/) override {
    const std::ptrdiff_t width = std::ptrdiff_t{settings_.antennas} * parts_;
    const std::ptrdiff_t skipped = std::min<std::ptrdiff_t>(to_skip_, items);
    to_skip_ -= skipped;
    const std::size_t before = held_.size();
    held_.resize(before + (items - skipped) * width);
    for (int antenna = 0; antenna < settings_.antennas; ++antenna) {
      const float* const from = static_cast<const float*>(input[antenna]) + skipped * parts_;
      for (std::ptrdiff_t i = 0; i < items - skipped; ++i)
        std::copy_n(from + i * parts_, parts_, &held_[before + i * width + antenna * parts_]);
    }

    const std::ptrdiff_t rows = static_cast<std::ptrdiff_t>(held_.size()) / width;
    if (rows < settings_.frame) return items;
    const std::ptrdiff_t frames = (rows - settings_.frame) / hop_ + 1;
    estimate(frames);
    publish(frames);
    const std::ptrdiff_t passed = std::min(frames * hop_, rows);
    held_.erase(held_.begin(), held_.begin() + passed * width);
    to_skip_ = frames * hop_ - passed;
    offset_ += frames * hop_;
    return items;
  }

 private:
  void estimate(std::ptrdiff_t frames) {
    nksvd_batch batch =
        nksvd_row_major(held_.data(), settings_.real ? NKSVD_REAL32 : NKSVD_COMPLEX64, frames,
                        settings_.frame, settings_.antennas);
    batch.problem_stride = hop_ * settings_.antennas;
    if (!settings_.array.empty()) {
      std::swap(batch.samples, batch.snapshots);
      std::swap(batch.sample_stride, batch.snapshot_stride);
    }
    c::check(nksvd_estimate(plan_.get(), &batch, results_.get()));
  }

  void publish(std::ptrdiff_t frames) {
    for (std::ptrdiff_t frame = 0; frame < frames; ++frame) {
      pmt::pmt_t message = pmt::make_dict();
      const auto add = [&](const char* name, const pmt::pmt_t& value) {
        message = pmt::dict_add(message, pmt::intern(name), value);
      };
      for (int i = 0; const char* name = nksvd_results_text_name(i); ++i) {
        const char* text = nullptr;
        c::check(nksvd_results_text(results_.get(), frame, name, &text));
        add(name, pmt::intern(text));
      }
      for (int i = 0; const char* name = nksvd_results_field_name(results_.get(), i); ++i) {
        nksvd_field field = {};
        c::check(nksvd_results_field(results_.get(), name, &field));
        add(name, value_of(field, frame));
      }
      add("offset", pmt::from_uint64(offset_ + frame * hop_));
      message_port_pub(port_, message);
    }
  }

  Settings settings_;
  std::ptrdiff_t hop_;
  std::ptrdiff_t parts_;  ///< The floats in an item.
  c::Owner<nksvd_plan> plan_;
  c::Owner<nksvd_results> results_ = c::make<nksvd_results>(nksvd_results_create);
  pmt::pmt_t port_ = pmt::intern("lines");
  std::vector<float> held_;     ///< Row-major (items, antennas), from the start of the next frame.
  std::uint64_t offset_ = 0;    ///< Of that frame in the streams.
  std::ptrdiff_t to_skip_ = 0;  ///< Items before it, where the hop is longer than a frame.
};

}  // namespace

line_estimator::sptr line_estimator::make(const settings& given) {
  return gnuradio::make_block_sptr<Block>(given);
}

}  // namespace gr::nksvd
