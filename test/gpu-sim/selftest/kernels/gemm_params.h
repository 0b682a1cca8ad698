// What the host and the kernels of cutlass_gemm.cu agree on.
#pragma once

#include <cstdint>

constexpr int kGemmTile = 128;
constexpr int kGemmSharedBytes = 64 * 1024;

struct GemmParams {
  uint64_t a, b, d;  // [m, k], [n, k] and f32 [m, n]
  uint64_t locks;    // a zero for each tile of d; the grid's z is the number of slices of k
  int m, n, k;
};
