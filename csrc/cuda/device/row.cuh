// A row held in the registers of a team of threads, so that its statistics cost no second read.
//
// Accesses of N elements are dealt round the team, which makes each instruction's addresses consecutive. What
// does not fit the registers (past 16,384 elements, or 4,096 unaligned) is read again at each visit.
#pragma once

#include <cstdint>

#include "cuda/device/norm_arguments.h"
#include "cuda/device/team.cuh"

namespace padless::cuda {

// `load(column, values, wanted)` gives N elements as loadVector does.
template <int N, class Load>
class HeldRow {
 public:
  __device__ __forceinline__ HeldRow(uint32_t width, uint32_t lanes, Load load)
      : width_(width), first_((threadIdx.x & (lanes - 1)) * N), step_(lanes * N), load_(load) {
#pragma unroll
    for (int slot = 0; slot < kSlots; ++slot) {
      const uint32_t column = first_ + slot * step_;
      load_(column, held_[slot], column < width_);
    }
  }

  // Calls `visit(column, values)` for each of this thread's accesses. It may overwrite them in memory on the
  // last visit, since no other thread reads them.
  template <class Visit>
  __device__ __forceinline__ void forEach(Visit visit) const {
#pragma unroll
    for (int slot = 0; slot < kSlots; ++slot) {
      const uint32_t column = first_ + slot * step_;
      if (column < width_) visit(column, held_[slot]);
    }
#pragma unroll 1
    for (uint32_t column = first_ + kSlots * step_; column < width_; column += step_) {
      float values[N];
      load_(column, values, true);
      visit(column, values);
    }
  }

 private:
  static constexpr int kSlots = heldAccesses(N);

  const uint32_t width_;
  const uint32_t first_;
  const uint32_t step_;
  const Load load_;
  float held_[kSlots][N];
};

// Deals the rows round the grid's teams, calling `visit(row, width)`. A team past the last row still has to
// take part in its warp's shuffles or its block's barriers: it gets the last row with a width of 0.
template <class Visit>
__device__ __forceinline__ void forEachRow(const RowShape& shape, Visit visit) {
  const uint32_t teams = kRowThreads / shape.lanes;
  const uint32_t team = threadIdx.x / shape.lanes;
  const uint32_t firstInStep = shape.lanes > kWarpSize ? 0 : (threadIdx.x & ~(kWarpSize - 1)) / shape.lanes;
  for (int64_t first = int64_t{blockIdx.x} * teams; first + firstInStep < shape.rows;
       first += int64_t{gridDim.x} * teams) {
    const bool real = first + team < shape.rows;
    visit(real ? first + team : shape.rows - 1, real ? shape.width : 0);
  }
}

}  // namespace padless::cuda
