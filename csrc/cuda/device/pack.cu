// kernels/pack.h. A sequence's real rows are contiguous in both layouts, so this is a copy that knows no
// dtype.
#include "cuda/device/pack_arguments.h"
#include "cuda/device/vector.cuh"
#include "cuda/device/warp.cuh"

namespace padless::cuda {
namespace {

template <class Unit>
__device__ __forceinline__ void pack(const PackArguments& arguments) {
  constexpr int kWarps = kPackThreads / kWarpSize;
  constexpr int kDepth = kPackTile / kWarpSize;
  for (int64_t tile = int64_t{blockIdx.x} * kWarps + threadIdx.x / kWarpSize; tile < arguments.tiles;
       tile += int64_t{gridDim.x} * kWarps) {
    const int64_t sequence = tile / arguments.tilesPerSequence;
    const int64_t first =
        (tile - sequence * arguments.tilesPerSequence) * kPackTile + threadIdx.x % kWarpSize;
    // Two lanes read for the warp.
    int64_t bound = 0;
    if (threadIdx.x % kWarpSize < 2) bound = arguments.starts[sequence + threadIdx.x % kWarpSize];
    const int64_t packed = __shfl_sync(kAllLanes, bound, 0) * arguments.rowUnits;
    const int64_t real = __shfl_sync(kAllLanes, bound, 1) * arguments.rowUnits - packed;
    const int64_t padded = sequence * arguments.paddedUnits;

    const Unit* const in =
        static_cast<const Unit*>(arguments.in) + (arguments.unpack ? packed : padded) + first;
    Unit* const out = static_cast<Unit*>(arguments.out) + (arguments.unpack ? padded : packed) + first;
    const int64_t toRead = real - first;
    const int64_t toWrite = arguments.unpack ? arguments.paddedUnits - first : toRead;
    Unit units[kDepth] = {};
#pragma unroll
    for (int i = 0; i < kDepth; ++i) {
      if (i * kWarpSize < toRead) units[i] = in[i * kWarpSize];
    }
#pragma unroll
    for (int i = 0; i < kDepth; ++i) {
      if (i * kWarpSize < toWrite) out[i * kWarpSize] = units[i];
    }
  }
}

}  // namespace

#define DEFINE(bytes)                                                                                      \
  extern "C" __global__ void __launch_bounds__(kPackThreads) pack_##bytes(const PackArguments arguments) { \
    pack<Bits<bytes>>(arguments);                                                                          \
  }
DEFINE(16)
DEFINE(4)
DEFINE(2)
DEFINE(1)

}  // namespace padless::cuda
