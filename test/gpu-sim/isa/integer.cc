// Integer arithmetic.
#include "isa/lanes.h"

namespace sim {
namespace {

using X = const Operands&;
__extension__ using Huge = __int128;
__extension__ using UnsignedHuge = unsigned __int128;

Huge value(X x, int i) { return x.op.type.isSigned() ? Huge(i64(x[i])) : Huge(x[i]); }
u64 highProduct(X x) { return UnsignedHuge(value(x, 0)) * UnsignedHuge(value(x, 1)) >> x.op.type.bits; }
u64 saturated(Huge sum) { return std::clamp<Huge>(sum, INT32_MIN, INT32_MAX); }

// a + b or a - b, with the carry flag as a third input, and perhaps as an output.
void emitWithCarry(Instruction& in, Type type, bool subtract, Reg a, Reg b, bool carryOut) {
  const Reg flag = *in.symbol(Decoder::kCarry).reg, carry = in.temporary();
  const std::vector<Reg> inputs{a, b, in.opcode.ends_with('c') ? flag : in.constant(0)};
  static constexpr auto kTotal = [](X x) {
    return x.op.mode ? Huge(x[0]) - x[1] - x[2] : Huge(x[0]) + x[1] + x[2];
  };
  type.kind = Kind::kUnsigned;
  emitScalar(
      in, type, [](X x) { return u64(kTotal(x) >> x.op.type.bits & 1); }, carry, inputs)
      .mode = subtract;
  emitScalar(in, type, [](X x) { return u64(kTotal(x)); }, in.reg(0, type), inputs).mode = subtract;
  if (carryOut) in.emit(copyHandler(kB32), {flag}, {carry});
}

Handler addHandler(Type type) {
  return byWidth(type, []<class T>(T) { return lanewise([](T a, T b) { return a + b; }); });
}

void addOrSubtract(Instruction& in) {
  const Type type = in.takeType();
  const bool subtract = in.opcode.starts_with("sub"), carryOut = in.take("cc");
  if (carryOut || in.opcode.ends_with('c'))
    emitWithCarry(in, type, subtract, in.reg(1, type), in.reg(2, type), carryOut);
  else if (in.take("sat"))
    emitPlain(in, type, 2, [](X x) {
      return saturated(value(x, 0) + (x.op.mode ? -value(x, 1) : value(x, 1)));
    }).mode = subtract;
  else if (subtract)
    emitPlain(in, type, 2,
              byWidth(type, []<class T>(T) { return lanewise([](T a, T b) { return a - b; }); }));
  else
    emitPlain(in, type, 2, addHandler(type));
}

void multiply(Instruction& in) {
  enum { kLow, kHigh, kWide };
  const int part = in.needOneOf({"lo", "hi", "wide"});
  const Type type = in.takeType(), result{type.kind, u8(type.bits << (part == kWide))};
  const bool adds = in.opcode.starts_with("mad");
  const Reg product = adds ? in.temporary(result.wide()) : in.reg(0, result);
  const std::vector<Reg> factors{in.reg(1, type), in.reg(2, type)};
  if (in.opcode.ends_with("24")) {
    emitScalar(
        in, {type.kind, 24}, [](X x) { return x[0] * x[1] >> x.op.mode; }, product, factors)
        .mode = part == kHigh ? 16 : 0;
  } else if (part == kLow) {
    in.emit(byWidth(type, []<class T>(T) { return lanewise([](T a, T b) { return a * b; }); }), {product},
            factors);
  } else if (part == kWide && type.bits == 32) {
    in.emit(type.isSigned() ? lanewise([](i32 a, i32 b) { return i64(a) * b; })
                            : lanewise([](u32 a, u32 b) { return u64(a) * b; }),
            {product}, factors);
  } else {
    emitScalar(in, type, part == kHigh ? highProduct : +[](X x) { return x[0] * x[1]; }, product, factors);
  }
  if (!adds) return;
  const bool carryOut = in.take("cc");
  if (carryOut || in.opcode == "madc")
    emitWithCarry(in, result, false, product, in.reg(3, result), carryOut);
  else
    in.emit(addHandler(result), {in.reg(0, result)}, {product, in.reg(3, result)});
}

// Division by zero gives an unspecified value, and no trap.
u64 quotient(X x) {
  if (!x[1]) return ~u64{0};
  if (!x.op.type.isSigned()) return x[0] / x[1];
  return i64(x[1]) == -1 ? -x[0] : i64(x[0]) / i64(x[1]);
}

template <bool kMaximum>
void extreme(Instruction& in) {
  const Type type = in.takeType();
  const auto make = []<class T>(T) { return lanewise([](T a, T b) { return (a > b) == kMaximum ? a : b; }); };
  if (type.bits == 32)
    emitPlain(in, type, 2, type.isSigned() ? make(i32{}) : make(u32{}));
  else
    emitPlain(in, type, 2, [](X x) { return (value(x, 0) > value(x, 1)) == kMaximum ? x[0] : x[1]; });
}

// dp4a, and dp2a, whose first input has two halves.
void dotProduct(Instruction& in) {
  const int firstByte = in.opcode == "dp2a" ? 2 * in.needOneOf({"lo", "hi"}) : 0;
  const Type a = in.takeType(), b = in.takeType();
  Op& op = emitPlain(in, {a.kind, u8(in.opcode == "dp2a" ? 16 : 8)}, 3, [](X x) {
    u64 sum = x.raw[2];
    for (int i = 0; i < 32 / x.op.type.bits; ++i)
      sum += x.op.type.extend(x.raw[0] >> i * x.op.type.bits) *
             x.op.from.extend(x.raw[1] >> 8 * (x.op.mode + i));
    return sum;
  });
  op.from = {b.kind, 8};
  op.mode = firstByte;
}

using I = Instruction&;
const Opcodes kOpcodes(
    Domain::kInteger,
    {
        {"add", addOrSubtract},
        {"addc", addOrSubtract},
        {"sub", addOrSubtract},
        {"subc", addOrSubtract},
        {"mul", multiply},
        {"mad", multiply},
        {"madc", multiply},
        {"mul24", multiply},
        {"mad24", multiply},
        {"min", extreme<false>},
        {"max", extreme<true>},
        {"dp4a", dotProduct},
        {"dp2a", dotProduct},
        {"div", [](I in) { emitPlain(in, in.takeType(), 2, quotient); }},
        {"rem", [](I in) { emitPlain(in, in.takeType(), 2, [](X x) { return x[0] - quotient(x) * x[1]; }); }},
        {"neg", [](I in) { emitPlain(in, in.takeType(), 1, [](X x) { return -x[0]; }); }},
        {"abs",
         [](I in) { emitPlain(in, in.takeType(), 1, [](X x) { return i64(x[0]) < 0 ? -x[0] : x[0]; }); }},
        {"sad",
         [](I in) {
           emitPlain(in, in.takeType(), 3,
                     [](X x) { return x[2] + (value(x, 0) < value(x, 1) ? x[1] - x[0] : x[0] - x[1]); });
         }},
    });

}  // namespace
}  // namespace sim
