#include "io/npy.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <charconv>

#include "io/formats.hpp"

namespace nksvd::io {
namespace {

constexpr std::string_view magic = "\x93NUMPY";

void skip(std::string_view& text, std::string_view characters) {
  text.remove_prefix(std::min(text.find_first_not_of(characters), text.size()));
}

/// What follows `key` in the header, which is a Python dictionary.
std::string_view value_of(std::string_view header, std::string_view key) {
  const std::size_t at = header.find(key);
  if (at == std::string_view::npos) throw Error(fmt::format("the .npy header has no {}", key));
  header.remove_prefix(at + key.size());
  skip(header, "'\": ");
  return header;
}

Shape parse_shape(std::string_view text) {
  if (!text.starts_with('(')) throw Error("the .npy header has a malformed shape");
  Shape shape;
  for (skip(text, "( "); !text.starts_with(')'); skip(text, "L, ")) {
    std::ptrdiff_t extent = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), extent);
    if (error != std::errc() || extent < 0 || shape.size() == 32)
      throw Error("the .npy header has a malformed or impossibly large shape");
    shape.push_back(extent);
    text.remove_prefix(end - text.data());
  }
  return shape;
}

}  // namespace

std::optional<Encoding> NpyHeader::encoding() const {
  std::string_view code = descr;
  skip(code, "<>|=");
  const bool big_endian = descr.starts_with('>');
  for (const int bytes : {1, 2, 4, 8}) {
    if (code == fmt::format("i{}", bytes))
      return Encoding{Encoding::Kind::signed_integer, bytes, false, big_endian};
    if (code == fmt::format("u{}", bytes))
      return Encoding{Encoding::Kind::unsigned_integer, bytes, false, big_endian};
    if (code == fmt::format("f{}", bytes) && bytes > 1)
      return Encoding{Encoding::Kind::floating, bytes, false, big_endian};
    if (code == fmt::format("c{}", 2 * bytes) && bytes > 2)
      return Encoding{Encoding::Kind::floating, bytes, true, big_endian};
  }
  return std::nullopt;
}

NpyHeader read_npy_header(Source& source) {
  const auto take = [&](std::size_t count) {
    std::string bytes(count, '\0');
    if (source.read(bytes.data(), count) < count)
      throw Error("the file is truncated inside its .npy header");
    return bytes;
  };
  if (!magic.starts_with(source.peek(magic.size()))) throw Error("it is not a .npy file");
  const char version = take(8)[6];
  if (version < 1 || version > 3)
    throw Error(fmt::format("version {} of .npy is not known", int{version}));
  std::uint32_t length = 0;
  take(version == 1 ? 2 : 4).copy(reinterpret_cast<char*>(&length), 4);
  if (length > 1 << 20) throw Error("the .npy header is impossibly long");
  const std::string header = take(length);

  const std::string_view descr = value_of(header, "descr");
  const std::string_view order = value_of(header, "fortran_order");
  if (!order.starts_with("True") && !order.starts_with("False"))
    throw Error("the .npy header has a malformed fortran_order");
  if (descr.starts_with('[')) return {"structured", false, {}};
  return {std::string(descr.substr(0, descr.find_first_of("'\""))), order.starts_with("True"),
          parse_shape(value_of(header, "shape"))};
}

std::unique_ptr<Recording> open_npy(std::unique_ptr<Source> source) {
  NpyHeader header = read_npy_header(*source);
  const std::optional<Encoding> encoding = header.encoding();
  if (!encoding)
    throw Error("the array's type is " + excerpt(header.descr) +
                "; it must be integer, or real or complex of at most double precision");
  if (header.shape.empty()) header.shape = {1};
  return open_binary(std::move(source), *encoding, header.shape, header.fortran_order);
}

std::string npy_header(std::string_view descr, const Shape& shape, bool fortran_order) {
  std::string header = fmt::format("{{'descr': '{}', 'fortran_order': {}, 'shape': ({}{}), }}",
                                   descr, fortran_order ? "True" : "False", fmt::join(shape, ", "),
                                   shape.size() == 1 ? "," : "");
  header.resize((header.size() + 10) / 64 * 64 + 53, ' ');  // The data start at a multiple of 64.
  header += '\n';
  return std::string(magic) + '\1' + '\0' + static_cast<char>(header.size() % 256) +
         static_cast<char>(header.size() / 256) + header;
}

}  // namespace nksvd::io
