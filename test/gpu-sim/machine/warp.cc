// Runs a warp. Lanes at the same op run together; a path is such a group of lanes.
#include <cstring>
#include <utility>

#include "machine/state.h"

namespace sim {
namespace {

constexpr u64 kStepLimit = 1'000'000'000;

}  // namespace

Warp::Warp(Block& block, u32 index)
    : block(block),
      launch(block.launch),
      index(index),
      present(lowBits(std::min<u32>(kLanes, launch.plan.threads() - index * kLanes))),
      slots(new Slot[launch.kernel.slots]),
      local(launch.kernel.localBytes * kLanes),
      localDefined(local.size()) {
  // A register that is read before it is written holds NaN, or what the last block left.
  std::memset(slots.get(), 0xff, launch.kernel.slots * sizeof(Slot));
  for (const auto& [reg, value] : launch.kernel.constants)
    for (int lane = 0; lane < kLanes; ++lane) set(reg, lane, value);
}

void Warp::start() {
  for (const auto& [reg, value, axis] : launch.kernel.specials)
    for (int lane = 0; lane < kLanes; ++lane) lanes(reg)[lane] = value(*this, lane, axis);
  live = present;
  paths_ = {{launch.kernel.ops.data(), present}};
  steps_ = 0;
  undefined.clear();
  copies.clear();
  std::ranges::fill(localDefined, 0);
  std::ranges::fill(polls_, std::pair<u64, u64>());
}

void Warp::fault(CUresult code, const Op& op, int lane, const std::string& what) const {
  const Dim3 thread = coordinates(index * kLanes + lane, launch.plan.block);
  fail(code, "%s\n  in kernel %s, block (%u,%u,%u), thread (%u,%u,%u), at PTX line %u:\n    %s", what.c_str(),
       launch.kernel.name.c_str(), block.index[0], block.index[1], block.index[2], thread[0], thread[1],
       thread[2], op.line, launch.kernel.source->lineText(op.line).c_str());
}

void Warp::park(Path path) {
  const auto same = std::ranges::find(paths_, path.op, &Path::op);
  if (same == paths_.end())
    paths_.push_back(path);
  else
    *same = {path.op, same->mask | path.mask};
}

// Whether all the lanes that a collective op needs are here. If not, the path waits for them.
bool Warp::gathered(const Op& op, u32 mask, u32 active) {
  u32 needed = live;
  if (op.control == Control::kTeam || op.control == Control::kWarpSync) {
    needed = 0;
    for (const int lane : Bits{mask}) {
      if (!(lanes(op.members)[lane] >> lane & 1)) {
        fault(CUDA_ERROR_ILLEGAL_INSTRUCTION, op, lane,
              "divergent warp: the thread is not in its own member mask");
      }
      needed |= lanes(op.members)[lane] & live;
    }
  } else if (op.control == Control::kWholeWarp) {
    needed = kAllLanes;
  } else if (op.flags & kAligned) {
    needed = present;
  }
  if (!(needed & ~mask)) return true;
  park({&op, active, true});
  return false;
}

// A poll of the same address, with nothing changed since, will go on until someone else runs.
bool Warp::spins(const Op& op) {
  const std::pair now(polledAddress, launch.progress);
  return std::exchange(polls_[op.rank % std::size(polls_)], now) == now;
}

// Runs a path until it ends, waits, or may have to let another go first.
void Warp::follow(const Op* op, u32 active) {
  const Op* const first = launch.kernel.ops.data();
  const bool alone = paths_.empty();
  do {
    const u32 mask = active & (predicate(op->guard) ^ op->guardFlip);
    if (op->control >= Control::kTeam && mask && !gathered(*op, mask, active)) return;
    if (!undefined.empty()) trackUndefined(*op, mask, active);
    ++steps_;
    if (!mask) {
      ++op;
    } else if (op->control == Control::kBranch) {
      if (steps_ > kStepLimit) fault(CUDA_ERROR_LAUNCH_TIMEOUT, *op, *Bits{mask}, "endless loop");
      if (mask != active) return park({first + op->target, mask}), park({op + 1, active & ~mask});
      op = first + op->target;
    } else if (op->control == Control::kExit) {
      live &= ~mask;
      for (Path& path : paths_) path.waiting = false;
      if (!(active &= ~mask)) return;
      ++op;
    } else {
      op->run(*this, *op, mask);
      if (op->control == Control::kPoll && spins(*op)) return park({op + 1, active, false, true});
      if (op++->control == Control::kBarrier) break;
    }
  } while (alone || !op->leader);
  park({op, active});
}

// Lanes may meet at different __syncwarp calls, if they name the same mask.
bool Warp::joinWarpSyncs() {
  const auto team = [&](const Path& path) {
    return path.waiting && path.op->control == Control::kWarpSync
               ? lanes(path.op->members)[*Bits{path.mask}] & live
               : 0;
  };
  for (const Path& candidate : paths_) {
    const u32 wanted = team(candidate);
    u32 here = 0;
    for (const Path& path : paths_) here |= team(path) == wanted ? path.mask : 0;
    if (!wanted || here != wanted) continue;
    synchronise(wanted);
    for (const Path& path : std::exchange(paths_, {}))
      park(path.mask & wanted ? Path{path.op + 1, path.mask} : path);
    return true;
  }
  return false;
}

Progress Warp::run() {
  while (live && !waitingAt) {
    Path* next = nullptr;
    for (Path& path : paths_)
      if (!path.waiting && !path.spinning && (!next || path.op->rank < next->op->rank)) next = &path;
    if (next) {
      const Path path = std::exchange(*next, paths_.back());
      paths_.pop_back();
      follow(path.op, path.mask);
    } else if (!joinWarpSyncs()) {
      bool spinning = false;
      for (Path& path : paths_) spinning |= std::exchange(path.spinning, false);
      if (spinning) return Progress::kSpinning;
      const Path& stuck = paths_.front();
      fault(CUDA_ERROR_ILLEGAL_INSTRUCTION, *stuck.op, *Bits{stuck.mask},
            format("divergent %s: lanes 0x%08x wait here for lanes that have exited or wait elsewhere",
                   stuck.op->control == Control::kBarrier ? "barrier" : "warp", stuck.mask));
    }
  }
  if (live) return Progress::kBlocked;
  launch.counters.instructions += steps_;
  return Progress::kDone;
}

}  // namespace sim
