// A warp's request to memory: finds each lane's bytes, and checks alignment, bounds, initialisation and
// races.
#pragma once

#include <cstring>

#include "machine/state.h"

namespace sim {

enum class Intent : u8 {
  kRead,
  kMatrixRead,  // by the warp as one
  kWrite,
  kAsyncWrite,
  kAtomic,
};

// A memcpy whose usual sizes need no call.
inline void copySmall(void* to, const void* from, u32 size) {
  if (size == 16)
    std::memcpy(to, from, 16);
  else if (size == 4)
    std::memcpy(to, from, 4);
  else
    std::memcpy(to, from, size);
}

// Adds an access to those of its kind that a later one must be ordered after.
inline void join(const Warp& warp, Stamp& old, const Stamp& mine, int viewer) {
  u32 mask = mine.mask, flags = mine.flags;
  flags |= old.flags & Stamp::kManyTasks;
  if (old.actor != mine.actor) {
    if (old.actor >= warp.launch.task.firstActor)
      flags |= Stamp::kManyBlocks;
    else if (warp.launch.task.unordered(old.actor))
      flags |= Stamp::kManyTasks;
  } else {
    flags |= old.flags & Stamp::kManyBlocks;
    if (!warp.sees(old, viewer)) {
      flags &= ~Stamp::kCollective & (old.flags | ~Stamp::kStrong);
      if (old.flags & Stamp::kManyWarps || old.warp != mine.warp) {
        mask = (old.flags & Stamp::kManyWarps ? old.mask : 1u << old.warp) | 1u << mine.warp;
        flags |= Stamp::kManyWarps;
      } else {
        mask |= old.mask;
      }
    }
  }
  old = {mine.actor, mask, mine.clock, flags, mine.warp, mine.line};
}

class Access {
 public:
  Access(Warp& warp, const Op& op, Space space, Intent intent, u32 mask, u32 size, Reg base, i64 offset);
  // Throws on a fault. Otherwise fills in `bytes` and `undefined`, and records the access.
  // A write is also carried out, from `values`; an atomic's or a cp.async's is left to the caller.
  void perform();
  // Only checks that the addresses are in shared memory.
  void checkSharedBounds();
  // After a write: some of a lane's bytes were undefined, which only shared and local memory may hold.
  void markUndefined(int lane, u32 offset, u32 size, Reg source);

  u64 address[kLanes];
  u8 sizes[kLanes];  // less than `size` only for the source of a cp.async
  alignas(16) u8 values[kLanes][16];
  u8* bytes[kLanes];
  u16 undefined[kLanes] = {};  // a bit a byte
  bool anyUndefined = false;

 private:
  template <Intent kIntent>
  void performAs();
  template <Intent kIntent>
  void inShared(u32 mask);
  template <Intent kIntent>
  void inGlobal(u32 mask);
  void findSpaces();
  bool inSharedBounds(int lane) const;
  void inLocal(u32 mask);
  void inParameters(u32 mask);
  template <Intent kIntent, class Settled>
  void touch(Cell& cell, const Stamp& mine, u32 team, u32 offset, u32 size, Settled settled);
  u32 formTeams(u32 mask, u32* teams) const;
  int viewer(int lane) const { return intent_ == Intent::kMatrixRead ? Warp::kEveryLane : lane; }

  // In machine/races.cc.
  void record(Cell& cell, Stamp mine, int lane, u32 offset, u32 size);
  bool ordered(const Stamp& other, int lane) const;

  // In machine/access_faults.cc.
  Allocation& findGlobal(int lane) const;
  [[noreturn]] void race(const Stamp& other, bool wrote, int lane) const;
  [[noreturn]] void staleRead(const Stamp& write, int lane) const;
  [[noreturn]] void fault(CUresult code, int lane, std::string_view what) const;
  std::string describe(int lane) const;

  Warp& warp_;
  const Op& op_;
  const Space space_;
  const Intent intent_;
  const u32 mask_, size_;
  u32 shared_ = 0, local_ = 0, parameters_ = 0;  // the lanes in each space; the rest are in global memory
};

constexpr bool writes(Intent intent) { return intent >= Intent::kWrite; }

}  // namespace sim
