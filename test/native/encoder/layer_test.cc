#include "encoder/random_model.h"
#include "reference/kernels.h"

namespace padless::test::encoding {

Array forward(Bench& bench, const encoder::Layer& layer, const Array& x, const Lengths& lengths) {
  const Tensor values = bench.tensor(x, {totalOf(lengths), layer.dimensions().width});
  const Array out = bench.read(layer.forward(bench.stream(), {values, std::make_shared<Offsets>(lengths)}));
  EXPECT_TRUE(isIdentical(bench.read(values), x.as(values.dtype))) << "the input changed";
  return out;
}

// BERT's layer a step at a time, with no fusion and no shared scratch.
Array byDefinition(const Model& model, const Array& input, const Lengths& lengths) {
  Bench bench = Bench::exact();
  const int64_t tokens = totalOf(lengths);
  const int64_t width = model.width;
  const auto project = [&](const Model::Pair& pair, const void* x, Activation activation,
                           const void* residual) {
    const Weight weight = bench.stream().prepareWeight(bench.tensor(pair.weight, pair.shape));
    void* out = bench.output(DType::f32, tokens * weight.outputs);
    reference::linear({&weight, tokens, x, bench.floats(pair.bias), activation, residual, out});
    return static_cast<float*>(out);
  };
  const auto norm = [&](const Model::Pair& pair, float* x) {
    reference::layerNorm({DType::f32,
                          tokens,
                          width,
                          x,
                          nullptr,
                          nullptr,
                          {bench.floats(pair.weight), bench.floats(pair.bias), 1e-5f},
                          x,
                          nullptr});
    return x;
  };
  const Model::Block& block = model.blocks[0];
  const void* x = bench.input(input);
  const float* qkv = project(block.qkv, x, Activation::none, nullptr);
  const int32_t size = width / model.heads;
  const AttentionPlan plan(
      {DType::f32, Offsets(lengths), Offsets(lengths), {}, model.heads, model.heads, size});
  void* context = bench.output(DType::f32, tokens * width);
  reference::attention({&plan,
                        {qkv, 3 * width},
                        {qkv + width, 3 * width},
                        {qkv + 2 * width, 3 * width},
                        1 / std::sqrt(static_cast<float>(size)),
                        false,
                        -1,
                        nullptr,
                        0,
                        context});
  const float* attended = norm(block.attentionNorm, project(block.output, context, Activation::none, x));
  const float* inner = project(block.up, attended, model.activation, nullptr);
  return bench.read(norm(block.feedForwardNorm, project(block.down, inner, Activation::none, attended)));
}

class LayerFixture : public KernelTest {
 protected:
  void check(const Model& model, const Lengths& lengths) {
    const Array x = Random().uniform(model.dtype, totalOf(lengths) * model.width, 2);
    Bench bench(backend());
    EXPECT_TRUE(isClose(forward(bench, *model.layer(bench), x, lengths), byDefinition(model, x, lengths),
                        model.error(1)))
        << text(nameOf(model.dtype), ", width ", model.width, ", lengths ", listed(lengths));
  }
};

PADLESS_SUITE(EncoderLayer, LayerFixture, targets());

TEST_P(EncoderLayer, MatchesItsDefinition) {
  for (const DType dtype : kFloats) {
    check({dtype}, {17, 0, 1, 40});
    check({dtype, 21, 3, 101, Activation::relu}, {5, 9});
  }
}

TEST_P(EncoderLayer, SeveralPasses) {
  for (const DType dtype : {DType::f32, DType::f16})
    check({dtype, 32, 1, 40}, {130, 3, 0, 70, 129, 1, 60, 90, 45, 2, 0});
}

TEST_P(EncoderLayer, EmptyBatches) {
  check({DType::f16}, {});
  check({DType::f16}, {0, 0});
}

// Each projection in turn is scaled until what it gives is beyond f16.
TEST_P(EncoderLayer, OverflowIsNeverASuccess) {
  using Block = Model::Block;
  const Lengths lengths{9, 4};
  for (const DType dtype : {DType::f16, DType::bf16}) {
    for (Model::Pair Block::* projection : {&Block::qkv, &Block::output, &Block::up, &Block::down}) {
      Model model{dtype};
      Array& weight = (model.blocks[0].*projection).weight;
      const int64_t first =
          projection == &Block::qkv ? 2 * model.width * model.width : 0;  // the values alone
      for (int64_t i = first; i < weight.size(); ++i) weight.set(i, weight[i] * 0x1p18);
      const Array x = Random().uniform(dtype, totalOf(lengths) * model.width, 2);
      Bench bench(backend());
      const auto layer = model.layer(bench);
      try {
        EXPECT_TRUE(
            isClose(forward(bench, *layer, x, lengths), byDefinition(model, x, lengths), model.error(2)))
            << nameOf(dtype);
      } catch (const Error& error) {
        EXPECT_TRUE(dtype == DType::f16 && error.code() == ErrorCode::notFinite) << error.what();
      }
    }
  }
}

// The failed call leaves NaN in the scratch that the next one takes.
TEST_P(EncoderLayer, WorksAfterInputThatIsNotFinite) {
  for (const DType dtype : kFloats) {
    const Model model{dtype};
    Bench bench(backend());
    const auto layer = model.layer(bench);
    Array x = Random().uniform(dtype, 20 * model.width, 2);
    const Array good = x.slice(0, 7 * model.width);
    for (const double bad : {NAN, INFINITY}) {
      x.set(x.size() - 1, bad);
      EXPECT_TRUE(
          failsWith(ErrorCode::notFinite, [&] { forward(bench, *layer, x, {3, 17}); }, nameOf(dtype)));
      EXPECT_TRUE(isClose(forward(bench, *layer, good, {7}), byDefinition(model, good, {7}), model.error(1)));
    }
  }
}

}  // namespace padless::test::encoding
