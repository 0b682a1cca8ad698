// Who last wrote and read each byte of a piece of memory.
#pragma once

#include <algorithm>
#include <cstdlib>
#include <memory>
#include <vector>

#include "base/basics.h"

namespace sim {

// One access, or several that are not ordered among themselves.
struct Stamp {
  static constexpr u32 kStrong = 1 << 0;
  static constexpr u32 kCollective = 1 << 1;  // a read by the warp as one, which each lane knows to be over
  static constexpr u32 kManyWarps = 1 << 2;   // `mask` is of warps, not lanes
  static constexpr u32 kManyBlocks = 1 << 3;  // other blocks of the launch did the same
  static constexpr u32 kInFlight = 1 << 4;    // a cp.async that has not been waited for
  static constexpr u32 kUndefined = 1 << 5;   // a write of an undefined value
  static constexpr u32 kManyTasks = 1 << 6;   // a read that replaced one by an unordered stream
  u32 actor;                                  // a block or a copy, numbered as they start; 0 for nobody
  u32 mask;
  u32 clock;  // the block's
  u32 flags : 7, warp : 5, line : 20;
};

struct Cell {
  Stamp write, read;
};

// Zeroed memory that costs nothing until it is touched.
template <class T>
struct Zeroed : std::unique_ptr<T[], decltype(&std::free)> {
  explicit Zeroed(size_t count)
      : std::unique_ptr<T[], decltype(&std::free)>(static_cast<T*>(std::calloc(count, sizeof(T))),
                                                   std::free) {
    if (!*this) fail(CUDA_ERROR_OUT_OF_MEMORY, "the host has no memory left for the simulator");
  }
};

// Each page's cells are as large as its accesses allow: one for a page that was only copied, 16 bytes
// each for a page read in vectors, and so on down to single bytes.
class Shadow {
 public:
  explicit Shadow(u64 bytes) : pages_(bytes / kPage + 1) {}
  Shadow(const Shadow&) = delete;
  ~Shadow() { clear(); }

  // Calls each(cell, offset from `start`, bytes) for an access whose size, at most 16, divides its address.
  template <class Each>
  void visit(u64 start, u32 bytes, Each each) {
    Page& page = pages_[start / kPage];
    if (kPage >> page.splits > bytes) split(page, bytes);
    const u32 shift = kPageShift - page.splits;
    Cell* cell = page.cells + (start % kPage >> shift);
    for (u32 at = 0; at < bytes; at += 1u << shift) each(*cell++, at, 1u << shift);
  }

  // Calls each(cell, offset) over any range.
  template <class Each>
  void visitRange(u64 start, u64 end, Each each) {
    while (start < end) {
      const u64 stop = std::min(end, roundUp(start + 1, kPage));
      Page& page = pages_[start / kPage];
      const u32 grain = 1u << std::countr_zero(start | stop | kPage);
      if (kPage >> page.splits > grain) split(page, grain);
      const u32 size = kPage >> page.splits;
      for (; start < stop; start += size)
        each(page.splits ? page.cells[start % kPage / size] : page.whole, start);
    }
  }

  // Forgets every page that was split, which is every page that a kernel touched.
  void clear() {
    for (Page* page : split_) {
      delete[] page->cells;
      *page = {};
    }
    split_.clear();
  }

 private:
  static constexpr u32 kPageShift = 10, kPage = 1 << kPageShift;
  struct Page {
    Cell* cells;
    u32 splits;
    Cell whole;
  };

  [[gnu::noinline]] void split(Page& page, u32 bytes) {
    const u32 splits = kPageShift - std::countr_zero(bytes);
    Cell* cells = new Cell[1u << splits];
    for (u32 i = 0; i < 1u << splits; ++i)
      cells[i] = page.splits ? page.cells[i >> (splits - page.splits)] : page.whole;
    if (!page.splits) split_.push_back(&page);
    delete[] page.cells;
    page.cells = cells;
    page.splits = splits;
  }

  Zeroed<Page> pages_;
  std::vector<Page*> split_;
};

}  // namespace sim
