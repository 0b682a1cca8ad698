#include "cuda/cast.h"

#include "core/arithmetic.h"
#include "cuda/device/cast_arguments.h"
#include "cuda/one_pass.h"

namespace padless::cuda {

void cast(CudaStream& stream, const CastParams& params) {
  if (params.from == params.to) return stream.copy(params.out, params.in, params.count * sizeOf(params.to));
  const int64_t size = kVectorBytes / std::max(sizeOf(params.from), sizeOf(params.to));
  const bool aligned =
      alignedTo(size * sizeOf(params.from), {params.in}) && alignedTo(size * sizeOf(params.to), {params.out});
  const Grid grid =
      loopingGrid(stream.properties(), ceilDiv(params.count, kCastThreads * kCastDepth), kCastThreads);
  stream.launch({"cast", "cast", grid, kCastThreads},
                CastArguments{params.in, params.out, params.count, params.from, params.to,
                              aligned ? static_cast<int32_t>(size) : 1});
}

}  // namespace padless::cuda
