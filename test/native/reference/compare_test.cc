// The checks must be able to fail.
#include <gtest/gtest-spi.h>

#include "reference/backend.h"
#include "support/suite.h"

namespace padless::test::checks {

bool passes(DType dtype, double actual, double expected, double error, NaNs nans = NaNs::fail) {
  return isClose(Array::of(dtype, {actual}), Array::of(DType::f32, {expected}), error, nans);
}

TEST(Checks, FailOnNaN) {
  EXPECT_FALSE(passes(DType::f32, NAN, 1, 1e9));
  EXPECT_FALSE(passes(DType::f32, 1, NAN, 1e9));
  EXPECT_FALSE(passes(DType::f32, NAN, NAN, 1e9));
  EXPECT_FALSE(passes(DType::f32, NAN, 1, 1e9, NaNs::match));
  EXPECT_FALSE(passes(DType::f32, 1, NAN, 1e9, NaNs::match));
  EXPECT_FALSE(passes(DType::f32, 1, INFINITY, 1e9));
  EXPECT_TRUE(passes(DType::f32, NAN, NAN, 0, NaNs::match));
}

TEST(Checks, AllowOneRoundingAndTheGivenError) {
  EXPECT_TRUE(passes(DType::f16, 1024, 1024.4, 0));
  EXPECT_FALSE(passes(DType::f16, 1025, 1024.4, 0));
  EXPECT_TRUE(passes(DType::f16, 1025, 1024.4, 0.2));
  EXPECT_FALSE(isIdentical(Array::of(DType::f32, {0.0}), Array::of(DType::f32, {-0.0})));
}

TEST(Checks, SeeAWriteOnEitherSideOfAnOutput) {
  for (const int64_t index : {-1, 4}) {
    Bench bench(reference::backend());
    auto* out = static_cast<float*>(bench.output(DType::f32, 4));
    out[index] = 0;
    EXPECT_NONFATAL_FAILURE(bench.read(out), "the output were written");
  }
}

}  // namespace padless::test::checks
