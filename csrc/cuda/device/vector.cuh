// 128-bit accesses, the widest that one thread can make. Addresses are aligned to kVectorBytes.
#pragma once

#include <cstdint>

#include "cuda/device/convert.cuh"
#include "cuda/device/sizes.h"

namespace padless::cuda {

// Elements of T in one access.
template <class T>
inline constexpr int kVectorSize = kVectorBytes / sizeof(T);

// One access, widened into `values[0]` to `values[kVectorSize<T> - 1]`.
template <class T>
__device__ __forceinline__ void loadVector(const T* from, float* values) {
  const uint4 vector = *reinterpret_cast<const uint4*>(from);
  const uint32_t words[] = {vector.x, vector.y, vector.z, vector.w};
#pragma unroll
  for (int i = 0; i < 4; ++i) {
    if constexpr (sizeof(T) == 4) {
      values[i] = __uint_as_float(words[i]);
    } else {
      const float2 pair = unpackPair<T>(words[i]);
      values[2 * i] = pair.x;
      values[2 * i + 1] = pair.y;
    }
  }
}

template <class T>
__device__ __forceinline__ void storeVector(T* to, const float* values) {
  uint32_t words[4];
#pragma unroll
  for (int i = 0; i < 4; ++i) {
    if constexpr (sizeof(T) == 4) {
      words[i] = __float_as_uint(values[i]);
    } else {
      words[i] = packPair<T>(values[2 * i], values[2 * i + 1]);
    }
  }
  *reinterpret_cast<uint4*>(to) = make_uint4(words[0], words[1], words[2], words[3]);
}

}  // namespace padless::cuda
