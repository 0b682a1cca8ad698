#include "cuda/staging.h"

#include <algorithm>
#include <cstring>

#include "core/arithmetic.h"

namespace padless::cuda {
namespace {

// Keeps the host's writes off the cache lines that the device is still copying.
constexpr int64_t kAlignment = 256;

}  // namespace

int64_t Staging::uploadSome(api::Address to, const std::byte* host, int64_t bytes) {
  const std::span staged = reserve(bytes);
  std::memcpy(staged.data(), host, staged.size());
  context_.call(driver().MemcpyHtoDAsync, to, staged.data(), staged.size(), stream_);
  return std::ssize(staged);
}

int64_t Staging::downloadSome(std::byte* host, api::Address from, int64_t bytes) {
  const std::span staged = reserve(bytes);
  context_.call(driver().MemcpyDtoHAsync, staged.data(), from, staged.size(), stream_);
  chunks_[current_]->downloads.push_back({host, staged});
  return std::ssize(staged);
}

void Staging::deliver() {
  // The older chunk first, in case two downloads overlap.
  for (const size_t index : {1 - current_, current_}) {
    if (chunks_[index]) chunks_[index]->deliver();
  }
}

void Staging::reset() {
  for (auto& chunk : chunks_) {
    if (!chunk) continue;
    chunk->used = 0;
    chunk->downloads.clear();
  }
  current_ = 0;
}

void Staging::Chunk::deliver() {
  for (const auto& [host, staged] : downloads) std::memcpy(host, staged.data(), staged.size());
  downloads.clear();
  used = 0;
}

std::span<std::byte> Staging::reserve(int64_t bytes) {
  if (chunks_[current_] && chunks_[current_]->used == kChunkBytes) {
    context_.call(driver().EventRecord, chunks_[current_]->done.get(), stream_);
    if (auto& next = chunks_[1 - current_]; next && next->used > 0) {
      context_.call(driver().EventSynchronize, next->done.get());
      next->deliver();
    }
    current_ = 1 - current_;
  }
  Chunk& chunk = chunks_[current_] ? *chunks_[current_] : chunks_[current_].emplace(context_);
  const int64_t taken = std::min(bytes, kChunkBytes - chunk.used);
  std::byte* const start = static_cast<std::byte*>(chunk.memory.get()) + chunk.used;
  chunk.used += roundUp(taken, kAlignment);
  return {start, static_cast<size_t>(taken)};
}

}  // namespace padless::cuda
