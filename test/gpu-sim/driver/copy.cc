// Copies and memsets. Pinned memory is touched only when the work runs. Pageable memory is read during
// the call, and a copy into it waits for the stream, as with a real driver.
#include <cstring>

#include "driver/driver.h"

using namespace sim;

namespace {

enum class Side { kHost, kDevice, kEither };

// `height` rows of `width` bytes; a plain copy has one.
struct Region {
  u64 address;
  Side side;
  u64 pitch = 0;
};

Region host(const void* pointer) { return {reinterpret_cast<u64>(pointer), Side::kHost}; }
Region device(CUdeviceptr pointer) { return {pointer, Side::kDevice}; }

// Whether the region is pageable. Throws unless it is that, or lies within one allocation.
bool pageable(const Region& region, u64 width, u64 height) {
  const auto memory = allocationAt(region.address);
  const u64 span = region.pitch * (height - 1) + width;
  if (height > 1 && region.pitch < width) fail(CUDA_ERROR_INVALID_VALUE, "the pitch is less than the width");
  if (!region.address || (region.side == Side::kHost && isDeviceAddress(region.address)))
    fail(CUDA_ERROR_INVALID_VALUE, "expected a pointer, received 0x%lx", region.address);
  if (!memory && region.side != Side::kDevice && !isDeviceAddress(region.address)) return true;
  if (!memory || !memory->holds(region.address, span))
    fail(CUDA_ERROR_INVALID_VALUE, "out of bounds: %lu bytes at %s", span,
         describeAddress(region.address).c_str());
  return false;
}

void logTransfer(const char* event, const Task& task, Origin origin, const char* direction, u64 bytes) {
  if (!logging()) return;
  LogLine line(event, task.device);
  line.number("call", origin.call)
      .number("stream", task.stream)
      .flag("graph", origin.graph)
      .number("bytes", bytes);
  (direction ? line.text("direction", direction) : line).write();
}

// A null `handle` pointer is a synchronous copy, on the legacy stream.
CUresult copy(const char* name, Region to, Region from, u64 width, const CUstream* handle, u64 height = 1) {
  return api(name, [&] {
    const CUstream stream = ownStream(handle ? *handle : nullptr);
    if (!width || !height) return;
    const bool toPageable = pageable(to, width, height), fromPageable = pageable(from, width, height);
    const bool up = isDeviceAddress(to.address), down = isDeviceAddress(from.address);
    const char* direction = up     ? (down ? "deviceToDevice" : "hostToDevice")
                            : down ? "deviceToHost"
                                   : "hostToHost";
    // A graph keeps the pointer, and reads or writes there at each launch.
    const bool capturing = stream->captured.capture != nullptr;
    std::shared_ptr<std::vector<u8>> staged;
    if (fromPageable && !capturing) {
      const u8* start = reinterpret_cast<const u8*>(from.address);
      staged = std::make_shared<std::vector<u8>>(start, start + from.pitch * (height - 1) + width);
      from.address = reinterpret_cast<u64>(staged->data());
    }
    const auto run = [=, staged = staged](Task& task, Origin origin) {
      for (u64 row = 0; row < height; ++row) {
        const u64 source = from.address + row * from.pitch, target = to.address + row * to.pitch;
        const u8* bytes = fromPageable ? reinterpret_cast<const u8*>(source) : task.read(source, width);
        std::memmove(toPageable ? reinterpret_cast<u8*>(target) : task.write(target, width), bytes, width);
      }
      logTransfer("copy", task, origin, direction, width * height);
    };
    submit(stream, {name, run});
    // Even a synchronous copy returns early if it is between devices, or from pageable memory to one.
    if (handle ? toPageable && !capturing : !(up && (down || fromPageable)))
      synchronise("copy", stream->clock, stream->context);
  });
}

template <class T>
CUresult fill(const char* name, CUdeviceptr to, T value, size_t count, CUstream handle) {
  return api(name, [&] {
    const CUstream stream = ownStream(handle);
    if (!count) return;
    if (to % sizeof(T)) fail(CUDA_ERROR_INVALID_VALUE, "misaligned address");
    pageable(device(to), count * sizeof(T), 1);
    const auto run = [=](Task& task, Origin origin) {
      std::fill_n(reinterpret_cast<T*>(task.write(to, count * sizeof(T))), count, value);
      logTransfer("memset", task, origin, nullptr, count * sizeof(T));
    };
    submit(stream, {name, run});
  });
}

Region corner(CUmemorytype type, const void* pointer, CUdeviceptr address, u64 x, u64 y, u64 pitch) {
  const Region start = type == CU_MEMORYTYPE_HOST
                           ? host(pointer)
                           : Region{address, type == CU_MEMORYTYPE_DEVICE ? Side::kDevice : Side::kEither};
  return {start.address + y * pitch + x, start.side, pitch};
}

}  // namespace

CUresult cuMemcpyHtoD(CUdeviceptr to, const void* from, size_t bytes) {
  return copy(__func__, device(to), host(from), bytes, nullptr);
}
CUresult cuMemcpyDtoH(void* to, CUdeviceptr from, size_t bytes) {
  return copy(__func__, host(to), device(from), bytes, nullptr);
}
CUresult cuMemcpyDtoD(CUdeviceptr to, CUdeviceptr from, size_t bytes) {
  return copy(__func__, device(to), device(from), bytes, nullptr);
}

CUresult cuMemcpyHtoDAsync(CUdeviceptr to, const void* from, size_t bytes, CUstream stream) {
  return copy(__func__, device(to), host(from), bytes, &stream);
}

CUresult cuMemcpyDtoHAsync(void* to, CUdeviceptr from, size_t bytes, CUstream stream) {
  return copy(__func__, host(to), device(from), bytes, &stream);
}

CUresult cuMemcpyDtoDAsync(CUdeviceptr to, CUdeviceptr from, size_t bytes, CUstream stream) {
  return copy(__func__, device(to), device(from), bytes, &stream);
}

CUresult cuMemcpyPeerAsync(CUdeviceptr to, CUcontext, CUdeviceptr from, CUcontext, size_t bytes,
                           CUstream stream) {
  return copy(__func__, device(to), device(from), bytes, &stream);
}

CUresult cuMemcpyAsync(CUdeviceptr to, CUdeviceptr from, size_t bytes, CUstream stream) {
  return copy(__func__, {to, Side::kEither}, {from, Side::kEither}, bytes, &stream);
}

CUresult cuMemcpy2DAsync(const CUDA_MEMCPY2D* p, CUstream stream) {
  if (!p) return CUDA_ERROR_INVALID_VALUE;
  return copy(__func__,
              corner(p->dstMemoryType, p->dstHost, p->dstDevice, p->dstXInBytes, p->dstY, p->dstPitch),
              corner(p->srcMemoryType, p->srcHost, p->srcDevice, p->srcXInBytes, p->srcY, p->srcPitch),
              p->WidthInBytes, &stream, p->Height);
}

CUresult cuMemsetD8(CUdeviceptr to, u8 value, size_t count) {
  return fill(__func__, to, value, count, nullptr);
}
CUresult cuMemsetD32(CUdeviceptr to, u32 value, size_t count) {
  return fill(__func__, to, value, count, nullptr);
}
CUresult cuMemsetD8Async(CUdeviceptr to, u8 value, size_t count, CUstream stream) {
  return fill(__func__, to, value, count, stream);
}
CUresult cuMemsetD16Async(CUdeviceptr to, u16 value, size_t count, CUstream stream) {
  return fill(__func__, to, value, count, stream);
}
CUresult cuMemsetD32Async(CUdeviceptr to, u32 value, size_t count, CUstream stream) {
  return fill(__func__, to, value, count, stream);
}
