#include "cuda/memory_pool.h"

#include <algorithm>
#include <bit>

#include "core/arithmetic.h"
#include "core/error.h"

namespace padless::cuda {
namespace {

constexpr int64_t kSmallestStep = 512;
constexpr int64_t kLargestStep = 2 << 20;  // a page of device memory

// Eight sizes to each doubling, so that batches of nearly the same length share blocks.
int64_t sizeClass(int64_t bytes) {
  const auto eighth = static_cast<int64_t>(std::bit_floor(static_cast<uint64_t>(bytes)) / 8);
  return roundUp(bytes, std::clamp(eighth, kSmallestStep, kLargestStep));
}

}  // namespace

class MemoryPool::PooledBuffer final : public Buffer {
 public:
  PooledBuffer(MemoryPool& pool, Owner owner, Block block, int64_t bytes)
      : Buffer(pool.device_, reinterpret_cast<void*>(block.address), bytes),
        pool_(pool),
        owner_(owner),
        block_(block) {}
  ~PooledBuffer() override { pool_.takeBack(owner_, block_); }

 private:
  MemoryPool& pool_;
  const Owner owner_;
  const Block block_;
};

MemoryPool::Owner MemoryPool::open() {
  const std::lock_guard lock(mutex_);
  held_[++lastOwner_];
  return lastOwner_;
}

std::shared_ptr<Buffer> MemoryPool::allocate(Owner owner, Use use, int64_t bytes) {
  // The driver refuses an empty allocation, and a null address means an argument that was left out.
  Block block{use, std::max<int64_t>(bytes, 1), 0};
  if (idleLimit_ > 0) {
    block.bytes = sizeClass(block.bytes);
    block = reuse(owner, block).value_or(block);
  }
  if (block.address == 0) {
    try {
      context_.call(driver().MemAlloc, &block.address, static_cast<size_t>(block.bytes));
    } catch (const Error& error) {
      if (error.code() != ErrorCode::outOfMemory) throw;
      fail(ErrorCode::outOfMemory, context_.name(), " is out of memory: it has no room for ", bytes,
           " more bytes. Dispose of tensors and models, or use smaller batches");
    }
  }
  return std::make_shared<PooledBuffer>(*this, owner, block, bytes);
}

std::optional<MemoryPool::Block> MemoryPool::reuse(Owner owner, Block wanted) {
  const std::lock_guard lock(mutex_);
  for (Blocks* blocks : {&held_.at(owner), &idle_}) {
    const auto found = blocks->lower_bound(wanted);
    if (found == blocks->end() || found->use != wanted.use) continue;
    // A much larger block would stay taken for as long as this buffer lives.
    if (found->bytes > wanted.bytes + wanted.bytes / 4) continue;
    if (blocks == &idle_) idleBytes_ -= found->bytes;
    return blocks->extract(found).value();
  }
  return std::nullopt;
}

void MemoryPool::takeBack(Owner owner, Block block) {
  const std::lock_guard lock(mutex_);
  if (const auto open = held_.find(owner); open != held_.end()) {
    open->second.insert(block);
  } else {
    idle_.insert(block);
    idleBytes_ += block.bytes;
  }
}

void MemoryPool::settle(Owner owner) {
  const std::lock_guard lock(mutex_);
  Blocks& blocks = held_.at(owner);
  for (const Block& block : blocks) idleBytes_ += block.bytes;
  idle_.merge(blocks);
}

void MemoryPool::close(Owner owner) {
  Blocks blocks;
  {
    const std::lock_guard lock(mutex_);
    blocks = std::move(held_.extract(owner).mapped());
  }
  for (const Block& block : blocks) takeBack(owner, block);
  releaseIdle(idleLimit_);
}

void MemoryPool::releaseIdle(int64_t keep) {
  while (true) {
    std::unique_lock lock(mutex_);
    if (idleBytes_ <= keep) return;
    const Block block = idle_.extract(std::prev(idle_.end())).value();
    idleBytes_ -= block.bytes;
    lock.unlock();
    context_.attempt(driver().MemFree, block.address);
  }
}

}  // namespace padless::cuda
