#include "core/offsets.h"

#include "support/array.h"
#include "support/errors.h"

namespace padless::test::offsets {

using Positions = std::vector<int64_t>;

TEST(Offsets, CountRowsIn64Bits) {
  const Offsets offsets(Lengths{INT32_MAX, 0, INT32_MAX, 3});
  EXPECT_EQ(offsets.count(), 4);
  EXPECT_EQ(offsets.longest(), INT32_MAX);
  EXPECT_EQ(offsets.length(1), 0);
  EXPECT_EQ(offsets.start(3), 4'294'967'294);
  EXPECT_EQ(offsets.total(), 4'294'967'297);
}

TEST(Offsets, RefuseANegativeLength) {
  EXPECT_TRUE(
      failsWith(ErrorCode::invalidArgument, [] { Offsets(Lengths{2, -1}); }, "lengths[1] but received -1"));
}

TEST(Offsets, SliceStartsAgainFromZero) {
  const Offsets offsets(Lengths{9, 2, 0, 3, 8});
  EXPECT_EQ(offsets.slice(1, 4), Offsets(Lengths{2, 0, 3}));
  EXPECT_EQ(offsets.slice(0, 5), offsets);
  EXPECT_EQ(offsets.slice(5, 5), Offsets(Lengths{}));
}

TEST(Offsets, CutIntoEqualShares) {
  EXPECT_EQ(Offsets(Lengths{}).cut(10), Positions{0});
  EXPECT_EQ(Offsets(Lengths{0, 0}).cut(10), (Positions{0, 2}));
  EXPECT_EQ(Offsets(Lengths{3, 4}).cut(7), (Positions{0, 2}));
  EXPECT_EQ(Offsets(Lengths(12, 1)).cut(11), (Positions{0, 6, 12}));
  EXPECT_EQ(Offsets(Lengths{100, 100}).cut(10), (Positions{0, 1, 2}));
}

TEST(Offsets, CutCoversEverySequenceOnce) {
  Random random;
  for (int trial = 0; trial < 500; ++trial) {
    const Offsets offsets(random.lengths(random.between(1, 40), 0, random.between(0, 50)));
    const int64_t rows = random.between(1, 200);
    const Positions firsts = offsets.cut(rows);
    ASSERT_EQ(firsts.front(), 0);
    ASSERT_EQ(firsts.back(), offsets.count());
    for (size_t i = 1; i < firsts.size(); ++i) {
      ASSERT_LT(firsts[i - 1], firsts[i]);
      ASSERT_LE(offsets.slice(firsts[i - 1], firsts[i]).total(), rows + offsets.longest());
    }
  }
}

}  // namespace padless::test::offsets
