// kernels/max_sim.h on a GPU.
#pragma once

#include "cuda/stream.h"
#include "kernels/max_sim.h"

namespace padless::cuda {

struct MaxSimPlan {
  // How many columns a warp scores with one load of its query, from 1 to 32.
  int32_t runLength;
  // A long query is scored in pieces, whose scores wait to be added up. They are held for this many columns.
  int64_t columnsAtOnce;
};

// There must be a query and a column.
MaxSimPlan planMaxSim(const DeviceProperties& device, const Offsets& queries, int64_t columns);

void maxSim(CudaStream& stream, const MaxSimParams& params);

void maxSim(CudaStream& stream, const MaxSimParams& params, const MaxSimPlan& plan);

}  // namespace padless::cuda
