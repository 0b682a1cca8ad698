// Scales each row to unit length: out = x / max(|x|, kSmallestNorm), so a row of zeros stays zeros.
#pragma once

#include <cstdint>

#include "core/dtype.h"

namespace padless {

inline constexpr float kSmallestNorm = 1e-12f;

struct NormalizeParams {
  DType dtype;
  int64_t rows;
  int64_t width;
  const void* x;  // [rows, width]
  void* out;      // [rows, width]; may be x
};

}  // namespace padless
