#include "cuda/lane.h"

#include <algorithm>

namespace padless::cuda {

Lane::Lane(Context& context)
    : context_(context), main_(context), forked_(context), staging_(context, main_.get()), graphs_(context) {
  for (int i = 0; i < CudaStream::kSideStreams; ++i) sides_.emplace_back(context);
}

Scratch Lane::scratch(const DeviceProperties& properties) {
  constexpr size_t kCounterBytes = Scratch::kCounters * sizeof(int32_t);
  const int64_t partials = Scratch::kPartialsPerMultiprocessor * properties.multiprocessors;
  if (!scratch_) scratch_.emplace(context_, driver().MemAlloc, kCounterBytes + partials * sizeof(float));
  const api::Address start = scratch_->get();
  if (!countersZeroed_) context_.call(driver().MemsetD8Async, start, uint8_t{0}, kCounterBytes, stream());
  countersZeroed_ = true;
  return {reinterpret_cast<float*>(start + kCounterBytes), partials, reinterpret_cast<int32_t*>(start)};
}

void Lane::issue(const Section& section) {
  const int32_t sides = std::ranges::max_element(section, {}, &Step::queue)->queue;
  const bool wasUnjoined = unjoined_;
  if (sides > 0) {
    unjoined_ = true;
    context_.call(driver().EventRecord, forked_.get(), stream());
  }
  for (int32_t i = 0; i < sides; ++i) {
    context_.call(driver().StreamWaitEvent, sides_[i].stream.get(), forked_.get(), 0u);
  }

  for (const Step& step : section) {
    void* parameters[] = {const_cast<char*>(step.arguments.data())};
    const api::Stream queue = step.queue == 0 ? stream() : sides_[step.queue - 1].stream.get();
    context_.call(driver().LaunchKernel, step.kernel->function, step.grid[0], step.grid[1], step.grid[2],
                  step.threads, 1u, 1u, step.sharedBytes, queue, parameters, nullptr);
  }

  for (int32_t i = 0; i < sides; ++i) {
    context_.call(driver().EventRecord, sides_[i].done.get(), sides_[i].stream.get());
    context_.call(driver().StreamWaitEvent, stream(), sides_[i].done.get(), 0u);
  }
  unjoined_ = wasUnjoined;
}

void Lane::wait() {
  if (unjoined_) {
    for (const Side& side : sides_) context_.call(driver().StreamSynchronize, side.stream.get());
    unjoined_ = false;
  }
  context_.call(driver().StreamSynchronize, stream());
}

}  // namespace padless::cuda
