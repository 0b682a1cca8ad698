// A pass takes some whole sequences through every layer, in one block of scratch and with one attention plan.
#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <vector>

#include "kernels/backend.h"

namespace padless::encoder {

// What a pass is sized by. All of an encoder's layers share them.
struct Dimensions {
  DType dtype;
  int64_t width;
  int64_t innerWidth;  // of the feed-forward
  int32_t heads;

  bool operator==(const Dimensions&) const = default;
};

struct Pass {
  int64_t firstSequence;  // in the batch
  int64_t firstToken;
  const AttentionPlan* plan;

  // Scratch on the device.
  void* hidden;  // [tokens, width]
  void* narrow;  // [tokens, width]
  void* wide;    // [tokens, the greater of 3 * width and innerWidth]
  int32_t* ids;  // [kIdsPerToken, tokens]
  int32_t* notFinite;

  static constexpr int64_t kIdsPerToken = 3;

  const Offsets& sequences() const { return plan->shape.queries; }
  int64_t tokens() const { return sequences().total(); }
};

// Runs passes, and keeps their scratch for the next call: as many blocks as ever ran at once. Any number of
// calls may share one.
class PassRunner {
 public:
  explicit PassRunner(Dimensions dimensions) : dimensions_(dimensions) {}

  // Divides the batch as the device likes, calls `queue` for each pass, and waits for them. Throws notFinite
  // if a norm raised the flag.
  void run(KernelStream& stream, const Offsets& batch, const std::function<void(const Pass&)>& queue);

 private:
  void runOne(KernelStream& stream, const Offsets& batch, int64_t first, int64_t last,
              const std::function<void(const Pass&)>& queue);
  std::shared_ptr<Buffer> takeScratch(KernelStream& stream, int64_t bytes);

  const Dimensions dimensions_;
  std::mutex mutex_;
  std::vector<std::shared_ptr<Buffer>> idle_;
};

}  // namespace padless::encoder
