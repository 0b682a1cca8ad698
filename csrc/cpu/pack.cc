#include <algorithm>

#include "cpu/stream.h"

namespace padless::cpu {

void CpuStream::pack(const PackParams& params) {
  const Offsets& sequences = *params.sequences;
  const int64_t rowBytes = params.width * sizeOf(params.dtype);
  forEachRange(sequences.count(), params.paddedLength * params.width, [&](Range range) {
    for (int64_t i = range.first; i < range.last; ++i) {
      std::copy_n(static_cast<const char*>(params.in) + i * params.paddedLength * rowBytes,
                  sequences.length(i) * rowBytes,
                  static_cast<char*>(params.out) + sequences.start(i) * rowBytes);
    }
  });
}

void CpuStream::unpack(const PackParams& params) {
  const Offsets& sequences = *params.sequences;
  const int64_t rowBytes = params.width * sizeOf(params.dtype);
  forEachRange(sequences.count(), params.paddedLength * params.width, [&](Range range) {
    for (int64_t i = range.first; i < range.last; ++i) {
      char* const padding = std::copy_n(static_cast<const char*>(params.in) + sequences.start(i) * rowBytes,
                                        sequences.length(i) * rowBytes,
                                        static_cast<char*>(params.out) + i * params.paddedLength * rowBytes);
      std::fill_n(padding, (params.paddedLength - sequences.length(i)) * rowBytes, char{0});
    }
  });
}

}  // namespace padless::cpu
