// Sizes of the hardware that both the launch plans and the kernels count in.
#pragma once

// Marks a function that both of them call.
#ifdef __CUDACC__
#define PADLESS_ANYWHERE __host__ __device__
#else
#define PADLESS_ANYWHERE
#endif

namespace padless::cuda {

inline constexpr int kWarpSize = 32;
inline constexpr int kVectorBytes = 16;

}  // namespace padless::cuda
