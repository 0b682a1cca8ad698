#include "reference/values.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace padless::reference {
namespace {

// A sign bit, then the exponent, then the fraction.
struct ShortFloat {
  int fractionBits;
  int bias;

  int infinity() const { return (2 * bias + 1) << fractionBits; }

  double decode(int bits) const {
    const int magnitude = bits & 0x7fff;
    if (magnitude > infinity()) return NAN;
    const int exponent = std::max(magnitude >> fractionBits, 1);
    const int steps = magnitude - ((exponent - 1) << fractionBits);
    const double value =
        magnitude == infinity() ? INFINITY : std::ldexp(steps, exponent - bias - fractionBits);
    return bits == magnitude ? value : -value;
  }

  uint16_t encode(double value) const {
    if (std::isnan(value)) return 0x7fff;
    const int exponent = std::clamp(std::ilogb(value), 1 - bias, bias);
    const double steps = std::nearbyint(std::ldexp(std::abs(value), fractionBits - exponent));
    // Steps that carry out of the fraction raise the exponent, as far as infinity.
    const double magnitude = std::min<double>(((exponent + bias - 1) << fractionBits) + steps, infinity());
    return static_cast<uint16_t>(magnitude + (std::signbit(value) ? 0x8000 : 0));
  }
};

constexpr ShortFloat kF16{10, 15};
constexpr ShortFloat kBF16{7, 127};

template <class Integer>
void storeInteger(void* data, int64_t index, double value) {
  using Limits = std::numeric_limits<Integer>;
  const double held = std::isnan(value) ? 0 : std::clamp<double>(value, Limits::min(), Limits::max());
  static_cast<Integer*>(data)[index] = static_cast<Integer>(held);
}

}  // namespace

double load(DType dtype, const void* data, int64_t index) {
  switch (dtype) {
    case DType::f16:
      return kF16.decode(static_cast<const uint16_t*>(data)[index]);
    case DType::bf16:
      return kBF16.decode(static_cast<const uint16_t*>(data)[index]);
    case DType::i8:
      return static_cast<const int8_t*>(data)[index];
    case DType::u8:
      return static_cast<const uint8_t*>(data)[index];
    case DType::i32:
      return static_cast<const int32_t*>(data)[index];
    case DType::f32:
      break;
  }
  return static_cast<const float*>(data)[index];
}

void store(DType dtype, void* data, int64_t index, double value) {
  switch (dtype) {
    case DType::f32:
      static_cast<float*>(data)[index] = static_cast<float>(value);
      return;
    case DType::f16:
      static_cast<uint16_t*>(data)[index] = kF16.encode(value);
      return;
    case DType::bf16:
      static_cast<uint16_t*>(data)[index] = kBF16.encode(value);
      return;
    case DType::i8:
      return storeInteger<int8_t>(data, index, value);
    case DType::u8:
      return storeInteger<uint8_t>(data, index, value);
    case DType::i32:
      return storeInteger<int32_t>(data, index, value);
  }
}

Values loadRun(DType dtype, const void* data, int64_t first, int64_t count) {
  Values values(count);
  for (int64_t i = 0; i < count; ++i) values[i] = load(dtype, data, first + i);
  return values;
}

void storeRun(DType dtype, void* data, int64_t first, std::span<const double> values) {
  for (const double value : values) store(dtype, data, first++, value);
}

void addRun(Values& sums, DType dtype, const void* data, int64_t first) {
  if (!data) return;
  for (double& sum : sums) sum += load(dtype, data, first++);
}

double dot(const double* a, const double* b, int64_t count) {
  double sum = 0;
  for (int64_t i = 0; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

}  // namespace padless::reference
