// Division, roots and transcendental functions. An .approx form errs by up to the bound that the PTX ISA
// gives it, by an amount that depends only on the input and the seed, as a GPU's does on the input.
#include "base/settings.h"
#include "isa/lanes.h"
#include "isa/numbers.h"

namespace sim {
namespace {

enum Accuracy : u32 { kExact, kApproximate, kFullRange };

// The exact result, and how far the f32 form, or the f16 form, may be from it once it is rounded.
struct Estimate {
  double exact, bound;
};

Estimate relative(double exact, double bound) { return {exact, bound * std::abs(exact)}; }

Estimate ulps(double exact, double count) {
  return {exact, count * 0x1p-23 * floatOf(bitsOf(exact) & 0x7f800000)};
}

Estimate divide(const Op& op, double a, double b) {
  // div.approx multiplies by a reciprocal, which underflows for a large divisor.
  const bool underflows = op.mode == kApproximate && std::abs(b) > 0x1p126;
  return ulps(underflows ? a * std::copysign(0.0, b) : a / b, 2);
}

Estimate reciprocal(const Op&, double a, double) { return ulps(1 / a, 1); }
Estimate root(const Op&, double a, double) { return relative(std::sqrt(a), 0x1p-23); }
Estimate reciprocalRoot(const Op&, double a, double) { return relative(1 / std::sqrt(a), std::exp2(-22.9)); }
Estimate sine(const Op&, double a, double) { return {std::sin(a), std::exp2(-20.5)}; }
Estimate cosine(const Op&, double a, double) { return {std::cos(a), std::exp2(-20.5)}; }

Estimate logarithm(const Op&, double a, double) {
  return {std::log2(a), 0x1p-22 * std::max(1.0, std::abs(std::log2(a)))};
}

Estimate exponential(const Op& op, double a, double) {
  return op.type.bits == 16 ? relative(std::exp2(a), std::exp2(-9.9)) : ulps(std::exp2(a), 2);
}

Estimate hyperbolicTangent(const Op& op, double a, double) {
  const double exact = std::tanh(a);
  const double bound = op.type.bits == 16 ? std::exp2(-10.987) : 0x1p-11 * std::abs(exact);
  return {exact, std::min(bound, 1 - std::abs(exact))};  // it never passes 1
}

// Powers of two, zeros and infinities are exact, so exp2(0) is 1. In f64 only the coarse .ftz forms err.
template <Estimate (*kFunction)(const Op&, double, double)>
double evaluate(const Op& op, double a, double b, double) {
  const auto [exact, bound] = kFunction(op, a, b);
  if (op.mode == kExact || (op.type.wide() && !(op.flags & kFlush))) return exact;
  if (!std::isfinite(exact) || !(bitsOf(exact) & 0x7fffff)) return exact;
  static const u64 seed = mix(settings().seed);
  const double share = double(i64(mix(std::bit_cast<u64>(a + 3 * b) + seed))) * 0x1p-63;
  const double rounding = ulps(exact, op.type.bits == 16 ? 0x1p12 : 0.5).bound;
  return exact + share * std::max(bound - rounding, 0.0);
}

template <Estimate (*kFunction)(const Op&, double, double), size_t kInputs = 1>
void define(Instruction& in) {
  const u32 accuracy = in.takeOneOf({"approx", "full"}) + 1;
  Op& op = emitReal(in, in.takeType(), kInputs, evaluate<kFunction>);
  op.mode = accuracy;
  if (op.type.kind == Kind::kBrainFloat) in.needs(90);
  if (op.type.wide() && op.rounding != Rounding::kNearest) in.refuse("f64 is rounded here only to nearest");
}

const Opcodes kOpcodes(Domain::kReal, {
                                          {"div", define<divide, 2>},
                                          {"rcp", define<reciprocal>},
                                          {"sqrt", define<root>},
                                          {"rsqrt", define<reciprocalRoot>},
                                          {"sin", define<sine>},
                                          {"cos", define<cosine>},
                                          {"lg2", define<logarithm>},
                                          {"ex2", define<exponential>},
                                          {"tanh", define<hyperbolicTangent>},
                                      });

}  // namespace
}  // namespace sim
