#include "cuda/pack.h"

#include "core/arithmetic.h"
#include "cuda/device/pack_arguments.h"
#include "cuda/one_pass.h"

namespace padless::cuda {
namespace {

// The widest access that every row of both arrays is aligned to.
int64_t unitOf(const PackParams& params, int64_t rowBytes) {
  for (const int64_t bytes : {16, 4, 2}) {
    if (rowBytes % bytes == 0 && alignedTo(bytes, {params.in, params.out})) return bytes;
  }
  return 1;
}

void moveRows(CudaStream& stream, const PackParams& params, bool unpack) {
  const Offsets& sequences = *params.sequences;
  const int64_t rowBytes = params.width * sizeOf(params.dtype);
  const int64_t unit = unitOf(params, rowBytes);
  const int64_t rowUnits = rowBytes / unit;
  const int64_t tilesPerSequence =
      ceilDiv((unpack ? params.paddedLength : sequences.longest()) * rowUnits, kPackTile);
  const int64_t tiles = sequences.count() * tilesPerSequence;
  if (tiles == 0) return;

  const auto starts = stream.uploadTable(sequences.starts());
  const Grid grid = loopingGrid(stream.properties(), ceilDiv(tiles, kPackThreads / kWarpSize), kPackThreads);
  stream.launch({"pack", text("pack_", unit), grid, kPackThreads},
                PackArguments{.starts = static_cast<const int64_t*>(starts->data()),
                              .tiles = tiles,
                              .tilesPerSequence = tilesPerSequence,
                              .rowUnits = rowUnits,
                              .paddedUnits = params.paddedLength * rowUnits,
                              .in = params.in,
                              .out = params.out,
                              .unpack = unpack});
}

}  // namespace

void pack(CudaStream& stream, const PackParams& params) { moveRows(stream, params, false); }

void unpack(CudaStream& stream, const PackParams& params) { moveRows(stream, params, true); }

}  // namespace padless::cuda
