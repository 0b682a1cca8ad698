#include "cuda/recording.h"

#include <algorithm>
#include <functional>
#include <utility>

#include "core/error.h"

namespace padless::cuda {

void Recording::add(const Kernel& kernel, const Launch& launch, std::span<const std::byte> arguments,
                    int32_t queue) {
  const auto require = [&](const char* what, int64_t value, int64_t least, int64_t most) {
    if (value >= least && value <= most) return;
    fail(ErrorCode::unsupported, "The kernel ", kernel.name, " needs ", value, " ", what,
         ", and the device allows from ", least, " to ", most);
  };
  const Grid& grid = launch.grid;
  require("blocks along x", grid.x, 1, kMostBlocksX);
  require("blocks along y", grid.y, 1, kMostBlocksYZ);
  require("blocks along z", grid.z, 1, kMostBlocksYZ);
  require("threads a block", launch.threads, 1, std::min(kernel.mostThreads, kMostThreads));
  require("bytes of shared memory", launch.sharedBytes, 0, kernel.mostSharedBytes);

  const auto narrow = [](int64_t value) { return static_cast<uint32_t>(value); };
  Step step{&kernel,
            {narrow(grid.x), narrow(grid.y), narrow(grid.z)},
            narrow(launch.threads),
            narrow(launch.sharedBytes),
            queue,
            std::string(reinterpret_cast<const char*>(arguments.data()), arguments.size())};
  digest_ = digest_ * 31 + std::hash<std::string>{}(step.arguments);
  ++launches_;
  blocks_ += std::min(grid.x * grid.y * grid.z, kMostBlocksX);
  if (std::exchange(sectionEnded_, false)) sections_.emplace_back();
  sections_.back().push_back(std::move(step));
}

}  // namespace padless::cuda
