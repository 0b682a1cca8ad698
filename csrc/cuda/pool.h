// kernels/pool.h on a GPU.
#pragma once

#include "cuda/stream.h"
#include "kernels/pool.h"

namespace padless::cuda {

void pool(CudaStream& stream, const PoolParams& params);

}  // namespace padless::cuda
