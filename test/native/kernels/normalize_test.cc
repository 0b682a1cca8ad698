#include "support/suite.h"

namespace padless::test::normalize {

struct Problem {
  DType dtype;
  int64_t rows = 3;
  int64_t width = 72;
  bool inPlace = false;
  Shifts shifts = 0;
  Array x = Random().uniform(dtype, rows* width, 3);

  Array operator()(Bench& bench) const {
    void* out = inPlace ? bench.output(x) : bench.output(dtype, x.size());
    bench.launch(&KernelStream::normalize,
                 {bench.dtype(dtype), rows, width, inPlace ? out : bench.input(x), out});
    return bench.read(out);
  }
};

class Fixture : public KernelTest {
 protected:
  void check(const Problem& p, NaNs nans = NaNs::fail) {
    EXPECT_TRUE(isClose(solved(p, p.shifts), exactly(p), sumError(p.width, 1 / std::sqrt(p.width)), nans))
        << text(nameOf(p.dtype), ", rows ", p.rows, ", width ", p.width, ", in place ", p.inPlace,
                ", shifts ", p.shifts);
  }
};

PADLESS_SUITE(Normalize, Fixture, targets());

TEST_P(Normalize, Widths) {
  for (const DType dtype : kFloats) {
    for (const int64_t width : widthsUpTo(4104)) check({dtype, 2, width});
    check({dtype, 1, 20'001});
  }
}

TEST_P(Normalize, Rows) {
  for (const DType dtype : kFloats) {
    for (const int64_t rows : {0, 1, 2, 3, 4, 5, 7, 8, 9, 31, 32, 33, 257, 1001}) check({dtype, rows, 40});
  }
}

TEST_P(Normalize, InPlace) {
  for (const DType dtype : kFloats) {
    for (const int64_t width : {1, 37, 128, 4104}) check({dtype, 5, width, true});
  }
}

// Zeros, a row shorter than the smallest norm, and rows whose squares f16 could not hold.
TEST_P(Normalize, SmallAndLargeRows) {
  for (const DType dtype : kFloats) {
    for (const double reach : {0.0, 1e-13, 1e-6, 6e4})
      check({.dtype = dtype, .x = Random().uniform(dtype, 3 * 72, reach)});
  }
}

TEST_P(Normalize, RowsWhoseSquaresOverflow) {
  for (const DType dtype : {DType::f32, DType::bf16}) {
    for (const double reach : {1e19, 1e25, 3e38})
      check({.dtype = dtype, .x = Random().uniform(dtype, 3 * 72, reach)});
  }
}

TEST_P(Normalize, NaNStaysInItsRow) {
  for (const DType dtype : kFloats) {
    Problem p{dtype, 3, 37};
    p.x.set(37, NAN);
    check(p, NaNs::match);
  }
}

TEST_P(Normalize, ElementAlignment) {
  for (const DType dtype : kFloats) {
    for (const Shifts shifts : shiftsOf(2)) check({.dtype = dtype, .width = 128, .shifts = shifts});
  }
}

TEST_P(Normalize, Cancels) { EXPECT_TRUE(aborts(Problem{DType::f32})); }

}  // namespace padless::test::normalize
