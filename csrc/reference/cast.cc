#include "reference/kernels.h"

namespace padless::reference {

void cast(const CastParams& params) {
  for (int64_t i = 0; i < params.count; ++i) {
    const double value = load(params.from, params.in, i);
    store(params.to, params.out, i, isFloat(params.to) ? static_cast<float>(value) : value);
  }
}

}  // namespace padless::reference
