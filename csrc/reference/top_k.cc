#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

#include "reference/kernels.h"

namespace padless::reference {

void topK(const TopKParams& params) {
  for (int64_t row = 0; row < params.rows; ++row) {
    const Values x = loadRun(params.dtype, params.x, row * params.columns, params.columns);
    std::vector<int32_t> order(params.columns);
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(
        order, [&](int32_t a, int32_t b) { return std::isnan(x[b]) ? !std::isnan(x[a]) : x[a] > x[b]; });
    for (int64_t i = 0; i < params.k; ++i) {
      params.indices[row * params.k + i] = order[i];
      std::memcpy(advance(params.values, params.dtype, row * params.k + i),
                  advance(params.x, params.dtype, row * params.columns + order[i]), sizeOf(params.dtype));
    }
  }
}

}  // namespace padless::reference
