// Ranks basic blocks so that a block comes after all that lead to it, and a loop's exits after its body.
// Running the lowest rank first then makes diverged lanes meet again as early as they can.
#include <algorithm>

#include "ptx/kernel.h"

namespace sim {
namespace {

class Ranker {
 public:
  explicit Ranker(std::vector<Op>& ops) : ops_(ops), blockAt_(ops.size()) {
    for (u32 i = 0; i < ops.size(); ++i) {
      if (ops[i].leader) blocks_.emplace_back().first = i;
      blocks_.back().last = i;
      blocks_.back().hasMma |= ops[i].flow == Flow::kMma;
      blockAt_[i] = blocks_.size() - 1;
    }
    for (BasicBlock& block : blocks_) {
      const Op& op = ops[block.last];
      const bool leaves = op.control == Control::kBranch || op.control == Control::kExit;
      if (op.control == Control::kBranch) block.successors.push_back(blockAt_[op.target]);
      if (!leaves || op.guard.slot != kAlways.slot) block.successors.push_back(blockAt_[block.last + 1]);
    }
  }

  // Ranks what can be reached from `head` among the unvisited blocks, each loop as a whole.
  void rank(u32 head, bool inMainLoop) {
    std::vector<std::vector<u32>> components;
    place(head, inMainLoop);
    for (const u32 next : blocks_[head].successors)
      if (!blocks_[next].visit) findComponents(next, components);
    std::ranges::reverse(components);
    for (const auto& component : components) {
      const u32 entry = component.front();
      const bool loops = component.size() > 1 || std::ranges::count(blocks_[entry].successors, entry);
      const bool hasMma = std::ranges::any_of(component, [&](u32 i) { return blocks_[i].hasMma; });
      for (const u32 i : component) blocks_[i].visit = 0;
      rank(entry, inMainLoop || (loops && hasMma));
    }
  }

 private:
  static constexpr u32 kDone = ~0u;
  struct BasicBlock {
    u32 first = 0, last = 0, visit = 0;
    bool hasMma = false;
    std::vector<u32> successors;
  };

  void place(u32 index, bool inMainLoop) {
    blocks_[index].visit = kDone;
    for (u32 i = blocks_[index].first; i <= blocks_[index].last; ++i) {
      ops_[i].rank = ++ranks_;
      ops_[i].inMainLoop = inMainLoop;
    }
  }

  // Tarjan's algorithm, which gives strongly connected components in reverse topological order.
  u32 findComponents(u32 index, std::vector<std::vector<u32>>& components) {
    const size_t depth = stack_.size();
    u32 lowest = blocks_[index].visit = ++visits_;
    stack_.push_back(index);
    for (const u32 next : blocks_[index].successors) {
      const u32 reached = blocks_[next].visit ? blocks_[next].visit : findComponents(next, components);
      lowest = std::min(lowest, reached);
    }
    if (lowest < blocks_[index].visit) return lowest;
    for (const u32 i : components.emplace_back(stack_.begin() + depth, stack_.end()))
      blocks_[i].visit = kDone;
    stack_.resize(depth);
    return kDone;
  }

  std::vector<Op>& ops_;
  std::vector<BasicBlock> blocks_;
  std::vector<u32> blockAt_, stack_;
  u32 visits_ = 0, ranks_ = 0;
};

}  // namespace

void analyseControlFlow(std::vector<Op>& ops) {
  ops.front().leader = true;
  for (size_t i = 0; i + 1 < ops.size(); ++i) {
    if (ops[i].control == Control::kBranch) ops[ops[i].target].leader = true;
    if (ops[i].control == Control::kBranch || ops[i].control == Control::kExit) ops[i + 1].leader = true;
  }
  Ranker(ops).rank(0, false);
}

}  // namespace sim
