// Floating-point arithmetic that is rounded correctly.
#include <cfenv>

#include "isa/lanes.h"
#include "isa/numbers.h"

namespace sim {
namespace {

using I = Instruction&;
using O = const Op&;

template <class T>
T canonical(T value) {
  if constexpr (std::is_same_v<T, float>) return value != value ? floatOf(kNan32) : value;
  return value;
}

void runRounded(Warp& warp, const Op& op, u32 mask) {
  constexpr int kModes[] = {FE_TONEAREST, FE_TOWARDZERO, FE_DOWNWARD, FE_UPWARD};
  std::fesetround(kModes[int(op.rounding)]);
  op.inner(warp, op, mask);
  std::fesetround(FE_TONEAREST);
}

void emitFlush(Instruction& in, Reg out, Reg value) {
  in.emit(lanewise([](u32 a) { return a & 0x7f800000 ? a : a & 0x80000000; }), {out}, {value});
}

// f32 and f64 use the host's own arithmetic; 16-bit types go through double. F takes three inputs.
template <size_t kCount, class F>
void arithmetic(Instruction& in, F) {
  const Type type = in.takeType();
  if (type.bits == 16)
    return void(emitReal(in, type, kCount, [](O, double a, double b, double c) { return F{}(a, b, c); }));
  if (in.count() != 1 + kCount) in.refuse(format("expected %zu operands", 1 + kCount));
  const Rounding rounding = takeRounding(in).value_or(Rounding::kNearest);
  const bool flush = in.take("ftz");
  const Reg out = in.reg(0, type);
  std::vector<Reg> inputs = sources(in, type);
  for (Reg& input : inputs) {
    if (!flush) break;
    const Reg original = std::exchange(input, in.temporary());
    emitFlush(in, input, original);
  }
  inputs.resize(3, inputs[0]);
  Op& op = in.emit(
      byWidth<float, double>(
          type, []<class T>(T) { return lanewise([](T a, T b, T c) { return canonical(F{}(a, b, c)); }); }),
      {out}, inputs);
  op.rounding = rounding;
  if (rounding != Rounding::kNearest) op.inner = std::exchange(op.run, runRounded);
  if (flush) emitFlush(in, out, out);
  if (in.take("sat"))
    in.emit(lanewise([](float a) { return a > 0 ? std::min(a, 1.0f) : 0.0f; }), {out}, {out});
}

// A NaN is ignored unless .NaN asks otherwise, and -0 is below +0.
template <bool kMaximum>
void extreme(Instruction& in) {
  if (in.take("NaN")) {
    in.needs(80);
    emitReal(in, in.takeType(), 2, [](O, double a, double b, double) {
      return a != a || b != b ? a + b : (a == b ? std::signbit(b) : a > b) == kMaximum ? a : b;
    });
    return;
  }
  arithmetic<2>(in, []<class T>(T a, T b, T) {
    const bool above = (a > b) | ((a == b) & (std::copysign(T(1), b) < 0));
    return (b != b) | ((a == a) & (above == kMaximum)) ? a : b;
  });
  if (in.decoder.kernel.ops.back().type.bits == 16) in.needs(80);
}

void multiplyAdd(Instruction& in) {
  arithmetic<3>(in, [](auto a, auto b, auto c) { return std::fma(a, b, c); });
}

// Only fma has a bf16 form before sm_90.
template <class F>
void binary(Instruction& in, F function) {
  arithmetic<2>(in, function);
  if (in.decoder.kernel.ops.back().type.kind == Kind::kBrainFloat) in.needs(90);
}

void copySign(Instruction& in) {
  const Type type = in.takeType();
  emitPlain(in, type, 2, byWidth<float, double>(type, []<class T>(T) {
              return lanewise([](T a, T b) { return std::copysign(b, a); });
            }));
}

const Opcodes kOpcodes(Domain::kReal,
                       {
                           {"add", [](I in) { binary(in, [](auto a, auto b, auto) { return a + b; }); }},
                           {"sub", [](I in) { binary(in, [](auto a, auto b, auto) { return a - b; }); }},
                           {"mul", [](I in) { binary(in, [](auto a, auto b, auto) { return a * b; }); }},
                           {"fma", multiplyAdd},
                           {"mad", multiplyAdd},
                           {"min", extreme<false>},
                           {"max", extreme<true>},
                           {"copysign", copySign},
                           {"abs",
                            [](I in) { arithmetic<1>(in, [](auto a, auto, auto) { return std::abs(a); }); }},
                           {"neg", [](I in) { arithmetic<1>(in, [](auto a, auto, auto) { return -a; }); }},
                       });

}  // namespace
}  // namespace sim
