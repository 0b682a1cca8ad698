// kernels/embedding.h, layer_norm.h and normalize.h on a GPU.
#pragma once

#include "cuda/stream.h"
#include "kernels/embedding.h"
#include "kernels/layer_norm.h"
#include "kernels/normalize.h"

namespace padless::cuda {

void embedding(CudaStream& stream, const EmbeddingParams& params);

void layerNorm(CudaStream& stream, const LayerNormParams& params);

void normalize(CudaStream& stream, const NormalizeParams& params);

}  // namespace padless::cuda
