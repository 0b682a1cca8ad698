// Reduces each sequence's rows to one, in f32. An empty sequence gives zeros.
#pragma once

#include <cstdint>

#include "core/dtype.h"
#include "core/offsets.h"

namespace padless {

enum class Pooling {
  mean,
  first,
  last,
  max,
  meanSqrtLength,  // the sum, over the square root of the length
  weightedMean,    // row i weighs i + 1
};

struct PoolParams {
  DType dtype;  // of x
  const Offsets* sequences;
  int64_t width;
  const void* x;  // [tokens, width], all finite
  Pooling pooling;
  bool normalize;  // then scale as kernels/normalize.h does
  float* out;      // [sequences, width]
};

}  // namespace padless
