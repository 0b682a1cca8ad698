// Accesses of N elements at once, up to the 128 bits that one thread can move. Addresses are aligned to the
// size of the access.
#pragma once

#include <cstdint>
#include <type_traits>

#include "cuda/device/convert.cuh"
#include "cuda/device/sizes.h"

namespace padless::cuda {

// Elements of T in the widest access.
template <class T>
inline constexpr int kVectorSize = kVectorBytes / sizeof(T);

// A type that one instruction moves.
template <int kBytes>
using Bits = std::conditional_t<
    kBytes == 16, uint4,
    std::conditional_t<
        kBytes == 8, uint2,
        std::conditional_t<kBytes == 4, uint32_t, std::conditional_t<kBytes == 2, uint16_t, uint8_t>>>>;

// Widens into `values[0]` to `values[N - 1]`. Unless `wanted`, it gives zeros and reads nothing. That makes
// the load a predicated instruction and no branch, so a run of them is in flight together.
template <class T, int N = kVectorSize<T>>
__device__ __forceinline__ void loadVector(const T* from, float* values, bool wanted = true) {
  using Access = Bits<N * sizeof(T)>;
  static_assert(sizeof(Access) == N * sizeof(T));
  Access bits{};
  if (wanted) bits = *reinterpret_cast<const Access*>(from);
  T elements[N];
  memcpy(elements, &bits, sizeof(bits));
#pragma unroll
  for (int i = 0; i < N; ++i) values[i] = toFloat(elements[i]);
}

template <class T, int N = kVectorSize<T>>
__device__ __forceinline__ void storeVector(T* to, const float* values) {
  Bits<N * sizeof(T)> bits;
  static_assert(sizeof(bits) == N * sizeof(T));
  if constexpr (sizeof(T) == 2 && N > 1) {
    uint32_t pairs[N / 2];
#pragma unroll
    for (int i = 0; i < N / 2; ++i) pairs[i] = packPair<T>(values[2 * i], values[2 * i + 1]);
    memcpy(&bits, pairs, sizeof(bits));
  } else {
    T elements[N];
#pragma unroll
    for (int i = 0; i < N; ++i) elements[i] = fromFloat<T>(values[i]);
    memcpy(&bits, elements, sizeof(bits));
  }
  *reinterpret_cast<decltype(bits)*>(to) = bits;
}

}  // namespace padless::cuda
