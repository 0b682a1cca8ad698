// What MaxSim's launch plan and its kernels agree on.
#pragma once

#include <cstdint>

#include "cuda/device/sizes.h"

namespace padless::cuda {

inline constexpr int kMaxSimWarps = 4;
inline constexpr int kMaxSimThreads = kMaxSimWarps * kWarpSize;

// A warp multiplies this many tokens of a query by as many of a document.
inline constexpr int kMaxSimTile = 32;

// Up to kMaxSimTile consecutive tokens of one query. An empty query has one piece, with none.
struct QueryPiece {
  int64_t row;
  int64_t firstDocument;  // the entry in `documents` for this query's first column
  int64_t tokens;
};

struct alignas(kVectorBytes) DocumentSpan {
  int64_t row;
  int64_t tokens;  // negative where there is no candidate
};

// One warp scores one piece against a run of columns. The grid is folded over [runs, pieces], so that warps
// that run together read the same documents.
struct MaxSimArguments {
  const void* queryTokens;
  const void* documentTokens;
  const QueryPiece* pieces;
  const DocumentSpan* documents;
  float* scores;  // [pieces, columns]
  int64_t scoreStride;
  int64_t pieceCount;
  int64_t columns;
  int32_t width;
  int32_t runLength;  // at most kWarpSize
};

// Adds up each query's pieces. The grid is folded over [queries, columns], a thread each.
struct MaxSimSumArguments {
  const float* pieceScores;    // [pieces, columns]
  const int64_t* firstPieces;  // [queries + 1]
  float* scores;
  int64_t scoreStride;
  int64_t queries;
  int64_t columns;
};

}  // namespace padless::cuda
