// Changing a tensor's dtype or device, and reading it.
#pragma once

#include <span>
#include <string_view>

#include "kernels/backend.h"

namespace padless::ops {

// On the stream's device already. Shares the buffer if the dtype is the same.
Tensor cast(KernelStream& stream, const Tensor& tensor, DType dtype);

// From any device to the stream's. A cast between a GPU and the host is made on the GPU.
Tensor convert(KernelStream& stream, const Tensor& tensor, DType dtype);

// From the stream's device to the host.
Tensor convertToHost(KernelStream& stream, const Tensor& tensor, DType dtype);

// Fills `host` with elements from `offset` on, as `dtype`.
void read(KernelStream& stream, const Tensor& tensor, int64_t offset, DType dtype, std::span<char> host);

// All of `from` into `to`, which nothing reads yet, from element `offset` on.
void copy(KernelStream& stream, const Tensor& from, const Tensor& to, int64_t offset);

// A bias or a scale as the kernels take it: checked to be floats of this shape on the stream's device, and
// in f32. One that was left out stays so.
Tensor parameter(KernelStream& stream, const Tensor& tensor, std::string_view argument, const Shape& shape);

}  // namespace padless::ops
