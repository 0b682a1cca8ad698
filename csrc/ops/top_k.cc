#include <algorithm>

#include "ops/ops.h"

namespace padless::ops {

TopK topK(KernelStream& stream, const Tensor& scores, int64_t k) {
  checkFloat(scores, "scores");
  // An empty axis is allowed here: the best of no scores are none.
  if (scores.shape.empty() || scores.width() != 0) checkWidth(scores, "scores");
  Shape shape = scores.shape;
  shape.back() = std::min(k, scores.width());

  TopK best{Tensor::allocate(stream, shape, scores.dtype), Tensor::allocate(stream, shape, DType::i32)};
  if (best.values.elements() == 0) return best;
  stream.topK({
      .dtype = scores.dtype,
      .rows = scores.rows(),
      .columns = scores.width(),
      .k = shape.back(),
      .x = scores.data(),
      .values = best.values.data(),
      .indices = static_cast<int32_t*>(best.indices.data()),
  });
  return best;
}

}  // namespace padless::ops
