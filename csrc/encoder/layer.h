// One post-norm encoder layer on packed tokens: four GEMMs, attention and two norms.
#pragma once

#include <string_view>

#include "encoder/pass.h"
#include "ops/checks.h"

namespace padless::encoder {

// A matrix [out, in] and its bias, or a norm's gamma and beta, as they come: floats on any device.
struct Affine {
  Tensor weight;
  Tensor bias;
};

struct LayerTensors {
  Affine qkv;  // query, key and value rows, in that order
  Affine output;
  Affine attentionNorm;
  Affine up;
  Affine down;
  Affine feedForwardNorm;
};

struct LayerSettings {
  DType dtype;
  int32_t heads;
  Activation activation;
  float epsilon;
};

// A norm's parameters, in f32 on a device.
class PreparedNorm {
 public:
  PreparedNorm(KernelStream& stream, const Affine& source, std::string_view name, int64_t width,
               float epsilon);

  operator Norm() const { return {gamma_.floats(), beta_.floats(), epsilon_}; }

 private:
  Tensor gamma_;
  Tensor beta_;
  float epsilon_;
};

class Layer {
 public:
  // Keeps its own copy of the weights, on the stream's device.
  Layer(KernelStream& stream, const LayerTensors& tensors, const LayerSettings& settings);

  Backend& device() const { return device_; }
  const Dimensions& dimensions() const { return dimensions_; }
  int64_t bytes() const;

  // Queues the layer from `x` to `out`, both [pass.tokens(), width]. Either may be `pass.hidden`. `next` is
  // the layer that is likely to run after it.
  void queue(KernelStream& stream, const Pass& pass, const void* x, void* out, const Layer& next) const;

  // The layer by itself.
  Tensor forward(KernelStream& stream, const ops::Ragged& x) const;

 private:
  struct Projection {
    Weight weight;
    Tensor bias;
  };

  Backend& device_;
  const Dimensions dimensions_;
  const Activation activation_;
  const PreparedNorm attentionNorm_;
  const PreparedNorm feedForwardNorm_;
  Projection qkv_;
  Projection output_;
  Projection up_;
  Projection down_;
  mutable PassRunner passes_;
};

}  // namespace padless::encoder
