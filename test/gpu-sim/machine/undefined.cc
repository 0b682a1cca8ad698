// Follows values that were loaded from uninitialised shared or local memory, or shuffled from an absent lane.
// Loading one is harmless: CUTLASS prefetches a stage past its last. It is a fault for one to reach
// global memory, an address, a branch or a barrier. A warp pays for this only once it holds such a value.
#include "machine/state.h"

namespace sim {
namespace {

// The lanes of each group of four in which any lane is set: the holders of one row of A.
u32 wholeQuads(u32 lanes) { return ((lanes | lanes >> 1 | lanes >> 2 | lanes >> 3) & 0x11111111) * 15; }

// An undefined element of A spoils its row of the product, and one of B its column.
u32 spoiledByMma(const Warp& warp, const Op& op, int output) {
  const int steps = (op.inputs - 4) / 3;
  u32 rows = 0, columns = 0, spoiled = warp.undefinedLanes(op.in[3 * steps + output]);
  for (int step = 0; step < steps; ++step) {
    rows |= warp.undefinedLanes(op.in[2 * step + output / 2]);
    columns |= warp.undefinedLanes(op.in[2 * steps + step]);
  }
  for (int t = 0; t < 4; ++t)
    if (columns >> 4 * (2 * t + output % 2) & 15) spoiled |= 0x11111111u << t;
  return spoiled | wholeQuads(rows);
}

}  // namespace

void Warp::setUndefined(Reg reg, u32 mask, u32 lanes, u32 line) {
  if (undefined.empty()) {
    if (!(lanes & mask)) return;
    undefined.resize(launch.kernel.slots);
  }
  Undefined& state = undefined[reg.slot];
  state.lanes = (state.lanes & ~mask) | (lanes & mask);
  if (lanes & mask) state.line = line;
}

void Warp::needDefined(const Op& op, Reg reg, u32 mask) const {
  if (const u32 lanes = undefinedLanes(reg) & mask)
    fault(CUDA_ERROR_LAUNCH_FAILED, op, *Bits{lanes},
          format("uninitialised value (never written, or a barrier is missing), from PTX line %u:\n    %s",
                 undefined[reg.slot].line, launch.kernel.source->lineText(undefined[reg.slot].line).c_str()));
}

// Called before the op runs, while its inputs are intact.
void Warp::trackUndefined(const Op& op, u32 mask, u32 active) {
  if (op.flow != Flow::kCombine || op.control != Control::kNone) needDefined(op, op.guard, active);
  const u32 unsure = undefinedLanes(op.guard) & active;
  u32 any = unsure, line = undefined[op.guard.slot].line;
  for (int i = 0; i < op.inputs; ++i) {
    const Undefined& input = undefined[op.in[i].slot];
    any |= input.lanes;
    if (input.lanes & mask) line = input.line;
  }
  const auto of = [&](int i) { return undefinedLanes(op.in[i]); };
  switch (op.flow) {
    case Flow::kCombine:
      break;
    case Flow::kOwn:
      return;
    case Flow::kSelect:
      any = of(2) | (predicate(op.in[2]) & of(0)) | (~predicate(op.in[2]) & of(1));
      break;
    case Flow::kAnd:
      any &= (of(0) | predicate(op.in[0])) & (of(1) | predicate(op.in[1]));
      break;
    case Flow::kOr:
      any &= (of(0) | ~predicate(op.in[0])) & (of(1) | ~predicate(op.in[1]));
      break;
    case Flow::kAcrossLanes:
      any = any & mask ? kAllLanes : 0;
      break;
    case Flow::kMemory:
      needDefined(op, op.in[0], mask), any = 0;
      break;
    case Flow::kConsume:
      for (int i = 0; i < op.inputs; ++i) needDefined(op, op.in[i], mask);
      break;
    case Flow::kMma: {
      if (!any) break;
      u32 spoiled[4];  // all found first, since an output may be an input too
      for (int i = 0; i < 4; ++i) spoiled[i] = spoiledByMma(*this, op, i);
      for (int i = 0; i < 4; ++i) setUndefined(op.out[i], mask, spoiled[i], line);
      return;
    }
  }
  for (int i = 0; i < op.outputs; ++i) setUndefined(op.out[i], mask | unsure, any, line);
}

}  // namespace sim
