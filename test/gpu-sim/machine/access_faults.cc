// Says what was wrong with an access.
#include "machine/access.h"

namespace sim {

std::string Access::describe(int lane) const {
  const u64 at = address[lane];
  if (local_ >> lane & 1) return format("local offset %ld", at - kLocalWindow);
  if (parameters_ >> lane & 1) return format("parameter offset %ld", at - kParamWindow);
  if (!(shared_ >> lane & 1)) return describeAddress(at);
  if (at < kDynamicSharedBase) return format("shared address 0x%lx", at);
  return format("offset %lu of %u bytes of dynamic shared memory", at - kDynamicSharedBase,
                warp_.launch.plan.dynamicSharedBytes);
}

void Access::fault(CUresult code, int lane, std::string_view what) const {
  const char* verb = intent_ == Intent::kAtomic ? "atomic" : writes(intent_) ? "write" : "read";
  warp_.fault(
      code, op_, lane,
      std::string(what) + format("\n  %s of %u bytes, at %s", verb, sizes[lane], describe(lane).c_str()));
}

void Access::race(const Stamp& other, bool wrote, int lane) const {
  const std::string did = format("%s it at PTX line %u, with no ", wrote ? "wrote" : "read", other.line);
  std::string what;
  if (other.flags & Stamp::kInFlight)
    what = format("missing cp.async wait: the copy of PTX line %u is still in flight", other.line);
  else if (other.actor < warp_.launch.task.firstActor)
    what = Task::describeRace(*warp_.launch.task.unordered(other.actor), wrote);
  else if (other.actor != warp_.block.actor || other.flags & Stamp::kManyBlocks)
    what = "race between blocks: another block " + did + "release and acquire between";
  else if (other.flags & Stamp::kManyWarps || other.warp != warp_.index)
    what = "race between warps: another warp " + did + "barrier between";
  else
    what = format("race between lanes: lanes 0x%08x ", other.mask) + did + "__syncwarp between";
  fault(CUDA_ERROR_LAUNCH_FAILED, lane, what);
}

void Access::staleRead(const Stamp& write, int lane) const {
  fault(CUDA_ERROR_LAUNCH_FAILED, lane,
        format("race with the read-only cache: this launch wrote it at PTX line %u", write.line));
}

Allocation& Access::findGlobal(int lane) const {
  Task& task = warp_.launch.task;
  try {
    Allocation& memory = task.allocation(address[lane], sizes[lane]);
    if (memory.device != kHost && memory.device != task.device)
      fail(CUDA_ERROR_ILLEGAL_ADDRESS, "the memory is on device %d", memory.device);
    if (memory.readOnly && writes(intent_)) fail(CUDA_ERROR_ILLEGAL_ADDRESS, "the memory is constant");
    return memory;
  } catch (const Fault& refusal) {
    fault(refusal.code, lane, refusal.message);
  }
}

}  // namespace sim
