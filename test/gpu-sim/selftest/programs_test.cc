// Compiled C++ gives on the simulator what it gives on the host.
#include "kernels/programs.h"

#include <random>

#include "gpu.h"

namespace {

class Programs : public testing::TestWithParam<int> {
 protected:
  static constexpr int kInputs = 4096;

  // Random words, with many that as floats lie near f16's range, at its ties, or are special.
  static std::vector<uint64_t> inputs() {
    constexpr uint64_t kEdges[] = {0,          1,          ~0ull,      0x80000000, 0x7f800000,
                                   0xff800000, 0x7fc00000, 0x477fe000, 0x477ff000, 0x33000000,
                                   0x33000001, 0x7f7fffff, 0x387fc000};
    std::mt19937_64 random(7);
    std::vector<uint64_t> values(2 * kInputs);
    for (uint64_t& value : values) {
      value = random();
      if (random() % 2) value = (value & ~0x7f800000ull) | (100 + random() % 45) << 23;
      if (random() % 4 == 0) value &= ~lowMask(random() % 2 ? 12 : 15);
      if (random() % 16 == 0) value = kEdges[random() % std::size(kEdges)];
    }
    return values;
  }
  static uint64_t lowMask(int bits) { return (1ull << bits) - 1; }

  // Results may differ by `slack` as integers, which for floats is units in the last place.
  void compare(const char* kernel, void (*onHost)(uint64_t, uint64_t, uint64_t*), uint64_t slack) {
    const auto in = inputs();
    std::vector<uint64_t> expected(kInputs * kResults);
    const CUdeviceptr out = gpu.upload(expected);
    launch(gpu.kernel("programs", kernel), blocks(kInputs / 64, 64), gpu.upload(in), out);
    const auto actual = gpu.download<uint64_t>(out, expected.size());
    for (int i = 0; i < kInputs; ++i) onHost(in[2 * i], in[2 * i + 1], &expected[i * kResults]);
    for (size_t i = 0; i < expected.size(); ++i)
      ASSERT_LE(std::max(actual[i], expected[i]) - std::min(actual[i], expected[i]), slack)
          << "result " << i % kResults << std::hex << " of " << in[i / kResults * 2] << ", "
          << in[i / kResults * 2 + 1] << ": " << actual[i] << ", not " << expected[i];
  }

  Gpu gpu{GetParam()};
};

TEST_P(Programs, Integers) { compare("run_integers", integers, 0); }

TEST_P(Programs, Conversions) { compare("run_conversions", conversions, 0); }

// CUDA documents up to 4 units for these, and 1 is the answer's own rounding.
TEST_P(Programs, Functions) { compare("run_functions", functions<double>, 5); }

TEST_P(Programs, AddressSpaces) {
  const struct {
    CUdeviceptr out;
    short entries[6];
  } table{gpu.allocate(24), {10, 20, 30, 40, 50, -60}};
  launch(gpu.kernel("programs", "spaces"), blocks(1, 6), table);
  EXPECT_EQ(gpu.download<int>(table.out, 6), (std::vector{1010, 20, 234, 1049, 62, 465}));
}

TEST_P(Programs, Printf) {
  launch(gpu.kernel("programs", "print"), blocks(1, 1), -5);
  testing::internal::CaptureStdout();
  cuCtxSynchronize();
  EXPECT_EQ(testing::internal::GetCapturedStdout(), "-5% of 2.5, and 1099511627776\n");
}

INSTANTIATE_TEST_SUITE_P(Both, Programs, testing::Values(kSm75, kSm80));

}  // namespace
