// cvt, between any two types.
#include "isa/lanes.h"
#include "isa/numbers.h"

namespace sim {
namespace {

using X = const Operands&;

double wholeNumber(double value, Rounding rounding) {
  if (rounding == Rounding::kNearest) return std::nearbyint(value);
  return rounding == Rounding::kZero   ? std::trunc(value)
         : rounding == Rounding::kDown ? std::floor(value)
                                       : std::ceil(value);
}

// A long double holds every 64-bit integer.
u64 clampTo(Type type, long double value) {
  const u64 highest = lowBits(type.bits - type.isSigned());
  if (value >= highest) return highest;
  if (value >= 0) return value;
  return type.isSigned() ? i64(std::max<long double>(value, i64(~highest))) : 0;
}

u64 convertOne(const Op& op, u64 raw) {
  const Type to = op.type, from = op.from;
  // .ftz applies only to the side that is f32.
  const u16 inFlags = from == kF32 ? op.flags : 0, outFlags = to == kF32 ? op.flags : op.flags & ~kFlush;
  if (!from.real()) {
    if (!to.real() && !(op.flags & kSaturate)) return to.extend(from.extend(raw));
    const long double value =
        from.isSigned() ? (long double)i64(from.extend(raw)) : (long double)from.extend(raw);
    return to.real() ? fromReal(value, to, op.rounding, outFlags) : clampTo(to, value);
  }
  double value = toReal(raw, from, inFlags);
  if (op.flags & kIntegral) value = wholeNumber(value, op.rounding);
  if (to.real()) return fromReal(value, to, op.rounding, outFlags);
  if (value != value) return to.wide() || from.wide() ? to.extend(u64{1} << (to.bits - 1)) : 0;
  return clampTo(to, value);
}

// The conversions that kernels make all the time. In a pair, the first input goes to the upper half.
Handler commonCase(Type to, Type from) {
  if (from == kF32 && to == kF16) return lanewise([](float a) { return nearestF16(a); });
  if (from == kF32 && to == kBf16) return lanewise([](float a) { return nearestBf16(a); });
  if (from == kF32 && to.pair && to.kind == Kind::kFloat)
    return lanewise([](float a, float b) { return nearestF16(a) << 16 | nearestF16(b); });
  if (from == kF32 && to.pair)
    return lanewise([](float a, float b) { return nearestBf16(a) << 16 | nearestBf16(b); });
  if (from == kF16 && to == kF32) return lanewise([](u32 a) { return fromF16(a); });
  if (from.real() || from.bits < 32 || to.bits < 32) return nullptr;
  if (to == kF32 && from.isSigned() && !from.wide()) return lanewise([](i32 a) { return float(a); });
  if (to.real()) return nullptr;
  if (from.wide() == to.wide()) return copyHandler(to);
  if (from.wide()) return lanewise([](u64 a) { return u32(a); });
  return from.isSigned() ? lanewise([](i32 a) { return i64(a); }) : lanewise([](u32 a) { return u64(a); });
}

void convert(Instruction& in) {
  const Type to = in.takeType(), from = in.takeType();
  const int integral = in.takeOneOf({"rni", "rzi", "rmi", "rpi"});
  const Rounding rounding =
      integral >= 0 ? Rounding(integral) : takeRounding(in).value_or(Rounding::kNearest);
  const u16 flags = takeRealFlags(in) | (integral >= 0) * kIntegral;
  if (to.pair) in.needs(80);
  if ((to.kind == Kind::kBrainFloat && from != kF32) || (from == kBf16 && to != kF32)) in.needs(90);
  if (from.real() && !to.real() && integral < 0) in.refuse("expected a rounding such as .rzi");
  const Reg out = in.reg(0, to, 0, false);
  std::vector<Reg> inputs{in.reg(1, from, 0, false)};
  if (to.pair) inputs.push_back(in.reg(2, from));
  const bool plain =
      !flags && rounding == Rounding::kNearest && out.wide == to.wide() && inputs[0].wide == from.wide();
  if (const Handler handler = plain ? commonCase(to, from) : nullptr)
    return void(in.emit(handler, {out}, inputs));
  const Scalar any = [](X x) {
    return x.op.type.pair ? convertOne(x.op, x.raw[0]) << 16 | convertOne(x.op, x.raw[1])
                          : convertOne(x.op, x.raw[0]);
  };
  Op& op = emitScalar(in, to, any, out, inputs);
  op.from = from;
  op.rounding = rounding;
  op.flags = flags;
}

const Opcodes kOpcodes(Domain::kAny, {{"cvt", convert}});

}  // namespace
}  // namespace sim
