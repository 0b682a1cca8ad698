#include "core/tensor.h"

#include <algorithm>

namespace padless {

std::string describe(const Shape& shape) {
  std::string sizes;
  for (const int64_t size : shape) sizes += text(sizes.empty() ? "" : ", ", size);
  return text("[", sizes, "]");
}

int64_t elementsOf(const Shape& shape) {
  constexpr int64_t kMostElements = int64_t{1} << 48;
  // Empty axes count as one here, so that no part of an accepted shape overflows either.
  int64_t bound = 1;
  int64_t elements = 1;
  for (const int64_t size : shape) {
    if (size < 0 || size > kMostElements / bound) {
      failArgument("shape", "sizes of at least 0 whose product is at most 2^48", describe(shape));
    }
    bound *= std::max<int64_t>(size, 1);
    elements *= size;
  }
  return elements;
}

Tensor Tensor::allocate(Stream& stream, Shape shape, DType dtype) {
  auto buffer = stream.allocate(elementsOf(shape) * sizeOf(dtype));
  return {std::move(buffer), std::move(shape), dtype};
}

}  // namespace padless
