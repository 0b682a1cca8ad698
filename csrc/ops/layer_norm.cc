#include "ops/convert.h"
#include "ops/ops.h"

namespace padless::ops {

Tensor layerNorm(KernelStream& stream, const Tensor& x, const Tensor& gamma, const Tensor& beta,
                 const LayerNormOptions& options) {
  checkRows(x, "x");
  if (options.residual) checkLike(options.residual, "residual", x, x.shape);
  const Tensor scale = parameter(stream, gamma, "gamma", {x.width()});
  const Tensor shift = parameter(stream, beta, "beta", {x.width()});
  const Tensor bias = parameter(stream, options.bias, "bias", {x.width()});

  Tensor out = Tensor::allocate(stream, x.shape, x.dtype);
  stream.layerNorm({
      .dtype = x.dtype,
      .rows = x.rows(),
      .width = x.width(),
      .x = x.data(),
      .bias = bias.floats(),
      .residual = options.residual.data(),
      .norm = {scale.floats(), shift.floats(), options.epsilon},
      .out = out.data(),
      .notFinite = nullptr,
  });
  return out;
}

}  // namespace padless::ops
