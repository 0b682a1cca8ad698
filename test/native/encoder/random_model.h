// A small encoder with random weights, which any bench can build.
#pragma once

#include "encoder/encoder.h"
#include "support/suite.h"

namespace padless::test::encoding {

struct Model {
  static constexpr int32_t kWords = 50;
  static constexpr int32_t kPositions = 140;

  // A matrix and its bias, or a norm's gamma and beta.
  struct Pair {
    Shape shape;
    Array weight;
    Array bias;

    encoder::Affine on(Bench& bench) const {
      return {bench.tensor(weight, shape), bench.tensor(bias, {shape[0]})};
    }
  };

  struct Block {
    Pair qkv, output, attentionNorm, up, down, feedForwardNorm;
  };

  DType dtype;
  int64_t width = 64;
  int32_t heads = 2;
  int64_t innerWidth = 96;
  Activation activation = Activation::gelu;
  bool hasTypes = true;
  Random random{};
  Array words = random.uniform(dtype, kWords* width);
  Array positions = random.uniform(dtype, kPositions* width);
  Array types = random.uniform(dtype, 2 * width);
  Pair embeddingNorm = norm();
  std::vector<Block> blocks{block(), block()};

  std::shared_ptr<const encoder::Layer> layer(Bench& bench, size_t index = 0) const {
    const auto& [qkv, output, attentionNorm, up, down, feedForwardNorm] = blocks[index];
    const encoder::LayerTensors tensors{qkv.on(bench), output.on(bench), attentionNorm.on(bench),
                                        up.on(bench),  down.on(bench),   feedForwardNorm.on(bench)};
    auto built = std::make_shared<const encoder::Layer>(
        bench.stream(), tensors, encoder::LayerSettings{bench.dtype(dtype), heads, activation, 1e-5f});
    bench.stream().synchronize();
    return built;
  }

  std::unique_ptr<encoder::Encoder> whole(Bench& bench) const {
    const encoder::EmbeddingTensors tables{
        bench.tensor(words, {kWords, width}), bench.tensor(positions, {kPositions, width}),
        hasTypes ? bench.tensor(types, {2, width}) : Tensor{}, embeddingNorm.on(bench), 1e-5f};
    auto built = std::make_unique<encoder::Encoder>(bench.stream(), tables,
                                                    std::vector{layer(bench, 0), layer(bench, 1)});
    bench.stream().synchronize();
    return built;
  }

  // For outputs of about `magnitude`. Every kernel rounds its result to the dtype, and norms keep the errors
  // from growing.
  double error(double magnitude) const {
    return 12 * roundoffOf(dtype) * magnitude + sumError(innerWidth, 2 * magnitude);
  }

  Pair norm() { return {{width}, random.uniform(dtype, width, 0.3, 1), random.uniform(dtype, width, 0.2)}; }

  Pair matrix(int64_t outputs, int64_t inputs) {
    return {{outputs, inputs},
            random.uniform(dtype, outputs * inputs, std::sqrt(3.0 / inputs)),
            random.uniform(dtype, outputs, 0.3)};
  }

  Block block() {
    return {matrix(3 * width, width),  matrix(width, width),      norm(),
            matrix(innerWidth, width), matrix(width, innerWidth), norm()};
  }
};

inline encoder::TokenBatch batchOf(const Lengths& lengths, uint32_t seed = 1) {
  return {Random(seed).lengths(totalOf(lengths), 0, Model::kWords - 1), Offsets(lengths)};
}

inline Array encode(Bench&& bench, const encoder::Encoder& encoder, const encoder::TokenBatch& batch) {
  return bench.read(encoder.encode(bench.stream(), batch));
}

inline Solve vectorsOf(const Model& model, const encoder::TokenBatch& batch) {
  return
      [&model, batch](Bench& bench) { return bench.read(model.whole(bench)->encode(bench.stream(), batch)); };
}

}  // namespace padless::test::encoding
