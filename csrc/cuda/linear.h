// kernels/linear.h on a GPU.
#pragma once

#include "core/tensor.h"
#include "cuda/stream.h"
#include "kernels/linear.h"

namespace padless::cuda {

Weight prepareWeight(CudaStream& stream, const Tensor& matrix);

void linear(CudaStream& stream, const LinearParams& params);

}  // namespace padless::cuda
