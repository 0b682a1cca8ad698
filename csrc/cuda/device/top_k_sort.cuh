// One pass of a merge sort over each row's keys. A block makes one tile of the output: in the first pass by
// sorting that tile, and later by merging the parts of two runs that belong in it.
#pragma once

#include "cuda/device/bitonic.cuh"
#include "cuda/device/top_k_keys.cuh"

namespace padless::cuda {

// Two neighbouring runs, each greatest first.
struct RunPair {
  const Key* left;
  uint32_t leftCount;
  uint32_t rightCount;  // these follow the left run

  // How many of the `count` greatest keys are in the left run.
  __device__ __forceinline__ uint32_t split(uint32_t count) const {
    uint32_t low = count - min(count, rightCount);
    uint32_t high = min(count, leftCount);
    while (low < high) {
      const uint32_t middle = (low + high) / 2;
      if (left[middle] > left[leftCount + (count - 1 - middle)]) {
        low = middle + 1;
      } else {
        high = middle;
      }
    }
    return low;
  }
};

// Fills the table with the keys that will have places [first, first + count) of a row, falling and then
// rising.
__device__ __forceinline__ void loadRuns(const SortArguments& arguments, int64_t row, uint32_t first,
                                         uint32_t count, const KeyTable<kSortKeysPerThread>& table) {
  const uint32_t run = arguments.run;
  const uint32_t start = first & ~(2 * run - 1);
  const uint32_t leftCount = min(run, arguments.length - start);
  const RunPair pair{arguments.in + row * arguments.length + start, leftCount,
                     min(run, arguments.length - start - leftCount)};
  __shared__ uint32_t splits[2];
  if (threadIdx.x < 2) splits[threadIdx.x] = pair.split(first - start + threadIdx.x * count);
  __syncthreads();

  const uint32_t fromLeft = splits[1] - splits[0];
  const Key* const left = pair.left + splits[0];
  const Key* const right = pair.left + leftCount + (first - start - splits[0]);
  const uint32_t tile = blockDim.x * kSortKeysPerThread;
#pragma unroll
  for (int i = 0; i < kSortKeysPerThread; ++i) {
    const uint32_t rank = i * blockDim.x + threadIdx.x;
    const uint32_t fromEnd = tile - 1 - rank;
    table.atRank(rank) = rank < fromLeft ? left[rank] : fromEnd < count - fromLeft ? right[fromEnd] : 0;
  }
  __syncthreads();
}

__device__ __forceinline__ void sortPass(const SortArguments& arguments) {
  constexpr int R = kSortKeysPerThread;
  static_assert(kSortPadding == 16 / R, "The launch's shared memory must hold a KeyTable");
  extern __shared__ Key tableKeys[];
  const KeyTable<R> table{tableKeys, blockDim.x};
  const TopKProblem& problem = arguments.problem;
  const uint32_t tile = blockDim.x * R;
  const uint32_t tiles = (arguments.length + tile - 1) / tile;

  for (int64_t task = blockIdx.x; task < problem.rows * tiles; task += gridDim.x) {
    const int64_t row = task / tiles;
    const uint32_t first = (task - row * tiles) * tile;
    if (!arguments.out && first >= problem.k) continue;
    const uint32_t count = min(tile, arguments.length - first);
    const int64_t offset = row * arguments.length + first;

    Bitonic<R, true> network{table, threadIdx.x, {}};
    if (arguments.run == 0) {
#pragma unroll
      for (int i = 0; i < R; ++i) {
        const uint32_t at = i * blockDim.x + threadIdx.x;
        if (at >= count) break;
        network.keys[i] = arguments.in ? arguments.in[offset + at]
                                       : keyOf(problem, bitsAt(problem, row, first + at), first + at);
      }
      network.sort();
    } else {
      loadRuns(arguments, row, first, count, table);
#pragma unroll
      for (int i = 0; i < R; ++i) network.keys[i] = table.of(threadIdx.x, i);
      network.merge();
    }

    // Through shared memory, so that the stores are consecutive.
    __syncthreads();
    network.writeTable();
    __syncthreads();
#pragma unroll 1
    for (uint32_t rank = threadIdx.x; rank < count; rank += blockDim.x) {
      if (arguments.out) {
        arguments.out[offset + rank] = table.atRank(rank);
      } else if (first + rank < problem.k) {
        storeResult(problem, row, first + rank, table.atRank(rank));
      }
    }
  }
}

}  // namespace padless::cuda
