// A running launch, its blocks and their warps.
#pragma once

#include "machine/counters.h"
#include "machine/releases.h"
#include "ptx/kernel.h"

namespace sim {

struct LaunchPlan {
  std::shared_ptr<const Kernel> kernel;
  Dim3 grid, block;
  u32 dynamicSharedBytes;
  std::vector<u8> parameters;
  u32 threads() const { return block[0] * block[1] * block[2]; }
};

struct Launch {
  Launch(const LaunchPlan& plan, Task& task);
  void run();

  const LaunchPlan& plan;
  const Kernel& kernel;
  Task& task;
  Random random;
  bool wrong = false;  // GPU_SIM_WRONG_KERNEL picked it
  const bool counting;
  Counters counters;
  Releases releases;
  u64 progress = 1;             // grows when a strong write changes memory: a spin-wait may then end
  std::vector<u8> sharedValid;  // for each shared address, whether a variable is there
};

enum class Progress { kDone, kBlocked, kSpinning };

struct alignas(64) Slot {
  u32 words[kLanes];
};

// One warp's cp.async. The source is read when it is issued; the destination is written at the wait.
struct AsyncCopy {
  u32 mask, bytes, line;
  u32 address[kLanes], group[kLanes];
  u8 data[kLanes][16];
};

struct Block;

struct Warp {
  static constexpr int kEveryLane = -1;

  Warp(Block& block, u32 index);
  void start();
  Progress run();
  [[noreturn]] void fault(CUresult code, const Op& op, int lane, const std::string& what) const;

  template <class T = u32>
  T* lanes(Reg reg) const {
    return reinterpret_cast<T*>(&slots[reg.slot]);
  }
  u64 get(Reg reg, int lane) const { return reg.wide ? lanes<u64>(reg)[lane] : lanes(reg)[lane]; }
  void set(Reg reg, int lane, u64 value) const {
    if (reg.wide)
      lanes<u64>(reg)[lane] = value;
    else
      lanes(reg)[lane] = value;
  }
  u32 predicate(Reg reg) const { return *lanes(reg); }
  void setPredicate(Reg reg, u32 mask, u32 value) const {
    *lanes(reg) = (*lanes(reg) & ~mask) | (value & mask);
  }

  // Order within the block: see machine/barriers.cc.
  Stamp stamp(int lane) const;
  bool sees(const Stamp& stamp, int lane) const;
  void synchronise(u32 team);

  // Undefined values: see machine/undefined.cc.
  u32 undefinedLanes(Reg reg) const { return undefined.empty() ? 0 : undefined[reg.slot].lanes; }
  void setUndefined(Reg reg, u32 mask, u32 lanes, u32 line);
  void needDefined(const Op& op, Reg reg, u32 mask) const;
  void trackUndefined(const Op& op, u32 mask, u32 active);

  Block& block;
  Launch& launch;
  const u32 index;
  const u32 present;  // the lanes that have threads
  u32 live = 0;
  const std::unique_ptr<Slot[]> slots;
  const Op* waitingAt = nullptr;  // a barrier

  // Accesses with a clock below these are ordered before the warp's next: its own, those of
  // another warp (named barriers), and those of one lane for another (partial __syncwarp).
  u32 syncClock = 0, warpClocks[kLanes] = {}, laneClocks[kLanes][kLanes] = {};

  struct Undefined {
    u32 lanes, line;  // and the line where the value came from
  };
  std::vector<Undefined> undefined;  // by slot; empty until there is one

  std::vector<u8> local, localDefined;  // lane after lane
  std::vector<AsyncCopy> copies;
  u32 committed[kLanes] = {};
  u64 polledAddress = 0;

 private:
  struct Path {
    const Op* op;
    u32 mask;
    bool waiting = false, spinning = false;
  };
  void follow(const Op* op, u32 active);
  void park(Path path);
  bool gathered(const Op& op, u32 mask, u32 active);
  bool spins(const Op& op);
  bool joinWarpSyncs();

  std::vector<Path> paths_;
  u64 steps_ = 0;
  std::pair<u64, u64> polls_[16] = {};  // the address and the launch's progress, by op
};

// What a barrier op does, in its `mode`.
enum BarrierMode : u32 { kBarrierSync, kBarrierArrive, kBarrierCount, kBarrierAll, kBarrierAny };

struct Block {
  explicit Block(Launch& launch);
  void start(u64 linearIndex);
  Progress run();
  void arrive(Warp& warp, const Op& op, u32 id, u32 threads, u32 votes);

  Launch& launch;
  Dim3 index{};
  u32 actor = 0;
  // Ticks at every synchronisation. Accesses with a clock below `barrierClock` are ordered for everyone.
  u32 clock = 0, barrierClock = 0;
  std::vector<std::unique_ptr<Warp>> warps;
  const std::unique_ptr<u8[]> shared;
  Shadow shadow;
  Fences fences;

 private:
  struct Barrier {
    const Op* op = nullptr;
    u32 threads = 0;  // 0 for the whole block
    u32 arrived = 0, waiting = 0, votes = 0, voters = 0;
    u32 clocks[kLanes] = {};  // at each warp's arrival
  };
  void openIfFull(Barrier& barrier);

  Barrier barriers_[16];
  u32 liveWarps_ = 0;
  std::vector<Warp*> order_;
};

inline Dim3 coordinates(u64 linear, const Dim3& size) {
  return {u32(linear % size[0]), u32(linear / size[0] % size[1]), u32(linear / size[0] / size[1])};
}

inline Stamp Warp::stamp(int lane) const {
  return {block.actor, lane == kEveryLane ? 0 : 1u << lane, block.clock, 0, index, 0};
}

// Whether an access by this block is ordered before the lane's next.
inline bool Warp::sees(const Stamp& stamp, int lane) const {
  if (stamp.clock < block.barrierClock) return true;
  if (stamp.flags & Stamp::kManyWarps) {
    for (const int warp : Bits{stamp.mask})
      if (stamp.clock >= (u32(warp) == index ? syncClock : warpClocks[warp])) return false;
    return true;
  }
  if (stamp.warp != index) return stamp.clock < warpClocks[stamp.warp];
  if (stamp.clock < syncClock || stamp.flags & Stamp::kCollective) return true;
  if (lane == kEveryLane) return false;
  for (const int other : Bits{stamp.mask & ~(1u << lane)})
    if (stamp.clock >= laneClocks[lane][other]) return false;
  return true;
}

}  // namespace sim
