// Device memory, kept for reuse: the driver's own allocation is slow, and its free may wait for the device.
//
// Reuse follows stream order. A block that is let go while the stream that allocated it is open may still be
// in that stream's queue, so only that stream may have it again until it next waits. The smallest block that
// fits is taken, lowest address first, so the same calls get the same addresses and their graphs are reused.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <set>

#include "core/device.h"
#include "cuda/context.h"

namespace padless::cuda {

// Safe on any thread. Outlives its buffers.
class MemoryPool {
 public:
  // Names an open stream.
  using Owner = uint64_t;

  // Plans' tables have blocks of their own. Otherwise each small result that a caller kept would move the
  // next call's tables to new addresses, and no graph would be met twice.
  enum class Use { table, tensor };

  // Up to `idleLimit` bytes are kept between calls. With none, nothing is rounded up or reused either.
  MemoryPool(Device& device, Context& context, int64_t idleLimit)
      : device_(device), context_(context), idleLimit_(idleLimit) {}

  Owner open();

  // Throws outOfMemory without giving anything back: see `releaseIdle`. Letting go of the buffer never calls
  // the driver.
  std::shared_ptr<Buffer> allocate(Owner owner, Use use, int64_t bytes);

  // The owner's queue is empty, so any stream may have what it let go.
  void settle(Owner owner);

  // The same, for the last time. Then what is idle beyond the limit goes back to the driver.
  void close(Owner owner);

  // Gives blocks that no stream holds back to the driver, largest tensors first, until `keep` bytes are left.
  void releaseIdle(int64_t keep = 0);

 private:
  struct Block {
    Use use;
    int64_t bytes;
    api::Address address;
    auto operator<=>(const Block&) const = default;
  };
  using Blocks = std::set<Block>;
  class PooledBuffer;

  std::optional<Block> reuse(Owner owner, Block wanted);
  void takeBack(Owner owner, Block block);

  Device& device_;
  Context& context_;
  const int64_t idleLimit_;

  std::mutex mutex_;  // guards the rest
  Owner lastOwner_ = 0;
  std::map<Owner, Blocks> held_;
  Blocks idle_;
  int64_t idleBytes_ = 0;
};

}  // namespace padless::cuda
