// Streams and events.
#include <utility>

#include "driver/driver.h"

using namespace sim;

namespace {

// Unfinished work is reported as such once. Asking again about the same work runs it, so polling ends.
void query(const Clock& target, Clock& queried, CUcontext context) {
  if (!driver.finished.covers(target) && !std::exchange(queried, target).covers(target))
    refuse(CUDA_ERROR_NOT_READY);
  finish(target, context);
}

// An event that the host may wait for or ask about.
std::shared_ptr<CUevent_st> hostEvent(CUevent handle) {
  current();
  const auto event = live(handle);
  if (!event->position.capture) return event;
  event->position.capture->invalidated = true;
  fail(CUDA_ERROR_CAPTURED_EVENT, "the event was last recorded in a capture");
}

}  // namespace

CUresult cuStreamCreate(CUstream* stream, unsigned flags) {
  return api(__func__, [&] {
    if (flags > CU_STREAM_NON_BLOCKING) fail(CUDA_ERROR_INVALID_VALUE, "unknown flags");
    need(stream) = newStream(current(), flags == CU_STREAM_DEFAULT);
  });
}

CUresult cuStreamCreateWithPriority(CUstream* stream, unsigned flags, int) {
  return cuStreamCreate(stream, flags);
}

CUresult cuStreamDestroy(CUstream stream) {
  return api(__func__, [&] {
    current();
    forbidInCapture(live(stream).get());
    for (const CUstream branch : stream->branches) destroy(branch), branch->destroyed = true;
    destroy(stream);
    stream->destroyed = true;
  });
}

CUresult cuStreamSynchronize(CUstream handle) {
  return api(__func__, [&] {
    const CUstream stream = anyStream(handle);
    forbidInCapture(stream);
    synchronise("stream", stream->clock, stream->context);
  });
}

CUresult cuStreamQuery(CUstream handle) {
  return api(__func__, [&] {
    const CUstream stream = anyStream(handle);
    forbidInCapture(stream);
    query(stream->clock, stream->queried, stream->context);
  });
}

CUresult cuStreamWaitEvent(CUstream handle, CUevent event, unsigned flags) {
  return api(__func__, [&] {
    const CUstream stream = anyStream(handle);
    if (flags) fail(CUDA_ERROR_NOT_SUPPORTED, "external waits are not simulated");
    if (!live(event)->recorded) return;
    if (stream->captured.capture || event->position.capture)
      waitInCapture(stream, event->position);
    else
      stream->clock.merge(event->position.clock);
  });
}

CUresult cuEventCreate(CUevent* event, unsigned flags) {
  return api(__func__, [&] {
    need(event) =
        adopt(std::make_shared<CUevent_st>(CUevent_st{current(), !(flags & CU_EVENT_DISABLE_TIMING)}));
  });
}

CUresult cuEventDestroy(CUevent event) {
  return api(__func__, [&] { current(), destroy(event); });
}

CUresult cuEventRecord(CUevent event, CUstream handle) {
  return api(__func__, [&] {
    const CUstream stream = anyStream(handle);
    if (live(event)->context != stream->context)
      fail(CUDA_ERROR_INVALID_HANDLE, "the event and the stream are of different contexts");
    event->position = stream->captured.capture ? stream->captured : Position{stream->clock, nullptr};
    event->recorded = true;
  });
}

CUresult cuEventQuery(CUevent handle) {
  return api(__func__, [&] {
    const auto event = hostEvent(handle);
    forbidDuringCapture();
    query(event->position.clock, event->queried, event->context);
  });
}

CUresult cuEventSynchronize(CUevent handle) {
  return api(__func__, [&] {
    const auto event = hostEvent(handle);
    forbidDuringCapture();
    synchronise("event", event->position.clock, event->context);
  });
}

// The simulator knows nothing of time: every interval is one millisecond.
CUresult cuEventElapsedTime(float* milliseconds, CUevent start, CUevent end) {
  return api(__func__, [&] {
    for (const auto& event : {hostEvent(start), hostEvent(end)}) {
      if (!event->recorded || !event->timed)
        fail(CUDA_ERROR_INVALID_HANDLE, "the event was not recorded, or has no timing");
      if (!driver.finished.covers(event->position.clock)) refuse(CUDA_ERROR_NOT_READY);
    }
    need(milliseconds) = 1;
  });
}
