#include "machine/counters.h"

namespace sim {
namespace {

constexpr u32 kSector = 32, kBanks = 32, kBankBytes = 4;

}  // namespace

void Counters::countGlobal(Task& task, u32 mask, const u64* addresses, const u8* sizes, bool writing) {
  Traffic& traffic = writing ? writes_ : reads_;
  u64 sectors[kLanes], highest = 0;
  u32 used[kLanes];
  int count = 0;
  for (const int lane : Bits{mask}) {
    const u64 sector = addresses[lane] / kSector;
    int i = sector > highest ? -1 : count - 1;
    while (i >= 0 && sectors[i] != sector) --i;
    if (i < 0) sectors[i = count++] = sector, used[i] = 0;
    highest = std::max(highest, sector);
    used[i] |= lowBits(sizes[lane]) << addresses[lane] % kSector;
    traffic.bytes += sizes[lane];
  }
  traffic.sectors += count;
  const Allocation* memory = nullptr;
  u32* touched = nullptr;
  for (int i = 0; i < count; ++i) {
    if (!memory || !memory->holds(sectors[i] * kSector, 1)) {
      memory = &task.allocation(sectors[i] * kSector, 1);
      touched = traffic.touched.try_emplace(memory, memory->bytes / kSector + 1).first->second.get();
    }
    u32& before = touched[sectors[i] - memory->base / kSector];
    traffic.sectorBytesUsed += std::popcount(used[i]);
    traffic.distinctSectors += !before;
    if (used[i] & ~before) traffic.distinctBytes += std::popcount(used[i] & ~before);
    before |= used[i];
  }
}

// Shared memory serves 128 bytes a pass: a whole warp of words, half a warp of doublewords, or a quarter
// of 16-byte vectors. Lanes of one pass that want different words of one bank each add a pass.
void Counters::countShared(const Op& op, u32 mask, const u64* addresses, u32 size) {
  if (op.flags & kPartOfVector) {
    u64 misalignment = 0;
    for (const int lane : Bits{mask}) misalignment |= (addresses[lane] - op.mode) % 16;
    if (!misalignment && op.mode) return;
    if (!misalignment) size = 16;
  }
  const u32 grain = std::max(size, kBankBytes), lanes = kBanks * kBankBytes / grain;
  const int shift = std::countr_zero(grain);
  ++sharedRequests_;
  for (u32 first = 0; first < kLanes; first += lanes) {
    u8 depth[kBanks] = {}, passes = 1;
    u32 wanted[kBanks][kLanes];
    for (const int lane : Bits{mask & u32(lowBits(lanes) << first)}) {
      const u32 unit = addresses[lane] >> shift, bank = unit & (lanes - 1);
      if (std::count(wanted[bank], wanted[bank] + depth[bank], unit)) continue;
      wanted[bank][depth[bank]++] = unit;
      passes = std::max(passes, depth[bank]);
    }
    if (passes > 1) conflicts_[&op] += passes - 1;
  }
}

void Counters::report(LogLine& line) const {
  line.number("instructions", instructions).number("mmas", mmas);
  for (const auto& [name, traffic] :
       {std::pair<std::string, const Traffic&>{"read", reads_}, {"write", writes_}}) {
    line.number(name + "Bytes", traffic.bytes).number(name + "Sectors", traffic.sectors);
    line.number(name + "SectorBytesUsed", traffic.sectorBytesUsed);
    line.number(name + "DistinctSectors", traffic.distinctSectors)
        .number(name + "DistinctBytes", traffic.distinctBytes);
  }
  line.number("sharedRequests", sharedRequests_);
  for (const bool mainLoops : {false, true}) {
    u64 total = 0;
    std::pair<u64, u32> worst;
    for (const auto& [op, count] : conflicts_) {
      if (mainLoops && !op->inMainLoop) continue;
      total += count;
      worst = std::max(worst, {count, op->line});
    }
    line.number(mainLoops ? "mainLoopBankConflicts" : "bankConflicts", total);
    line.number(mainLoops ? "worstMainLoopConflictLine" : "worstConflictLine", worst.second);
  }
}

}  // namespace sim
