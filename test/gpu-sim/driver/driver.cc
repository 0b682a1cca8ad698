// Entry, errors and contexts.
#include "driver/driver.h"

#include <cstdio>

namespace sim {

// Never destroyed: the host's threads may call the driver while the process exits.
Driver& driver = *new Driver;

namespace {

// The thread's stack of contexts. It has no destructor, for the same reason.
thread_local std::array<CUcontext, 64> stack;
thread_local size_t depth = 0;

#define ERROR_NAME(name, text) {CUDA_ERROR_##name, "CUDA_ERROR_" #name, text}
constexpr struct {
  CUresult code;
  const char *name, *text;
} kErrors[] = {
    {CUDA_SUCCESS, "CUDA_SUCCESS", "no error"},
    ERROR_NAME(INVALID_VALUE, "invalid argument"),
    ERROR_NAME(OUT_OF_MEMORY, "out of memory"),
    ERROR_NAME(NOT_INITIALIZED, "initialization error"),
    ERROR_NAME(NO_DEVICE, "no CUDA-capable device is detected"),
    ERROR_NAME(INVALID_DEVICE, "invalid device ordinal"),
    ERROR_NAME(INVALID_IMAGE, "device kernel image is invalid"),
    ERROR_NAME(INVALID_CONTEXT, "invalid device context"),
    ERROR_NAME(NO_BINARY_FOR_GPU, "no kernel image is available for execution on the device"),
    ERROR_NAME(INVALID_PTX, "a PTX JIT compilation failed"),
    ERROR_NAME(UNSUPPORTED_PTX_VERSION, "the PTX is newer than the driver"),
    ERROR_NAME(FILE_NOT_FOUND, "file not found"),
    ERROR_NAME(OPERATING_SYSTEM, "a call to the operating system failed"),
    ERROR_NAME(INVALID_HANDLE, "invalid resource handle"),
    ERROR_NAME(ILLEGAL_STATE, "not possible in the present state"),
    ERROR_NAME(NOT_FOUND, "named symbol not found"),
    ERROR_NAME(NOT_READY, "device not ready"),
    ERROR_NAME(ILLEGAL_ADDRESS, "an illegal memory access was encountered"),
    ERROR_NAME(LAUNCH_OUT_OF_RESOURCES, "too many resources requested for launch"),
    ERROR_NAME(LAUNCH_TIMEOUT, "the launch timed out and was terminated"),
    ERROR_NAME(CONTEXT_IS_DESTROYED, "context is destroyed"),
    ERROR_NAME(ASSERT, "device-side assert triggered"),
    ERROR_NAME(ILLEGAL_INSTRUCTION, "an illegal instruction was encountered"),
    ERROR_NAME(MISALIGNED_ADDRESS, "misaligned address"),
    ERROR_NAME(INVALID_ADDRESS_SPACE, "not possible in this address space"),
    ERROR_NAME(LAUNCH_FAILED, "unspecified launch failure"),
    ERROR_NAME(NOT_SUPPORTED, "operation not supported"),
    ERROR_NAME(STREAM_CAPTURE_UNSUPPORTED, "operation not permitted when stream is capturing"),
    ERROR_NAME(STREAM_CAPTURE_INVALIDATED, "the capture was ended by an earlier error"),
    ERROR_NAME(STREAM_CAPTURE_MERGE, "two captures would merge"),
    ERROR_NAME(STREAM_CAPTURE_UNMATCHED, "the capture did not begin in this stream"),
    ERROR_NAME(STREAM_CAPTURE_UNJOINED, "capturing stream has unjoined work"),
    ERROR_NAME(STREAM_CAPTURE_ISOLATION, "a capture would depend on work outside it"),
    ERROR_NAME(STREAM_CAPTURE_IMPLICIT, "the legacy stream would depend on a capture"),
    ERROR_NAME(CAPTURED_EVENT, "the event was last recorded in a capture"),
    ERROR_NAME(STREAM_CAPTURE_WRONG_THREAD, "the capture began on another thread"),
    ERROR_NAME(UNKNOWN, "unknown error"),
};
#undef ERROR_NAME

CUresult describe(CUresult code, const char** out, bool name) {
  if (!out) return CUDA_ERROR_INVALID_VALUE;
  *out = nullptr;
  for (const auto& error : kErrors)
    if (error.code == code) *out = name ? error.name : error.text;
  return *out ? CUDA_SUCCESS : CUDA_ERROR_INVALID_VALUE;
}

CUcontext known(CUcontext handle) {
  for (CUctx_st& context : driver.contexts)
    if (&context == handle) return handle;
  fail(CUDA_ERROR_INVALID_CONTEXT, "not a context");
}

void push(CUcontext context) {
  if (depth == stack.size()) fail(CUDA_ERROR_INVALID_VALUE, "%zu contexts were pushed and not popped", depth);
  stack[depth++] = context;
}

// Queued work is dropped, and everything that the context owns is destroyed.
void reset(CUcontext context) {
  context->sticky = CUDA_ERROR_CONTEXT_IS_DESTROYED;
  finish(everythingIn(context), nullptr);
  for (const auto& stream : driver.streams)
    if (stream->context == context) stream->destroyed = true, stream->captured = {};
  releaseHoldings(context);
  std::erase_if(driver.handles, [&](const auto& entry) { return entry.second.context == context; });
  context->sticky = CUDA_SUCCESS;
  context->legacyStream = nullptr;
  context->defaultPool = nullptr;
}

}  // namespace

void report(const char* call, const Fault& fault) {
  const char* name = "";
  describe(fault.code, &name, true);
  if (!fault.message.empty())
    std::fprintf(stderr, "gpu-sim: %s (%s): %s\n", name, call, fault.message.c_str());
}

CUresult api(const char* name, const std::function<void()>& body, bool needsInit) {
  const std::lock_guard lock(driver.mutex);
  try {
    ++driver.calls;
    if (needsInit && !driver.initialised) refuse(CUDA_ERROR_NOT_INITIALIZED);
    if (settings().failingCall.picks(name)) refuse(CUDA_ERROR_UNKNOWN);
    body();
    return CUDA_SUCCESS;
  } catch (const Fault& fault) {
    report(name, fault);
    return fault.code;
  } catch (const std::exception& error) {
    report(name, {CUDA_ERROR_UNKNOWN, error.what()});
    return CUDA_ERROR_UNKNOWN;
  }
}

LogLine logEvent(std::string_view event, CUcontext context) {
  return LogLine(event, context->device).number("call", driver.calls);
}

CUcontext contextOf(CUdevice device) {
  if (size_t(device) >= driver.contexts.size()) refuse(CUDA_ERROR_INVALID_DEVICE);
  return &driver.contexts[device];
}

CUcontext current() {
  if (!depth) fail(CUDA_ERROR_INVALID_CONTEXT, "this thread has no current context");
  const CUcontext context = stack[depth - 1];
  if (!context->retains) fail(CUDA_ERROR_CONTEXT_IS_DESTROYED, "the current context has been released");
  if (context->sticky) refuse(context->sticky);
  return context;
}

}  // namespace sim

using namespace sim;

CUresult cuGetErrorName(CUresult code, const char** name) { return describe(code, name, true); }

CUresult cuGetErrorString(CUresult code, const char** text) { return describe(code, text, false); }

CUresult cuDriverGetVersion(int* version) {
  return api(__func__, [&] { need(version) = settings().driverVersion; }, false);
}

CUresult cuInit(unsigned flags) {
  const auto initialise = [&] {
    if (flags) refuse(CUDA_ERROR_INVALID_VALUE);
    if (settings().devices.empty()) refuse(CUDA_ERROR_NO_DEVICE);
    for (int i = driver.contexts.size(); i < std::ssize(settings().devices); ++i)
      driver.contexts.push_back({i, settings().devices[i]});
    driver.initialised = true;
  };
  return api(__func__, initialise, false);
}

CUresult cuDevicePrimaryCtxRetain(CUcontext* context, CUdevice device) {
  return api(__func__, [&] { ++(need(context) = contextOf(device))->retains; });
}

CUresult cuDevicePrimaryCtxRelease(CUdevice device) {
  return api(__func__, [&] {
    const CUcontext context = contextOf(device);
    if (!context->retains) fail(CUDA_ERROR_INVALID_CONTEXT, "released more often than retained");
    if (!--context->retains) reset(context);
  });
}

CUresult cuDevicePrimaryCtxReset(CUdevice device) {
  return api(__func__, [&] { reset(contextOf(device)); });
}

CUresult cuCtxSetCurrent(CUcontext context) {
  return api(__func__, [&] {
    if (context) known(context);
    depth -= depth > 0;
    if (context) push(context);
  });
}

CUresult cuCtxGetCurrent(CUcontext* context) {
  return api(__func__, [&] { need(context) = depth ? stack[depth - 1] : nullptr; });
}

CUresult cuCtxPushCurrent(CUcontext context) {
  return api(__func__, [&] { push(known(context)); });
}

CUresult cuCtxPopCurrent(CUcontext* context) {
  return api(__func__, [&] {
    if (!depth) fail(CUDA_ERROR_INVALID_CONTEXT, "this thread has no current context");
    --depth;
    if (context) *context = stack[depth];
  });
}

CUresult cuCtxGetDevice(CUdevice* device) {
  return api(__func__, [&] { need(device) = current()->device; });
}

CUresult cuCtxSynchronize() {
  return api(__func__, [&] {
    for (const auto& stream : driver.streams)
      if (stream->context == current()) forbidInCapture(stream.get());
    synchronise("context", everythingIn(current()), current());
  });
}
