#include "kernels/max_sim_problem.h"

namespace padless::test::max_sim {

class Fixture : public KernelTest {
 protected:
  void check(const Problem& p, NaNs nans = NaNs::fail, double errorEachToken = 0) {
    const double error = p.error() + Offsets(p.queries).longest() * errorEachToken;
    EXPECT_TRUE(isClose(solved(p, p.shifts), exactly(p), error, nans)) << text(
        nameOf(p.queryType), " queries ", listed(p.queries), ", ", nameOf(p.dtype), " documents ",
        listed(p.documents), ", width ", p.width, ", candidates ", p.candidatesEach, ", shifts ", p.shifts);
  }
};

PADLESS_SUITE(MaxSim, Fixture, targets());
PADLESS_SUITE(MaxSimOnCpu, KernelTest, threadedTargets());

TEST_P(MaxSim, NegativeBesideALongerDocument) {
  for (const DType dtype : kFloats) {
    Problem p{{dtype, {1}, {2, 3}, 2}};
    p.q = Array::of(dtype, {1, 0});
    p.d = Array::of(dtype, {-1, 0, -0.5, 0, 1, 0, 2, 0, 3, 0});
    EXPECT_TRUE(isIdentical(solved(p), Array::of(DType::f32, {-0.5, 3}))) << nameOf(dtype);
  }
}

// Every product is negative, so a zero from the unused part of any tile would win.
TEST_P(MaxSim, DocumentLengths) {
  for (const DType dtype : kFloats) {
    Problem p{{dtype, {3, 17}, edgesUpTo(513)}};
    check(p);
    p.q = p.random.uniform(dtype, p.q.size(), 0.1, 0.11);
    p.d = p.random.uniform(dtype, p.d.size(), 0.1, -0.11);
    check(p);
  }
}

TEST_P(MaxSim, QueryLengths) {
  for (const DType dtype : kFloats) {
    check({{dtype, edgesUpTo(513), {7, 18}}});
    for (const int32_t length : {1, 8, 16, 17, 32, 33, 64, 65, 129}) check({{dtype, {length}}});
  }
}

TEST_P(MaxSim, Widths) {
  for (const DType dtype : kFloats) {
    for (const int64_t width :
         {1, 2, 3, 7, 8, 9, 15, 16, 17, 31, 33, 48, 64, 96, 127, 128, 129, 256, 384, 513, 1024, 2056}) {
      check({{dtype, {5, 18}, {9, 1, width > 128 ? 7 : 35}, width}});
    }
  }
}

TEST_P(MaxSim, ManyShortSequences) {
  for (const DType dtype : kFloats) {
    check({{dtype, {4, 2}, Random().lengths(600, 0, 5), 16}});
    check({{dtype, Random().lengths(300, 0, 3), {4, 2}, 16}});
    check({{dtype, Lengths(20, 1), Lengths(70, 1)}});
  }
}

TEST_P(MaxSim, LongQueryAndLongDocument) {
  for (const DType dtype : kFloats) check({{dtype, {300}, {2, 520}, 16}});
  check({{DType::f16, {4096}, {3}, 8}});
  check({{DType::f16, {3}, {4096}, 8}});
}

TEST_P(MaxSim, MixedDTypes) {
  for (const DType dtype : kFloats) {
    for (const DType queryType : kFloats) {
      for (const int64_t width : {19, 64}) check({{.dtype = dtype, .width = width, .queryType = queryType}});
      Problem unrounded{{.dtype = dtype, .queryType = queryType}};
      unrounded.q = unrounded.random.uniform(queryType, unrounded.q.size(), 0.3);
      check(unrounded, NaNs::fail, roundoffOf(dtype));
    }
  }
}

TEST_P(MaxSim, Candidates) {
  for (const DType dtype : kFloats) {
    for (const int64_t each : {0, 1, 2, 7, 33})
      check({{.dtype = dtype,
              .queries = {5, 0, 70, 1},
              .documents = {9, 0, 1, 70, 2},
              .candidatesEach = each}});
    check({{.dtype = dtype,
            .queries = {3, 2},
            .documents = Random().lengths(50, 0, 9),
            .width = 19,
            .candidatesEach = 257}});
    check({{.dtype = dtype, .documents = {}, .candidatesEach = 3}});
  }
}

TEST_P(MaxSim, EmptySequences) {
  for (const DType dtype : kFloats) {
    check({{dtype, {}}});
    check({{dtype, {2}, {}}});
    check({{dtype, {0, 0}}});
    check({{dtype, {0, 2}, {0, 0}}});
    check({{dtype, {0, 3, 0, 0, 40, 0}, {0, 4, 0, 0, 66, 0}}});
  }
}

// Minus infinity is never the greatest product, and must show all the same. No other score may be touched.
TEST_P(MaxSim, NotFiniteGivesNaN) {
  for (const DType dtype : kFloats) {
    for (const double bad : {NAN, INFINITY, -INFINITY}) {
      for (const int64_t each : {-1, 9}) {
        const Problem finite{{dtype, {2, 1, 0, 35}, {3, 70, 0, 2}, each < 0 ? 32 : 19, dtype, each}};
        for (const int64_t row : {3, 72}) {
          Problem p = finite;
          p.d.set(row * p.width, bad);
          check(p, NaNs::match);
        }
        Problem p = finite;
        p.q.set(2 * p.width, bad);
        check(p, NaNs::match);
      }
    }
  }
}

TEST_P(MaxSim, ProductsThatOverflow) {
  for (const DType dtype : kFloats) {
    const double large = dtype == DType::f16 ? 0x1p15 : 0x1p100;
    Problem p{{dtype, {1}, {2, 2, 1}, 1}};
    p.q = Array::of(dtype, {large});
    p.d = Array::of(dtype, {1, large, 1, -large, 1});
    check(p, NaNs::match);
  }
}

TEST_P(MaxSim, RandomShapes) {
  Random random;
  for (int i = 0; i < 30; ++i) {
    check({{random.floatType(), random.lengths(random.between(1, 4), 0, 40),
            random.lengths(random.between(1, 6), 0, 80),
            random.coin() ? 8 * random.between(1, 16) : random.between(1, 70), random.floatType(),
            random.coin() ? random.between(1, 6) : -1}});
  }
}

TEST_P(MaxSim, ElementAlignment) {
  for (const DType dtype : kFloats) {
    for (const Shifts shifts : shiftsOf(3)) check({{.dtype = dtype, .width = 64, .shifts = shifts}});
  }
}

TEST_P(MaxSim, Cancels) { EXPECT_TRUE(aborts(Problem{{DType::f32}})); }

// Each query alone, against each document alone and through a list of candidates.
TEST_P(MaxSimOnCpu, ScoresIgnoreTheirBatch) {
  for (const DType dtype : kFloats) {
    const Problem whole{{dtype, {5, 32, 1, 70, 18}, {9, 1, 300, 64, 130}, 48}};
    const Offsets queries(whole.queries);
    const Offsets documents(whole.documents);
    std::vector<Solve> pairs;
    std::vector<Solve> lists;
    for (int64_t i = 0; i < queries.count(); ++i) {
      Problem part = whole;
      part.queries = {whole.queries[i]};
      part.q = whole.q.slice(queries.start(i) * whole.width, queries.length(i) * whole.width);
      Problem list = part;
      list.candidates = {0, 1, 2, 3, 4};
      list.candidatesEach = 5;
      lists.push_back(list);
      for (int64_t j = 0; j < documents.count(); ++j) {
        part.documents = {whole.documents[j]};
        part.d = whole.d.slice(documents.start(j) * whole.width, documents.length(j) * whole.width);
        pairs.push_back(part);
      }
    }
    EXPECT_TRUE(isRepeatable(whole, pairs)) << nameOf(dtype);
    EXPECT_TRUE(isRepeatable(whole, lists)) << nameOf(dtype);
  }
}

}  // namespace padless::test::max_sim
