// CUTLASS's own kernel-level GEMMs, D = A (rows) x B (columns), with a serial split-K.
#include <cutlass/cutlass.h>
#include <cutlass/epilogue/thread/linear_combination.h>
#include <cutlass/gemm/device/gemm.h>

#include "gemm_params.h"

namespace {

using cutlass::gemm::GemmShape;

template <class T, class OpClass, class Arch, class Tile, class Warp, class Instruction, int Stages,
          int Vector>
using Gemm = typename cutlass::gemm::device::Gemm<
    T, cutlass::layout::RowMajor, T, cutlass::layout::ColumnMajor, float, cutlass::layout::RowMajor, float,
    OpClass, Arch, Tile, Warp, Instruction,
    cutlass::epilogue::thread::LinearCombination<float, Vector == 1 ? 1 : 4, float, float>,
    cutlass::gemm::threadblock::GemmIdentityThreadblockSwizzle<>, Stages, Vector, Vector, true>::GemmKernel;

template <class T, class Arch, int TileK, class Instruction, int Stages>
using TensorGemm = Gemm<T, cutlass::arch::OpClassTensorOp, Arch, GemmShape<kGemmTile, kGemmTile, TileK>,
                        GemmShape<64, 64, TileK>, Instruction, Stages, 16 / sizeof(T)>;

template <class Kernel, class T>
__device__ void run(const GemmParams& p) {
  static_assert(sizeof(typename Kernel::SharedStorage) <= kGemmSharedBytes);
  extern __shared__ __align__(16) char shared[];
  auto* d = reinterpret_cast<float*>(p.d);
  const typename Kernel::Params params({p.m, p.n, p.k}, {int(gridDim.x), int(gridDim.y), int(gridDim.z)},
                                       {reinterpret_cast<T*>(p.a), p.k}, {reinterpret_cast<T*>(p.b), p.k},
                                       {d, p.n}, {d, p.n}, {1.0f, 0.0f}, reinterpret_cast<int*>(p.locks));
  Kernel()(params, *reinterpret_cast<typename Kernel::SharedStorage*>(shared));
}

}  // namespace

extern "C" __global__ void __launch_bounds__(256) gemm_f32(GemmParams p) {
  run<Gemm<float, cutlass::arch::OpClassSimt, cutlass::arch::Sm50, GemmShape<kGemmTile, kGemmTile, 8>,
           GemmShape<32, 64, 8>, GemmShape<1, 1, 1>, 2, 1>,
      float>(p);
}

extern "C" __global__ void __launch_bounds__(128) gemm_f16(GemmParams p) {
#if __CUDA_ARCH__ >= 800
  run<TensorGemm<cutlass::half_t, cutlass::arch::Sm80, 32, GemmShape<16, 8, 16>, 4>, cutlass::half_t>(p);
#else
  run<TensorGemm<cutlass::half_t, cutlass::arch::Sm75, 32, GemmShape<16, 8, 8>, 2>, cutlass::half_t>(p);
#endif
}

#if __CUDA_ARCH__ >= 800
extern "C" __global__ void __launch_bounds__(128) gemm_bf16(GemmParams p) {
  using T = cutlass::bfloat16_t;
  run<TensorGemm<T, cutlass::arch::Sm80, 32, GemmShape<16, 8, 16>, 3>, T>(p);
}

extern "C" __global__ void __launch_bounds__(128) gemm_tf32(GemmParams p) {
  run<TensorGemm<float, cutlass::arch::Sm80, 16, GemmShape<16, 8, 8>, 3>, float>(p);
}
#endif
