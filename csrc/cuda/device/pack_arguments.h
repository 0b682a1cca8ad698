// What pack.cu's kernels take. They count in units: the bytes of one access.
#pragma once

#include <cstdint>

#include "cuda/device/sizes.h"

namespace padless::cuda {

inline constexpr int kPackThreads = 256;

// Units that a warp moves at a time.
inline constexpr int kPackTile = 8 * kWarpSize;

struct PackArguments {
  const int64_t* starts;  // [sequences + 1], in rows
  int64_t tiles;          // in all
  int64_t tilesPerSequence;
  int64_t rowUnits;
  int64_t paddedUnits;  // of one sequence
  const void* in;
  void* out;
  bool unpack;
};

}  // namespace padless::cuda
