// pack copies each sequence's real rows from [sequences, paddedLength, width] to [tokens, width].
// unpack copies them back, and fills the rest with zeros. Any dtype.
#pragma once

#include <cstdint>

#include "core/dtype.h"
#include "core/offsets.h"

namespace padless {

struct PackParams {
  DType dtype;
  const Offsets* sequences;
  int64_t paddedLength;  // at least the longest sequence
  int64_t width;
  const void* in;
  void* out;
};

}  // namespace padless
