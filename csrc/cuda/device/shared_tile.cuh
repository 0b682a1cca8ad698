// Tiles of 16-bit values in shared memory: filled from global memory, and read as operands of `mma`.
#pragma once

#include <cstdint>

#include "cuda/device/fragment.cuh"

namespace padless::cuda {

__device__ __forceinline__ uint32_t sharedAddress(const void* pointer) {
  return static_cast<uint32_t>(__cvta_generic_to_shared(pointer));
}

// A view of rows of kWidth values, in 16-byte chunks. Each row's chunks are permuted, so that the same chunk
// of eight consecutive rows, which is what ldmatrix reads at once, covers every bank.
template <int kWidth>
struct SharedTile {
  static constexpr int kChunks = kWidth / 8;
  static_assert(kChunks == 4 || kChunks == 8 || kChunks == 16);

  uint4* chunks;

  __device__ uint4* at(int row, int chunk) const {
    return chunks + row * kChunks + (chunk ^ (kChunks == 4 ? (row >> 1) & 3 : row & 7));
  }

  // The permutation repeats every eight rows, of which `row` must be a multiple.
  __device__ SharedTile from(int row) const { return {chunks + row * kChunks}; }

  // The three loads below read the first 16 rows, at columns [16 * step, 16 * step + 16).

  // As `a`.
  __device__ void loadLeft(uint32_t (&a)[4], int step) const {
    loadMatrices(a, at(laneIndex() % 16, 2 * step + laneIndex() / 16));
  }

  // As `b0` and `b1` for the first eight rows, and then for the rest.
  __device__ void loadRight(uint32_t (&b)[4], int step) const {
    loadMatrices(b, at(laneIndex() % 8 + laneIndex() / 16 * 8, 2 * step + laneIndex() / 8 % 2));
  }

  // With the rows as the depth: `b0` and `b1` for the first eight columns, and then for the rest.
  __device__ void loadRightTransposed(uint32_t (&b)[4], int step) const {
    asm volatile("ldmatrix.sync.aligned.m8n8.x4.trans.shared.b16 {%0,%1,%2,%3}, [%4];"
                 : "=r"(b[0]), "=r"(b[1]), "=r"(b[2]), "=r"(b[3])
                 : "r"(sharedAddress(at(laneIndex() % 16, 2 * step + laneIndex() / 16)))
                 : "memory");
  }

 private:
  // Lanes 8i to 8i + 7 name the rows of the 8 x 8 matrix that goes to register i.
  __device__ static void loadMatrices(uint32_t (&to)[4], const uint4* row) {
    asm volatile("ldmatrix.sync.aligned.m8n8.x4.shared.b16 {%0,%1,%2,%3}, [%4];"
                 : "=r"(to[0]), "=r"(to[1]), "=r"(to[2]), "=r"(to[3])
                 : "r"(sharedAddress(row))
                 : "memory");
  }
};

// A block's copy of kRows rows into a tile. Work done between `start` and `finish` hides the wait for global
// memory: from sm_80 the copy is cp.async, and on sm_75 the values wait in registers. The tile must not be in
// use from `start` on, and may be read after `finish` and then `awaitTiles`.
template <int kRows, int kWidth, int kThreads>
class TileCopy {
 public:
  __device__ explicit TileCopy(SharedTile<kWidth> tile) : to_(tile.at(firstRow(), chunk())) {}

  // Whatever is past `rows` or `width` becomes zero, and is not read.
  template <class T>
  __device__ void start(const T* from, int64_t stride, int rows, int width) {
    from += firstRow() * stride + 8 * chunk();
    const int rowsLeft = 8 * chunk() < width ? rows - firstRow() : 0;
#pragma unroll
    for (int pass = 0; pass < kPasses; ++pass, from += kRowsPerPass * stride) {
      const bool inside = pass * kRowsPerPass < rowsLeft;
#if __CUDA_ARCH__ >= 800
      asm volatile("cp.async.cg.shared.global [%0], [%1], 16, %2;"
                   :
                   : "r"(sharedAddress(to_ + pass * kThreads)), "l"(__cvta_generic_to_global(from)),
                     "r"(inside ? kVectorBytes : 0)
                   : "memory");
#else
      held_[pass] = inside ? __ldg(reinterpret_cast<const uint4*>(from)) : uint4{};
#endif
    }
  }

  __device__ void finish() {
#if __CUDA_ARCH__ < 800
#pragma unroll
    for (int pass = 0; pass < kPasses; ++pass) to_[pass * kThreads] = held_[pass];
#endif
  }

 private:
  static constexpr int kChunks = SharedTile<kWidth>::kChunks;
  static constexpr int kRowsPerPass = kThreads / kChunks;
  static constexpr int kPasses = kRows / kRowsPerPass;
  static_assert(kRowsPerPass % 8 == 0 && kRows % kRowsPerPass == 0);

  __device__ static int firstRow() { return threadIdx.x / kChunks; }
  __device__ static int chunk() { return threadIdx.x % kChunks; }

  uint4* to_;
#if __CUDA_ARCH__ < 800
  uint4 held_[kPasses];
#endif
};

// A barrier for the block, after which every finished copy can be read by every thread.
__device__ __forceinline__ void awaitTiles() {
#if __CUDA_ARCH__ >= 800
  asm volatile("cp.async.wait_all;" ::: "memory");
#endif
  __syncthreads();
}

}  // namespace padless::cuda
