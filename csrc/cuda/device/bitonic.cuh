// A bitonic network over keys in registers, greatest first. Thread t holds ranks t * R to t * R + R - 1, so
// the many short exchanges stay inside a thread. Longer ones are shuffles, and only those between warps use
// shared memory. Each merge begins by comparing mirrored ranks, which lets every comparison point the same
// way.
#pragma once

#include <cstdint>

#include "cuda/device/top_k_arguments.h"
#include "cuda/device/warp.cuh"

namespace padless::cuda {

// R keys for each of `threads` threads in shared memory. Neither a thread's own keys nor consecutive ranks
// share a bank with their neighbours'.
template <int R>
struct KeyTable {
  Key* keys;
  uint32_t threads;

  __device__ __forceinline__ Key& of(uint32_t thread, int i) const {
    return keys[i * (threads + 16 / R) + thread];
  }
  __device__ __forceinline__ Key& atRank(uint32_t rank) const { return of(rank / R, rank % R); }
};

// Over one warp, or with kBlock over a block, whose every thread must then make each call.
template <int R, bool kBlock>
struct Bitonic {
  KeyTable<R> table;
  uint32_t thread;
  Key keys[R];

  __device__ __forceinline__ void sort() {
#pragma unroll
    for (int size = 2; size <= R; size *= 2) {
      exchangeWithin(size - 1);
      finishWithin(size / 4);
    }
#pragma unroll 1
    for (uint32_t size = 2; size <= table.threads; size *= 2) {
      exchangeAcross<true>(size - 1, size / 2);
      finishAcross(size / 4);
    }
  }

  // Sorts keys that fall and then rise.
  __device__ __forceinline__ void merge() { finishAcross(table.threads / 2); }

  __device__ __forceinline__ void writeTable() const {
#pragma unroll
    for (int i = 0; i < R; ++i) table.of(thread, i) = keys[i];
  }

 private:
  __device__ __forceinline__ void exchangeWithin(int mask) {
#pragma unroll
    for (int i = 0; i < R; ++i) {
      if (i > (i ^ mask)) continue;
      const Key greater = max(keys[i], keys[i ^ mask]);
      keys[i ^ mask] = min(keys[i], keys[i ^ mask]);
      keys[i] = greater;
    }
  }

  __device__ __forceinline__ void finishWithin(int distance) {
#pragma unroll
    for (int mask = R / 2; mask > 0; mask /= 2) {
      if (mask <= distance) exchangeWithin(mask);
    }
  }

  // With the thread whose number differs by `mask`. The one that has `topBit` keeps the lesser keys.
  template <bool kMirrored>
  __device__ __forceinline__ void exchangeAcross(uint32_t mask, uint32_t topBit) {
    Key others[R];
    if (kBlock && mask >= kWarpSize) {
      __syncthreads();
      writeTable();
      __syncthreads();
#pragma unroll
      for (int i = 0; i < R; ++i) others[i] = table.of(thread ^ mask, kMirrored ? R - 1 - i : i);
    } else {
#pragma unroll
      for (int i = 0; i < R; ++i)
        others[i] = __shfl_xor_sync(kAllLanes, keys[kMirrored ? R - 1 - i : i], mask);
    }
    const bool lesser = thread & topBit;
#pragma unroll
    for (int i = 0; i < R; ++i) keys[i] = (others[i] < keys[i]) == lesser ? others[i] : keys[i];
  }

  __device__ __forceinline__ void finishAcross(uint32_t distance) {
#pragma unroll 1
    for (; distance > 0; distance /= 2) exchangeAcross<false>(distance, distance);
    finishWithin(R / 2);
  }
};

}  // namespace padless::cuda
