#include "encoder/encoder.h"

#include <algorithm>
#include <numeric>

#include "ops/convert.h"

namespace padless::encoder {
namespace {

Dimensions sharedDimensions(const std::vector<std::shared_ptr<const Layer>>& layers, const Device& device) {
  if (layers.empty()) failArgument("layers", "at least one layer", "none");
  for (const auto& layer : layers) {
    if (&layer->device() != &device || layer->dimensions() != layers.front()->dimensions()) {
      failArgument("layers", "one device, dtype and set of sizes", "layers that differ");
    }
  }
  return layers.front()->dimensions();
}

Tensor adoptTable(KernelStream& stream, const Tensor& table, std::string_view name,
                  const Dimensions& dimensions) {
  ops::checkMatrix(table, name, "[entries, width]");
  ops::checkShape(table, name, {table.shape[0], dimensions.width});
  return ops::convert(stream, table, dimensions.dtype);
}

}  // namespace

Encoder::Encoder(KernelStream& stream, const EmbeddingTensors& embeddings,
                 std::vector<std::shared_ptr<const Layer>> layers)
    : layers_(std::move(layers)),
      dimensions_(sharedDimensions(layers_, stream.device())),
      words_(adoptTable(stream, embeddings.words, "words", dimensions_)),
      positions_(adoptTable(stream, embeddings.positions, "positions", dimensions_)),
      types_(embeddings.types ? adoptTable(stream, embeddings.types, "types", dimensions_) : Tensor{}),
      norm_(stream, embeddings.norm, "embedding", dimensions_.width, embeddings.epsilon),
      passes_(dimensions_) {}

int64_t Encoder::bytes() const {
  return words_.bytes() + positions_.bytes() + std::ssize(layers_) * layers_.front()->bytes();
}

void Encoder::check(const TokenBatch& batch) const {
  if (batch.sequences.total() != std::ssize(batch.ids)) {
    failArgument("lengths", text("a sum of ", batch.ids.size(), ", the count of ids,"),
                 text("a sum of ", batch.sequences.total()));
  }
  if (batch.sequences.longest() > positions_.shape[0]) {
    failArgument("lengths", text("at most the model's ", positions_.shape[0], " positions"),
                 text(batch.sequences.longest()));
  }
  for (size_t i = 0; i < batch.ids.size(); ++i) {
    if (batch.ids[i] < 0 || batch.ids[i] >= words_.shape[0]) {
      failArgument(text("ids[", i, "]"), text("a token id from 0 to ", words_.shape[0] - 1),
                   text(batch.ids[i]));
    }
  }
}

void Encoder::queue(KernelStream& stream, const TokenBatch& batch, const Pass& pass) const {
  // Words, positions and types, in one upload.
  const int64_t tokens = pass.tokens();
  std::vector<int32_t> ids(Pass::kIdsPerToken * tokens);
  std::copy_n(batch.ids.begin() + pass.firstToken, tokens, ids.begin());
  for (int64_t i = 0; i < pass.sequences().count(); ++i) {
    const auto first = ids.begin() + tokens + pass.sequences().start(i);
    std::iota(first, first + pass.sequences().length(i), 0);
  }
  stream.upload(pass.ids, ids.data(), std::ssize(ids) * sizeof(int32_t));

  stream.forwardPass([&] {
    stream.embedding({
        .dtype = dimensions_.dtype,
        .tokens = tokens,
        .width = dimensions_.width,
        .words = {words_.data(), pass.ids},
        .positions = {positions_.data(), pass.ids + tokens},
        .types = {types_.data(), pass.ids + 2 * tokens},
        .norm = norm_,
        .out = pass.hidden,
    });
    for (size_t i = 0; i < layers_.size(); ++i) {
      layers_[i]->queue(stream, pass, pass.hidden, pass.hidden, *layers_[(i + 1) % layers_.size()]);
    }
  });
}

Tensor Encoder::embed(KernelStream& stream, const TokenBatch& batch, Pooling pooling, bool normalize) const {
  check(batch);
  const int64_t width = dimensions_.width;
  Tensor out = Tensor::allocate(stream, {batch.sequences.count(), width}, DType::f32);
  passes_.run(stream, batch.sequences, [&](const Pass& pass) {
    queue(stream, batch, pass);
    float* const rows = static_cast<float*>(out.data()) + pass.firstSequence * width;
    stream.pool({dimensions_.dtype, &pass.sequences(), width, pass.hidden, pooling, normalize, rows});
  });
  return out;
}

Tensor Encoder::encode(KernelStream& stream, const TokenBatch& batch) const {
  check(batch);
  const int64_t width = dimensions_.width;
  Tensor out = Tensor::allocate(stream, {batch.sequences.total(), width}, dimensions_.dtype);
  passes_.run(stream, batch.sequences, [&](const Pass& pass) {
    queue(stream, batch, pass);
    stream.normalize({out.dtype, pass.tokens(), width, pass.hidden,
                      advance(out.data(), out.dtype, pass.firstToken * width)});
  });
  return out;
}

}  // namespace padless::encoder
