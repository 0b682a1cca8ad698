// What cast.cu's kernel takes.
#pragma once

#include <cstdint>

#include "core/dtype.h"

namespace padless::cuda {

inline constexpr int kCastThreads = 256;

// Elements that a thread has in flight.
inline constexpr int kCastDepth = 16;

struct CastArguments {
  const void* in;
  void* out;
  int64_t count;
  DType from;
  DType to;
  int32_t size;  // elements an access: 16 bytes of the wider dtype, or 1 if an address is not aligned to that
};

}  // namespace padless::cuda
