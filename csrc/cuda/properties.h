// What launch plans need to know about a device.
#pragma once

#include <cstdint>

namespace padless::cuda {

struct DeviceProperties {
  // 10 * major + minor. From 80 on the device runs code compiled for compute_80; 75 runs compute_75's.
  int32_t architecture;
  int32_t multiprocessors;
  int32_t threadsPerMultiprocessor;
  int32_t sharedBytesPerBlock;  // static and dynamic together, once opted in to
};

}  // namespace padless::cuda
