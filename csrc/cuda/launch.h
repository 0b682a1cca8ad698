// Which kernel to run, and over what.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace padless::cuda {

// The same on every architecture.
inline constexpr int64_t kMostBlocksX = (int64_t{1} << 31) - 1;
inline constexpr int64_t kMostBlocksYZ = 65535;
inline constexpr int32_t kMostThreads = 1024;
inline constexpr int64_t kMostArgumentBytes = 4096;

// In blocks. Wide, so that a plan that is too large is refused and not truncated.
struct Grid {
  int64_t x = 1;
  int64_t y = 1;
  int64_t z = 1;
};

struct Launch {
  std::string_view module;  // device/<module>.cu
  std::string kernel;       // its extern "C" name
  Grid grid;                // an empty one launches nothing
  int32_t threads;          // a block, along x
  int32_t sharedBytes = 0;  // dynamic
};

}  // namespace padless::cuda
