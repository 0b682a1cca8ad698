// kernels/max_sim.h on a GPU.
#pragma once

#include "cuda/stream.h"
#include "kernels/max_sim.h"

namespace padless::cuda {

void maxSim(CudaStream& stream, const MaxSimParams& params);

}  // namespace padless::cuda
