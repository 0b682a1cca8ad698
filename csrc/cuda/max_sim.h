// kernels/max_sim.h on a GPU.
#pragma once

#include "cuda/stream.h"
#include "kernels/max_sim.h"

namespace padless::cuda {

struct MaxSimPlan {
  // How many columns a warp scores with one load of its query, from 1 to 32.
  int32_t runLength;
  // A launch's. They bound its time, and the room for the scores of a long query's pieces, which wait to be
  // added up.
  int64_t columnsAtOnce;
};

// There must be a query and a column.
MaxSimPlan planMaxSim(const DeviceProperties& device, const MaxSimParams& params);

void maxSim(CudaStream& stream, const MaxSimParams& params);

void maxSim(CudaStream& stream, const MaxSimParams& params, const MaxSimPlan& plan);

}  // namespace padless::cuda
