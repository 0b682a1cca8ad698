#include "ops/ops.h"

namespace padless::ops {

Tensor normalize(KernelStream& stream, const Tensor& x) {
  checkRows(x, "x");
  Tensor out = Tensor::allocate(stream, x.shape, x.dtype);
  stream.normalize({x.dtype, x.rows(), x.width(), x.data(), out.data()});
  return out;
}

}  // namespace padless::ops
