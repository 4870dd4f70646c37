// WAV and FLAC, through libsndfile.
#include <sndfile.h>

#include <algorithm>
#include <cstdio>

#include "io/formats.hpp"

namespace nksvd::io {
namespace {

class AudioRecording final : public Recording {
 public:
  explicit AudioRecording(std::unique_ptr<Source> source)
      : source_(source->can_seek() ? std::move(source) : spool(*source)) {
    SF_VIRTUAL_IO io{length, seek, pull, nullptr, [](void* self) { return of(self).offset_; }};
    SF_INFO info{};
    file_.reset(sf_open_virtual(&io, SFM_READ, &info, this));
    if (!file_) throw Error(std::string("it is not readable audio: ") + sf_strerror(nullptr));
    refuse_truncated_wave();
    shape = {info.frames == SF_COUNT_MAX ? unknown_extent : info.frames};
    if (info.channels > 1) shape.push_back(info.channels);
    const int coding = info.format & SF_FORMAT_SUBMASK;
    type = coding == SF_FORMAT_DOUBLE || coding == SF_FORMAT_PCM_32 ? SampleType::real64
                                                                    : SampleType::real32;
    sample_rate = info.samplerate;
  }

  std::ptrdiff_t read(std::byte* out, std::ptrdiff_t rows) override {
    const sf_count_t got = is_single(type)
                               ? sf_readf_float(file_.get(), reinterpret_cast<float*>(out), rows)
                               : sf_readf_double(file_.get(), reinterpret_cast<double*>(out), rows);
    rows_read_ += got;
    if (sf_error(file_.get()) != SF_ERR_NO_ERROR || (got < rows && rows_read_ < shape[0]))
      throw Error("the audio is damaged or truncated");
    return got;
  }

 private:
  /// libsndfile would read what is there and say nothing. A writer that could not seek leaves a
  /// size of 0 or about the largest instead, and that is no fault.
  void refuse_truncated_wave() {
    std::uint32_t start[2];
    source_->read_at(start, sizeof start, 0);
    const bool riff = std::string_view(reinterpret_cast<const char*>(start), 4) == "RIFF";
    if (riff && start[1] < 0x7ff00000 && start[1] > length(this))
      throw Error("the file is truncated");
  }

  static AudioRecording& of(void* self) { return *static_cast<AudioRecording*>(self); }
  static sf_count_t length(void* self) { return of(self).source_->size().value_or(0); }
  static sf_count_t seek(sf_count_t offset, int from, void* self) {
    return of(self).offset_ = std::max<sf_count_t>(0, offset + (from == SEEK_CUR ? of(self).offset_
                                                                : from == SEEK_END ? length(self)
                                                                                   : 0));
  }
  static sf_count_t pull(void* out, sf_count_t count, void* self) {
    count = std::max<sf_count_t>(0, std::min(count, length(self) - of(self).offset_));
    try {
      of(self).source_->read_at(out, count, of(self).offset_);
    } catch (const Error&) {
      return 0;  // It must not unwind through C; the short read is reported by `read`.
    }
    of(self).offset_ += count;
    return count;
  }

  std::unique_ptr<Source> source_;
  sf_count_t offset_ = 0;
  sf_count_t rows_read_ = 0;
  std::unique_ptr<SNDFILE, decltype(&sf_close)> file_{nullptr, sf_close};
};

}  // namespace

std::unique_ptr<Recording> open_audio(std::unique_ptr<Source> source) {
  return std::make_unique<AudioRecording>(std::move(source));
}

}  // namespace nksvd::io
