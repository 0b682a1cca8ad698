// The register tile behind every matrix product: linear, both halves of attention, and MaxSim.
//
//   out[r][c] = start[r][c] + the sum over k of a[r][k] * b[k][c]
//
// Elements of `a` are broadcast, so it is read where it lies, in rows. Only `b` is packed. Each sum runs in
// order of k whatever the tile's size, so a row's result does not depend on the rows around it.
#pragma once

constexpr int kTileRows = 6;
constexpr int kPanelWidth = kTileVectors * kLanes;
constexpr int64_t kLineBytes = 64;

alignas(kLineBytes) constexpr float kZeros[kPanelWidth] = {};

struct Tile {
  const float* a;
  int64_t aStride;
  const float* b;  // [depth][the tile's vectors * kLanes]
  int64_t depth;
  const float* start;
  int64_t startStride;  // 0 repeats one row
  float* out;           // may be `start`
  int64_t outStride;
  // Memory to fetch while computing, and the bytes to move on by at each of `prefetchesIn` fetches. It is
  // an integer because it may run past the end of an array, which a fetch ignores.
  uintptr_t ahead;
  int64_t aheadStep;
};

// One fetch for every four cache lines of b.
constexpr int prefetchesPerRound(int vectors) { return (vectors * kLanes + 15) / 16; }
constexpr int64_t prefetchesIn(int vectors, int64_t depth) { return depth / 4 * prefetchesPerRound(vectors); }

// The step that spreads `bytes` evenly over `prefetches`, or covers as much of them as it can.
inline int64_t aheadStep(int64_t bytes, int64_t prefetches) {
  return std::min(kLineBytes, ceilDiv(bytes, std::max<int64_t>(prefetches, 1)));
}

// Adds `Steps` terms to every sum, and moves `a` and `b` past them.
template <int Steps, int Rows, int Vectors>
[[gnu::always_inline]] inline void multiplySteps(Vec (&sums)[Rows][Vectors], const float* (&a)[Rows],
                                                 const float*& b) {
  PADLESS_UNROLL
  for (int k = 0; k < Steps; ++k) {
    Vec columns[Vectors];
    PADLESS_UNROLL
    for (int v = 0; v < Vectors; ++v) columns[v] = load(b + (k * Vectors + v) * kLanes);
    PADLESS_UNROLL
    for (int r = 0; r < Rows; ++r) {
      const Vec element = splat(a[r][k]);
      PADLESS_UNROLL
      for (int v = 0; v < Vectors; ++v) sums[r][v] = mulAdd(element, columns[v], sums[r][v]);
    }
  }
  b += Steps * Vectors * kLanes;
  PADLESS_UNROLL
  for (int r = 0; r < Rows; ++r) {
    a[r] += Steps;
    // Keeps a register for each row. Left alone, GCC keeps an offset for each element, on the stack.
    asm("" : "+r"(a[r]));
  }
}

template <int Rows, int Vectors>
void multiplyTile(const Tile& tile) {
  constexpr int kPrefetches = prefetchesPerRound(Vectors);
  Vec sums[Rows][Vectors];
  const float* a[Rows];
  PADLESS_UNROLL
  for (int r = 0; r < Rows; ++r) {
    a[r] = tile.a + r * tile.aStride;
    PADLESS_UNROLL
    for (int v = 0; v < Vectors; ++v) sums[r][v] = load(tile.start + r * tile.startStride + v * kLanes);
  }
  const float* b = tile.b;
  const int64_t step = tile.aheadStep;
  uintptr_t ahead = tile.ahead;
  for (int64_t rounds = tile.depth >> 2; rounds > 0; --rounds) {
    PADLESS_UNROLL
    for (int i = 0; i < kPrefetches; ++i, ahead += step) {
      __builtin_prefetch(reinterpret_cast<const void*>(ahead), 0, 2);
    }
    multiplySteps<4>(sums, a, b);
  }
  for (int64_t left = tile.depth & 3; left > 0; --left) multiplySteps<1>(sums, a, b);
  float* const out = tile.out;
  const int64_t outStride = tile.outStride;
  PADLESS_UNROLL
  for (int r = 0; r < Rows; ++r) {
    PADLESS_UNROLL
    for (int v = 0; v < Vectors; ++v) store(out + r * outStride + v * kLanes, sums[r][v]);
  }
}

template <int... Index>
constexpr auto listTiles(std::integer_sequence<int, Index...>) {
  return std::array{&multiplyTile<Index % kTileRows + 1, Index / kTileRows + 1>...};
}

inline void multiply(int64_t rows, int64_t vectors, const Tile& tile) {
  static constexpr auto kTiles = listTiles(std::make_integer_sequence<int, kTileRows * kTileVectors>{});
  kTiles[(vectors - 1) * kTileRows + rows - 1](tile);
}

// The rows of the next tile, with `left` to go. The last two tiles share theirs evenly, since a tile of one
// or two rows has too few sums to hide the latency of a multiply.
inline int64_t nextTileRows(int64_t left) {
  return left <= kTileRows ? left : left < 2 * kTileRows ? (left + 1) / 2 : kTileRows;
}
