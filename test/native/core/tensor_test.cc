#include "core/tensor.h"

#include "reference/backend.h"
#include "support/suite.h"

namespace padless::test::tensor {

TEST(Shapes, CountElements) {
  EXPECT_EQ(elementsOf({}), 1);
  EXPECT_EQ(elementsOf({2, 0, 3}), 0);
  EXPECT_EQ(elementsOf({1 << 24, 1 << 24}), int64_t{1} << 48);
}

TEST(Shapes, RefuseNegativeAndOverflowingSizes) {
  constexpr int64_t kHuge = int64_t{1} << 32;
  for (const Shape& shape : {Shape{2, -1}, {-2, -2}, {kHuge, kHuge}, {0, kHuge, kHuge}, {INT64_MAX}}) {
    EXPECT_TRUE(failsWith(ErrorCode::invalidArgument, [&] { elementsOf(shape); }, describe(shape)));
  }
}

TEST(Shapes, Describe) {
  EXPECT_EQ(describe({}), "[]");
  EXPECT_EQ(describe({2, 3}), "[2, 3]");
}

TEST(Tensors, KnowTheirSizes) {
  Bench bench(reference::backend());
  const Tensor tensor = Tensor::allocate(bench.stream(), {2, 3, 5}, DType::bf16);
  EXPECT_EQ(tensor.rows(), 6);
  EXPECT_EQ(tensor.width(), 5);
  EXPECT_EQ(tensor.bytes(), 60);
  EXPECT_EQ(tensor.buffer->bytes(), 60);
  EXPECT_TRUE(Tensor::allocate(bench.stream(), {0}, DType::f32));
  EXPECT_FALSE(Tensor{});
  EXPECT_EQ(Tensor{}.data(), nullptr);
}

}  // namespace padless::test::tensor
