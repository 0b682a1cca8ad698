#include "support/suite.h"

namespace padless::test::pack {

struct Problem {
  bool packing;
  DType dtype;
  Lengths lengths{3, 0, 5, 1};
  int64_t paddedLength = 5;
  int64_t width = 16;

  Array operator()(Bench& bench) const {
    const int64_t packed = totalOf(lengths) * width;
    const int64_t padded = std::ssize(lengths) * paddedLength * width;
    const void* in = bench.input(Random().bits(dtype, packing ? padded : packed));
    void* out = bench.output(dtype, packing ? packed : padded);
    // The offsets are gone before anything waits for the kernel.
    bench.launch(packing ? &KernelStream::pack : &KernelStream::unpack,
                 {dtype, std::make_unique<Offsets>(lengths).get(), paddedLength, width, in, out});
    return bench.read(out);
  }
};

class Fixture : public KernelTest {
 protected:
  void checkBothWays(DType dtype, const Lengths& lengths, int64_t paddedLength, int64_t width,
                     Shifts shifts = 0) {
    for (const bool packing : {true, false}) {
      const Problem p{packing, dtype, lengths, paddedLength, width};
      EXPECT_TRUE(isIdentical(solved(p, shifts), unwidened(p)))
          << text(packing ? "pack " : "unpack ", nameOf(dtype), ", lengths ", listed(lengths), " padded to ",
                  paddedLength, ", width ", width, ", shifts ", shifts);
    }
  }
};

PADLESS_SUITE(Pack, Fixture, targets());

TEST_P(Pack, Widths) {
  for (const DType dtype : kDTypes) {
    for (const int64_t width : {1, 2, 3, 4, 7, 8, 9, 15, 16, 17, 128, 257, 1032})
      checkBothWays(dtype, {3, 0, 5, 1}, 5, width);
  }
}

TEST_P(Pack, Lengths) {
  for (const DType dtype : {DType::f32, DType::f16, DType::u8}) {
    checkBothWays(dtype, edgesUpTo(257), 257, 8);
    checkBothWays(dtype, {4, 4}, 4, 8);
    checkBothWays(dtype, {2, 1}, 300, 5);
    checkBothWays(dtype, Random().lengths(1100, 0, 3), 3, 4);
  }
}

// More than a GPU's grid holds along its second axis.
TEST_P(Pack, ManySequences) { checkBothWays(DType::u8, Random().lengths(66'000, 0, 1), 1, 1); }

TEST_P(Pack, Empty) {
  checkBothWays(DType::f32, {}, 0, 8);
  checkBothWays(DType::f32, {}, 3, 8);
  checkBothWays(DType::f32, {0, 0}, 0, 8);
  checkBothWays(DType::f32, {0, 0}, 3, 8);
}

TEST_P(Pack, ElementAlignment) {
  for (const DType dtype : kDTypes) {
    for (const Shifts shifts : shiftsOf(2)) checkBothWays(dtype, {3, 0, 5, 1}, 6, 32, shifts);
  }
}

TEST_P(Pack, Cancels) {
  for (const bool packing : {true, false}) EXPECT_TRUE(aborts(Problem{packing, DType::f32}));
}

}  // namespace padless::test::pack
