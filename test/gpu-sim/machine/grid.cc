// Runs a launch's blocks, and a block's warps, in a seeded order.
#include <numeric>

#include "base/settings.h"
#include "machine/state.h"

namespace sim {
namespace {

// Blocks start shuffled within windows, since a GPU starts them roughly in order and serial split-K counts on
// it.
constexpr u64 kWindow = 64;
constexpr size_t kResidentLimit = 256;
// How often every resident block may poll in vain before that is called a deadlock.
constexpr int kIdleRoundLimit = 2000;

}  // namespace

Block::Block(Launch& launch)
    : launch(launch), shared(new u8[launch.sharedValid.size()]), shadow(launch.sharedValid.size()) {
  for (u32 i = 0; i * kLanes < launch.plan.threads(); ++i)
    order_.push_back(warps.emplace_back(std::make_unique<Warp>(*this, i)).get());
}

// The clock goes on from the last block that ran here, so the warps' old clocks order nothing.
void Block::start(u64 linearIndex) {
  index = coordinates(linearIndex, launch.plan.grid);
  actor = launch.task.newActor();
  barrierClock = ++clock;
  liveWarps_ = lowBits(warps.size());
  shadow.clear();
  fences.clear();
  std::ranges::fill(barriers_, Barrier{});
  for (const auto& warp : warps) warp->start();
}

Progress Block::run() {
  while (liveWarps_) {
    bool ran = false, spinning = false;
    std::ranges::shuffle(order_, launch.random);
    for (Warp* warp : order_) {
      if (!warp->live || warp->waitingAt) continue;
      ran = true;
      const Progress progress = warp->run();
      spinning |= progress == Progress::kSpinning;
      if (progress != Progress::kDone) continue;
      liveWarps_ &= ~(1u << warp->index);
      for (Barrier& barrier : barriers_) openIfFull(barrier);
    }
    if (spinning) return Progress::kSpinning;
    if (const Warp* stuck = ran ? nullptr : warps[*Bits{liveWarps_}].get())
      stuck->fault(CUDA_ERROR_ILLEGAL_INSTRUCTION, *stuck->waitingAt, 0,
                   "divergent barrier: every warp waits, and no barrier has all its threads");
  }
  return Progress::kDone;
}

Launch::Launch(const LaunchPlan& plan, Task& task)
    : plan(plan),
      kernel(*plan.kernel),
      task(task),
      random{mix(settings().seed) + task.work},
      counting(logging()) {
  std::vector<Range> ranges = kernel.sharedVariables;
  if (plan.dynamicSharedBytes) ranges.push_back({kDynamicSharedBase, plan.dynamicSharedBytes});
  for (const auto& [start, bytes] : ranges) {
    sharedValid.resize(start);
    sharedValid.resize(start + bytes, true);
  }
}

// A block runs to its end unless it spins. Then it stays resident, and has a turn after each other block.
void Launch::run() {
  const u64 total = u64{plan.grid[0]} * plan.grid[1] * plan.grid[2];
  std::vector<std::unique_ptr<Block>> resident, spare;
  std::vector<u64> window;
  int idleRounds = 0;
  for (u64 started = total - std::min(total, settings().lastBlocks); started < total || !resident.empty();) {
    const u64 before = progress;
    if (started < total && resident.size() < kResidentLimit) {
      if (window.empty()) {
        window.resize(std::min(kWindow, total - started));
        std::iota(window.begin(), window.end(), started);
        std::ranges::shuffle(window, random);
      }
      if (spare.empty()) spare.push_back(std::make_unique<Block>(*this));
      resident.emplace_back(std::move(spare.back()))->start(window.back());
      spare.pop_back();
      window.pop_back();
      ++started;
      idleRounds = 0;
    }
    for (auto& block : resident)
      if (block->run() == Progress::kDone) spare.push_back(std::move(block));
    std::erase(resident, nullptr);
    idleRounds = progress == before ? idleRounds + 1 : 0;
    if (idleRounds > kIdleRoundLimit && !resident.empty()) {
      const Dim3& index = resident.front()->index;
      fail(CUDA_ERROR_LAUNCH_TIMEOUT,
           "deadlock: block (%u,%u,%u) of kernel %s waits for a write that never comes", index[0], index[1],
           index[2], kernel.name.c_str());
    }
  }
}

}  // namespace sim
