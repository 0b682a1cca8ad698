// Bit fields, counts and permutations.
#include "isa/lanes.h"

namespace sim {
namespace {

using X = const Operands&;
using I = Instruction&;

// The result is 32 bits wide whatever the input.
void emitCount(Instruction& in, Scalar function, u32 mode = 0) {
  const Type type = in.takeType();
  emitScalar(in, type, function, in.reg(0, kB32), {in.reg(1, type)}).mode = mode;
}

// The last two operands are a position and a length.
void emitField(Instruction& in, Scalar function) {
  const Type type = in.takeType();
  std::vector<Reg> inputs;
  for (size_t i = 1; i < in.count(); ++i) inputs.push_back(in.reg(i, i + 2 < in.count() ? type : kB32));
  emitScalar(in, type, function, in.reg(0, type), inputs);
}

u64 extractField(X x) {
  const u32 position = x.raw[1] & 0xff, length = x.raw[2] & 0xff, bits = x.op.type.bits;
  const u32 inside = position < bits ? std::min(length, bits - position) : 0;
  const bool negative =
      x.op.type.isSigned() && length && x[0] >> std::min(position + length - 1, bits - 1) & 1;
  return (inside ? x[0] >> position & lowBits(inside) : 0) | (negative ? ~lowBits(inside) : 0);
}

u64 insertField(X x) {
  const u32 position = x.raw[2] & 0xff;
  if (position >= x.op.type.bits) return x[1];
  const u64 field = lowBits(x.raw[3] & 0xff) << position;
  return (x[1] & ~field) | (x[0] << position & field);
}

u64 findTopBit(X x) {
  const int position = std::bit_width(x.op.type.isSigned() && i64(x[0]) < 0 ? ~x[0] : x[0]) - 1;
  return x.op.mode && position >= 0 ? x.op.type.bits - 1 - position : position;
}

// The offset-th set bit from a base, upwards or downwards.
u64 findNthBit(X x) {
  i32 left = std::abs(i32(x[2]));
  if (!left) return x[1] < 32 && x[0] >> x[1] & 1 ? x[1] : ~u64{0};
  for (u64 at = x[1]; at < 32; at += i32(x[2]) < 0 ? -1 : 1)
    if (x[0] >> at & 1 && !--left) return at;
  return ~u64{0};
}

u64 reverse(X x) {
  u64 result = 0;
  for (int i = 0; i < x.op.type.bits; ++i) result = result << 1 | (x[0] >> i & 1);
  return result;
}

u64 permute(X x) {
  const u64 bytes = x[1] << 32 | x[0];
  u64 result = 0;
  for (int i = 0; i < 4; ++i) {
    const u32 selector = x[2] >> 4 * i, byte = bytes >> 8 * (selector & 7) & 0xff;
    result |= (selector & 8 ? (byte >> 7) * 0xff : byte) << 8 * i;
  }
  return result;
}

u64 amount(X x, int i) { return x.op.mode ? x.raw[i] & 31 : std::min<u64>(x.raw[i], 32); }

void emitClamped(Instruction& in, Scalar function) {
  const u32 wraps = in.needOneOf({"clamp", "wrap"});
  emitPlain(in, in.takeType(), 2, function).mode = wraps;
}

const Opcodes kOpcodes(
    Domain::kAny,
    {
        {"popc", [](I in) { emitCount(in, [](X x) { return u64(std::popcount(x[0])); }); }},
        {"clz", [](I in) { emitCount(in, [](X x) { return u64(x.op.type.bits - std::bit_width(x[0])); }); }},
        {"bfind", [](I in) { emitCount(in, findTopBit, in.take("shiftamt")); }},
        {"fns", [](I in) { emitPlain(in, in.takeType(), 3, findNthBit); }},
        {"brev", [](I in) { emitPlain(in, in.takeType(), 1, reverse); }},
        {"bfe", [](I in) { emitField(in, extractField); }},
        {"bfi", [](I in) { emitField(in, insertField); }},
        {"prmt", [](I in) { emitPlain(in, in.takeType(), 3, permute); }},
        {"bmsk", [](I in) { emitClamped(in, [](X x) { return lowBits(amount(x, 1)) << amount(x, 0); }); }},
        {"szext",
         [](I in) {
           emitClamped(in, [](X x) {
             return amount(x, 1) ? Type{x.op.type.kind, u8(amount(x, 1))}.extend(x[0]) : 0;
           });
         }},
    });

}  // namespace
}  // namespace sim
