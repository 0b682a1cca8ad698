// Moves, selections, logic and shifts.
#include "isa/lanes.h"

namespace sim {
namespace {

using X = const Operands&;

template <class T>
void runSelect(Warp& warp, const Op& op, u32 mask) {
  const u32 choice = warp.predicate(op.in[2]);
  const T *yes = warp.lanes<T>(op.in[0]), *no = warp.lanes<T>(op.in[1]);
  T results[kLanes];
  for (int lane = 0; lane < kLanes; ++lane)
    results[lane] = no[lane] ^ ((yes[lane] ^ no[lane]) & -T((choice & kLaneBits[lane]) != 0));
  storeLanes(warp, op.out[0], mask, results);
}

void runPredicateLogic(Warp& warp, const Op& op, u32 mask) {
  const u32 a = warp.predicate(op.in[0]), b = warp.predicate(op.in[1]);
  warp.setPredicate(op.out[0], mask, op.mode == 0 ? a & b : op.mode == 1 ? a | b : a ^ b);
}

// mov also packs {a, b} into a register, low part first, and unpacks one.
void move(Instruction& in) {
  const Type type = in.takeType(), part{Kind::kBits, u8(type.bits / std::max(in.length(0), in.length(1)))};
  if (type == kPred) return emitPredicateLogic(in, 0, in.reg(0, kPred), in.reg(1, kPred), kAlways);
  if (in.length(1) == 2 && type.bits == 32) {
    in.emit(lanewise([](u32 low, u32 high) { return (low & 0xffff) | high << 16; }), {in.reg(0, type)},
            in.regs(1, part));
  } else if (in.length(1) > 1) {
    const Scalar pack = [](X x) {
      u64 packed = 0;
      for (int i = 0; i < x.op.inputs; ++i) packed |= x[i] << i * x.op.type.bits;
      return packed;
    };
    emitScalar(in, part, pack, in.reg(0, type), in.regs(1, part));
  } else if (in.length(0) > 1) {
    const Handler extract =
        byWidth(type, []<class T>(T) { return lanewise([](T a, u32 shift) { return u32(a >> shift); }); });
    for (size_t i = 0; i < in.length(0); ++i)
      in.emit(extract, {in.reg(0, part, i)}, {in.reg(1, type), in.constant(i * part.bits)});
  } else {
    emitPlain(in, type, 1, copyHandler(type));
  }
}

template <int kOperation>
void logic(Instruction& in) {
  const Type type = in.takeType();
  const Reg out = in.reg(0, type), a = in.reg(1, type);
  const Reg b = in.opcode == "not" ? in.constant(~u64{0}, type.wide()) : in.reg(2, type);
  if (type == kPred) return emitPredicateLogic(in, kOperation, out, a, b);
  const auto make = []<class T>(T) {
    return lanewise([](T a, T b) { return kOperation == 0 ? a & b : kOperation == 1 ? a | b : a ^ b; });
  };
  in.emit(byWidth(type, make), {out}, {a, b});
}

// An amount beyond the width is clamped to it.
void shift(Instruction& in) {
  const Type type = in.takeType();
  const Reg out = in.reg(0, type);
  const std::vector<Reg> inputs{in.reg(1, type), in.reg(2, kB32)};
  const auto left = []<class T>(T) {
    return lanewise([](T a, u32 n) { return n < 8 * sizeof(T) ? a << (n & (8 * sizeof(T) - 1)) : 0; });
  };
  const auto right = []<class T>(T) {
    return lanewise([](T a, u32 n) {
      return n < 8 * sizeof(T) || std::is_signed_v<T> ? a >> std::min<u32>(n, 8 * sizeof(T) - 1) : 0;
    });
  };
  if (in.opcode == "shl")
    in.emit(byWidth(type, left), {out}, inputs);
  else if (type.bits < 32)
    emitScalar(in, type, [](X x) { return x[0] >> std::min<u64>(x.raw[1], 32); }, out, inputs);
  else
    in.emit(type.isSigned() ? byWidth<i32, i64>(type, right) : byWidth(type, right), {out}, inputs);
}

void funnelShift(Instruction& in) {
  const u32 right = in.needOneOf({"l", "r"}), wraps = in.needOneOf({"clamp", "wrap"});
  emitPlain(in, in.takeType(), 3, [](X x) {
    const u64 both = x[1] << 32 | x[0], n = x.op.mode & 2 ? x[2] & 31 : std::min<u64>(x[2], 32);
    return x.op.mode & 1 ? both >> n : both << n >> 32;
  }).mode = right | wraps << 1;
}

u64 lookUp(X x) {
  u64 result = 0;
  for (const int row : Bits{u32(x[3] & 0xff)})
    result |= (row & 4 ? x[0] : ~x[0]) & (row & 2 ? x[1] : ~x[1]) & (row & 1 ? x[2] : ~x[2]);
  return result;
}

void select(Instruction& in) {
  const Type type = in.takeType();
  in.emit(selectHandler(type), {in.reg(0, type)}, {in.reg(1, type), in.reg(2, type), in.reg(3, kPred)}).flow =
      Flow::kSelect;
}

using I = Instruction&;
const Opcodes kOpcodes(Domain::kAny,
                       {
                           {"mov", move},
                           {"selp", select},
                           {"and", logic<0>},
                           {"or", logic<1>},
                           {"xor", logic<2>},
                           {"not", logic<2>},
                           {"shl", shift},
                           {"shr", shift},
                           {"shf", funnelShift},
                           {"lop3", [](I in) { emitPlain(in, in.takeType(), 4, lookUp); }},
                           {"cnot",
                            [](I in) { emitPlain(in, in.takeType(), 1, [](X x) { return u64(!x[0]); }); }},
                       });

}  // namespace

Handler copyHandler(Type type) {
  return byWidth(type, []<class T>(T) { return lanewise([](T a) { return a; }); });
}

Handler selectHandler(Type type) { return type.wide() ? tuned<runSelect<u64>>() : tuned<runSelect<u32>>(); }

void emitPredicateLogic(Instruction& in, int operation, Reg out, Reg a, Reg b) {
  Op& op = in.emit(runPredicateLogic, {out}, {a, b});
  op.mode = operation;
  op.flow = operation == 0 ? Flow::kAnd : operation == 1 ? Flow::kOr : Flow::kCombine;
}

Reg negatePredicate(Instruction& in, Reg predicate) {
  const Reg negated = in.temporary();
  emitPredicateLogic(in, 2, negated, predicate, kAlways);
  return negated;
}

}  // namespace sim
