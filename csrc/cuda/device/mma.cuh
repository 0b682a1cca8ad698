// The tensor-core product, as one warp calls it.
#pragma once

#include <cstdint>
#include <type_traits>

#include "cuda/device/convert.cuh"

// Calls DEFINE(dtype's name, storage type) for the dtypes that this architecture's tensor cores take.
#if __CUDA_ARCH__ >= 800
#define PADLESS_FOR_EACH_TENSOR_CORE_FLOAT(DEFINE) \
  DEFINE(f16, __half)                              \
  DEFINE(bf16, __nv_bfloat16)
#else
#define PADLESS_FOR_EACH_TENSOR_CORE_FLOAT(DEFINE) DEFINE(f16, __half)
#endif

namespace padless::cuda {

// sums[16, 8] += a[16, 16] * b[8, 16]^T. A register holds two values adjacent in depth. With g = lane / 4 and
// d = 2 * (lane % 4), as (row, depth): `a` is (g, d), (g + 8, d), (g, d + 8), (g + 8, d + 8); `b0` is (g, d)
// and `b1` is (g, d + 8).
template <class T>
__device__ __forceinline__ void mma(float (&sums)[4], const uint32_t (&a)[4], uint32_t b0, uint32_t b1) {
#if __CUDA_ARCH__ >= 800
#define PADLESS_MMA(type)                                                   \
  asm volatile("mma.sync.aligned.m16n8k16.row.col.f32." type "." type       \
               ".f32 {%0,%1,%2,%3}, {%4,%5,%6,%7}, {%8,%9}, {%0,%1,%2,%3};" \
               : "+f"(sums[0]), "+f"(sums[1]), "+f"(sums[2]), "+f"(sums[3]) \
               : "r"(a[0]), "r"(a[1]), "r"(a[2]), "r"(a[3]), "r"(b0), "r"(b1))
  if constexpr (std::is_same_v<T, __half>) {
    PADLESS_MMA("f16");
  } else {
    PADLESS_MMA("bf16");
  }
#undef PADLESS_MMA
#else
  // sm_75 has half the depth an instruction.
  static_assert(std::is_same_v<T, __half>);
#pragma unroll
  for (int half = 0; half < 2; ++half) {
    asm volatile(
        "mma.sync.aligned.m16n8k8.row.col.f32.f16.f16.f32 {%0,%1,%2,%3}, {%4,%5}, {%6}, {%0,%1,%2,%3};"
        : "+f"(sums[0]), "+f"(sums[1]), "+f"(sums[2]), "+f"(sums[3])
        : "r"(a[2 * half]), "r"(a[2 * half + 1]), "r"(half == 0 ? b0 : b1));
  }
#endif
}

}  // namespace padless::cuda
