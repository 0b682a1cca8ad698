// cp.async. Until its thread waits for it, a copy has not landed, and any access to its destination is a
// fault.
#include "isa/lanes.h"
#include "machine/access.h"

namespace sim {
namespace {

// in[0] is the destination, in[1] the source, and in[2] how many bytes are read; the rest become zero.
void runCopy(Warp& warp, const Op& op, u32 mask) {
  Access to(warp, op, Space::kShared, Intent::kAsyncWrite, mask, op.mode, op.in[0], op.offset);
  u32 reading = 0;
  for (const int lane : Bits{mask}) reading |= u32(warp.lanes(op.in[2])[lane] != 0) << lane;
  Access from(warp, op, Space::kGlobal, Intent::kRead, reading, op.mode, op.in[1], op.sourceOffset);
  for (const int lane : Bits{reading}) {
    const u32 size = warp.lanes(op.in[2])[lane];
    if (size > op.mode)
      warp.fault(CUDA_ERROR_ILLEGAL_INSTRUCTION, op, lane, "the source size exceeds the copy's");
    from.sizes[lane] = size;
  }
  from.perform();
  to.perform();
  AsyncCopy& copy = warp.copies.emplace_back();
  copy.mask = mask;
  copy.bytes = op.mode;
  copy.line = op.line;
  for (int lane = 0; lane < kLanes; ++lane)
    copy.address[lane] = to.address[lane], copy.group[lane] = warp.committed[lane];
  for (const int lane : Bits{reading}) copySmall(copy.data[lane], from.bytes[lane], from.sizes[lane]);
}

void runCommit(Warp& warp, const Op&, u32 mask) {
  for (const int lane : Bits{mask}) ++warp.committed[lane];
}

// Lands all but each lane's latest `mode` groups. The write is the lane's own: others still need a barrier.
void runWait(Warp& warp, const Op& op, u32 mask) {
  for (AsyncCopy& copy : warp.copies) {
    for (const int lane : Bits{copy.mask & mask}) {
      if (warp.committed[lane] - copy.group[lane] <= op.mode) continue;
      Stamp stamp = warp.stamp(lane);
      stamp.line = copy.line;
      copySmall(&warp.block.shared[copy.address[lane]], copy.data[lane], copy.bytes);
      warp.block.shadow.visit(copy.address[lane], copy.bytes,
                              [&](Cell& cell, u32, u32) { cell.write = stamp; });
      copy.mask &= ~(1u << lane);
    }
  }
  std::erase_if(warp.copies, [](const AsyncCopy& copy) { return !copy.mask; });
}

void copy(Instruction& in) {
  in.needs(80);
  in.needOneOf({"async"});
  const bool all = in.take("wait_all");
  if (all || in.take("commit_group")) {
    in.emit(runCommit, {}, {});
    if (all) in.emit(runWait, {}, {});
    return;
  }
  if (in.take("wait_group")) return void(in.emit(runWait, {}, {}).mode = in.immediate(0));
  const bool onlyVectors = in.needOneOf({"ca", "cg"});
  if (in.takeSpace() != Space::kShared || in.takeSpace() != Space::kGlobal)
    in.refuse("expected .shared.global");
  in.takeOneOf({"L2::64B", "L2::128B", "L2::256B"});
  const u64 size = in.immediate(2);
  if (size != 16 && (onlyVectors || (size != 4 && size != 8))) in.refuse("no such size of copy");
  Reg read = in.constant(size);
  if (in.count() > size_t{3} + in.take("L2::cache_hint")) {
    read = in.reg(3, kB32);
    if (!in.name(3).empty() && in.symbol(in.name(3)).predicate) {  // ignore-src
      const Reg ignore = std::exchange(read, in.temporary());
      in.emit(selectHandler(kB32), {read}, {in.constant(0), in.constant(size), ignore});
    }
  }
  const auto [to, toOffset] = in.address(0, Space::kShared);
  const auto [from, fromOffset] = in.address(1, Space::kGlobal);
  Op& op = in.emit(runCopy, {}, {to, from, read});
  op.mode = size;
  op.offset = toOffset;
  op.sourceOffset = fromOffset;
  op.flow = Flow::kConsume;
}

const Opcodes kOpcodes(Domain::kAny, {{"cp", copy}});

}  // namespace
}  // namespace sim
