// The GEMM without tensor cores: for f32, for bf16 on sm_75, and for rows of any length and alignment.
#include "cuda/device/linear_epilogue.cuh"
#include "cuda/device/slab.cuh"

namespace padless::cuda {
namespace {

constexpr LinearTile kTile = kGeneralLinearTile;
static_assert(kTile.rows == kTile.columns && kTile.depth == kSlabDepth);

template <class T>
__device__ __forceinline__ void linear(const LinearArguments& arguments) {
  __shared__ union {
    Slabs<kTile.rows> slabs;
    Strips<kTile> strips;
  } shared;

  const LinearBlock<kTile> block(arguments);
  if (block.columns == 0) return;
  const auto operand = [&](const void* data, int64_t row, int rows) {
    return Operand<T>{static_cast<const T*>(data) + row * arguments.inputs + block.input, arguments.inputs,
                      rows};
  };
  LinearBlock<kTile>::Sums sums = {};
  addProducts<kTile.threads() / kWarpSize>(sums, shared.slabs, operand(arguments.x, block.row, block.rows),
                                           operand(arguments.weight, block.column, block.columns),
                                           block.inputs, block.warpRow(), block.warpColumn());
  finishLinear<T>(arguments, block, sums, shared.strips);
}

}  // namespace

#define DEFINE(dtype, T)                                           \
  extern "C" __global__ void __launch_bounds__(kTile.threads(), 3) \
      linear_general_##dtype(LinearArguments arguments) {          \
    linear<T>(arguments);                                          \
  }
PADLESS_FOR_EACH_FLOAT(DEFINE)

}  // namespace padless::cuda
