// out[i] = in[i], between any two dtypes.
//
// Floats round to nearest, ties to even; integers reach a 16-bit float by way of f32. Integer results
// truncate toward zero and saturate, and NaN gives 0.
#pragma once

#include <cstdint>

#include "core/dtype.h"

namespace padless {

struct CastParams {
  DType from;
  DType to;
  int64_t count;
  const void* in;
  void* out;
};

}  // namespace padless
