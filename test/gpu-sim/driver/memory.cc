// Allocation: plain, pinned, and ordered by a stream from a pool. A pool is only accounts: no address is used
// twice.
#include <cstring>

#include "driver/driver.h"

namespace sim {
namespace {

using Pool = std::shared_ptr<CUmemPoolHandle_st>;

constexpr u64 kLargestPinned = u64{4} << 30;

template <class Each>
void forPools(CUcontext context, Each each) {
  std::erase_if(driver.pools, [](const auto& pool) { return pool.expired(); });
  for (const auto& weak : driver.pools)
    if (const Pool pool = weak.lock(); pool->context == context) each(*pool);
}

void trim(CUmemPoolHandle_st& pool, u64 keep) {
  pool.reserved = std::max(pool.used, std::min(pool.reserved, keep));
}

u64 freeBytes(CUcontext context) {
  u64 left = settings().memory - context->allocated;
  forPools(context, [&](auto& pool) { left -= pool.reserved; });
  return left;
}

// As a real driver does, this takes back what pools hold unused before it gives up.
void makeRoom(CUcontext context, u64 bytes, const Pool& asking) {
  if (bytes > freeBytes(context))
    forPools(context, [&](auto& pool) {
      if (&pool != asking.get()) trim(pool, 0);
    });
  if (bytes > freeBytes(context)) refuse(CUDA_ERROR_OUT_OF_MEMORY);
}

void logHolding(const char* event, u64 base, const Holding& holding) {
  const char* kind = holding.pinned ? "pinned" : holding.pool ? "pool" : "device";
  logEvent(event, holding.context)
      .text("kind", kind)
      .number("address", base)
      .number("bytes", holding.bytes)
      .write();
}

std::shared_ptr<Allocation> hold(const Holding& holding) {
  if (!holding.bytes) fail(CUDA_ERROR_INVALID_VALUE, "an allocation of no bytes");
  const auto memory = allocate(holding.bytes, holding.pinned ? kHost : holding.context->device);
  driver.holdings[memory->base] = holding;
  logHolding("alloc", memory->base, holding);
  return memory;
}

Holding letGo(u64 base, bool pinned) {
  const auto found = driver.holdings.find(base);
  if (found == driver.holdings.end() || found->second.pinned != pinned)
    fail(CUDA_ERROR_INVALID_VALUE, "cannot free %s", describeAddress(base).c_str());
  const Holding holding = found->second;
  driver.holdings.erase(found);
  if (!pinned) (holding.pool ? holding.pool->used : holding.context->allocated) -= holding.bytes;
  logHolding("free", base, holding);
  return holding;
}

// Freeing waits for the whole device, except for a pool's memory, whose users must be known to be over.
void freeNow(u64 base, bool pinned) {
  current();
  if (!base) return;
  forbidDuringCapture();
  const Holding holding = letGo(base, pinned);
  if (!holding.pool) synchronise("free", everythingIn(holding.context), holding.context);
  release(base);
}

CUmemoryPool newPool(CUcontext context, u64 limit) {
  const Pool pool = std::make_shared<CUmemPoolHandle_st>(CUmemPoolHandle_st{context, limit});
  driver.pools.push_back(pool);
  return adopt(pool);
}

CUmemoryPool defaultPool(CUcontext context) {
  if (!context->defaultPool) context->defaultPool = newPool(context, 0);
  return context->defaultPool;
}

CUdeviceptr allocateOnStream(u64 bytes, const Pool& pool, CUstream stream) {
  forbidInCapture(stream);  // a real driver makes memory nodes, which are not simulated
  if (!bytes) return 0;
  if (bytes > (pool->limit ? pool->limit : settings().memory) - pool->used) refuse(CUDA_ERROR_OUT_OF_MEMORY);
  makeRoom(pool->context, std::max(pool->used + bytes, pool->reserved) - pool->reserved, pool);
  const auto memory = hold({pool->context, bytes, false, pool});
  pool->usedHigh = std::max(pool->usedHigh, pool->used += bytes);
  pool->reserved = std::max(pool->reserved, pool->used);
  pool->reservedHigh = std::max(pool->reservedHigh, pool->reserved);
  submit(stream, {"an allocation", [](Task&, Origin) {}});
  memory->birth.advance(stream->index, driver.queued);
  return memory->base;
}

u64& poolFigure(CUmemoryPool pool, CUmemPool_attribute attribute) {
  switch (live(pool), attribute) {
    case CU_MEMPOOL_ATTR_RELEASE_THRESHOLD:
      return pool->threshold;
    case CU_MEMPOOL_ATTR_RESERVED_MEM_CURRENT:
      return pool->reserved;
    case CU_MEMPOOL_ATTR_RESERVED_MEM_HIGH:
      return pool->reservedHigh;
    case CU_MEMPOOL_ATTR_USED_MEM_CURRENT:
      return pool->used;
    case CU_MEMPOOL_ATTR_USED_MEM_HIGH:
      return pool->usedHigh;
    default:
      fail(CUDA_ERROR_INVALID_VALUE, "pool attribute %d is not simulated", attribute);
  }
}

}  // namespace

void releasePoolExcess(CUcontext context) {
  forPools(context, [](auto& pool) { trim(pool, pool.threshold); });
}

void releaseHoldings(CUcontext context) {
  context->allocated = 0;
  std::erase_if(driver.holdings, [&](const auto& entry) {
    if (entry.second.context == context) release(entry.first);
    return entry.second.context == context;
  });
}

}  // namespace sim

using namespace sim;

CUresult cuMemGetInfo(size_t* free, size_t* total) {
  return api(__func__, [&] {
    const u64 left = freeBytes(current());
    if (free) *free = left;
    if (total) *total = settings().memory;
  });
}

CUresult cuMemAlloc(CUdeviceptr* pointer, size_t bytes) {
  return api(__func__, [&] {
    forbidDuringCapture();
    makeRoom(current(), bytes, nullptr);
    need(pointer) = hold({current(), bytes, false, nullptr})->base;
    current()->allocated += bytes;
  });
}

CUresult cuMemFree(CUdeviceptr pointer) {
  return api(__func__, [&] { freeNow(pointer, false); });
}

// The bytes start as NaN, so that reading them before a copy has run is noticed.
CUresult cuMemHostAlloc(void** pointer, size_t bytes, unsigned) {
  return api(__func__, [&] {
    forbidDuringCapture();
    if (bytes > kLargestPinned) refuse(CUDA_ERROR_OUT_OF_MEMORY);
    need(pointer) = std::memset(hold({current(), bytes, true, nullptr})->data, 0xff, bytes);
  });
}

CUresult cuMemAllocHost(void** pointer, size_t bytes) { return cuMemHostAlloc(pointer, bytes, 0); }

CUresult cuMemFreeHost(void* pointer) {
  return api(__func__, [&] { freeNow(reinterpret_cast<u64>(pointer), true); });
}

CUresult cuMemHostGetDevicePointer(CUdeviceptr* pointer, void* host, unsigned) {
  return api(__func__, [&] {
    current();
    if (!allocationAt(need(pointer) = reinterpret_cast<u64>(host)))
      fail(CUDA_ERROR_INVALID_VALUE, "the memory is not pinned");
  });
}

CUresult cuDeviceGetDefaultMemPool(CUmemoryPool* pool, CUdevice device) {
  return api(__func__, [&] { need(pool) = defaultPool(contextOf(device)); });
}

CUresult cuMemPoolCreate(CUmemoryPool* pool, const CUmemPoolProps* properties) {
  return api(__func__, [&] {
    if (need(properties).allocType != CU_MEM_ALLOCATION_TYPE_PINNED ||
        properties->location.type != CU_MEM_LOCATION_TYPE_DEVICE)
      fail(CUDA_ERROR_INVALID_VALUE,
           "expected CU_MEM_ALLOCATION_TYPE_PINNED and CU_MEM_LOCATION_TYPE_DEVICE");
    need(pool) = newPool(contextOf(properties->location.id), properties->maxSize);
  });
}

CUresult cuMemPoolDestroy(CUmemoryPool pool) {
  return api(__func__, [&] {
    if (pool == live(pool)->context->defaultPool)
      fail(CUDA_ERROR_INVALID_VALUE, "the default pool cannot be destroyed");
    trim(*pool, pool->threshold = 0);
    destroy(pool);
  });
}

CUresult cuMemPoolSetAttribute(CUmemoryPool pool, CUmemPool_attribute attribute, void* value) {
  return api(__func__, [&] {
    // The policies of reuse change nothing here.
    if (attribute < CU_MEMPOOL_ATTR_RELEASE_THRESHOLD) return void(live(pool));
    if (attribute == CU_MEMPOOL_ATTR_RESERVED_MEM_CURRENT || attribute == CU_MEMPOOL_ATTR_USED_MEM_CURRENT)
      fail(CUDA_ERROR_INVALID_VALUE, "the attribute can only be read");
    poolFigure(pool, attribute) = need(static_cast<u64*>(value));
  });
}

CUresult cuMemPoolGetAttribute(CUmemoryPool pool, CUmemPool_attribute attribute, void* value) {
  return api(__func__, [&] { need(static_cast<u64*>(value)) = poolFigure(pool, attribute); });
}

CUresult cuMemPoolTrimTo(CUmemoryPool pool, size_t keep) {
  return api(__func__, [&] { trim(*live(pool), keep); });
}

CUresult cuMemAllocFromPoolAsync(CUdeviceptr* pointer, size_t bytes, CUmemoryPool pool, CUstream stream) {
  return api(__func__, [&] { need(pointer) = allocateOnStream(bytes, live(pool), ownStream(stream)); });
}

CUresult cuMemAllocAsync(CUdeviceptr* pointer, size_t bytes, CUstream stream) {
  return api(__func__, [&] {
    need(pointer) = allocateOnStream(bytes, live(defaultPool(current())), ownStream(stream));
  });
}

CUresult cuMemFreeAsync(CUdeviceptr pointer, CUstream handle) {
  return api(__func__, [&] {
    const CUstream stream = ownStream(handle);
    forbidInCapture(stream);
    if (!pointer) return;
    letGo(pointer, false);
    submit(stream, {"cuMemFreeAsync", [pointer](Task& task, Origin) { task.free(pointer); }});
  });
}
