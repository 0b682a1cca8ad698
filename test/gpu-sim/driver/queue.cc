// Queues work, and runs it only when the host waits for it: then only what the wait covers, in a seeded
// order.
#include <utility>

#include "driver/driver.h"

namespace sim {
namespace {

Random order{0};

// A stream whose next work is wanted and may start, or null.
CUstream pickReady(const Clock& target) {
  std::vector<CUstream> ready;
  for (const auto& stream : driver.streams) {
    if (stream->queue.empty()) continue;
    const Work& work = stream->queue.front();
    if (work.number <= target[stream->index] && driver.finished.covers(work.after))
      ready.push_back(stream.get());
  }
  return ready.empty() ? nullptr : ready[mix(order() + settings().seed) % ready.size()];
}

void runNext(CUstream stream) {
  const Work work = std::move(stream->queue.front());
  const CUcontext context = stream->context;
  if (!context->sticky) {
    Fault outcome{CUDA_SUCCESS, ""};
    driver.running = true;
    driver.mutex.unlock();
    try {
      Task task(work.command.name, context->device, stream->index, work.number, work.after, driver.history);
      work.command.run(task, work.origin);
    } catch (const Fault& fault) {
      outcome = fault;
    } catch (const std::exception& error) {
      outcome = {CUDA_ERROR_UNKNOWN, error.what()};
    }
    driver.mutex.lock();
    driver.running = false;
    driver.idle.notify_all();
    if (outcome.code) {
      report("on the device", outcome);
      context->sticky = outcome.code;
    }
    if (outcome.code && logging())
      LogLine("fault", context->device)
          .number("call", work.origin.call)
          .number("code", outcome.code)
          .text("message", outcome.message)
          .write();
  }
  stream->queue.pop_front();
  driver.finished.advance(stream->index, work.number);
}

// Work that the host has seen end is ordered before all that is queued later, so can race with none of it.
void forgetSettledWork() {
  if (driver.running) return;
  std::erase_if(driver.history, [](const Task::Past& past) {
    return past.work <= driver.seenByHost[past.stream] &&
           std::ranges::all_of(driver.streams, [&](const auto& stream) {
             return stream->queue.empty() || past.work <= stream->queue.front().after[past.stream];
           });
  });
}

}  // namespace

CUstream newStream(CUcontext context, bool blocking) {
  auto slot = std::ranges::find_if(
      driver.streams, [](const auto& old) { return old->destroyed && driver.seenByHost.covers(old->clock); });
  if (slot == driver.streams.end()) slot = driver.streams.emplace(slot);
  *slot = std::make_shared<CUstream_st>(CUstream_st{context, u32(slot - driver.streams.begin()), blocking});
  return adopt(*slot);
}

CUstream anyStream(CUstream handle) {
  const CUcontext context = current();
  if (handle && handle != CU_STREAM_LEGACY) return live(handle).get();
  if (!context->legacyStream) context->legacyStream = newStream(context, true);
  for (const auto& stream : driver.streams) {
    if (stream->context != context || !stream->blocking) continue;
    if (stream->captured.capture) {
      stream->captured.capture->invalidated = true;
      fail(CUDA_ERROR_STREAM_CAPTURE_IMPLICIT, "the legacy stream is used while a blocking stream captures");
    }
    context->legacyStream->clock.merge(stream->clock);
  }
  return context->legacyStream;
}

CUstream ownStream(CUstream handle) {
  const CUstream stream = anyStream(handle);
  if (stream->context != current())
    fail(CUDA_ERROR_INVALID_CONTEXT, "the stream is of device %d, and the current context of device %d",
         stream->context->device, current()->device);
  return stream;
}

void submit(CUstream stream, Command command, bool fromGraph) {
  if (stream->captured.capture) return addNode(stream, std::move(command));
  if (stream->blocking && stream->context->legacyStream)
    stream->clock.merge(stream->context->legacyStream->clock);
  stream->clock.merge(driver.seenByHost);
  stream->queue.push_back({std::move(command), {driver.calls, fromGraph}, ++driver.queued, stream->clock});
  stream->clock.advance(stream->index, driver.queued);
}

Clock everythingIn(CUcontext context) {
  Clock all;
  for (const auto& stream : driver.streams)
    if (stream->context == context) all.merge(stream->clock);
  return all;
}

void finish(Clock target, CUcontext context) {
  while (!driver.finished.covers(target)) {
    if (driver.running)
      driver.idle.wait(driver.mutex);
    else
      runNext(pickReady(target));
  }
  driver.seenByHost.merge(target);
  forgetSettledWork();
  if (context && context->sticky) refuse(context->sticky);
}

void synchronise(std::string_view what, const Clock& target, CUcontext context) {
  LogLine line = logEvent("synchronize", context).text("what", what);
  finish(target, context);
  releasePoolExcess(context);
  line.write();
}

}  // namespace sim
