// Order between the blocks of one launch: a fence and then a strong write publish what came before;
// a strong read of that location and then a fence take it up. .release and .acquire have the fence built in.
#pragma once

#include <deque>
#include <unordered_map>

#include "machine/shadow.h"

namespace sim {

struct Warp;

struct Release {
  u32 actor, thread, clock;
  // Accesses of the block with a clock below these are published: by anyone, by a warp, by a thread.
  u32 all = 0;
  std::vector<u32> warps, threads;
  std::vector<Release*> earlier;                         // what it passes on
  std::unordered_multimap<u32, const Release*> closure;  // by actor; filled when first needed
};

struct Releases {
  std::deque<Release> all;
  std::unordered_map<u64, Release*> at;  // the latest, by global address
};

// A block's part in that order.
class Fences {
 public:
  void clear();
  void fence(const Warp& warp, int lane);
  void strongRead(const Warp& warp, int lane, u64 address, bool acquiring);
  void strongWrite(const Warp& warp, int lane, u64 address, bool releasing, bool atomic);
  // Whether a release orders the access before this lane's next.
  bool sees(const Warp& warp, int lane, const Stamp& stamp) const {
    return !acquired_.empty() && search(warp, lane, stamp);
  }
  bool observedAny() const { return !observed_.empty(); }

 private:
  struct Fence {
    Stamp at;
    u32 barrierClock, warpClock;
  };
  struct Sighting {
    Stamp at;
    Release* release;
  };
  static void note(std::vector<Sighting>& list, const Warp& warp, int lane, Release* release);
  bool search(const Warp& warp, int lane, const Stamp& stamp) const;

  std::unordered_map<u32, Fence> fences_;  // each thread's latest
  std::vector<Sighting> observed_, acquired_;
};

}  // namespace sim
