// What the plans of the kernels that stream through memory have in common.
#pragma once

#include <algorithm>
#include <cstdint>
#include <initializer_list>
#include <string>

#include "core/dtype.h"
#include "cuda/device/sizes.h"
#include "cuda/launch.h"
#include "cuda/properties.h"

namespace padless::cuda {

// A null pointer counts as aligned.
inline bool alignedTo(int64_t bytes, std::initializer_list<const void*> pointers) {
  return std::ranges::all_of(
      pointers, [&](const void* data) { return reinterpret_cast<uintptr_t>(data) % bytes == 0; });
}

// Which form of a kernel in PADLESS_FOR_EACH_ACCESS suits arrays of rows.
struct RowAccess {
  RowAccess(DType dtype, int64_t width, std::initializer_list<const void*> arrays) {
    const bool aligned = width * sizeOf(dtype) % kVectorBytes == 0 && alignedTo(kVectorBytes, arrays);
    size = aligned ? static_cast<int>(kVectorBytes / sizeOf(dtype)) : 1;
    suffix = text(aligned ? "" : "unaligned_", nameOf(dtype));
  }

  int size;  // elements
  std::string suffix;
};

// For a kernel that loops over `blocks` blocks' work with whatever grid it gets. A few times what the device
// holds at once evens out the end, and more would only add to the cost of starting blocks.
inline Grid loopingGrid(const DeviceProperties& device, int64_t blocks, int32_t threads) {
  constexpr int64_t kWaves = 4;
  const int64_t resident =
      int64_t{device.multiprocessors} * std::max(device.threadsPerMultiprocessor / threads, 1);
  return {std::min(blocks, kWaves * resident)};
}

}  // namespace padless::cuda
