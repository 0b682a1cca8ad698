// Floating-point formats and their rounding.
#pragma once

#include <algorithm>
#include <cmath>

#include "ptx/instruction.h"

namespace sim {

constexpr u32 kNan32 = 0x7fffffff;  // the one NaN that a GPU's arithmetic gives
constexpr u32 kNan16 = 0x7fff;

inline float floatOf(u32 bits) { return std::bit_cast<float>(bits); }
inline u32 bitsOf(float value) { return std::bit_cast<u32>(value); }

// These four take or give the low half of a word, and have no branches, so that loops of them vectorise.
inline float fromBf16(u32 bits) { return floatOf(bits << 16); }

inline float fromF16(u32 bits) {
  const u32 magnitude = bits & 0x7fff;
  const u32 normal = (magnitude << 13) + (magnitude >= 0x7c00 ? 224 << 23 : 112 << 23);
  const u32 subnormal = bitsOf(float(i32(magnitude)) * 0x1p-24f);
  return floatOf((magnitude < 0x400 ? subnormal : normal) | (bits & 0x8000) << 16);
}

inline u32 nearestBf16(float value) {
  return value != value ? kNan16 : (bitsOf(value) + 0x7fff + (bitsOf(value) >> 16 & 1)) >> 16;
}

inline u32 nearestF16(float value) {
  const u32 magnitude = bitsOf(value) & 0x7fffffff;
  const u32 normal = std::min((magnitude - (112 << 23) + 0xfff + (magnitude >> 13 & 1)) >> 13, 0x7c00u);
  // The last place of 0.5 is worth 2^-24, as is that of a subnormal f16, so the addition does the rounding.
  const u32 subnormal = bitsOf(floatOf(magnitude) + 0.5f) - bitsOf(0.5f);
  return value != value ? kNan16
                        : (magnitude < 113 << 23 ? subnormal : normal) | (bitsOf(value) >> 16 & 0x8000);
}

// One value of a floating-point type, from the low bits. kFlush among the flags zeroes a subnormal.
double toReal(u64 bits, Type type, u16 flags = 0);
// Rounds once, and applies kFlush, kSaturate, kRelu and kFinite. Real is double or long double.
template <class Real>
u64 fromReal(Real value, Type type, Rounding rounding, u16 flags);

// .rn and its like, if the instruction has one.
std::optional<Rounding> takeRounding(Instruction& in);
// .ftz, .sat, .relu and .satfinite.
u16 takeRealFlags(Instruction& in);

// For an op of any floating-point type, pairs too, that is computed in double and then rounded.
using RealFunction = double (*)(const Op&, double, double, double);
Op& emitReal(Instruction& in, Type type, size_t count, RealFunction function);

}  // namespace sim
