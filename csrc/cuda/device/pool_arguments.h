// What pool.cu's kernels take.
#pragma once

#include <cstdint>

#include "kernels/pool.h"

namespace padless::cuda {

inline constexpr int kPoolThreads = 512;

struct PoolArguments {
  const int64_t* starts;  // [sequences + 1]
  int64_t sequences;
  const void* x;
  float* out;
  uint32_t width;
  Pooling pooling;
  bool normalize;
};

}  // namespace padless::cuda
