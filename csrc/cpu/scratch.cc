#include "cpu/scratch.h"

#include "core/arithmetic.h"

namespace padless::cpu {
namespace {

#ifdef __SANITIZE_ADDRESS__
constexpr int64_t kKeptFloats = 0;  // so that each has bounds of its own
#else
constexpr int64_t kKeptFloats = 256 << 10;
#endif
constexpr int64_t kLineFloats = 16;

}  // namespace

Scratch::Scratch(int64_t floats) {
  thread_local std::unique_ptr<float[]> kept;
  if (floats > kKeptFloats) {
    own_.reset(new float[floats + kLineFloats]);
  } else if (!kept) {
    kept.reset(new float[kKeptFloats + kLineFloats]);
  }
  const auto address = reinterpret_cast<intptr_t>((own_ ? own_ : kept).get());
  data_ = reinterpret_cast<float*>(roundUp(address, kLineFloats * sizeof(float)));
}

}  // namespace padless::cpu
