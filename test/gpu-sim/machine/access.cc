#include "machine/access.h"

namespace sim {

Access::Access(Warp& warp, const Op& op, Space space, Intent intent, u32 mask, u32 size, Reg base, i64 offset)
    : warp_(warp), op_(op), space_(space), intent_(intent), mask_(mask), size_(size) {
  const u32* narrow = warp.lanes(base);
  const u64* wide = warp.lanes<u64>(base);
  if (base.wide)
    std::transform(wide, wide + kLanes, address, [=](u64 at) { return at + offset; });
  else
    std::transform(narrow, narrow + kLanes, address, [=](u32 at) { return u32(at + offset); });
  std::ranges::fill(sizes, size);
}

inline bool Access::inSharedBounds(int lane) const {
  const std::vector<u8>& valid = warp_.launch.sharedValid;
  const u64 at = address[lane];
  return at < valid.size() && at + size_ <= valid.size() && valid[at] && valid[at + size_ - 1];
}

inline bool Access::ordered(const Stamp& other, int viewer) const {
  const Block& block = warp_.block;
  if (other.actor == block.actor) {
    // A cell remembers only the last of several blocks: the rest are taken on trust once a release was seen.
    if (other.flags & Stamp::kManyBlocks && !block.fences.observedAny()) return false;
    return !(other.flags & Stamp::kInFlight) && warp_.sees(other, viewer);
  }
  const Task& task = warp_.launch.task;
  return other.actor < task.firstActor ? !task.unordered(other.actor)
                                       : block.fences.sees(warp_, viewer, other);
}

// Adds an access to those of its kind that a later one must be ordered after.
inline void Access::join(Stamp& old, Stamp mine, int viewer) const {
  if (old.actor != mine.actor) {
    if (old.actor >= warp_.launch.task.firstActor && !warp_.block.fences.sees(warp_, viewer, old))
      mine.flags |= Stamp::kManyBlocks;
  } else {
    mine.flags |= old.flags & Stamp::kManyBlocks;
    if (!warp_.sees(old, viewer)) {
      mine.flags &= ~Stamp::kCollective & (old.flags | ~Stamp::kStrong);
      if (old.flags & Stamp::kManyWarps || old.warp != mine.warp) {
        mine.mask = (old.flags & Stamp::kManyWarps ? old.mask : 1u << old.warp) | 1u << mine.warp;
        mine.flags |= Stamp::kManyWarps;
      } else
        mine.mask |= old.mask;
    }
  }
  old = mine;
}

template <Intent kIntent>
void Access::record(Cell& cell, Stamp mine, int lane, u32 offset, u32 size) {
  const int viewer = kIntent == Intent::kMatrixRead ? Warp::kEveryLane : lane;
  const auto conflicts = [&](const Stamp& other) {
    return !(other.flags & mine.flags & Stamp::kStrong) && !ordered(other, viewer);
  };
  if (conflicts(cell.write)) {
    // Threads of one launch that store the same value leave the same result in any order.
    const bool harmless = kIntent == Intent::kWrite && cell.write.actor >= warp_.launch.task.firstActor &&
                          !(cell.write.flags & (Stamp::kInFlight | Stamp::kStrong)) &&
                          std::memcmp(bytes[lane] + offset, values[lane] + offset, size) == 0;
    if (!harmless) race(cell.write, true, lane);
  }
  if (kIntent != Intent::kWrite && kIntent != Intent::kAsyncWrite &&
      (!cell.write.actor || cell.write.flags & Stamp::kUndefined)) {
    undefined[lane] |= lowBits(size) << offset;
    anyUndefined = true;
  }
  if constexpr (!writes(kIntent)) return join(cell.read, mine, viewer);
  if (conflicts(cell.read)) race(cell.read, false, lane);
  if (mine.flags & Stamp::kStrong)
    join(cell.write, mine, viewer);
  else
    cell = {mine, {}};
}

template <Intent kIntent>
[[gnu::flatten]] void Access::inShared(u32 mask) {
  Block& block = warp_.block;
  const u32 size = size_;
  Stamp mine = warp_.stamp(Warp::kEveryLane);
  mine.line = op_.line;
  // A volatile store is not strong here: it is how code that counts on lanes being in step is written.
  if (op_.flags & kStrong && !(op_.flags & kVolatile && writes(kIntent))) mine.flags = Stamp::kStrong;
  if (kIntent == Intent::kMatrixRead) mine.flags = Stamp::kCollective;
  if (kIntent == Intent::kAsyncWrite) mine.flags = Stamp::kInFlight;
  for (const int lane : Bits{mask}) {
    const u64 at = address[lane];
    if (!inSharedBounds(lane)) fault(CUDA_ERROR_ILLEGAL_ADDRESS, lane, "out of bounds");
    bytes[lane] = &block.shared[at];
    if (kIntent != Intent::kMatrixRead) mine.mask = 1u << lane;
    block.shadow.visit(
        at, size, [&](Cell& cell, u32 offset, u32 part) { record<kIntent>(cell, mine, lane, offset, part); });
    if (kIntent == Intent::kWrite) copySmall(bytes[lane], values[lane], size);
    if (kIntent == Intent::kAtomic && undefined[lane])
      fault(CUDA_ERROR_LAUNCH_FAILED, lane, "uninitialised shared memory");
  }
  if (warp_.launch.counting) warp_.launch.counters.countShared(op_, mask, address, size);
}

template <Intent kIntent>
[[gnu::flatten]] void Access::inGlobal(u32 mask) {
  Launch& launch = warp_.launch;
  Stamp mine = warp_.stamp(Warp::kEveryLane);
  mine.line = op_.line;
  if (op_.flags & kStrong) mine.flags = Stamp::kStrong;
  Allocation* memory = nullptr;
  for (const int lane : Bits{mask}) {
    if (!memory || !memory->holds(address[lane], sizes[lane])) memory = &findGlobal(lane);
    const u64 at = address[lane] - memory->base;
    bytes[lane] = memory->data + at;
    mine.mask = 1u << lane;
    const auto each = [&](Cell& cell, u32 offset, u32 part) {
      if (op_.flags & kNonCoherent && cell.write.actor >= launch.task.firstActor) staleRead(cell.write, lane);
      record<kIntent>(cell, mine, lane, offset, part);
    };
    if (writes(kIntent) || sizes[lane] == size_)
      memory->shadow.visit(at, size_, each);
    else
      memory->shadow.visitRange(at, at + sizes[lane], [&](Cell& cell, u64) { each(cell, 0, 1); });
    if (undefined[lane] && !memory->initialised)
      fault(CUDA_ERROR_LAUNCH_FAILED, lane, "uninitialised global memory");
    undefined[lane] = 0;
    if (kIntent == Intent::kWrite) {
      if (launch.wrong && !(op_.flags & kStrong))
        for (u32 top = op_.type.bytes() - 1; top < size_; top += op_.type.bytes()) values[lane][top] ^= 2;
      copySmall(bytes[lane], values[lane], size_);
    }
    if (!(op_.flags & kStrong)) continue;
    Fences& fences = warp_.block.fences;
    if (kIntent != Intent::kWrite) fences.strongRead(warp_, lane, address[lane], op_.flags & kAcquire);
    if (writes(kIntent))
      fences.strongWrite(warp_, lane, address[lane], op_.flags & kRelease, kIntent == Intent::kAtomic);
    mine.clock = warp_.block.clock;
  }
  if (!launch.counting || space_ == Space::kConst) return;
  if (kIntent != Intent::kWrite) launch.counters.countGlobal(launch.task, mask, address, sizes, false);
  if (writes(kIntent)) launch.counters.countGlobal(launch.task, mask, address, sizes, true);
}

void Access::inLocal(u32 mask) {
  const u64 limit = warp_.launch.kernel.localBytes;
  for (const int lane : Bits{mask}) {
    const u64 at = address[lane] - kLocalWindow;
    if (at >= limit || at + size_ > limit) fault(CUDA_ERROR_ILLEGAL_ADDRESS, lane, "out of bounds");
    if (intent_ != Intent::kRead && intent_ != Intent::kWrite)
      fault(CUDA_ERROR_INVALID_ADDRESS_SPACE, lane, "not possible in local memory");
    bytes[lane] = &warp_.local[lane * limit + at];
    u8* defined = &warp_.localDefined[lane * limit + at];
    if (intent_ == Intent::kWrite) {
      copySmall(bytes[lane], values[lane], size_);
      std::fill_n(defined, size_, true);
      continue;
    }
    // Compilers copy structures with their padding, so an element with any defined byte counts as defined.
    for (u32 first = 0, step = op_.type.bytes(); first < size_; first += step) {
      if (std::count(defined + first, defined + first + step, true)) continue;
      undefined[lane] |= 1u << first;
      anyUndefined = true;
    }
  }
}

void Access::inParameters(u32 mask) {
  const std::vector<u8>& parameters = warp_.launch.plan.parameters;
  for (const int lane : Bits{mask}) {
    const u64 at = address[lane] - kParamWindow;
    if (at + size_ > parameters.size() || writes(intent_))
      fault(CUDA_ERROR_ILLEGAL_ADDRESS, lane, "out of bounds");
    bytes[lane] = const_cast<u8*>(&parameters[at]);
  }
}

template <Intent kIntent>
void Access::performAs() {
  if (shared_) inShared<kIntent>(shared_);
  if (local_) inLocal(local_);
  if (parameters_) inParameters(parameters_);
  const u32 global = mask_ & ~(shared_ | local_ | parameters_);
  if (!global) return;
  if constexpr (kIntent == Intent::kMatrixRead)
    fault(CUDA_ERROR_INVALID_ADDRESS_SPACE, *Bits{global}, "not shared memory");
  else if constexpr (kIntent != Intent::kAsyncWrite)
    inGlobal<kIntent>(global);
}

void Access::findSpaces() {
  if (space_ == Space::kShared) shared_ = mask_;
  if (space_ == Space::kLocal) local_ = mask_;
  if (space_ == Space::kGeneric || space_ == Space::kParam) {
    for (const int lane : Bits{mask_}) {
      const u64 window = address[lane] / kWindowBytes * kWindowBytes;
      if (window == kSharedWindow) shared_ |= 1u << lane, address[lane] -= kSharedWindow;
      if (window == kLocalWindow) local_ |= 1u << lane;
      if (window == kParamWindow) parameters_ |= 1u << lane;
    }
  }
}

void Access::checkSharedBounds() {
  findSpaces();
  for (const int lane : Bits{mask_})
    if (!inSharedBounds(lane)) fault(CUDA_ERROR_ILLEGAL_ADDRESS, lane, "out of bounds");
}

void Access::perform() {
  findSpaces();
  for (const int lane : Bits{mask_})
    if (address[lane] & (size_ - 1)) fault(CUDA_ERROR_MISALIGNED_ADDRESS, lane, "misaligned address");
  switch (intent_) {
    case Intent::kRead:
      return performAs<Intent::kRead>();
    case Intent::kMatrixRead:
      return performAs<Intent::kMatrixRead>();
    case Intent::kWrite:
      return performAs<Intent::kWrite>();
    case Intent::kAsyncWrite:
      return performAs<Intent::kAsyncWrite>();
    case Intent::kAtomic:
      return performAs<Intent::kAtomic>();
  }
}

void Access::markUndefined(int lane, u32 offset, u32 size, Reg source) {
  if (shared_ >> lane & 1) {
    warp_.block.shadow.visit(address[lane] + offset, size,
                             [](Cell& cell, u32, u32) { cell.write.flags |= Stamp::kUndefined; });
  } else if (local_ >> lane & 1) {
    std::fill_n(&warp_.localDefined[bytes[lane] - warp_.local.data() + offset], size, false);
  } else {
    warp_.needDefined(op_, source, 1u << lane);
  }
}

}  // namespace sim
