// The process's devices. Worker threads share them.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "kernels/backend.h"

namespace padless::ops {

struct DeviceStatus {
  std::string name;  // "cuda" stands for all GPUs when none can be listed
  std::string description;
  std::string reason;  // why it cannot be used; empty if it can
};

std::vector<DeviceStatus> listDevices();

// Follows PADLESS_ISA and PADLESS_THREADS, and refuses a bad value of either.
Backend& cpuDevice();

// "cpu" or "cuda:N". Throws deviceUnavailable, with the reason.
Backend& findDevice(std::string_view name);

}  // namespace padless::ops
