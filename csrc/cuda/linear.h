// kernels/linear.h on a GPU.
#pragma once

#include "core/tensor.h"
#include "cuda/linear_plan.h"
#include "cuda/stream.h"
#include "kernels/linear.h"

namespace padless::cuda {

Weight prepareWeight(CudaStream& stream, const Tensor& matrix);

LinearProblem problemOf(const LinearParams& params);

void linear(CudaStream& stream, const LinearParams& params);

// With any one of the problem's `linearPlans`.
void linear(CudaStream& stream, const LinearParams& params, const LinearPlan& plan);

}  // namespace padless::cuda
