#include "machine/memory.h"

#include <map>
#include <mutex>

#include "base/settings.h"

namespace sim {
namespace {

// Below where Linux puts a process's heap and mappings, so the host faults if it follows a device pointer.
constexpr u64 kFirstAddress = u64{0x10} << 40, kLastAddress = u64{0x50} << 40;
constexpr u64 kGap = 16 << 20;

struct AddressSpace {
  std::mutex mutex;
  std::map<u64, std::shared_ptr<Allocation>> live;
  u64 next = kFirstAddress;
};
AddressSpace& space = *new AddressSpace;

u32 nextActor = 1;  // only one task runs at a time

std::shared_ptr<Allocation> lastAtOrBelow(u64 address) {
  const std::lock_guard lock(space.mutex);
  const auto after = space.live.upper_bound(address);
  return after == space.live.begin() ? nullptr : std::prev(after)->second;
}

}  // namespace

void Clock::advance(size_t stream, u32 work) {
  if (last.size() <= stream) last.resize(stream + 1);
  last[stream] = std::max(last[stream], work);
}

void Clock::merge(const Clock& other) {
  for (size_t stream = other.last.size(); stream-- > 0;) advance(stream, other[stream]);
}

bool Clock::covers(const Clock& other) const {
  for (size_t stream = 0; stream < other.last.size(); ++stream)
    if ((*this)[stream] < other[stream]) return false;
  return true;
}

std::shared_ptr<Allocation> allocate(u64 bytes, int device) {
  const auto allocation = std::make_shared<Allocation>(bytes, device);
  const std::lock_guard lock(space.mutex);
  if (device == kHost) {
    allocation->base = reinterpret_cast<u64>(allocation->data);
    allocation->initialised = true;
  } else {
    allocation->base = space.next + 256;  // aligned as much as CUDA promises, and no more
    space.next += roundUp(bytes, 4096) + kGap;
    if (space.next > kLastAddress) fail(CUDA_ERROR_OUT_OF_MEMORY, "the simulator has no addresses left");
  }
  return space.live[allocation->base] = allocation;
}

void release(u64 base) {
  const std::lock_guard lock(space.mutex);
  space.live.erase(base);
}

std::shared_ptr<Allocation> allocationAt(u64 address) {
  const auto below = lastAtOrBelow(address);
  return below && below->holds(address, 1) ? below : nullptr;
}

bool isDeviceAddress(u64 address) { return address >= kFirstAddress && address < kLastAddress; }

std::string describeAddress(u64 address) {
  const auto near = lastAtOrBelow(address + (isDeviceAddress(address) ? kGap / 2 : 0));
  if (!near || i64(address - near->base) > i64(near->bytes + kGap / 2))
    return format("address 0x%lx (%s)", address,
                  isDeviceAddress(address) ? "freed, or never allocated" : "in no allocation");
  return format("address 0x%lx (offset %ld of an allocation of %lu bytes)", address, address - near->base,
                near->bytes);
}

Task::Task(std::string name, int device, u32 stream, u32 work, const Clock& clock, std::vector<Past>& history)
    : name(std::move(name)),
      device(device),
      stream(stream),
      work(work),
      firstActor(nextActor),
      clock_(clock),
      history_(history),
      settled_(nextActor) {
  for (const Past& past : history)
    if (past.work > clock[past.stream]) unordered_.push_back(&past);
  if (!unordered_.empty()) settled_ = unordered_.front()->firstActor;
}

Task::~Task() {
  if (nextActor > firstActor) history_.push_back({name, stream, work, firstActor, nextActor});
}

u32 Task::newActor() { return nextActor++; }

const Task::Past* Task::findUnordered(u32 actor) const {
  const auto found = std::ranges::upper_bound(unordered_, actor, {}, &Past::endActor);
  return found != unordered_.end() && (*found)->firstActor <= actor ? *found : nullptr;
}

const Task::Past* Task::unorderedReader(const Stamp& read, const Allocation& memory) const {
  if (read.flags & Stamp::kManyTasks)
    for (const Past* past : unordered_)
      if (past->endActor <= read.actor && memory.uses[past->stream] == past->work) return past;
  return unordered(read.actor);
}

std::string Task::describeRace(const Past& other, bool wrote) {
  return format("race between streams: %s %s it on stream %u, and no event or synchronisation orders the two",
                other.name.c_str(), wrote ? "wrote" : "read", other.stream);
}

Allocation& Task::allocation(u64 address, u64 bytes) {
  for (const auto& known : used_)
    if (known->holds(address, bytes)) return *known;
  const auto found = allocationAt(address);
  if (!found || !found->holds(address, bytes)) fail(CUDA_ERROR_ILLEGAL_ADDRESS, "out of bounds");
  if (!clock_.covers(found->birth))
    fail(CUDA_ERROR_ILLEGAL_ADDRESS,
         "use before allocation: nothing orders this after the stream that allocated it");
  found->uses.advance(stream, work);
  return *used_.emplace_back(found);
}

u8* Task::touch(u64 address, u64 bytes, bool writing) {
  u64 at = address;
  try {
    Allocation& memory = allocation(address, bytes);
    const u64 start = address - memory.base;
    if (!settings().execute) return memory.data + start;
    const Stamp stamp{newActor(), 0, 0, 0, 0, 0};
    memory.shadow.visitRange(start, start + bytes, [&](Cell& cell, u64 offset) {
      at = memory.base + offset;
      const Past* writer = unordered(cell.write.actor);
      if (const Past* other = writer ? writer : writing ? unorderedReader(cell.read, memory) : nullptr)
        throw Fault{CUDA_ERROR_LAUNCH_FAILED, describeRace(*other, writer)};
      if (writing) return void(cell = {stamp, {}});
      if (!cell.write.actor && !memory.initialised)
        fail(CUDA_ERROR_LAUNCH_FAILED, "uninitialised global memory");
      const bool replaces = unorderedReader(cell.read, memory);
      cell.read = stamp;
      cell.read.flags = replaces ? Stamp::kManyTasks : 0;
    });
    return memory.data + start;
  } catch (const Fault& fault) {
    fail(fault.code, "%s: %s\n  %s of %lu bytes, at %s", name.c_str(), fault.message.c_str(),
         writing ? "write" : "read", bytes, describeAddress(at).c_str());
  }
}

void Task::free(u64 base) {
  const auto memory = allocationAt(base);
  if (!clock_.covers(memory->birth) || !clock_.covers(memory->uses))
    fail(CUDA_ERROR_ILLEGAL_ADDRESS,
         "%s: freed while in use: nothing orders this after another stream's use of %s", name.c_str(),
         describeAddress(base).c_str());
  release(base);
}

}  // namespace sim
