#include <algorithm>
#include <cmath>
#include <numeric>

#include "reference/kernels.h"

namespace padless::reference {
namespace {

double reduce(Pooling pooling, const Values& column) {
  if (column.empty()) return 0;
  const double length = std::ssize(column);
  const double sum = std::accumulate(column.begin(), column.end(), 0.0);
  switch (pooling) {
    case Pooling::mean:
      return sum / length;
    case Pooling::first:
      return column.front();
    case Pooling::last:
      return column.back();
    case Pooling::max:
      return std::ranges::max(column);
    case Pooling::meanSqrtLength:
      return sum / std::sqrt(length);
    case Pooling::weightedMean:
      break;
  }
  Values weights(column.size());
  std::iota(weights.begin(), weights.end(), 1.0);
  return dot(column.data(), weights.data(), std::ssize(column)) /
         std::accumulate(weights.begin(), weights.end(), 0.0);
}

}  // namespace

void pool(const PoolParams& params) {
  const Offsets& sequences = *params.sequences;
  for (int64_t s = 0; s < sequences.count(); ++s) {
    Values out(params.width);
    Values column(sequences.length(s));
    for (int64_t d = 0; d < params.width; ++d) {
      for (int64_t i = 0; i < sequences.length(s); ++i) {
        column[i] = load(params.dtype, params.x, (sequences.start(s) + i) * params.width + d);
      }
      out[d] = reduce(params.pooling, column);
    }
    if (params.normalize) scaleToUnitLength(out);
    storeRun(DType::f32, params.out, s * params.width, out);
  }
}

}  // namespace padless::reference
