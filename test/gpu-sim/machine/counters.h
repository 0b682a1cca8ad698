// What a launch asked of memory. docs/simulator.md defines each figure.
#pragma once

#include <unordered_map>

#include "base/log.h"
#include "machine/memory.h"
#include "ptx/kernel.h"

namespace sim {

class Counters {
 public:
  // One warp's request: each lane of `mask` has an address and a number of bytes.
  void countGlobal(Task& task, u32 mask, const u64* addresses, const u8* sizes, bool writing);
  void countShared(const Op& op, u32 mask, const u64* addresses, u32 size);
  void report(LogLine& line) const;

  u64 instructions = 0, mmas = 0;

 private:
  struct Traffic {
    u64 bytes = 0, sectors = 0, sectorBytesUsed = 0, distinctSectors = 0, distinctBytes = 0;
    std::unordered_map<const Allocation*, Zeroed<u32>> touched;  // for each sector, a bit a byte
  };
  Traffic reads_, writes_;
  u64 sharedRequests_ = 0;
  std::unordered_map<const Op*, u64> conflicts_;
};

}  // namespace sim
