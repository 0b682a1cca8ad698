// kernels/cast.h on a GPU.
#pragma once

#include "cuda/stream.h"
#include "kernels/cast.h"

namespace padless::cuda {

void cast(CudaStream& stream, const CastParams& params);

}  // namespace padless::cuda
