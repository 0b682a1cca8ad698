#include "cuda/graph_cache.h"

#include <algorithm>
#include <map>
#include <vector>

#include "core/error.h"

namespace padless::cuda {

api::GraphExec GraphCache::find(const Recording& recording) {
  const auto found = std::ranges::find(entries_, recording, &Entry::recording);
  if (found == entries_.end()) {
    // The driver lets a graph that is still running finish.
    if (entries_.size() == kCapacity) entries_.pop_back();
    entries_.emplace_front(recording);
    return nullptr;
  }
  entries_.splice(entries_.begin(), entries_, found);
  try {
    if (!found->graph) instantiate(*found);
  } catch (const Error& error) {
    if (error.code() != ErrorCode::outOfMemory) throw;
    return nullptr;
  }
  return found->graph->get();
}

// Node by node rather than by stream capture, which another library's call on another thread can invalidate.
void GraphCache::instantiate(Entry& entry) {
  const Owned<api::Graph, &api::Entries::GraphDestroy> graph(context_, driver().GraphCreate, 0u);
  std::vector<api::GraphNode> before;  // the ends of the previous section
  for (const Section& section : entry.recording.sections()) {
    std::map<int32_t, api::GraphNode> ends;  // by queue
    for (const Step& step : section) {
      void* parameters[] = {const_cast<char*>(step.arguments.data())};
      const api::KernelNode node{.function = step.kernel->function,
                                 .grid = {step.grid[0], step.grid[1], step.grid[2]},
                                 .block = {step.threads, 1, 1},
                                 .sharedBytes = step.sharedBytes,
                                 .parameters = parameters,
                                 .extra = nullptr,
                                 .libraryKernel = nullptr,
                                 .context = nullptr};
      api::GraphNode& end = ends[step.queue];
      const std::vector<api::GraphNode> after = end ? std::vector{end} : before;
      context_.call(driver().GraphAddKernelNode, &end, graph.get(), after.data(), after.size(), &node);
    }
    before.clear();
    for (const auto& [queue, end] : ends) before.push_back(end);
  }
  entry.graph.emplace(context_, driver().GraphInstantiate, graph.get(), 0ull);
}

}  // namespace padless::cuda
