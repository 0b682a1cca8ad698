// What a back end implements: every kernel, on a stream.
//
// Parameters are checked before they get here. Pointers are device addresses unless a header says otherwise,
// and need only the alignment of their element. Host data (parameters, offsets, candidates) is not read after
// the method returns. Counts of rows and sequences may be zero; widths are from 1 to 2^31 - 1. Arithmetic is
// in f32 or wider, whatever the dtype.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "core/cancel.h"
#include "core/device.h"
#include "core/tensor.h"
#include "kernels/attention.h"
#include "kernels/cast.h"
#include "kernels/embedding.h"
#include "kernels/layer_norm.h"
#include "kernels/linear.h"
#include "kernels/max_sim.h"
#include "kernels/normalize.h"
#include "kernels/pack.h"
#include "kernels/pool.h"
#include "kernels/top_k.h"

namespace padless {

class KernelStream : public Stream {
 public:
  // From a float [outputs, inputs] tensor on this device, whose buffer the result may share.
  virtual Weight prepareWeight(const Tensor& matrix) = 0;

  // The same for matrices that are used one after another, and freed together.
  virtual std::vector<Weight> prepareWeights(std::span<const Tensor> matrices) {
    std::vector<Weight> weights;
    for (const Tensor& matrix : matrices) weights.push_back(prepareWeight(matrix));
    return weights;
  }

  virtual std::unique_ptr<AttentionPlan> planAttention(AttentionShape shape) = 0;

  virtual void attention(const AttentionParams& params) = 0;
  virtual void cast(const CastParams& params) = 0;
  virtual void embedding(const EmbeddingParams& params) = 0;
  virtual void layerNorm(const LayerNormParams& params) = 0;
  virtual void linear(const LinearParams& params) = 0;
  virtual void maxSim(const MaxSimParams& params) = 0;
  virtual void normalize(const NormalizeParams& params) = 0;
  virtual void pack(const PackParams& params) = 0;
  virtual void pool(const PoolParams& params) = 0;
  virtual void topK(const TopKParams& params) = 0;
  virtual void unpack(const PackParams& params) = 0;

  // Runs `launches`, which queues only embedding, linear, attention and layerNorm, and neither allocates,
  // copies nor synchronises. A back end may replay a recording when it meets the same launches again.
  virtual void forwardPass(const std::function<void()>& launches) { launches(); }

  // How many of a batch's `tokens` to take through all the layers together.
  virtual int64_t tokensPerPass(int64_t tokens) const { return tokens; }

  // Calls `pass(0)` to `pass(count - 1)`, which use this stream and share no output. A back end whose stream
  // is safe for it may run them on several threads.
  virtual void forEachPass(int64_t count, const std::function<void(int64_t)>& pass) {
    for (int64_t i = 0; i < count; ++i) pass(i);
  }
};

// Every device is one of these.
class Backend : public Device {
 public:
  // The stream's methods throw `aborted` soon after `cancel` is requested. `cancel` outlives the stream.
  virtual std::unique_ptr<KernelStream> openStream(const Cancel& cancel) = 0;
};

inline Backend& backendOf(const Tensor& tensor) { return static_cast<Backend&>(tensor.device()); }

}  // namespace padless
