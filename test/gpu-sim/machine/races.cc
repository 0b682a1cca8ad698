// Decides whether an access races with the earlier ones that a cell remembers, and adds it to them.
#include "machine/access.h"

namespace sim {

bool Access::ordered(const Stamp& other, int lane) const {
  const Block& block = warp_.block;
  const Task& task = warp_.launch.task;
  if (other.actor < task.firstActor) return !task.unordered(other.actor);
  if (other.flags & Stamp::kInFlight) return false;
  // A cell remembers only the last of several blocks: the rest are taken on trust once a release was seen.
  if (other.flags & Stamp::kManyBlocks && !block.fences.observedAny()) return false;
  return (other.actor == block.actor && warp_.sees(other, viewer(lane))) ||
         block.fences.sees(warp_, viewer(lane), other);
}

void Access::record(Cell& cell, Stamp mine, int lane, u32 offset, u32 size) {
  if (intent_ != Intent::kMatrixRead) mine.mask = 1u << lane;
  const auto conflicts = [&](const Stamp& other) {
    return !(other.flags & mine.flags & Stamp::kStrong) && !ordered(other, lane);
  };
  if (conflicts(cell.write)) {
    // Threads of one launch that store the same value leave the same result in any order.
    const bool harmless = intent_ == Intent::kWrite && cell.write.actor >= warp_.launch.task.firstActor &&
                          !(cell.write.flags & (Stamp::kInFlight | Stamp::kStrong)) &&
                          std::memcmp(bytes[lane] + offset, values[lane] + offset, size) == 0;
    if (!harmless) race(cell.write, true, lane);
  }
  const bool reads = !writes(intent_) || intent_ == Intent::kAtomic;
  if (reads && (!cell.write.actor || cell.write.flags & Stamp::kUndefined)) {
    undefined[lane] |= lowBits(size) << offset;
    anyUndefined = true;
  }
  if (!writes(intent_)) return join(warp_, cell.read, mine, viewer(lane));
  if (conflicts(cell.read)) race(cell.read, false, lane);
  if (cell.read.flags & Stamp::kManyTasks && !(cell.read.flags & mine.flags & Stamp::kStrong)) {
    if (const Task::Past* reader = warp_.launch.task.unorderedReader(cell.read, findGlobal(lane)))
      fault(CUDA_ERROR_LAUNCH_FAILED, lane, Task::describeRace(*reader, false));
  }
  if (mine.flags & Stamp::kStrong)
    join(warp_, cell.write, mine, lane);
  else
    cell = {mine, {}};
}

}  // namespace sim
