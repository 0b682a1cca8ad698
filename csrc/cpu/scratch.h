// Working memory for one task.
#pragma once

#include <cstdint>
#include <memory>

namespace padless::cpu {

// Uninitialised floats, aligned to a cache line. They come from a block that each thread keeps, and so are
// already in its cache, unless they are too many. A thread has one Scratch at a time.
class Scratch {
 public:
  explicit Scratch(int64_t floats);

  float* data() const { return data_; }

 private:
  std::unique_ptr<float[]> own_;
  float* data_;
};

}  // namespace padless::cpu
