#include "isa/numbers.h"

#include "isa/lanes.h"

namespace sim {
namespace {

u64 signBit(Type type) { return u64{1} << (type.bits - 1); }

u64 infinity(Type type) {
  if (type.wide()) return u64{0x7ff} << 52;
  return type.bits == 32 ? 0x7f800000 : type.kind == Kind::kBrainFloat ? 0x7f80 : 0x7c00;
}

u64 lastPlace(Type type) { return type == kTf32 ? 1 << 13 : 1; }

u64 flushed(u64 bits, Type type) { return bits & infinity(type) ? bits : bits & signBit(type); }

// Truncates, and sets the last bit if anything was lost: a second, coarser rounding is then still right.
template <class Real>
float roundedToOdd(Real value) {
  const float near = value;
  return near == value ? near : floatOf((bitsOf(near) - (std::abs(near) > std::abs(value))) | 1);
}

template <class Real>
u64 nearest(Real value, Type type, Rounding rounding) {
  if (type.wide()) return std::bit_cast<u64>(double(value));
  if (type.kind == Kind::kBrainFloat) return nearestBf16(roundedToOdd(value));
  if (type.bits == 16) return nearestF16(roundedToOdd(value));
  const u32 bits = bitsOf(value);
  if (type != kTf32) return bits;
  return (bits + 0xfff + (rounding == Rounding::kAway || bits >> 13 & 1)) & ~0x1fff;
}

void runReal(Warp& warp, const Op& op, u32 mask) {
  for (const int lane : Bits{mask}) {
    u64 result = 0;
    for (int shift = 0; shift <= 16 * op.type.pair; shift += 16) {
      double x[3] = {};
      for (int i = 0; i < op.inputs; ++i) x[i] = toReal(warp.get(op.in[i], lane) >> shift, op.type, op.flags);
      result |= fromReal(op.real(op, x[0], x[1], x[2]), op.type, op.rounding, op.flags) << shift;
    }
    warp.set(op.out[0], lane, result);
  }
}

}  // namespace

double toReal(u64 bits, Type type, u16 flags) {
  if (flags & kFlush) bits = flushed(bits, type);
  if (type.wide()) return std::bit_cast<double>(bits);
  return type.bits == 32 ? floatOf(bits) : type.kind == Kind::kBrainFloat ? fromBf16(bits) : fromF16(bits);
}

template <class Real>
u64 fromReal(Real value, Type type, Rounding rounding, u16 flags) {
  if (flags & kSaturate) value = value > 0 ? std::min<Real>(value, 1) : 0;
  if (value != value) return (signBit(type) - 1) & ~(lastPlace(type) - 1);
  if (flags & kRelu && value < 0) value = 0;
  u64 bits = nearest(value, type, rounding);
  if (rounding != Rounding::kNearest && rounding != Rounding::kAway) {
    const bool outwards = rounding == (value < 0 ? Rounding::kDown : Rounding::kUp);
    const Real size = std::abs(toReal(bits, type));
    if (outwards && size < std::abs(value)) bits += lastPlace(type);
    if (!outwards && size > std::abs(value)) bits -= lastPlace(type);
  }
  if (flags & kFinite && (bits & ~signBit(type)) == infinity(type)) bits -= lastPlace(type);
  return flags & kFlush ? flushed(bits, type) : bits;
}
template u64 fromReal(double, Type, Rounding, u16);
template u64 fromReal(long double, Type, Rounding, u16);

std::optional<Rounding> takeRounding(Instruction& in) {
  const int choice = in.takeOneOf({"rn", "rz", "rm", "rp", "rna"});
  return choice < 0 ? std::nullopt : std::optional(Rounding(choice));
}

u16 takeRealFlags(Instruction& in) {
  const bool relu = in.take("relu");
  if (relu) in.needs(80);
  return in.take("ftz") * kFlush | in.take("sat") * kSaturate | relu * kRelu | in.take("satfinite") * kFinite;
}

Op& emitReal(Instruction& in, Type type, size_t count, RealFunction function) {
  Op& op = emitPlain(in, type, count, runReal);
  op.real = function;
  op.rounding = takeRounding(in).value_or(Rounding::kNearest);
  op.flags = takeRealFlags(in);
  return op;
}

}  // namespace sim
