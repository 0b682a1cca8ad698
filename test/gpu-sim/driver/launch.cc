// Launches: the limits that they must keep, and running them.
#include <cstring>

#include "driver/driver.h"
#include "machine/state.h"

namespace sim {
namespace {

// Registers are given to a warp in units of 256, from one of a multiprocessor's four equal files.
int warpsThatFitRegisters(const CUfunc_st& function) {
  return kRegistersPerBlock / 4 / roundUp(std::max(function.registers, 1) * kLanes, 256) * 4;
}

void checkLimits(const LaunchPlan& plan, const CUfunc_st& function) {
  const auto refuseLaunch = [&](CUresult code, const std::string& why) {
    fail(code, "kernel %s, grid (%u,%u,%u), block (%u,%u,%u): %s", plan.kernel->name.c_str(), plan.grid[0],
         plan.grid[1], plan.grid[2], plan.block[0], plan.block[1], plan.block[2], why.c_str());
  };
  for (int axis = 0; axis < 3; ++axis) {
    if (plan.grid[axis] - 1 >= kGridLimits[axis])
      refuseLaunch(CUDA_ERROR_INVALID_VALUE, "the grid is empty or too large");
    if (plan.block[axis] - 1 >= kBlockLimits[axis])
      refuseLaunch(CUDA_ERROR_INVALID_VALUE, "the block is empty or too large");
  }
  const Function& bounds = *plan.kernel->function;
  if (plan.threads() > (bounds.maxThreads ? bounds.maxThreads : kThreadsPerBlock))
    refuseLaunch(CUDA_ERROR_INVALID_VALUE, "the block has more threads than the kernel allows");
  if (bounds.requiredThreads[0] && bounds.requiredThreads != plan.block)
    refuseLaunch(CUDA_ERROR_INVALID_VALUE, "the kernel requires another shape of block");
  if (int(plan.threads()) > threadLimit(function))
    refuseLaunch(CUDA_ERROR_LAUNCH_OUT_OF_RESOURCES,
                 format("at %d registers a thread, the block does not fit", function.registers));
  if (plan.dynamicSharedBytes > u32(function.dynamicSharedLimit))
    refuseLaunch(CUDA_ERROR_INVALID_VALUE,
                 format("%u bytes of dynamic shared memory, and the function's limit is %d",
                        plan.dynamicSharedBytes, function.dynamicSharedLimit));
}

std::vector<u8> gatherParameters(const Kernel& kernel, void** each, void** extra) {
  std::vector<u8> bytes(kernel.parameterBytes);
  if (each && extra) fail(CUDA_ERROR_INVALID_VALUE, "parameters are given in two ways");
  if (extra) {
    const void* buffer = nullptr;
    size_t size = 0;
    for (; *extra != CU_LAUNCH_PARAM_END; extra += 2) {
      if (*extra == CU_LAUNCH_PARAM_BUFFER_POINTER)
        buffer = extra[1];
      else
        size = need(static_cast<size_t*>(extra[1]));
    }
    if (!buffer || size != bytes.size())
      fail(CUDA_ERROR_INVALID_VALUE, "kernel %s takes %zu bytes of parameters, and received %zu",
           kernel.name.c_str(), bytes.size(), size);
    std::memcpy(bytes.data(), buffer, size);
    return bytes;
  }
  for (const auto& [start, size] : kernel.parameters)
    std::memcpy(&bytes[start], &need(static_cast<u8*>(need(each++))), size);
  return bytes;
}

void run(const LaunchPlan& plan, int registers, Task& task, Origin origin) {
  const Kernel& kernel = *plan.kernel;
  if (settings().failingKernel.picks(kernel.name))
    fail(CUDA_ERROR_LAUNCH_FAILED, "kernel %s fails, as GPU_SIM_FAIL_KERNEL asks", kernel.name.c_str());
  Launch launch(plan, task);
  launch.wrong = settings().wrongKernel.picks(kernel.name);
  if (settings().execute) launch.run();
  if (!logging()) return;
  LogLine line("launch", task.device);
  line.number("call", origin.call)
      .number("stream", task.stream)
      .flag("graph", origin.graph)
      .text("kernel", kernel.name);
  line.triple("grid", plan.grid).triple("block", plan.block).number("registers", registers);
  line.number("sharedBytes", kernel.staticSharedBytes + plan.dynamicSharedBytes);
  launch.counters.report(line);
  line.write();
}

}  // namespace

int threadLimit(const CUfunc_st& function) {
  const int declared = function.kernel->function->maxThreads;
  return std::min(declared ? declared : kThreadsPerBlock, warpsThatFitRegisters(function) * kLanes);
}

Command kernelCommand(CUcontext context, const CUDA_KERNEL_NODE_PARAMS& launch) {
  const CUfunc_st& function = *live(launch.func);
  if (function.context != context) fail(CUDA_ERROR_INVALID_HANDLE, "the function is of another context");
  const LaunchPlan plan{function.kernel,
                        {launch.gridDimX, launch.gridDimY, launch.gridDimZ},
                        {launch.blockDimX, launch.blockDimY, launch.blockDimZ},
                        launch.sharedMemBytes,
                        gatherParameters(*function.kernel, launch.kernelParams, launch.extra)};
  checkLimits(plan, function);
  return {"kernel " + plan.kernel->name, [plan, registers = function.registers](Task& task, Origin origin) {
            run(plan, registers, task, origin);
          }};
}

}  // namespace sim

using namespace sim;

CUresult cuLaunchKernel(CUfunction function, unsigned gridX, unsigned gridY, unsigned gridZ, unsigned blockX,
                        unsigned blockY, unsigned blockZ, unsigned sharedBytes, CUstream handle,
                        void** parameters, void** extra) {
  return api(__func__, [&] {
    const CUstream stream = ownStream(handle);
    submit(stream, kernelCommand(stream->context, {function, gridX, gridY, gridZ, blockX, blockY, blockZ,
                                                   sharedBytes, parameters, extra, nullptr, nullptr}));
  });
}

CUresult cuOccupancyMaxActiveBlocksPerMultiprocessor(int* blocks, CUfunction function, int threads,
                                                     size_t sharedBytes) {
  return api(__func__, [&] {
    const Architecture& limits = current()->architecture;
    if (threads <= 0) fail(CUDA_ERROR_INVALID_VALUE, "a block of %d threads", threads);
    need(blocks) = 0;
    if (threads > threadLimit(*live(function)) || sharedBytes > size_t(function->dynamicSharedLimit)) return;
    const int warps = roundUp(threads, kLanes) / kLanes,
              reserved = limits.sharedPerMultiprocessor - limits.sharedPerBlock;
    const int shared =
        roundUp(std::max<u64>(sharedBytes + function->kernel->staticSharedBytes + reserved, 1), 128);
    *blocks = std::min({limits.blocksPerMultiprocessor, limits.threadsPerMultiprocessor / kLanes / warps,
                        warpsThatFitRegisters(*function) / warps, limits.sharedPerMultiprocessor / shared});
  });
}
