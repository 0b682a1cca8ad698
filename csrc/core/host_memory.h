// Buffers in the host's own memory.
#pragma once

#include <cstdint>
#include <memory>

#include "core/device.h"

namespace padless {

// Uninitialised. Throws outOfMemory.
std::shared_ptr<Buffer> allocateOnHost(Device& device, int64_t bytes);

}  // namespace padless
