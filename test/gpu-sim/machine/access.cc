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

// Nearly every access meets only stamps that are `settled`, or ordered before every thread of the block.
// That case is kept short; `record` is right for all of them. `team` is the lanes that make this same access.
template <Intent kIntent, class Settled>
void Access::touch(Cell& cell, const Stamp& mine, u32 team, u32 offset, u32 size, Settled settled) {
  if (!writes(kIntent) && cell.write.actor && settled(cell.write)) {
    if (settled(cell.read))
      cell.read = mine;
    else
      join(warp_, cell.read, mine, viewer(*Bits{team}));
    if (kIntent == Intent::kRead) cell.read.mask |= cell.read.flags & Stamp::kManyWarps ? 0 : team;
  } else if (writes(kIntent) && kIntent != Intent::kAtomic && settled(cell.write) && settled(cell.read)) {
    cell = {mine, {}};
    cell.write.mask = team;
  } else {
    for (const int lane : Bits{team}) record(cell, mine, lane, offset, size);
  }
}

// Lanes that read one address are checked as one. A hash finds most of them, which is enough.
u32 Access::formTeams(u32 mask, u32* teams) const {
  u8 leaders[64];
  std::ranges::fill(leaders, *Bits{mask});
  u32 leading = 0;
  for (const int lane : Bits{mask}) {
    u8& leader = leaders[u32(address[lane]) * 0x9e3779b1 >> 26];
    if (address[leader] != address[lane]) leader = lane;
    teams[lane] = 0;
    teams[leader] |= 1u << lane;
    leading |= 1u << leader;
  }
  return leading;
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
  const auto settled = [since = block.barrierClock](const Stamp& stamp) {
    return stamp.clock < since && !(stamp.flags & (Stamp::kInFlight | Stamp::kUndefined));
  };
  u8* const memory = block.shared.get();
  for (const int lane : Bits{mask}) bytes[lane] = memory + address[lane];
  u32 teams[kLanes];
  for (const int lane : Bits{kIntent == Intent::kRead ? formTeams(mask, teams) : mask}) {
    const u32 team = kIntent == Intent::kRead ? teams[lane] : 1u << lane;
    if (!inSharedBounds(lane)) fault(CUDA_ERROR_ILLEGAL_ADDRESS, lane, "out of bounds");
    block.shadow.visit(address[lane], size, [&](Cell& cell, u32 offset, u32 part) {
      touch<kIntent>(cell, mine, team, offset, part, settled);
    });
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
  const auto settled = [first = launch.task.firstUnsettled()](const Stamp& stamp) {
    return stamp.actor < first;
  };
  Allocation* memory = nullptr;
  for (const int lane : Bits{mask}) {
    if (!memory || !memory->holds(address[lane], sizes[lane])) memory = &findGlobal(lane);
    const u64 at = address[lane] - memory->base;
    bytes[lane] = memory->data + at;
    const auto each = [&](Cell& cell, u32 offset, u32 part) {
      if (op_.flags & kNonCoherent && cell.write.actor >= launch.task.firstActor) staleRead(cell.write, lane);
      touch<kIntent>(cell, mine, 1u << lane, offset, part, settled);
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
