#include "support/suite.h"

namespace padless::test::cast {

struct Problem {
  Array in;
  DType to;

  Array operator()(Bench& bench) const {
    const CastParams params{in.dtype, to, in.size(), bench.input(in), bench.output(to, in.size())};
    bench.launch(&KernelStream::cast, params);
    return bench.read(params.out);
  }
};

class Fixture : public KernelTest {
 protected:
  void checkToEach(const Array& in, Shifts shifts = 0) {
    for (const DType to : kDTypes) {
      const Problem p{in, to};
      EXPECT_TRUE(isIdentical(solved(p, shifts), unwidened(p), NaNs::match))
          << text(in.size(), " of ", nameOf(in.dtype), " to ", nameOf(to), ", shifts ", shifts);
    }
  }
};

PADLESS_SUITE(Cast, Fixture, targets());

TEST_P(Cast, Counts) {
  Random random;
  for (const DType from : kDTypes) {
    for (const int64_t count : {0, 1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 33, 255, 256, 257, 2049})
      checkToEach(random.uniform(from, count, 300));
  }
}

TEST_P(Cast, AnyBits) {
  Random random;
  for (const DType from : kDTypes) checkToEach(random.bits(from, 5000));
}

TEST_P(Cast, EverySixteenBitFloat) {
  Array all;
  for (int bits = 0; bits < 1 << 16; ++bits) {
    all.bytes.push_back(bits & 0xff);
    all.bytes.push_back(bits >> 8);
  }
  for (const DType from : {DType::f16, DType::bf16}) checkToEach({from, all.bytes});
}

TEST_P(Cast, TiesAndLimits) {
  std::vector<double> values;
  const auto add = [&](std::initializer_list<double> magnitudes) {
    for (const double magnitude : magnitudes) values.insert(values.end(), {magnitude, -magnitude});
  };
  add({0, 0.5, 0.999, 1.5, 2.5, 127, 127.5, 128, 128.5, 129, 255, 255.5, 256, 0x1p31 - 128, 0x1p31 - 1,
       0x1p31, 0x1p32});
  // f16's ties, its largest value and its smallest.
  add({2049, 2051, 1 + 0x1p-11 + 0x1p-23, 65504, 65519.99, 65520, 0x1p-24, 0x1p-25, 0x1.000002p-25, 0x3p-25,
       0x1.ffcp-15});
  // The same for bf16.
  add({257, 259, 1 + 0x1p-8 + 0x1p-23, 0x1.fep127, 0x1.fefffep127, 0x1.ffp127, 0x1p-133, 0x1p-134, 0x3p-134,
       0x1p-149});
  // Integers that f32 rounds. The last lands on a tie of bf16, which rounding once would have missed.
  add({0x1p24 + 1, 0x1p24 + 3, 0x1p30 + 0x1p22 + 1, INFINITY, NAN});
  for (const DType from : kDTypes) checkToEach(Array::of(from, values));
  // NaNs whose payload is all in the bits that narrowing drops, and all set.
  checkToEach({DType::f32, {0x01, 0x00, 0x80, 0x7f, 0xff, 0xff, 0xff, 0x7f, 0xff, 0xff, 0xff, 0xff}});
}

TEST_P(Cast, ElementAlignment) {
  Random random;
  for (const DType from : kDTypes) {
    for (const Shifts shifts : shiftsOf(2)) checkToEach(random.uniform(from, 96, 300), shifts);
  }
}

TEST_P(Cast, ManyBlocks) {
  const Problem p{Random().uniform(DType::f32, 300'001), DType::f16};
  EXPECT_TRUE(isIdentical(solved(p), unwidened(p)));
}

TEST_P(Cast, Cancels) { EXPECT_TRUE(aborts(Problem{Random().uniform(DType::f32, 100), DType::f16})); }

}  // namespace padless::test::cast
