// kernels/top_k.h on a GPU.
#pragma once

#include "cuda/stream.h"
#include "kernels/top_k.h"

namespace padless::cuda {

void topK(CudaStream& stream, const TopKParams& params);

}  // namespace padless::cuda
