#include "core/half.h"

#include <gtest/gtest.h>

#include <cmath>

#include "reference/values.h"

namespace padless::test::half {

// Every value, and the floats at and beside the midpoint to the next: the only places where rounding changes.
// The reference's own rounding is held to the same answers.
template <class Half>
void checkEveryValue(DType dtype) {
  const auto valueOf = [&](uint16_t bits) { return reference::load(dtype, &bits, 0); };
  const auto roundsTo = [&](float value, uint16_t bits) {
    uint16_t plain;
    reference::store(dtype, &plain, 0, value);
    return Half(value).bits == bits && plain == bits;
  };
  for (int count = 0; count < 1 << 16; ++count) {
    const auto bits = static_cast<uint16_t>(count);
    const double value = valueOf(bits);
    const auto widened = static_cast<float>(std::bit_cast<Half>(bits));
    if (std::isnan(value)) {
      ASSERT_TRUE(std::isnan(widened) && std::isnan(valueOf(Half(widened).bits))) << bits;
      continue;
    }
    ASSERT_TRUE(widened == value && roundsTo(widened, bits)) << bits;
    if (std::isinf(value)) continue;
    const double next = valueOf(bits + 1);
    const auto middle =
        static_cast<float>(value + (std::isinf(next) ? value - valueOf(bits - 1) : next - value) / 2);
    ASSERT_TRUE(roundsTo(std::nextafter(middle, widened), bits)) << bits;
    ASSERT_TRUE(roundsTo(middle, bits + bits % 2)) << bits;
    ASSERT_TRUE(roundsTo(std::nextafter(middle, static_cast<float>(next)), bits + 1)) << bits;
  }
  for (const uint32_t nan : {0x7f800001u, 0x7fffffffu, 0xffffffffu}) {
    EXPECT_TRUE(std::isnan(valueOf(Half(std::bit_cast<float>(nan)).bits))) << nan;
  }
  EXPECT_EQ(valueOf(Half(-0x1.fffffep127f).bits), -INFINITY);
  EXPECT_EQ(Half(0x1p-149f).bits, 0);
}

TEST(Half, EveryF16) { checkEveryValue<F16>(DType::f16); }

TEST(Half, EveryBF16) { checkEveryValue<BF16>(DType::bf16); }

}  // namespace padless::test::half
