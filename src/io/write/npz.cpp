#include <unistd.h>
#include <zip.h>

#include <algorithm>

#include "io/npy.hpp"
#include "io/write/columns.hpp"

namespace nksvd::io {
namespace {

/// A file that libzip can write an archive to, without making and renaming one of its own.
zip_int64_t serve_archive(void* state, void* data, zip_uint64_t length, zip_source_cmd_t command) {
  auto* const file = static_cast<std::FILE*>(state);
  switch (command) {
    case ZIP_SOURCE_SUPPORTS:
      return ZIP_SOURCE_SUPPORTS_WRITABLE;
    case ZIP_SOURCE_WRITE:
      return std::fwrite(data, 1, length, file) == length ? static_cast<zip_int64_t>(length) : -1;
    case ZIP_SOURCE_SEEK_WRITE: {
      const auto* const seek = static_cast<const zip_source_args_seek_t*>(data);
      return fseeko(file, seek->offset, seek->whence);
    }
    case ZIP_SOURCE_TELL_WRITE:
      return ftello(file);
    case ZIP_SOURCE_COMMIT_WRITE:
      return std::fflush(file);
    case ZIP_SOURCE_STAT:
      return sizeof(zip_stat_t);
    case ZIP_SOURCE_ERROR:
      static_cast<int*>(data)[0] = ZIP_ER_WRITE;
      static_cast<int*>(data)[1] = errno;
      return 2 * sizeof(int);
    default:
      return 0;
  }
}

class NpzWriter final : public ColumnWriter {
 public:
  using ColumnWriter::ColumnWriter;

  void finish() override {
    const File packed = temporary_file();
    std::unique_ptr<zip_t, decltype(&zip_discard)> archive(
        zip_open_from_source(zip_source_function_create(serve_archive, packed.get(), nullptr),
                             ZIP_TRUNCATE, nullptr),
        zip_discard);
    check_temporary(archive != nullptr);
    for (const auto& [name, column] : columns_) {
      zip_source_t* const source = zip_source_filep(archive.get(), as_npy(column).release(), 0, -1);
      const zip_int64_t index = zip_file_add(archive.get(), (name + ".npy").c_str(), source, 0);
      check_temporary(index >= 0 &&
                      zip_set_file_compression(archive.get(), index, ZIP_CM_STORE, 0) == 0);
    }
    check_temporary(zip_close(archive.get()) == 0);
    static_cast<void>(archive.release());  // Closing has freed it.

    std::rewind(packed.get());
    std::string block(1 << 20, '\0');
    for (std::size_t got = 0; (got = std::fread(block.data(), 1, block.size(), packed.get())) > 0;)
      output_.write({block.data(), got});
    check_temporary(std::ferror(packed.get()) == 0);
  }

 private:
  static File as_npy(const Column& column) {
    File file = temporary_file();
    const auto put = [&](std::string_view bytes) {
      check_temporary(std::fwrite(bytes.data(), 1, bytes.size(), file.get()) == bytes.size());
    };
    const std::ptrdiff_t entries = column.size() / (column.complex() ? 2 : 1);
    put(npy_header(
        column.complex()   ? "<c16"
        : column.integer() ? "<i8"
                           : "<f8",
        column.width() > 0 ? Shape{entries / column.width(), column.width()} : Shape{entries}));
    column.replay([&](std::span<const double> values) {
      if (!column.integer()) return put(bytes_of(values));
      const std::vector<std::int64_t> integers(values.begin(), values.end());
      put({reinterpret_cast<const char*>(integers.data()), values.size_bytes()});
    });
    check_temporary(std::fflush(file.get()) == 0 && std::fseek(file.get(), 0, SEEK_SET) == 0);
    return file;
  }
};

}  // namespace

std::unique_ptr<Writer> make_npz_writer(Output& output, const Context& context) {
  return std::make_unique<NpzWriter>(output, context);
}

}  // namespace nksvd::io
