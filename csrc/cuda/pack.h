// kernels/pack.h on a GPU.
#pragma once

#include "cuda/stream.h"
#include "kernels/pack.h"

namespace padless::cuda {

void pack(CudaStream& stream, const PackParams& params);

void unpack(CudaStream& stream, const PackParams& params);

}  // namespace padless::cuda
