// What the lanes of a warp, or the warps of a block, do together.
#include "isa/lanes.h"

namespace sim {
namespace {

using I = Instruction&;

u32 teamOf(const Warp& warp, const Op& op, int lane, u32 mask) { return warp.lanes(op.members)[lane] & mask; }

// The last operand names the lanes that take part.
Op& emitTeam(Instruction& in, Handler run, const std::vector<Reg>& out, const std::vector<Reg>& inputs,
             u32 mode) {
  const Reg members = in.reg(in.count() - 1, kB32);
  in.needOneOf({"sync"});
  Op& op = in.emit(run, out, inputs);
  op.members = members;
  op.control = Control::kTeam;
  op.flow = Flow::kAcrossLanes;
  op.mode = mode;
  return op;
}

void runShuffle(Warp& warp, const Op& op, u32 mask) {
  enum { kUp, kDown, kButterfly };
  u32 results[kLanes] = {}, inRange = 0, undefined = 0;
  const u32 undefinedSources = warp.undefinedLanes(op.in[0]);
  for (const int lane : Bits{mask}) {
    const int b = warp.lanes(op.in[1])[lane] & 31, c = warp.lanes(op.in[2])[lane], segment = c >> 8 & 31;
    const int bound = (lane & segment) | (c & 31 & ~segment);
    int from = op.mode == kUp          ? lane - b
               : op.mode == kDown      ? lane + b
               : op.mode == kButterfly ? lane ^ b
                                       : (lane & segment) | (b & ~segment);
    if (op.mode == kUp ? from >= bound : from <= bound)
      inRange |= 1u << lane;
    else
      from = lane;
    results[lane] = warp.lanes(op.in[0])[from];
    undefined |= ((undefinedSources | ~teamOf(warp, op, lane, mask)) >> from & 1) << lane;
  }
  undefined |= warp.undefinedLanes(op.in[1]);
  storeLanes(warp, op.out[0], mask, results);
  warp.setUndefined(op.out[0], mask, undefined,
                    undefinedSources ? warp.undefined[op.in[0].slot].line : op.line);
  if (op.outputs == 1) return;
  warp.setPredicate(op.out[1], mask, inRange);
  warp.setUndefined(op.out[1], mask, 0, 0);
}

void shuffle(Instruction& in) {
  const Type type = in.takeType();
  emitTeam(in, runShuffle, in.regs(0, type), {in.reg(1, type), in.reg(2, type), in.reg(3, type)},
           in.needOneOf({"up", "down", "bfly", "idx"}))
      .flow = Flow::kOwn;
}

void runVote(Warp& warp, const Op& op, u32 mask) {
  enum { kAll, kAny, kUniform, kBallot };
  const u32 votes = warp.predicate(op.in[0]);
  u32 truths = 0;
  for (const int lane : Bits{mask}) {
    const u32 team = teamOf(warp, op, lane, mask), ayes = votes & team;
    if (op.mode == kBallot) warp.set(op.out[0], lane, ayes);
    truths |= u32(op.mode == kAny ? ayes != 0 : ayes == team || (op.mode == kUniform && !ayes)) << lane;
  }
  if (op.mode != kBallot) warp.setPredicate(op.out[0], mask, truths);
}

void vote(Instruction& in) {
  emitTeam(in, runVote, {in.reg(0, in.takeType())}, {in.reg(1, kPred)},
           in.needOneOf({"all", "any", "uni", "ballot"}));
}

// The mode is 1 for match.all.
void runMatch(Warp& warp, const Op& op, u32 mask) {
  u32 results[kLanes] = {}, unanimous = 0;
  for (const int lane : Bits{mask}) {
    const u32 team = teamOf(warp, op, lane, mask);
    for (const int other : Bits{team})
      results[lane] |= u32(warp.get(op.in[0], other) == warp.get(op.in[0], lane)) << other;
    if (results[lane] == team)
      unanimous |= 1u << lane;
    else if (op.mode)
      results[lane] = 0;
  }
  storeLanes(warp, op.out[0], mask, results);
  if (op.outputs > 1) warp.setPredicate(op.out[1], mask, unanimous);
}

void match(Instruction& in) {
  emitTeam(in, runMatch, in.regs(0, kB32), {in.reg(1, in.takeType())}, in.needOneOf({"any", "all"}));
}

void runReduce(Warp& warp, const Op& op, u32 mask) {
  for (u32 left = mask; left;) {
    const u32 team = teamOf(warp, op, *Bits{left}, mask);
    i64 total = op.type.extend(warp.get(op.in[0], *Bits{team}));
    for (const int lane : Bits{team & (team - 1)}) {
      const i64 value = op.type.extend(warp.get(op.in[0], lane));
      total = std::array{total + value, std::min(total, value), std::max(total, value),
                         total & value, total | value,          total ^ value}[op.mode];
    }
    for (const int lane : Bits{team}) warp.set(op.out[0], lane, total);
    left &= ~team;
  }
}

void reduce(Instruction& in) {
  in.needs(80);
  const Type type = in.takeType();
  emitTeam(in, runReduce, {in.reg(0, type)}, {in.reg(1, type)},
           in.needOneOf({"add", "min", "max", "and", "or", "xor"}))
      .type = type;
}

void runActiveMask(Warp& warp, const Op& op, u32 mask) {
  for (const int lane : Bits{mask}) warp.set(op.out[0], lane, mask);
}

void runWarpSync(Warp& warp, const Op& op, u32 mask) {
  for (u32 left = mask; left;) {
    const u32 team = teamOf(warp, op, *Bits{left}, mask);
    warp.synchronise(team);
    left &= ~team;
  }
}

void runBarrier(Warp& warp, const Op& op, u32 mask) {
  const int lane = *Bits{mask};
  warp.block.arrive(warp, op, warp.get(op.in[0], lane), warp.get(op.in[1], lane),
                    warp.predicate(op.in[2]) & mask);
}

void barrier(Instruction& in) {
  if (in.take("warp")) return void(emitTeam(in, runWarpSync, {}, {}, 0).control = Control::kWarpSync);
  in.take("cta");
  u32 mode = in.needOneOf({"sync", "arrive", "red"});
  std::vector<Reg> out;
  if (mode >= kBarrierCount) {
    mode += in.needOneOf({"popc", "and", "or"});
    out.push_back(in.reg(0, in.takeType()));
  }
  const size_t first = out.size();
  const Reg threads = in.count() > 1 + 2 * first ? in.reg(first + 1, kB32) : in.constant(0);
  Op& op = in.emit(runBarrier, out,
                   {in.reg(first, kB32), threads, first ? in.reg(in.count() - 1, kPred) : kAlways});
  op.mode = mode;
  op.control = Control::kBarrier;
  op.flow = Flow::kConsume;
  op.flags = (in.take("aligned") || in.opcode == "bar") * kAligned;
}

const Opcodes kOpcodes(Domain::kAny,
                       {
                           {"shfl", shuffle},
                           {"vote", vote},
                           {"match", match},
                           {"redux", reduce},
                           {"bar", barrier},
                           {"barrier", barrier},
                           {"activemask", [](I in) { emitPlain(in, in.takeType(), 0, runActiveMask); }},
                       });

}  // namespace
}  // namespace sim
