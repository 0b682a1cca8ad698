// Barriers, and the order that they put on a block's accesses. Running in step orders nothing, and
// neither does a shuffle or a vote.
#include "machine/state.h"

namespace sim {

void Warp::synchronise(u32 team) {
  const u32 now = ++block.clock;
  if (team == live) {
    syncClock = now;
    return;
  }
  u32 known[kLanes] = {};
  for (const int member : Bits{team}) {
    for (int lane = 0; lane < kLanes; ++lane) known[lane] = std::max(known[lane], laneClocks[member][lane]);
    known[member] = now;
  }
  for (const int member : Bits{team}) std::ranges::copy(known, laneClocks[member]);
}

void Block::arrive(Warp& warp, const Op& op, u32 id, u32 threads, u32 votes) {
  if (id >= std::size(barriers_) || threads % kLanes)
    warp.fault(CUDA_ERROR_ILLEGAL_INSTRUCTION, op, 0,
               format("there is no barrier %u of %u threads", id, threads));
  Barrier& barrier = barriers_[id];
  if (barrier.arrived &&
      (barrier.threads != threads || (!threads && op.flags & kAligned && barrier.op != &op)))
    warp.fault(CUDA_ERROR_ILLEGAL_INSTRUCTION, op, 0,
               format("divergent barrier: other warps wait at PTX line %u", barrier.op->line));
  barrier.op = &op;
  barrier.threads = threads;
  barrier.arrived |= 1u << warp.index;
  barrier.votes += std::popcount(votes);
  barrier.voters += std::popcount(warp.live);
  barrier.clocks[warp.index] = warp.syncClock = ++clock;
  if (op.mode != kBarrierArrive) {
    barrier.waiting |= 1u << warp.index;
    warp.waitingAt = &op;
  }
  openIfFull(barrier);
}

// Warps that have exited count as having arrived at a barrier of the whole block.
void Block::openIfFull(Barrier& barrier) {
  const u32 arrivals = std::popcount(barrier.arrived) * kLanes;
  if (!arrivals || (barrier.threads ? arrivals < barrier.threads : (liveWarps_ & ~barrier.arrived) != 0))
    return;
  // A warp that only arrived may have gone on, and even exited: what it did since is not ordered.
  if (barrier.waiting == (barrier.threads ? lowBits(warps.size()) : barrier.arrived)) {
    barrierClock = ++clock;
  } else {
    u32 known[kLanes] = {};
    for (const int from : Bits{barrier.arrived}) {
      for (int i = 0; i < kLanes; ++i) known[i] = std::max(known[i], warps[from]->warpClocks[i]);
      known[from] = std::max(known[from], barrier.clocks[from]);
    }
    for (const int to : Bits{barrier.waiting}) std::ranges::copy(known, warps[to]->warpClocks);
  }
  for (const int i : Bits{barrier.waiting}) {
    Warp& warp = *warps[i];
    const Op& op = *warp.waitingAt;
    warp.waitingAt = nullptr;
    if (op.mode == kBarrierCount) {
      for (const int lane : Bits{warp.live}) warp.set(op.out[0], lane, barrier.votes);
    } else if (op.mode != kBarrierSync) {
      const bool result = op.mode == kBarrierAll ? barrier.votes == barrier.voters : barrier.votes > 0;
      warp.setPredicate(op.out[0], warp.live, result ? kAllLanes : 0);
    }
  }
  barrier = {};
}

}  // namespace sim
