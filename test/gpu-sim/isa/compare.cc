// Comparisons.
#include "isa/lanes.h"
#include "isa/numbers.h"

namespace sim {
namespace {

using X = const Operands&;

// A comparison is the set of outcomes for which it is true.
enum Outcome : u32 { kLess = 1, kEqual = 2, kGreater = 4, kUnordered = 8 };

u32 takeComparison(Instruction& in) {
  const int unsignedName = in.takeOneOf({"lo", "ls", "hi", "hs"});
  if (unsignedName >= 0)
    return std::array<u32, 4>{kLess, kLess | kEqual, kGreater, kGreater | kEqual}[unsignedName];
  return 1 + in.needOneOf({"lt", "eq", "le", "gt", "ne", "ge", "num", "nan", "ltu", "equ", "leu", "gtu",
                           "neu", "geu"});
}

template <class T>
u32 outcome(T a, T b) {
  return (a < b) * kLess | (a == b) * kEqual | (a > b) * kGreater | ((a != a) | (b != b)) * kUnordered;
}

// For any type. The mode is the shift that brings down one value of a pair.
u64 compareAny(X x) {
  const Type type = x.op.type;
  const auto real = [&](int i) { return toReal(x.raw[i] >> x.op.mode, type, x.op.flags); };
  return x.raw[2] & (type.real()       ? outcome(real(0), real(1))
                     : type.isSigned() ? outcome<i64>(x[0], x[1])
                                       : outcome(x[0], x[1]));
}

Handler isNonZero() {
  return lanewise([](u32 a) { return a != 0; });
}

struct Comparison {
  explicit Comparison(Instruction& in)
      : in(in),
        outcomes(takeComparison(in)),
        combine(in.takeOneOf({"and", "or", "xor"})),
        flush(in.take("ftz")) {}

  // Compares operands 1 and 2, or one half of each, and combines the answer with operand 3.
  void emit(Reg out, Type type, u32 half, bool negate) const {
    if (type.kind == Kind::kBrainFloat) in.needs(90);
    const Reg truth = combine < 0 ? out : in.temporary();
    const std::vector<Reg> inputs{in.reg(1, type), in.reg(2, type),
                                  in.constant(negate ? ~outcomes : outcomes)};
    const auto make = []<class T>(T) {
      return lanewise([](T a, T b, u32 wanted) { return (outcome(a, b) & wanted) != 0; });
    };
    if (type.bits < 32 || flush) {
      const Reg number = in.temporary();
      Op& op = emitScalar(in, type, compareAny, number, inputs);
      op.mode = 16 * half;
      op.flags = flush * kFlush;
      in.emit(isNonZero(), {truth}, {number});
    } else {
      in.emit(type.real()       ? byWidth<float, double>(type, make)
              : type.isSigned() ? byWidth<i32, i64>(type, make)
                                : byWidth(type, make),
              {truth}, inputs);
    }
    if (combine >= 0) emitPredicateLogic(in, combine, out, truth, in.reg(3, kPred));
  }

  Instruction& in;
  const u32 outcomes;
  const int combine;
  const bool flush;
};

// In p|q, q is for the upper half of a pair, and otherwise for the opposite comparison.
void setPredicate(Instruction& in) {
  const Comparison comparison(in);
  const Type type = in.takeType();
  const Reg second = in.temporary();
  if (in.length(0) > 1) comparison.emit(second, type, type.pair, !type.pair);
  comparison.emit(in.reg(0, kPred), type, 0, false);
  if (in.length(0) > 1) emitPredicateLogic(in, 0, in.reg(0, kPred, 1), second, kAlways);
}

// Truth is 1.0 in a floating-point result and all ones in an integer.
void set(Instruction& in) {
  const Comparison comparison(in);
  const Type result = in.takeType(), type = in.takeType();
  const u64 one = result.real() ? fromReal(1.0, result, Rounding::kNearest, 0) : lowBits(type.pair ? 16 : 32);
  Reg halves[2] = {in.constant(0), in.constant(0)};
  for (u32 half = 0; half <= type.pair; ++half) {
    const Reg truth = in.temporary();
    comparison.emit(truth, type, half, false);
    in.emit(selectHandler(kB32), {halves[half] = in.temporary()},
            {in.constant(one << 16 * half), in.constant(0), truth});
  }
  in.emit(lanewise([](u32 low, u32 high) { return low | high; }), {in.reg(0, result)},
          {halves[0], halves[1]});
}

void selectBySign(Instruction& in) {
  const Type type = in.takeType(), sign = in.takeType();
  const Reg truth = in.temporary();
  in.emit(sign.real() ? lanewise([](float c) { return c >= 0; }) : lanewise([](i32 c) { return c >= 0; }),
          {truth}, {in.reg(3, sign)});
  in.emit(selectHandler(type), {in.reg(0, type)}, {in.reg(1, type), in.reg(2, type), truth}).flow =
      Flow::kSelect;
}

void testClass(Instruction& in) {
  const u32 test = in.needOneOf({"finite", "infinite", "number", "notanumber", "normal", "subnormal"});
  const Type type = in.takeType();
  const Reg number = in.temporary();
  const Scalar classify = [](X x) {
    const double a = toReal(x.raw[0], x.op.type);
    const bool tiny = a != toReal(x.raw[0], x.op.type, kFlush) && a == a;
    return u64(std::array{std::isfinite(a), std::isinf(a), a == a, a != a, std::isfinite(a) && !tiny,
                          tiny}[x.op.mode]);
  };
  emitScalar(in, type, classify, number, {in.reg(1, type)}).mode = test;
  in.emit(isNonZero(), {in.reg(0, kPred)}, {number});
}

const Opcodes kOpcodes(Domain::kAny,
                       {{"setp", setPredicate}, {"set", set}, {"slct", selectBySign}, {"testp", testClass}});

}  // namespace
}  // namespace sim
