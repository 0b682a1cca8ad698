// Allocations, and the order that streams and events put on the work that touches them.
#pragma once

#include "machine/shadow.h"

namespace sim {

// A vector clock: for each stream, the last piece of its work that is known to be over.
// Work is numbered from 1 as it is queued.
struct Clock {
  std::vector<u32> last;
  u32 operator[](size_t stream) const { return stream < last.size() ? last[stream] : 0; }
  void advance(size_t stream, u32 work);
  void merge(const Clock& other);
  bool covers(const Clock& other) const;
};

constexpr int kHost = -1;

struct Allocation {
  Allocation(u64 bytes, int device) : bytes(bytes), device(device), storage(bytes + 4096), shadow(bytes) {}
  bool holds(u64 address, u64 size) const {
    return address - base < bytes && size <= bytes - (address - base);
  }

  u64 base = 0;
  const u64 bytes;
  const int device;  // or kHost for pinned memory, whose `base` is `data`
  Zeroed<u8> storage;
  u8* const data = reinterpret_cast<u8*>(roundUp(reinterpret_cast<u64>(storage.get()), 4096));
  Shadow shadow;
  bool initialised = false;  // from the start: the host writes pinned memory and variables unseen
  bool readOnly = false;
  Clock birth, uses;
};

// Device addresses are never used twice, and allocations lie apart. Any thread may call these.
std::shared_ptr<Allocation> allocate(u64 bytes, int device);
void release(u64 base);
std::shared_ptr<Allocation> allocationAt(u64 address);  // or null
std::string describeAddress(u64 address);
bool isDeviceAddress(u64 address);

// A launch, copy or free while it runs.
class Task {
 public:
  struct Past {
    std::string name;
    u32 stream, work, firstActor, endActor;
  };

  // `clock` is what must be over before it starts; `history` is what has run, and gains this task.
  Task(std::string name, int device, u32 stream, u32 work, const Clock& clock, std::vector<Past>& history);
  ~Task();

  u32 newActor();
  // The allocation that has all of these bytes, if the task may use it. Otherwise it throws.
  Allocation& allocation(u64 address, u64 bytes);
  // For an earlier task's actor: that task, if nothing orders it before this one.
  const Past* unordered(u32 actor) const { return actor < settled_ ? nullptr : findUnordered(actor); }
  // The same for a read stamp, which may stand for older reads too. Of those, only the allocation is known.
  const Past* unorderedReader(const Stamp& read, const Allocation& memory) const;
  u32 firstUnsettled() const { return settled_; }
  static std::string describeRace(const Past& other, bool wrote);

  // Bulk accesses, checked as a kernel's are.
  const u8* read(u64 address, u64 bytes) { return touch(address, bytes, false); }
  u8* write(u64 address, u64 bytes) { return touch(address, bytes, true); }
  void free(u64 base);

  const std::string name;
  const int device;
  const u32 stream, work, firstActor;

 private:
  const Past* findUnordered(u32 actor) const;
  u8* touch(u64 address, u64 bytes, bool writing);

  const Clock& clock_;
  std::vector<Past>& history_;
  std::vector<const Past*> unordered_;
  u32 settled_;  // every actor below this is ordered before the task
  std::vector<std::shared_ptr<Allocation>> used_;
};

}  // namespace sim
