#include <algorithm>

#include "reference/kernels.h"

namespace padless::reference {

void pack(const PackParams& params) {
  const int64_t rowBytes = params.width * sizeOf(params.dtype);
  const auto* in = static_cast<const char*>(params.in);
  auto* out = static_cast<char*>(params.out);
  for (int64_t s = 0; s < params.sequences->count(); ++s) {
    out = std::copy_n(in + s * params.paddedLength * rowBytes, params.sequences->length(s) * rowBytes, out);
  }
}

void unpack(const PackParams& params) {
  const int64_t rowBytes = params.width * sizeOf(params.dtype);
  const auto* in = static_cast<const char*>(params.in);
  auto* out = static_cast<char*>(params.out);
  for (int64_t s = 0; s < params.sequences->count(); ++s) {
    const int64_t length = params.sequences->length(s);
    out = std::copy_n(in + params.sequences->start(s) * rowBytes, length * rowBytes, out);
    out = std::fill_n(out, (params.paddedLength - length) * rowBytes, 0);
  }
}

}  // namespace padless::reference
