// The two 16-bit floats, as storage. Narrowing rounds to nearest, ties to even, and keeps NaN.
#pragma once

#include <bit>
#include <cstdint>

namespace padless {

// IEEE binary16: 1 sign, 5 exponent and 10 fraction bits.
struct F16 {
  uint16_t bits;

  F16() = default;

  explicit F16(float value) {
    const uint32_t wide = std::bit_cast<uint32_t>(value);
    const uint32_t magnitude = wide & 0x7fffffff;
    uint32_t narrow;
    if (magnitude > 0x7f800000) {
      narrow = 0x7e00;
    } else if (magnitude >= 0x477ff000) {  // 65520 is the first value that rounds to infinity
      narrow = 0x7c00;
    } else if (magnitude < 0x38800000) {
      // Subnormal. Floats near 0.5 are 2^-24 apart, as these are, so the addition does the rounding.
      narrow = std::bit_cast<uint32_t>(std::bit_cast<float>(magnitude) + 0.5f) - 0x3f000000;
    } else {
      narrow = (magnitude - (112u << 23) + 0xfff + ((magnitude >> 13) & 1)) >> 13;
    }
    bits = static_cast<uint16_t>(((wide >> 16) & 0x8000) | narrow);
  }

  explicit operator float() const {
    const uint32_t magnitude = bits & 0x7fffu;
    uint32_t wide;
    if (magnitude >= 0x7c00) {
      wide = 0x7f800000 | (magnitude << 13);
    } else if (magnitude >= 0x0400) {
      wide = (magnitude << 13) + (112u << 23);
    } else {
      wide = std::bit_cast<uint32_t>(static_cast<float>(magnitude) * 0x1p-24f);
    }
    return std::bit_cast<float>(wide | ((bits & 0x8000u) << 16));
  }
};

// bfloat16: the upper half of a float.
struct BF16 {
  uint16_t bits;

  BF16() = default;

  explicit BF16(float value) {
    const uint32_t wide = std::bit_cast<uint32_t>(value);
    const uint32_t rounded = value != value ? wide | 0x400000 : wide + 0x7fff + ((wide >> 16) & 1);
    bits = static_cast<uint16_t>(rounded >> 16);
  }

  explicit operator float() const { return std::bit_cast<float>(static_cast<uint32_t>(bits) << 16); }
};

}  // namespace padless
