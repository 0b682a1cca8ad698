#include "core/device.h"

#include <atomic>

namespace padless {
namespace {

std::atomic<int64_t> liveBuffers{0};
std::atomic<int64_t> liveBytes{0};

}  // namespace

Buffer::Buffer(Device& device, void* data, int64_t bytes) : device_(device), data_(data), bytes_(bytes) {
  ++liveBuffers;
  liveBytes += bytes;
}

Buffer::~Buffer() {
  --liveBuffers;
  liveBytes -= bytes_;
}

MemoryUsage memoryUsage() { return {liveBuffers.load(), liveBytes.load()}; }

}  // namespace padless
