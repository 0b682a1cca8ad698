#include "ptx/fatbin.h"

#include <dlfcn.h>
#include <elf.h>

#include <cstring>
#include <fstream>
#include <sstream>
#include <string_view>

namespace sim {
namespace {

// NVIDIA does not document the container: these fields are as fatbinary 13.0 writes them.
struct Header {
  u32 magic;
  u16 version, headerBytes;
  u64 bytes;
};

struct Entry {
  u16 kind, version;
  u32 headerBytes;
  u64 paddedBytes;
  u32 compressedBytes, unused0[2], sm, unused1[2];
  u64 flags, unused2, plainBytes;
};

constexpr u32 kMagic = 0xba55ed50;
constexpr u16 kPtx = 1, kCubin = 2;
constexpr u64 kLz4 = 0x2000, kZstd = 0x8000;

template <class T>
T read(std::string_view bytes, u64 at) {
  if (at > bytes.size() || bytes.size() - at < sizeof(T))
    fail(CUDA_ERROR_INVALID_IMAGE, "the image is cut short");
  T value;
  std::memcpy(&value, bytes.data() + at, sizeof(T));
  return value;
}

// The LZ4 block format: runs of literals, each followed by a copy of earlier output.
std::string expandLz4(std::string_view in) {
  std::string out;
  size_t at = 0;
  const auto length = [&](size_t value) {
    for (u8 more = value == 15 ? 255 : 0; more == 255; value += more) more = read<u8>(in, at++);
    return value;
  };
  while (at < in.size()) {
    const u8 token = in[at++];
    const size_t literals = length(token >> 4);
    out += in.substr(at, literals);
    if ((at += literals) >= in.size()) break;
    const size_t distance = read<u16>(in, at);
    at += 2;
    if (distance == 0 || distance > out.size()) return {};
    for (size_t left = length(token & 15) + 4; left > 0; --left) out += out[out.size() - distance];
  }
  return out;
}

// Opened at run time because nearly every Linux has the library, and few have its header.
std::string expandZstd(std::string_view in, size_t bytes) {
  static void* const library = dlopen("libzstd.so.1", RTLD_NOW);
  if (!library) fail(CUDA_ERROR_INVALID_IMAGE, "the image is compressed with Zstandard: install libzstd");
  const auto decompress =
      reinterpret_cast<size_t (*)(void*, size_t, const void*, size_t)>(dlsym(library, "ZSTD_decompress"));
  std::string out(bytes, '\0');
  return decompress(out.data(), bytes, in.data(), in.size()) == bytes ? out : std::string();
}

std::string payload(std::string_view bytes) {
  const auto entry = read<Entry>(bytes, 0);
  bytes = bytes.substr(entry.headerBytes, entry.paddedBytes);
  if (!(entry.flags & (kLz4 | kZstd))) return std::string(bytes);
  bytes = bytes.substr(0, entry.compressedBytes);
  std::string out = entry.flags & kLz4 ? expandLz4(bytes) : expandZstd(bytes, entry.plainBytes);
  if (out.size() != entry.plainBytes) fail(CUDA_ERROR_INVALID_IMAGE, "the image does not decompress");
  return out;
}

// A cubin's .nv.info section is a list of attributes, one of which pairs a symbol with its registers.
std::map<std::string, int> registerCounts(const std::string& elf) {
  constexpr u8 kSized = 4, kRegisterCount = 0x2f;
  const auto header = read<Elf64_Ehdr>(elf, 0);
  const auto section = [&](u32 i) { return read<Elf64_Shdr>(elf, header.e_shoff + i * sizeof(Elf64_Shdr)); };
  const auto name = [&](u32 table, u32 at) { return std::string(&elf.at(section(table).sh_offset + at)); };
  std::map<std::string, int> counts;
  for (u32 i = 0; i < header.e_shnum; ++i) {
    const auto info = section(i);
    if (name(header.e_shstrndx, info.sh_name) != ".nv.info") continue;
    const auto symbols = section(info.sh_link);
    for (u64 at = info.sh_offset; at < info.sh_offset + info.sh_size; at += 4) {
      if (read<u8>(elf, at) != kSized) continue;
      if (read<u8>(elf, at + 1) == kRegisterCount) {
        const auto symbol =
            read<Elf64_Sym>(elf, symbols.sh_offset + read<u32>(elf, at + 4) * sizeof(Elf64_Sym));
        counts[name(symbols.sh_link, symbol.st_name)] = read<u32>(elf, at + 8);
      }
      at += read<u16>(elf, at + 2);
    }
  }
  return counts;
}

}  // namespace

Image readImage(const void* bytes, int sm) {
  const char* start = static_cast<const char*>(bytes);
  Image image;
  if (std::strncmp(start, reinterpret_cast<const char*>(&kMagic), sizeof kMagic) != 0) {
    if (!std::strstr(start, ".version")) fail(CUDA_ERROR_INVALID_IMAGE, "expected a fat binary or PTX text");
    image.ptx = start;
    return image;
  }
  const auto header = read<Header>({start, sizeof(Header)}, 0);
  std::string_view rest(start + header.headerBytes, header.bytes), ptx, cubin;
  for (int ptxSm = 0; !rest.empty();) {
    const auto entry = read<Entry>(rest, 0);
    const u64 size = entry.headerBytes + entry.paddedBytes;
    if (entry.headerBytes < sizeof(Entry) || entry.paddedBytes > rest.size() || size > rest.size())
      fail(CUDA_ERROR_INVALID_IMAGE, "an entry of the fat binary overruns it");
    const int entrySm = entry.sm;
    if (entry.kind == kPtx && entrySm <= sm && entrySm > ptxSm) ptx = rest, ptxSm = entrySm;
    if (entry.kind == kCubin && entrySm <= sm && entrySm / 10 == sm / 10 && entrySm > image.cubin)
      cubin = rest, image.cubin = entrySm;
    rest.remove_prefix(size);
  }
  if (ptx.empty()) fail(CUDA_ERROR_NO_BINARY_FOR_GPU, "the fat binary has no PTX that sm_%d can run", sm);
  image.ptx = payload(ptx).c_str();
  if (!cubin.empty()) image.registers = registerCounts(payload(cubin));
  return image;
}

Image readImageFile(const char* path, int sm) {
  std::ifstream file(path, std::ios::binary);
  if (!file) throw Fault{CUDA_ERROR_FILE_NOT_FOUND, ""};
  const std::string bytes = (std::ostringstream() << file.rdbuf()).str();
  if (bytes.starts_with({reinterpret_cast<const char*>(&kMagic), sizeof kMagic})) {
    const auto header = read<Header>(bytes, 0);
    if (header.bytes > bytes.size() || header.headerBytes > bytes.size() - header.bytes)
      fail(CUDA_ERROR_INVALID_IMAGE, "%s is cut short", path);
  }
  return readImage(bytes.c_str(), sm);
}

}  // namespace sim
