// CUDA graphs of the recordings that keep coming back. One graph launch replaces a forward pass's dozens of
// kernel launches, which for a short query cost the host more time than the kernels cost the device.
//
// A recording holds every address and size that its kernels get, so an equal one is the same work, whatever
// was freed and allocated in between.
#pragma once

#include <cstddef>
#include <list>
#include <optional>

#include "cuda/context.h"
#include "cuda/recording.h"

namespace padless::cuda {

class GraphCache {
 public:
  // Enough for every length of a short query.
  static constexpr size_t kCapacity = 128;

  explicit GraphCache(Context& context) : context_(context) {}

  // Null the first time that a recording is met, since most never return, and when there is no room for a
  // graph. The result lasts until the next call.
  api::GraphExec find(const Recording& recording);

 private:
  using OwnedGraphExec = Owned<api::GraphExec, &api::Entries::GraphExecDestroy>;

  struct Entry {
    explicit Entry(const Recording& met) : recording(met) {}
    const Recording recording;
    std::optional<OwnedGraphExec> graph;
  };

  void instantiate(Entry& entry);

  Context& context_;
  std::list<Entry> entries_;  // the latest first
};

}  // namespace padless::cuda
