// out = activation(x * weight^T + bias) + residual, rounded once.
#pragma once

#include <cstdint>
#include <memory>

#include "core/device.h"
#include "core/dtype.h"
#include "kernels/activation.h"

namespace padless {

// An [outputs, inputs] matrix, in a layout known only to the back end that prepared it. Both sizes are from
// 1 to 2^31 - 1.
struct Weight {
  DType dtype;
  int64_t outputs;
  int64_t inputs;
  std::shared_ptr<Buffer> storage;
};

struct LinearParams {
  const Weight* weight;  // its dtype is that of x, residual and out
  int64_t rows;
  const void* x;      // [rows, inputs]
  const float* bias;  // [outputs], or null
  Activation activation;
  const void* residual;          // [rows, outputs], or null
  void* out;                     // [rows, outputs]; overlaps no input
  const Weight* next = nullptr;  // a hint: the weight that is used after this one
};

}  // namespace padless
