// What the launch plans of the GEMM, attention and MaxSim have in common.
#pragma once

#include <algorithm>
#include <cstdint>

#include "core/arithmetic.h"
#include "core/dtype.h"
#include "cuda/device/sizes.h"
#include "cuda/launch.h"
#include "cuda/properties.h"

namespace padless::cuda {

// Tensor cores would round f32 operands to ten bits, and sm_75's do not take bf16.
inline bool tensorCoresTake(const DeviceProperties& device, DType dtype) {
  return dtype == DType::f16 || (dtype == DType::bf16 && device.architecture >= 80);
}

inline bool isWholeVectors(int64_t elements, DType dtype) {
  return elements * sizeOf(dtype) % kVectorBytes == 0;
}

// Whether every row starts where a 128-bit access may.
inline bool hasVectorRows(const void* data, int64_t stride, DType dtype) {
  return reinterpret_cast<uintptr_t>(data) % kVectorBytes == 0 && isWholeVectors(stride, dtype);
}

// At least `blocks` blocks, continued along y when x cannot hold them. Kernels call `foldedBlockIndex`.
inline Grid foldedGrid(int64_t blocks) {
  const int64_t folds = std::max<int64_t>(ceilDiv(blocks, kMostBlocksX), 1);
  return {ceilDiv(blocks, folds), folds};
}

}  // namespace padless::cuda
