// How a warp holds a tile of f32 sums: as mma.m16n8 leaves them. The kernels without tensor cores keep to the
// same layout, so that both kinds share their epilogues.
#pragma once

#include <cstdint>

#include "cuda/device/sizes.h"

namespace padless::cuda {

inline constexpr int kFragmentRows = 16;
inline constexpr int kFragmentColumns = 8;
// The adjacent lanes that hold one row of a fragment between them.
inline constexpr int kLanesPerRow = 4;

// kCount fragments side by side. Value i of each is at (fragmentRow(i), fragmentColumn(i)).
template <int kCount>
using Fragments = float[kCount][4];

__device__ __forceinline__ int laneIndex() { return threadIdx.x % kWarpSize; }

__device__ __forceinline__ int warpIndex() { return threadIdx.x / kWarpSize; }

__device__ __forceinline__ int fragmentRow(int value) { return laneIndex() / kLanesPerRow + 8 * (value / 2); }

__device__ __forceinline__ int fragmentColumn(int value) {
  return 2 * (laneIndex() % kLanesPerRow) + value % 2;
}

// This block's place in a grid made by `foldedGrid`. It may be past the last block asked for.
__device__ __forceinline__ int64_t foldedBlockIndex() {
  return static_cast<int64_t>(blockIdx.y) * gridDim.x + blockIdx.x;
}

// How much of a tile of `size` is filled when `left` items are left.
__device__ __forceinline__ int filled(int64_t left, int size) {
  return left < size ? static_cast<int>(left) : size;
}

}  // namespace padless::cuda
