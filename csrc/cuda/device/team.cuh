// Sums over a team: an aligned group of a block's threads, a power of two in number.
#pragma once

#include <cstdint>

#include "cuda/device/warp.cuh"
#include "kernels/normalize.h"

namespace padless::cuda {

class Team {
 public:
  __device__ explicit Team(uint32_t lanes) : lanes_(lanes) {}

  // Every member gets the same bits. The whole warp must call this, or for teams of several warps the whole
  // block.
  template <int kCount>
  __device__ __forceinline__ void sum(float (&values)[kCount]) {
    static_assert(kCount <= 2);
    shuffleSum(values, min(lanes_, kWarpSize));
    if (lanes_ <= kWarpSize) return;

    // Two tables in turn, so that one barrier is enough: a warp cannot reach this table again before every
    // other has passed the next call's barrier, and so has read it.
    __shared__ float tables[2][2][kWarpSize];
    auto& table = tables[turn_ ^= 1];
    const uint32_t warp = threadIdx.x / kWarpSize;
    const uint32_t warps = lanes_ / kWarpSize;
    if (threadIdx.x % kWarpSize == 0) {
#pragma unroll
      for (int i = 0; i < kCount; ++i) table[i][warp] = values[i];
    }
    __syncthreads();
#pragma unroll
    for (int i = 0; i < kCount; ++i)
      values[i] = table[i][(warp & ~(warps - 1)) + (threadIdx.x & (warps - 1))];
    shuffleSum(values, warps);
  }

 private:
  template <int kCount>
  static __device__ __forceinline__ void shuffleSum(float (&values)[kCount], uint32_t lanes) {
#pragma unroll 1
    for (uint32_t distance = lanes / 2; distance > 0; distance /= 2) {
#pragma unroll
      for (int i = 0; i < kCount; ++i) values[i] += __shfl_xor_sync(kAllLanes, values[i], distance);
    }
  }

  const uint32_t lanes_;
  uint32_t turn_ = 0;
};

// Scales a vector as kernels/normalize.h says: `add` its elements, `finish`, and then `apply` to each.
// The squares of large floats overflow, so a second sum is kept of the elements scaled down.
class UnitScale {
 public:
  __device__ __forceinline__ void add(float value) {
    const float small = value * kShrink;
    squares_[0] = fmaf(value, value, squares_[0]);
    squares_[1] = fmaf(small, small, squares_[1]);
  }

  __device__ __forceinline__ void finish(Team& team) {
    team.sum(squares_);
    const bool overflowed = isinf(squares_[0]);
    const float norm = sqrtf(overflowed ? squares_[1] : squares_[0]);
    shrink_ = overflowed ? kShrink : 1;
    inverse_ = 1 / (norm < kSmallestNorm ? kSmallestNorm : norm);  // fmaxf would hide a NaN
  }

  __device__ __forceinline__ float apply(float value) const { return value * shrink_ * inverse_; }

 private:
  // 2^31 squares of the largest float, shrunk by this, still fit.
  static constexpr float kShrink = 0x1p-80f;

  float squares_[2] = {};
  float shrink_;
  float inverse_;
};

}  // namespace padless::cuda
