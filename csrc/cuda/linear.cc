#include "cuda/linear.h"

#include "cuda/tiling.h"

namespace padless::cuda {

// The kernels read PyTorch's layout as it is.
Weight prepareWeight(CudaStream&, const Tensor& matrix) {
  return {matrix.dtype, matrix.shape[0], matrix.shape[1], matrix.buffer};
}

LinearProblem problemOf(const LinearParams& params) {
  const Weight& weight = *params.weight;
  return {weight.dtype, params.rows, weight.outputs, weight.inputs,
          hasVectorRows(params.x, weight.inputs, weight.dtype)};
}

void linear(CudaStream& stream, const LinearParams& params) {
  if (params.rows > 0) linear(stream, params, planLinear(stream.properties(), problemOf(params)));
}

void linear(CudaStream& stream, const LinearParams& params, const LinearPlan& plan) {
  const Weight& weight = *params.weight;
  const Scratch scratch = stream.scratch();
  stream.launch(plan.launch, LinearArguments{
                                 .x = params.x,
                                 .weight = weight.storage->data(),
                                 .bias = params.bias,
                                 .residual = params.residual,
                                 .out = params.out,
                                 .partials = scratch.partials,
                                 .counters = scratch.counters,
                                 .rows = params.rows,
                                 .outputs = static_cast<int32_t>(weight.outputs),
                                 .inputs = static_cast<int32_t>(weight.inputs),
                                 .splitDepth = plan.splitDepth,
                                 .activation = params.activation,
                                 .vectorRows = hasVectorRows(params.out, weight.outputs, weight.dtype) &&
                                               hasVectorRows(params.residual, weight.outputs, weight.dtype),
                             });
}

}  // namespace padless::cuda
