// MaxSim: a GEMM whose epilogue keeps each query token's greatest dot product, and sums them at a document's
// end. Warps work alone, so documents of unequal length hold nothing up. A tile that is not full repeats its
// last token, which changes no maximum and so needs no mask.
#include <cmath>

#include "cuda/device/max_sim_arguments.h"
#include "cuda/device/mma.cuh"
#include "cuda/device/slab.cuh"
#include "cuda/device/warp.cuh"

namespace padless::cuda {
namespace {

constexpr int kDown = kMaxSimTile / kFragmentRows;
constexpr int kAcross = kMaxSimTile / kFragmentColumns;
using Dots = Fragments<kAcross>[kDown];

// For rows aligned to kVectorBytes. A dot product may take its terms in any order that both operands share,
// so each lane feeds `mma` the 16 consecutive bytes that it loaded, and nothing passes through shared memory.
// A query no wider than kDepth stays in registers.
template <class T>
class TensorCoreProduct {
 public:
  __device__ explicit TensorCoreProduct(Operand<T> query) : query_(query) {
    if (query.rows > 0 && query.stride <= kDepth) loadQuery(0);
  }

  __device__ void add(Dots& dots, Operand<T> document) {
#pragma unroll 1
    for (int64_t first = 0; first < document.stride; first += kDepth) {
      uint4 b[kGroups][kVectors] = {};
      const int64_t column = first + laneColumn();
#pragma unroll
      for (int group = 0; group < kGroups; ++group) {
        const T* from = tokenOf(document, group) + column;
#pragma unroll
        for (int v = 0; v < kVectors; ++v) {
          if (v * kVectorDepth < document.stride - column) b[group][v] = load(from + v * kVectorDepth);
        }
      }
      if (document.stride > kDepth) loadQuery(first);
#pragma unroll
      for (int v = 0; v < kVectors; ++v) {
#pragma unroll
        for (int n = 0; n < kAcross; ++n) {
#pragma unroll
          for (int m = 0; m < kDown; ++m) mma<T>(dots[m][n], a_[m][2 * v], b[n][v].x, b[n][v].y);
        }
#pragma unroll
        for (int n = 0; n < kAcross; ++n) {
#pragma unroll
          for (int m = 0; m < kDown; ++m) mma<T>(dots[m][n], a_[m][2 * v + 1], b[n][v].z, b[n][v].w);
        }
      }
    }
  }

 private:
  static constexpr int kDepth = 128;
  static constexpr int kVectorDepth = kLanesPerRow * 8;
  static constexpr int kVectors = kDepth / kVectorDepth;
  // A lane has a share of one token in every eight.
  static constexpr int kGroups = kMaxSimTile / 8;

  __device__ static int laneColumn() { return laneIndex() % kLanesPerRow * 8; }

  __device__ static const T* tokenOf(Operand<T> tokens, int group) {
    return tokens.data + min(8 * group + fragmentRow(0), tokens.rows - 1) * tokens.stride;
  }

  __device__ static uint4 load(const T* from) { return __ldg(reinterpret_cast<const uint4*>(from)); }

  // Columns past the width load the token's start, and are then cleared. Were the load skipped instead, ptxas
  // would leave the words where they arrived, and shuffle them into place before every `mma`.
  __device__ void loadQuery(int64_t first) {
#pragma unroll
    for (int group = 0; group < kGroups; ++group) {
#pragma unroll
      for (int v = 0; v < kVectors; ++v) {
        const int64_t column = first + v * kVectorDepth + laneColumn();
        const bool inside = column < query_.stride;
        const uint4 vector = load(tokenOf(query_, group) + (inside ? column : 0));
        const uint32_t words[] = {vector.x, vector.y, vector.z, vector.w};
#pragma unroll
        for (int i = 0; i < 4; ++i)
          a_[group / 2][2 * v + i / 2][group % 2 + i % 2 * 2] = inside ? words[i] : 0;
      }
    }
  }

  Operand<T> query_;
  uint32_t a_[kDown][kDepth / 16][4];
};

// For f32, for bf16 on sm_75, and for any width and alignment.
template <class T>
class GeneralProduct {
 public:
  __device__ explicit GeneralProduct(Operand<T> query) : query_(query) {}

  __device__ void add(Dots& dots, Operand<T> document) const {
    __shared__ Slabs<kMaxSimTile> slabs[kMaxSimWarps];
    addProducts<1>(dots, slabs[warpIndex()], query_, document, document.stride, 0, 0);
  }

 private:
  Operand<T> query_;
};

// Every lane gets the score.
template <class T, class Product>
__device__ __forceinline__ float scoreDocument(Product& product, int queryTokens, Operand<T> document) {
  float greatest[kDown][2];
#pragma unroll
  for (auto& rows : greatest) rows[0] = rows[1] = -INFINITY;
  // The sum of every dot product times zero: NaN if any is not finite, which a maximum would not show.
  float poison[kDown][2] = {};
#pragma unroll 1
  for (; document.rows > 0; document.rows -= kMaxSimTile, document.data += kMaxSimTile * document.stride) {
    Dots dots = {};
    product.add(dots, document);
#pragma unroll
    for (int m = 0; m < kDown; ++m) {
#pragma unroll
      for (int n = 0; n < kAcross; ++n) {
#pragma unroll
        for (int i = 0; i < 4; ++i) {
          greatest[m][i / 2] = fmaxf(greatest[m][i / 2], dots[m][n][i]);
          poison[m][i / 2] = fmaf(dots[m][n][i], 0.0f, poison[m][i / 2]);
        }
      }
    }
  }

  float sum = 0.0f;
#pragma unroll
  for (int m = 0; m < kDown; ++m) {
#pragma unroll
    for (int row = 0; row < 2; ++row) {
      const float best = warpMax<kLanesPerRow>(greatest[m][row]);
      const bool counts = fragmentColumn(0) == 0 && m * kFragmentRows + fragmentRow(2 * row) < queryTokens;
      sum += (counts ? best : 0.0f) + poison[m][row];
    }
  }
  return warpSum(sum);
}

template <class T, class Product>
__device__ __forceinline__ void maxSim(const MaxSimArguments& arguments) {
  const int64_t warp = foldedBlockIndex() * kMaxSimWarps + warpIndex();
  const int64_t pieceIndex = warp % arguments.pieceCount;
  const int64_t firstColumn = warp / arguments.pieceCount * arguments.runLength;
  if (firstColumn >= arguments.columns) return;
  const int columns = filled(arguments.columns - firstColumn, arguments.runLength);
  const auto tokensAt = [&](const void* tokens, int64_t row, int count) {
    return Operand<T>{static_cast<const T*>(tokens) + row * arguments.width, arguments.width, count};
  };

  // Lane i looks after column i of the run.
  const QueryPiece piece = arguments.pieces[pieceIndex];
  DocumentSpan own{};
  if (laneIndex() < columns) own = arguments.documents[piece.firstDocument + firstColumn + laneIndex()];
  float ownScore = 0.0f;

  const Operand<T> query = tokensAt(arguments.queryTokens, piece.row, static_cast<int>(piece.tokens));
  Product product(query);
#pragma unroll 1
  for (int column = 0; column < columns && query.rows > 0; ++column) {
    const int64_t row = __shfl_sync(kAllLanes, own.row, column);
    const int tokens = __shfl_sync(kAllLanes, static_cast<int>(own.tokens), column);
    const float score = scoreDocument(product, query.rows, tokensAt(arguments.documentTokens, row, tokens));
    if (laneIndex() == column) ownScore = score;
  }
  if (laneIndex() < columns) {
    arguments.scores[pieceIndex * arguments.scoreStride + firstColumn + laneIndex()] =
        own.tokens < 0 ? -INFINITY : ownScore;
  }
}

}  // namespace

#define DEFINE_KERNEL(name, T, Product)                                                             \
  extern "C" __global__ void __launch_bounds__(kMaxSimThreads, 2) name(MaxSimArguments arguments) { \
    maxSim<T, Product<T>>(arguments);                                                               \
  }
#define DEFINE_TENSOR_CORE(dtype, T) DEFINE_KERNEL(max_sim_##dtype, T, TensorCoreProduct)
#define DEFINE_GENERAL(dtype, T) DEFINE_KERNEL(max_sim_general_##dtype, T, GeneralProduct)
PADLESS_FOR_EACH_TENSOR_CORE_FLOAT(DEFINE_TENSOR_CORE)
PADLESS_FOR_EACH_FLOAT(DEFINE_GENERAL)

extern "C" __global__ void __launch_bounds__(kMaxSimThreads) max_sim_sum(MaxSimSumArguments arguments) {
  const int64_t place = foldedBlockIndex() * kMaxSimThreads + threadIdx.x;
  const int64_t query = place / arguments.columns;
  const int64_t column = place % arguments.columns;
  if (query >= arguments.queries) return;
  float sum = 0.0f;
  for (int64_t piece = arguments.firstPieces[query]; piece < arguments.firstPieces[query + 1]; ++piece) {
    sum += arguments.pieceScores[piece * arguments.columns + column];
  }
  arguments.scores[query * arguments.scoreStride + column] = sum;
}

}  // namespace padless::cuda
