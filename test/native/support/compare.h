// Element-by-element comparisons, and the errors that arithmetic is allowed.
#pragma once

#include <gtest/gtest.h>

#include "support/array.h"

namespace padless::test {

// The greatest relative error of rounding to a float dtype.
double roundoffOf(DType dtype);

// What f32 arithmetic may lose over a sum of `terms` terms whose partial sums are of about `magnitude`.
// Rounding errors of either sign add up as the square root of their count.
double sumError(int64_t terms, double magnitude);

enum class NaNs {
  fail,
  match,  // for inputs that are meant to give some: a NaN must be where one is expected, and nowhere else
};

// Whether each element of `actual` is the rounding of some value within `error` of the expected one.
testing::AssertionResult isClose(const Array& actual, const Array& expected, double error,
                                 NaNs nans = NaNs::fail);

// Bit for bit, except that with `NaNs::match` one NaN is as good as another.
testing::AssertionResult isIdentical(const Array& actual, const Array& expected, NaNs nans = NaNs::fail);

}  // namespace padless::test
