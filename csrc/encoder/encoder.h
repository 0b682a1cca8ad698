// The whole forward pass, from token ids to pooled or per-token vectors.
#pragma once

#include <memory>
#include <vector>

#include "encoder/layer.h"

namespace padless::encoder {

// Floats on any device. Tables are [entries, width].
struct EmbeddingTensors {
  Tensor words;
  Tensor positions;
  Tensor types;  // may be left out; every token has type 0
  Affine norm;
  float epsilon;
};

// In host memory.
struct TokenBatch {
  std::vector<int32_t> ids;
  Offsets sequences;
};

class Encoder {
 public:
  // At least one layer, all alike in their dimensions and on the stream's device.
  Encoder(KernelStream& stream, const EmbeddingTensors& embeddings,
          std::vector<std::shared_ptr<const Layer>> layers);

  Backend& device() const { return layers_.front()->device(); }
  int64_t bytes() const;

  // f32 [sequences, width].
  Tensor embed(KernelStream& stream, const TokenBatch& batch, Pooling pooling, bool normalize) const;

  // Unit vectors, [tokens, width].
  Tensor encode(KernelStream& stream, const TokenBatch& batch) const;

 private:
  void check(const TokenBatch& batch) const;
  // Leaves the last layer's output in `pass.hidden`.
  void queue(KernelStream& stream, const TokenBatch& batch, const Pass& pass) const;

  const std::vector<std::shared_ptr<const Layer>> layers_;
  const Dimensions dimensions_;
  const Tensor words_;
  const Tensor positions_;
  const Tensor types_;
  const PreparedNorm norm_;
  mutable PassRunner passes_;
};

}  // namespace padless::encoder
