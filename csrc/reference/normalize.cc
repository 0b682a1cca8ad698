#include <algorithm>
#include <cmath>

#include "reference/kernels.h"

namespace padless::reference {

void scaleToUnitLength(Values& row) {
  const double length = std::sqrt(dot(row.data(), row.data(), std::ssize(row)));
  for (double& value : row) value /= std::max<double>(length, kSmallestNorm);
}

void normalize(const NormalizeParams& params) {
  for (int64_t first = 0; first < params.rows * params.width; first += params.width) {
    Values row = loadRun(params.dtype, params.x, first, params.width);
    scaleToUnitLength(row);
    storeRun(params.dtype, params.out, first, row);
  }
}

}  // namespace padless::reference
