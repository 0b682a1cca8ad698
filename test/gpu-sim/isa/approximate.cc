// Division, roots and transcendental functions. An .approx form errs by up to the bound that the PTX ISA
// gives it, by an amount that depends only on the input and the seed, as a GPU's does on the input.
#include "base/settings.h"
#include "isa/lanes.h"
#include "isa/numbers.h"

namespace sim {
namespace {

using I = Instruction&;
using O = const Op&;

// Powers of two, zeros and infinities are exact, so exp2(0) is 1 and a saturated tanh stays at 1.
// The bound includes the final rounding to f32; 16-bit results have only their rounding.
double err(const Op& op, double input, double exact, double bound) {
  if (!op.mode || op.type.bits == 16 || !std::isfinite(exact) || !(bitsOf(exact) & 0x7fffff)) return exact;
  static const u64 seed = mix(settings().seed);
  const double share = double(i64(mix(std::bit_cast<u64>(input) + seed))) * 0x1p-63;
  return exact + share * (bound - std::abs(exact) * 0x1p-24);
}

double relative(const Op& op, double input, double exact, double bound) {
  return err(op, input, exact, bound * std::abs(exact));
}

double ulps(const Op& op, double input, double exact, double count) {
  const double unit = floatOf(bitsOf(exact) & 0x7f800000) * 0x1p-23;
  return err(op, input, exact, (count - 0.5) * unit + std::abs(exact) * 0x1p-24);
}

enum Accuracy : u32 { kExact, kApproximate, kFullRange };

void emit(Instruction& in, size_t count, RealFunction function) {
  const u32 accuracy = in.takeOneOf({"approx", "full"}) + 1;
  Op& op = emitReal(in, in.takeType(), count, function);
  op.mode = accuracy;
  if (op.type.kind == Kind::kBrainFloat) in.needs(90);
  if (op.type.wide() && op.rounding != Rounding::kNearest) in.refuse("f64 is rounded here only to nearest");
}

double divide(const Op& op, double a, double b, double) {
  // div.approx multiplies by a reciprocal, which underflows for a large divisor.
  if (op.mode == kApproximate && std::abs(b) > 0x1p126) return a * std::copysign(0.0, b);
  return ulps(op, a + 3 * b, a / b, 2);
}

double logarithm(const Op& op, double a, double, double) {
  const double exact = std::log2(a);
  return err(op, a, exact, 0x1p-22 * std::max(1.0, std::abs(exact)));
}

const Opcodes kOpcodes(
    Domain::kReal,
    {
        {"div", [](I in) { emit(in, 2, divide); }},
        {"lg2", [](I in) { emit(in, 1, logarithm); }},
        {"rcp",
         [](I in) { emit(in, 1, [](O op, double a, double, double) { return ulps(op, a, 1 / a, 1); }); }},
        {"ex2",
         [](I in) {
           emit(in, 1, [](O op, double a, double, double) { return ulps(op, a, std::exp2(a), 2); });
         }},
        {"sqrt",
         [](I in) {
           emit(in, 1, [](O op, double a, double, double) { return relative(op, a, std::sqrt(a), 0x1p-23); });
         }},
        {"rsqrt",
         [](I in) {
           emit(in, 1, [](O op, double a, double, double) {
             return relative(op, a, 1 / std::sqrt(a), std::exp2(-22.9));
           });
         }},
        {"sin",
         [](I in) {
           emit(in, 1,
                [](O op, double a, double, double) { return err(op, a, std::sin(a), std::exp2(-20.5)); });
         }},
        {"cos",
         [](I in) {
           emit(in, 1,
                [](O op, double a, double, double) { return err(op, a, std::cos(a), std::exp2(-20.5)); });
         }},
        {"tanh",
         [](I in) {
           emit(in, 1, [](O op, double a, double, double) {
             return std::clamp(relative(op, a, std::tanh(a), 0x1p-11), -1.0, 1.0);
           });
         }},
    });

}  // namespace
}  // namespace sim
