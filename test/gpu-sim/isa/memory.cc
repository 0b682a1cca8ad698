// Loads, stores, atomics, fences and address spaces.
#include "isa/lanes.h"
#include "isa/numbers.h"
#include "machine/access.h"

namespace sim {
namespace {

using X = const Operands&;

u64 readElement(const u8* from, u32 bytes) {
  return bytes == 4   ? *reinterpret_cast<const u32*>(from)
         : bytes == 2 ? *reinterpret_cast<const u16*>(from)
         : bytes == 8 ? *reinterpret_cast<const u64*>(from)
                      : *from;
}

void writeElement(u8* to, u32 bytes, u64 value) {
  if (bytes == 4)
    *reinterpret_cast<u32*>(to) = value;
  else if (bytes == 2)
    *reinterpret_cast<u16*>(to) = value;
  else if (bytes == 8)
    *reinterpret_cast<u64*>(to) = value;
  else
    *to = value;
}

void runLoad(Warp& warp, const Op& op, u32 mask) {
  const u32 size = op.type.bytes();
  Access access(warp, op, op.space, Intent::kRead, mask, size * op.outputs, op.in[0], op.offset);
  access.perform();
  warp.polledAddress = access.address[*Bits{mask}];
  for (u32 i = 0; i < op.outputs; ++i) {
    if (u32* words = warp.lanes(op.out[i]); size == 4 && !op.out[i].wide) {
      for (const int lane : Bits{mask}) std::memcpy(words + lane, access.bytes[lane] + 4 * i, 4);
    } else {
      for (const int lane : Bits{mask})
        warp.set(op.out[i], lane, op.type.extend(readElement(access.bytes[lane] + i * size, size)));
    }
    if (!access.anyUndefined) continue;
    u32 undefined = 0;
    for (const int lane : Bits{mask})
      undefined |= u32((access.undefined[lane] >> i * size & lowBits(size)) != 0) << lane;
    warp.setUndefined(op.out[i], mask, undefined, op.line);
  }
}

void runStore(Warp& warp, const Op& op, u32 mask) {
  const u32 size = op.type.bytes(), count = op.inputs - 1;
  Access access(warp, op, op.space, Intent::kWrite, mask, size * count, op.in[0], op.offset);
  for (u32 i = 0; i < count; ++i)
    for (const int lane : Bits{mask})
      writeElement(access.values[lane] + i * size, size, warp.get(op.in[1 + i], lane));
  access.perform();
  warp.launch.progress += (op.flags & kStrong) != 0;
  for (u32 i = 0; i < count; ++i)
    for (const int lane : Bits{mask & warp.undefinedLanes(op.in[1 + i])})
      access.markUndefined(lane, i * size, size, op.in[1 + i]);
}

// A scope of one block does not make an access strong for other blocks, and so is refused in global memory.
u16 takeOrdering(Instruction& in, Space space) {
  if (in.take("cta") && space == Space::kGlobal)
    in.refuse("the scope .cta is not simulated in global memory");
  in.takeOneOf({"gpu", "sys"});
  constexpr u16 kFlags[] = {0,
                            0,
                            kStrong | kVolatile,
                            kStrong,
                            kStrong | kAcquire,
                            kStrong | kRelease,
                            kStrong | kAcquire | kRelease};
  return kFlags[1 + in.takeOneOf({"weak", "volatile", "relaxed", "acquire", "release", "acq_rel"})];
}

void takeCacheHints(Instruction& in) {
  in.takeOneOf({"ca", "cg", "cs", "lu", "cv", "wb", "wt"});
  in.takeOneOf(
      {"L1::evict_normal", "L1::evict_unchanged", "L1::evict_first", "L1::evict_last", "L1::no_allocate"});
  in.takeOneOf({"L2::64B", "L2::128B"});
  if (in.take("L2::256B") | in.take("L2::cache_hint")) in.needs(80);
}

Op& emitAccess(Instruction& in, Handler run, Type type, size_t addressAt, const std::vector<Reg>& out,
               std::vector<Reg> values) {
  const Space space = in.takeSpace();
  const auto [base, offset] = in.address(addressAt, space);
  values.insert(values.begin(), base);
  Op& op = in.emit(run, out, values, type);
  op.space = space;
  op.offset = offset;
  op.flow = Flow::kMemory;
  op.flags = takeOrdering(in, space);
  takeCacheHints(in);
  return op;
}

std::vector<Reg> elements(Instruction& in, size_t i, Type type) {
  const size_t count = size_t{1} << (1 + in.takeOneOf({"v2", "v4"}));
  if (count != in.length(i) || count * type.bytes() > 16) in.refuse("the vector has the wrong length");
  return in.regs(i, type, false);
}

void load(Instruction& in) {
  const Type type = in.takeType();
  Op& op = emitAccess(in, runLoad, type, 1, elements(in, 0, type), {});
  if (in.take("nc") || in.opcode == "ldu") op.flags |= kNonCoherent;
  if (op.flags & kStrong) op.control = Control::kPoll;
}

// nvcc leaves some 16-byte stores to shared memory, such as CUTLASS's on sm_75, as four words for ptxas to
// join.
void markVector(std::vector<Op>& ops) {
  if (ops.size() < 4) return;
  Op* const parts = &ops.back() - 3;
  for (int i = 0; i < 4; ++i) {
    const Op& op = parts[i];
    if (op.run != runStore || op.space != Space::kShared || op.flags || op.inputs != 2 ||
        op.type.bytes() != 4 || op.guard.slot != kAlways.slot || op.in[0].slot != parts->in[0].slot ||
        op.offset != parts->offset + 4 * i)
      return;
  }
  for (int i = 0; i < 4; ++i) parts[i].flags = kPartOfVector, parts[i].mode = 4 * i;
}

void store(Instruction& in) {
  const Type type = in.takeType();
  emitAccess(in, runStore, type, 0, {}, elements(in, 1, type));
  markVector(in.decoder.kernel.ops);
}

u64 addReals(const Op& op, u64 a, u64 b, bool global) {
  const u16 flags = op.type == kF32 && global ? kFlush : 0;
  u64 sum = 0;
  for (int shift = 0; shift <= 16 * op.type.pair; shift += 16)
    sum |= fromReal(toReal(a >> shift, op.type, flags) + toReal(b >> shift, op.type, flags), op.type,
                    Rounding::kNearest, flags)
           << shift;
  return sum;
}

enum Atomic : u32 { kAdd, kAnd, kOr, kXor, kExchange, kCompareSwap, kIncrement, kDecrement, kMin, kMax };

u64 combine(X x, bool global) {
  const bool less = x.op.type.isSigned() ? i64(x[0]) < i64(x[1]) : x[0] < x[1];
  switch (Atomic(x.op.mode)) {
    case kAdd:
      return x.op.type.real() ? addReals(x.op, x.raw[0], x.raw[1], global) : x[0] + x[1];
    case kAnd:
      return x[0] & x[1];
    case kOr:
      return x[0] | x[1];
    case kXor:
      return x[0] ^ x[1];
    case kExchange:
      return x[1];
    case kCompareSwap:
      return x[0] == x[1] ? x[2] : x[0];
    case kIncrement:
      return less ? x[0] + 1 : 0;
    case kDecrement:
      return !x[0] || x[0] > x[1] ? x[1] : x[0] - 1;
    case kMin:
      return less ? x[0] : x[1];
    case kMax:
      break;
  }
  return less ? x[1] : x[0];
}

// The lanes take their turns in a seeded order, so code that counts on one is found out.
void runAtomic(Warp& warp, const Op& op, u32 mask) {
  const u32 size = op.type.bytes();
  Access access(warp, op, op.space, Intent::kAtomic, mask, size, op.in[0], op.offset);
  for (int i = 1; i < op.inputs; ++i) warp.needDefined(op, op.in[i], mask);
  access.perform();
  warp.polledAddress = access.address[*Bits{mask}];
  const u32 scramble = warp.launch.random() % kLanes;
  for (u32 turn = 0; turn < kLanes; ++turn) {
    const u32 lane = turn ^ scramble;
    if (!(mask >> lane & 1)) continue;
    const u64 old = readElement(access.bytes[lane], size);
    const u64 fresh = combine({op, {old, warp.get(op.in[1], lane), warp.get(op.in[2], lane)}},
                              access.address[lane] >= kWindowBytes);
    warp.launch.progress += ((old ^ fresh) & lowBits(8 * size)) != 0;
    writeElement(access.bytes[lane], size, fresh);
    if (op.outputs) warp.set(op.out[0], lane, old);
  }
}

void atomic(Instruction& in) {
  const u32 operation = in.needOneOf({"add", "and", "or", "xor", "exch", "cas", "inc", "dec", "min", "max"});
  const Type type = in.takeType();
  if (type.kind == Kind::kBrainFloat) in.needs(90);
  in.take("noftz");
  const size_t first = in.opcode == "atom";
  std::vector<Reg> out, values{in.reg(first + 1, type)};
  if (first) out.push_back(in.reg(0, type));
  if (operation == kCompareSwap) values.push_back(in.reg(first + 2, type));
  Op& op = emitAccess(in, runAtomic, type, first, out, values);
  op.mode = operation;
  op.flags |= kStrong;
  if (first) op.control = Control::kPoll;
}

// Releases are followed only at the scope of the device, so a fence of one block gives no order.
void fence(Instruction& in) {
  in.takeOneOf({"sc", "acq_rel"});
  if (in.needOneOf({"cta", "gl", "gpu", "sys"}) == 0) return;
  in.emit(
      [](Warp& warp, const Op&, u32 mask) {
        for (const int lane : Bits{mask}) warp.block.fences.fence(warp, lane);
      },
      {}, {});
}

void convertAddress(Instruction& in) {
  const bool toSpace = in.take("to");
  const u64 window = in.takeSpace() == Space::kShared ? kSharedWindow : 0;
  if (!in.takeType().wide()) in.refuse("expected a 64-bit address");
  in.emit(lanewise([](u64 a, u64 b) { return a + b; }), {in.reg(0, kB64)},
          {in.reg(1, kB64), in.constant(toSpace ? -window : window, true)});
}

void isInSpace(Instruction& in) {
  const Space space = in.takeSpace();
  const u64 start = space == Space::kShared  ? kSharedWindow
                    : space == Space::kLocal ? kLocalWindow
                                             : kSharedWindow + kWindowBytes;
  if (space == Space::kConst || space == Space::kParam) in.refuse("this space has no window of its own");
  in.emit(lanewise([](u64 a, u64 first, u64 size) { return a - first < size; }), {in.reg(0, kPred)},
          {in.reg(1, kB64), in.constant(start, true),
           in.constant(space == Space::kGlobal ? -start : kWindowBytes, true)});
}

void prefetch(Instruction& in) {
  in.takeSpace();
  in.needOneOf({"L1", "L2", "L2::evict_last", "L2::evict_normal"});
}

// A cache policy changes no result, so its register is left as it is.
void createPolicy(Instruction& in) {
  in.needs(80);
  in.needOneOf({"fractional"});
  while (in.takeOneOf({"L2::evict_last", "L2::evict_normal", "L2::evict_first", "L2::evict_unchanged"}) >= 0)
    continue;
  in.takeType();
}

const Opcodes kOpcodes(Domain::kAny, {
                                         {"ld", load},
                                         {"ldu", load},
                                         {"st", store},
                                         {"atom", atomic},
                                         {"red", atomic},
                                         {"fence", fence},
                                         {"membar", fence},
                                         {"cvta", convertAddress},
                                         {"isspacep", isInSpace},
                                         {"prefetch", prefetch},
                                         {"prefetchu", prefetch},
                                         {"createpolicy", createPolicy},
                                     });

}  // namespace
}  // namespace sim
