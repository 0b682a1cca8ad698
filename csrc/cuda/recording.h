// Launches as plain data: checked against the device's limits, and comparable with those of another call.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "cuda/launch.h"
#include "cuda/modules.h"

namespace padless::cuda {

struct Step {
  const Kernel* kernel;
  std::array<uint32_t, 3> grid;
  uint32_t threads;
  uint32_t sharedBytes;
  int32_t queue;  // 0 for the main stream, and from 1 for a side stream
  std::string arguments;

  bool operator==(const Step&) const = default;
};

// Steps of one queue run in order, and those of different queues may overlap.
using Section = std::vector<Step>;

// Sections run one after another.
class Recording {
 public:
  // Throws if the launch is beyond what the kernel and its device allow.
  void add(const Kernel& kernel, const Launch& launch, std::span<const std::byte> arguments, int32_t queue);

  // Later steps wait for all those so far.
  void endSection() { sectionEnded_ = true; }

  const std::vector<Section>& sections() const { return sections_; }
  int64_t launches() const { return launches_; }
  int64_t blocks() const { return blocks_; }

  bool operator==(const Recording& other) const {
    return digest_ == other.digest_ && sections_ == other.sections_;
  }

 private:
  std::vector<Section> sections_;
  bool sectionEnded_ = true;
  int64_t launches_ = 0;
  int64_t blocks_ = 0;
  size_t digest_ = 0;  // tells most recordings apart at once
};

}  // namespace padless::cuda
