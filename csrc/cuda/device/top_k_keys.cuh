// Elements to keys and back.
//
// The high word is the value as an unsigned number in the same order: 2^31 plus or minus its magnitude's
// bits, which makes the two zeros equal, and 0 for NaN. The low word is (columns - column) * 2 plus the sign
// bit, so a lower column wins a tie, and a value can be rebuilt without reading the input again.
#pragma once

#include <cstdint>

#include "cuda/device/top_k_arguments.h"
#include "cuda/device/vector.cuh"
#include "cuda/device/warp.cuh"

namespace padless::cuda {

inline constexpr uint32_t kSignBit = 0x80000000;

// `bits` is the element, at the top of the word.
__device__ __forceinline__ Key keyOf(const TopKProblem& problem, uint32_t bits, uint32_t column) {
  const uint32_t magnitude = bits & ~kSignBit;
  const uint32_t ordered = bits & kSignBit ? kSignBit - magnitude : kSignBit + magnitude;
  return Key{magnitude > problem.infinity ? 0 : ordered} << 32 |
         ((problem.columns - column) << 1 | bits >> 31);
}

__device__ __forceinline__ uint32_t bitsAt(const TopKProblem& problem, int64_t row, uint32_t column) {
  const int64_t at = row * problem.columns + column;
  if (problem.elementBytes == 4) return static_cast<const uint32_t*>(problem.x)[at];
  return uint32_t{static_cast<const uint16_t*>(problem.x)[at]} << 16;
}

__device__ __forceinline__ void storeResult(const TopKProblem& problem, int64_t row, uint32_t rank, Key key) {
  const uint32_t ordered = key >> 32;
  const uint32_t column = problem.columns - (static_cast<uint32_t>(key) >> 1);
  uint32_t bits = (ordered < kSignBit ? kSignBit - ordered : ordered - kSignBit) | static_cast<uint32_t>(key)
                                                                                       << 31;
  if (ordered == 0) bits = bitsAt(problem, row, column);  // a NaN's payload is not in its key
  const int64_t at = row * problem.k + rank;
  problem.indices[at] = column;
  if (problem.elementBytes == 4) {
    static_cast<uint32_t*>(problem.values)[at] = bits;
  } else {
    static_cast<uint16_t*>(problem.values)[at] = bits >> 16;
  }
}

// One segment of a row, read by some warps in turn, 128 bits a lane. The accesses are laid from a sector's
// boundary wherever the segment starts; only one that overhangs an end is read in pieces.
class SegmentReader {
 public:
  // The most keys that a lane gets from one step.
  static constexpr int kMostKeys = kVectorBytes / 2;

  // `keys` is [rows, length], or null for the problem's own rows.
  __device__ __forceinline__ SegmentReader(const TopKProblem& problem, const Key* keys, uint32_t length,
                                           Segments segments, int64_t row, uint32_t segment, uint32_t warp,
                                           uint32_t warps)
      : problem_(problem),
        unitBits_(keys ? 3 : problem.elementBytes / 2),
        step_(warps * kWarpSize * kVectorBytes) {
    const uint32_t first = segment * segments.length;
    row_ = static_cast<const char*>(keys ? keys : problem.x) + (row * length << unitBits_);
    begin_ = int64_t{first} << unitBits_;
    end_ = int64_t{first + min(segments.length, length - first)} << unitBits_;
    const int64_t overhang = reinterpret_cast<uintptr_t>(row_ + begin_) % kSectorBytes;
    at_ = begin_ - overhang + (warp * kWarpSize + threadIdx.x % kWarpSize) * kVectorBytes;
    next_ = fetch();
  }

  // The same for the whole warp.
  __device__ __forceinline__ bool done() const {
    return at_ - threadIdx.x % kWarpSize * kVectorBytes >= end_;
  }

  // Calls `visit(keys)` with an array of this lane's next keys, in which 0 is no key. The step after is
  // fetched meanwhile. `kKeysToo` is whether the reader may have been given keys.
  template <bool kKeysToo, class Visit>
  __device__ __forceinline__ void step(Visit visit) {
    const uint32_t words[] = {next_.x, next_.y, next_.z, next_.w};
    const auto column = static_cast<uint32_t>(at_ >> unitBits_);
    at_ += step_;
    next_ = fetch();
    if (kKeysToo && unitBits_ == 3) {
      const Key keys[] = {Key{words[1]} << 32 | words[0], Key{words[3]} << 32 | words[2]};
      visit(keys);
    } else if (unitBits_ == 2) {
      Key keys[4];
#pragma unroll
      for (int i = 0; i < 4; ++i) keys[i] = keyIfInside(words[i], column + i);
      visit(keys);
    } else {
      Key keys[8];
#pragma unroll
      for (int i = 0; i < 8; ++i)
        keys[i] = keyIfInside(i % 2 ? words[i / 2] & 0xffff0000 : words[i / 2] << 16, column + i);
      visit(keys);
    }
  }

 private:
  static constexpr int kSectorBytes = 32;

  // A column before the segment wraps round to a large difference.
  __device__ __forceinline__ Key keyIfInside(uint32_t bits, uint32_t column) const {
    const uint32_t first = begin_ >> unitBits_;
    const uint32_t count = (end_ - begin_) >> unitBits_;
    return column - first < count ? keyOf(problem_, bits, column) : 0;
  }

  // Zeros outside the segment.
  __device__ __forceinline__ uint4 fetch() const {
    if (at_ >= begin_ && at_ + kVectorBytes <= end_) return *reinterpret_cast<const uint4*>(row_ + at_);
    uint32_t words[4] = {};
    if (at_ < end_) {
#pragma unroll
      for (int i = 0; i < 8; ++i) {
        const int64_t at = at_ + 2 * i;
        if (at >= begin_ && at < end_)
          words[i / 2] |= uint32_t{*reinterpret_cast<const uint16_t*>(row_ + at)} << i % 2 * 16;
      }
    }
    return make_uint4(words[0], words[1], words[2], words[3]);
  }

  const TopKProblem& problem_;
  const uint32_t unitBits_;  // log2 of the bytes of an element or a key
  const uint32_t step_;
  const char* row_;
  int64_t begin_;  // these three in bytes from the row's start
  int64_t end_;
  int64_t at_;
  uint4 next_;
};

}  // namespace padless::cuda
