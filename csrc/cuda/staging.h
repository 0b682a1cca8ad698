// Copies between the host and one stream, through pinned memory. The driver copies asynchronously only from
// and to pinned memory, and the caller's is not. There are two chunks: the host works on one while the device
// works on the other.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "cuda/context.h"

namespace padless::cuda {

class Staging {
 public:
  static constexpr int64_t kChunkBytes = 4 << 20;

  Staging(Context& context, api::Stream stream) : context_(context), stream_(stream) {}

  // Each queues as much of its copy as one chunk has room for, and returns how much that was. It waits only
  // when both chunks are full. If it throws, it has queued nothing.
  int64_t uploadSome(api::Address to, const std::byte* host, int64_t bytes);
  int64_t downloadSome(std::byte* host, api::Address from, int64_t bytes);

  // Once the stream is idle: `deliver` completes the downloads, and `reset` drops any that are left.
  void deliver();
  void reset();

 private:
  struct Download {
    std::byte* host;
    std::span<const std::byte> staged;
  };

  struct Chunk {
    explicit Chunk(Context& context)
        : memory(context, driver().MemHostAlloc, static_cast<size_t>(kChunkBytes), 0u), done(context) {}
    void deliver();

    Owned<void*, &api::Entries::MemFreeHost> memory;
    OwnedEvent done;  // follows the chunk's copies, once the other chunk is the current one
    int64_t used = 0;
    std::vector<Download> downloads;
  };

  std::span<std::byte> reserve(int64_t bytes);

  Context& context_;
  const api::Stream stream_;
  std::array<std::optional<Chunk>, 2> chunks_;  // each pinned when first needed
  size_t current_ = 0;
};

}  // namespace padless::cuda
