#include "core/host_memory.h"

#include "reference/backend.h"
#include "support/array.h"
#include "support/errors.h"

namespace padless::test::host_memory {

// Sizes span the heap, mappings that are kept for reuse, and mappings too large to keep.
TEST(HostMemory, LiveBuffersNeverOverlap) {
  const MemoryUsage before = memoryUsage();
  Random random;
  std::vector<std::shared_ptr<Buffer>> live(40);
  for (int step = 0; step < 300; ++step) {
    const int32_t slot = random.between(0, std::ssize(live) - 1);
    if (const auto old = std::move(live[slot])) {
      const auto* bytes = static_cast<const uint8_t*>(old->data());
      ASSERT_EQ(bytes[0], slot);
      ASSERT_EQ(bytes[old->bytes() - 1], slot);
    }
    const int64_t size =
        (int64_t{1} << (step % 50 == 0 ? 25 : random.between(14, 22))) + random.between(-1, 1);
    live[slot] = allocateOnHost(reference::backend(), size);
    ASSERT_EQ(reinterpret_cast<uintptr_t>(live[slot]->data()) % 64, 0u);
    auto* bytes = static_cast<uint8_t*>(live[slot]->data());
    bytes[0] = bytes[size - 1] = slot;
  }
  EXPECT_GT(memoryUsage().bytes, before.bytes);
  live.clear();
  EXPECT_EQ(memoryUsage().buffers, before.buffers);
  EXPECT_EQ(memoryUsage().bytes, before.bytes);
}

TEST(HostMemory, BuffersAllocatedTogetherAreAlignedAndOutliveOneAnother) {
  const int64_t before = memoryUsage().buffers;
  auto buffers = allocateTogetherOnHost(reference::backend(), std::vector<int64_t>{1, 0, 300'001, 65});
  ASSERT_EQ(buffers.size(), 4u);
  uintptr_t end = 0;
  for (const auto& buffer : buffers) {
    const auto start = reinterpret_cast<uintptr_t>(buffer->data());
    EXPECT_EQ(start % 64, 0u);
    EXPECT_GE(start, end);
    end = start + buffer->bytes();
  }
  const auto last = buffers.back();
  buffers.clear();
  EXPECT_EQ(memoryUsage().buffers, before + 1);
  std::fill_n(static_cast<char*>(last->data()), 65, 1);
}

TEST(HostMemory, RefusalCountsNothing) {
  const int64_t before = memoryUsage().buffers;
  EXPECT_TRUE(failsWith(
      ErrorCode::outOfMemory, [] { allocateOnHost(reference::backend(), int64_t{1} << 50); },
      "1125899906842624 bytes"));
  EXPECT_EQ(memoryUsage().buffers, before);
}

}  // namespace padless::test::host_memory
