// A dense, row-major array on one device. Copies share the buffer: a published tensor is never written again.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "core/device.h"
#include "core/dtype.h"

namespace padless {

using Shape = std::vector<int64_t>;

// "[2, 3]".
std::string describe(const Shape& shape);

// Refuses negative sizes, and shapes so large that a count of their bytes could overflow.
int64_t elementsOf(const Shape& shape);

struct Tensor {
  std::shared_ptr<Buffer> buffer;
  Shape shape;
  DType dtype = DType::f32;

  static Tensor allocate(Stream& stream, Shape shape, DType dtype);

  // An optional argument that was left out is a tensor with no buffer, whose data is null.
  explicit operator bool() const { return buffer != nullptr; }
  void* data() const { return buffer ? buffer->data() : nullptr; }
  const float* floats() const { return static_cast<const float*>(data()); }

  Device& device() const { return buffer->device(); }
  int64_t elements() const { return elementsOf(shape); }
  int64_t bytes() const { return elements() * sizeOf(dtype); }

  // The last axis, and the product of the others. Both need at least one axis.
  int64_t width() const { return shape.back(); }
  int64_t rows() const { return elementsOf(Shape(shape.begin(), shape.end() - 1)); }
};

}  // namespace padless
