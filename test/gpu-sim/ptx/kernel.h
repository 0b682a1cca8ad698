// A kernel decoded for execution: a flat list of ops over numbered register slots.
#pragma once

#include <memory>

#include "ptx/source.h"

namespace sim {

struct Warp;
struct Op;
struct Operands;

// Windows of the generic address space. Local and parameter addresses are the same in their own spaces;
// a shared address is an offset into its window; constant memory is global memory that cannot be written.
constexpr u64 kWindowBytes = 1 << 28;
constexpr u64 kLocalWindow = 1 * kWindowBytes, kParamWindow = 2 * kWindowBytes,
              kSharedWindow = 3 * kWindowBytes;
// Static shared variables lie apart from each other, below the dynamic part, so that an overrun is seen.
constexpr u32 kStaticSharedBase = 1024, kDynamicSharedBase = 96 * 1024;

// A slot is 32 words, one a lane. A wide register is two slots read as 32 doublewords. A narrower register
// has anything in its upper bits. A predicate is a lane mask in its slot's first word. Immediates and special
// registers have slots too, so an op has only one kind of operand.
struct Reg {
  u32 slot : 31 = 0;
  u32 wide : 1 = 0;
};
constexpr Reg kAlways{};  // slot 0 has every bit set

// Runs an op for the lanes of a mask, which is not empty.
using Handler = void (*)(Warp&, const Op&, u32 mask);

// What the scheduler has to do for an op.
enum class Control : u8 {
  kNone,
  kBranch,
  kExit,
  kPoll,       // may be part of a spin-wait
  kTeam,       // waits for the lanes that `members` names
  kWarpSync,   // the same, and they may be at another such op
  kWholeWarp,  // waits for all 32 lanes
  kBarrier,
};

// How undefined values pass through an op: see machine/undefined.cc.
enum class Flow : u8 { kCombine, kSelect, kAnd, kOr, kMemory, kAcrossLanes, kMma, kOwn, kConsume };

enum class Rounding : u8 { kNearest, kZero, kDown, kUp, kAway };

enum Flag : u16 {
  kFlush = 1 << 0,
  kSaturate = 1 << 1,
  kRelu = 1 << 2,
  kFinite = 1 << 3,
  kIntegral = 1 << 4,
  kStrong = 1 << 5,  // atomic, volatile or with a scope: may meet another such access without a race
  kVolatile = 1 << 6,
  kAcquire = 1 << 7,
  kRelease = 1 << 8,
  kNonCoherent = 1 << 9,
  kAligned = 1 << 10,
  kPartOfVector = 1 << 11,  // one of four stores that ptxas makes into one; `mode` is its offset
};

struct Op {
  Handler run = nullptr;
  Reg guard;
  u32 guardFlip = 0;
  Control control = Control::kNone;
  Flow flow = Flow::kCombine;
  bool leader = false;      // begins a basic block
  bool inMainLoop = false;  // lies in a loop that has an mma
  u8 outputs = 0, inputs = 0;
  u16 flags = 0;
  Reg out[4], in[10];  // a memory op's address is in[0]
  Reg members;
  Type type, from;
  Space space = Space::kGeneric;
  Rounding rounding = Rounding::kNearest;
  u32 mode = 0;  // the handler's own
  u32 target = 0;
  u32 rank = 0;  // of diverged lanes, those at the lowest rank run first
  u32 line = 0;
  i64 offset = 0, sourceOffset = 0;
  union {
    u64 (*scalar)(const Operands&) = nullptr;
    double (*real)(const Op&, double, double, double);
    Handler inner;
  };
};

struct Range {
  u32 start, bytes;
};

struct Kernel {
  struct Constant {
    Reg reg;
    u64 value;
  };
  struct Special {
    Reg reg;
    u32 (*value)(const Warp&, int lane, int axis);
    int axis;
  };
  std::string name;
  std::shared_ptr<const Source> source;
  const Function* function = nullptr;
  std::vector<Op> ops;
  u32 slots = 0;
  std::vector<Constant> constants;
  std::vector<Special> specials;
  std::vector<Range> parameters, sharedVariables;
  u32 parameterBytes = 0, staticSharedBytes = 0, localBytes = 0;
};

// Throws a Fault for anything that the simulator does not know, or the module's target lacks.
std::shared_ptr<const Kernel> decodeKernel(std::shared_ptr<const Source> source, std::string_view name);

// Sets each op's `leader`, `rank` and `inMainLoop`.
void analyseControlFlow(std::vector<Op>& ops);

}  // namespace sim
