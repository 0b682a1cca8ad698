// kernels/cast.h, between different dtypes. Every such cast is right by way of f32: it holds each 8-bit
// integer exactly, and an i32 that it rounds would saturate them anyway. So one kernel pairs any load with
// any store.
#include "cuda/device/cast_arguments.h"
#include "cuda/device/vector.cuh"

namespace padless::cuda {
namespace {

// Calls `visit` with `data` as a pointer to its elements, if N of them fit one access.
template <int N, class Visit>
__device__ __forceinline__ void visitElements(DType dtype, const void* data, Visit visit) {
  void* const address = const_cast<void*>(data);
  if (dtype == DType::i8) visit(static_cast<int8_t*>(address));
  if (dtype == DType::u8) visit(static_cast<uint8_t*>(address));
  if constexpr (N <= kVectorSize<__half>) {
    if (dtype == DType::f16) visit(static_cast<__half*>(address));
    if (dtype == DType::bf16) visit(static_cast<__nv_bfloat16*>(address));
  }
  if constexpr (N <= kVectorSize<float>) {
    if (dtype == DType::f32) visit(static_cast<float*>(address));
    if (dtype == DType::i32) visit(static_cast<int32_t*>(address));
  }
}

// Elements [begin, end), a whole number of accesses.
template <int N>
__device__ __forceinline__ void castRange(const CastArguments& arguments, int64_t begin, int64_t end) {
  constexpr int kAccesses = N == 1 ? 4 : kCastDepth / N;
  constexpr int kStep = kCastThreads * N;
#pragma unroll 1
  for (int64_t first = begin + int64_t{blockIdx.x} * kAccesses * kStep + threadIdx.x * N; first < end;
       first += int64_t{gridDim.x} * kAccesses * kStep) {
    float values[kAccesses][N] = {};
    visitElements<N>(arguments.from, arguments.in, [&]<class T>(T* in) {
#pragma unroll
      for (int i = 0; i < kAccesses; ++i)
        loadVector<T, N>(in + first + i * kStep, values[i], i * kStep < end - first);
    });
    visitElements<N>(arguments.to, arguments.out, [&]<class T>(T* out) {
#pragma unroll
      for (int i = 0; i < kAccesses; ++i) {
        if (i * kStep < end - first) storeVector<T, N>(out + first + i * kStep, values[i]);
      }
    });
  }
}

}  // namespace

extern "C" __global__ void __launch_bounds__(kCastThreads) cast(const CastArguments arguments) {
  const int64_t whole = arguments.size == 1 ? 0 : arguments.count & -int64_t{arguments.size};
  if (arguments.size == 4) castRange<4>(arguments, 0, whole);
  if (arguments.size == 8) castRange<8>(arguments, 0, whole);
  if (arguments.size == 16) castRange<16>(arguments, 0, whole);
  castRange<1>(arguments, whole, arguments.count);
}

}  // namespace padless::cuda
