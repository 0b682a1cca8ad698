// Sizes of the hardware that both the launch plans and the kernels count in.
#pragma once

namespace padless::cuda {

inline constexpr int kWarpSize = 32;
inline constexpr int kVectorBytes = 16;

}  // namespace padless::cuda
