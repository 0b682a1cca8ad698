// The GPU under test, real or simulated.
#pragma once

#include "cuda/backend.h"
#include "cuda/stream.h"

namespace padless::test {

// With this checkout's fatbins.
cuda::Settings gpuSettings(bool reuseMemory = true);

// A cuda:0 of its own, which shares no memory pool or graph with another. Exits if there is none to use.
cuda::Gpu& newGpu(bool reuseMemory = true);

// The same one each time. Each of its buffers is an allocation of its own, so the simulator sees a read past
// the end of one, or of what was never written.
cuda::Gpu& gpu();

inline cuda::CudaStream& onGpu(KernelStream& stream) { return dynamic_cast<cuda::CudaStream&>(stream); }

// Computes on the reference, and has `gpu()` plan each kernel too, which throws if a launch is beyond the
// device's limits. Nothing runs on the GPU, so the whole suite is quick on every architecture.
Backend& planningBackend();

}  // namespace padless::test
