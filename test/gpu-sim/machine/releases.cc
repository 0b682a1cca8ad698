#include "machine/releases.h"

#include <ranges>
#include <unordered_set>

#include "machine/state.h"

namespace sim {
namespace {

bool publishes(const Release& release, const Stamp& stamp) {
  if (stamp.clock < release.all) return true;
  const auto byThread = [&](u32 thread) {
    return stamp.clock < release.threads[thread] ||
           (stamp.flags & Stamp::kStrong && thread == release.thread && stamp.clock <= release.clock);
  };
  const auto byWarp = [&](u32 warp, u32 lanes) {
    if (stamp.clock < release.warps[warp]) return true;
    for (const int lane : Bits{lanes})
      if (!byThread(warp * kLanes + lane)) return false;
    return true;
  };
  if (!(stamp.flags & Stamp::kManyWarps)) return byWarp(stamp.warp, stamp.mask);
  for (const int warp : Bits{stamp.mask})
    if (!byWarp(warp, kAllLanes)) return false;
  return true;
}

const auto& closureOf(Release& head) {
  if (!head.closure.empty()) return head.closure;
  std::unordered_set<Release*> seen{&head};
  for (std::vector<Release*> open{&head}; !open.empty();) {
    const Release* release = open.back();
    open.pop_back();
    head.closure.emplace(release->actor, release);
    for (Release* earlier : release->earlier)
      if (seen.insert(earlier).second) open.push_back(earlier);
  }
  return head.closure;
}

}  // namespace

void Fences::clear() {
  fences_.clear();
  observed_.clear();
  acquired_.clear();
}

void Fences::note(std::vector<Sighting>& list, const Warp& warp, int lane, Release* release) {
  for (const Sighting& old : list)
    if (old.release == release && warp.sees(old.at, lane)) return;
  list.push_back({warp.stamp(lane), release});
}

void Fences::fence(const Warp& warp, int lane) {
  for (const Sighting& sighting : observed_)
    if (warp.sees(sighting.at, lane)) note(acquired_, warp, lane, sighting.release);
  fences_[warp.index * kLanes + lane] = {warp.stamp(lane), warp.block.barrierClock, warp.syncClock};
  ++warp.block.clock;
}

void Fences::strongRead(const Warp& warp, int lane, u64 address, bool acquiring) {
  const auto& latest = warp.launch.releases.at;
  const auto found = latest.find(address);
  if (found == latest.end()) return;
  note(observed_, warp, lane, found->second);
  if (acquiring) note(acquired_, warp, lane, found->second);
}

void Fences::strongWrite(const Warp& warp, int lane, u64 address, bool releasing, bool atomic) {
  Releases& releases = warp.launch.releases;
  if (fences_.empty() && !releasing) {
    if (!atomic) releases.at.erase(address);  // an atomic passes on what the location held
    return;
  }
  Release& release = releases.all.emplace_back();
  release.actor = warp.block.actor;
  release.thread = warp.index * kLanes + lane;
  release.clock = warp.block.clock;
  release.warps.resize(warp.block.warps.size());
  release.threads.resize(warp.block.warps.size() * kLanes);
  const auto include = [&](u32 thread, const Fence& fence) {
    release.all = std::max(release.all, fence.barrierClock);
    release.warps[thread / kLanes] = std::max(release.warps[thread / kLanes], fence.warpClock);
    release.threads[thread] = fence.at.clock + 1;
  };
  for (const auto& [thread, fence] : fences_)
    if (warp.sees(fence.at, lane)) include(thread, fence);
  if (releasing) include(release.thread, {warp.stamp(lane), warp.block.barrierClock, warp.syncClock});
  ++warp.block.clock;
  for (const Sighting& sighting : acquired_)
    if (warp.sees(sighting.at, lane)) release.earlier.push_back(sighting.release);
  Release*& latest = releases.at[address];
  if (atomic && latest) release.earlier.push_back(latest);
  latest = &release;
}

bool Fences::search(const Warp& warp, int lane, const Stamp& stamp) const {
  for (const Sighting& sighting : acquired_ | std::views::reverse) {
    if (!warp.sees(sighting.at, lane)) continue;
    if (sighting.release->actor == stamp.actor && publishes(*sighting.release, stamp)) return true;
    const auto [first, last] = closureOf(*sighting.release).equal_range(stamp.actor);
    if (std::any_of(first, last, [&](const auto& entry) { return publishes(*entry.second, stamp); }))
      return true;
  }
  return false;
}

}  // namespace sim
