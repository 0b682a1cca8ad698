// The driver's objects behind a CudaStream. They are slow to make, so a device lends them to call after call.
#pragma once

#include <deque>
#include <optional>

#include "cuda/context.h"
#include "cuda/graph_cache.h"
#include "cuda/recording.h"
#include "cuda/staging.h"
#include "cuda/stream.h"

namespace padless::cuda {

class Lane {
 public:
  explicit Lane(Context& context);

  api::Stream stream() const { return main_.get(); }
  Staging& staging() { return staging_; }
  GraphCache& graphs() { return graphs_; }

  // Allocated the first time. It is no Buffer: it belongs to no call, and would look like a leak.
  Scratch scratch(const DeviceProperties& properties);

  // Forks onto the side streams that the section uses, launches its steps, and joins.
  void issue(const Section& section);

  // Until all that was queued is done.
  void wait();

 private:
  struct Side {
    explicit Side(Context& context) : stream(context), done(context) {}
    OwnedStream stream;
    OwnedEvent done;
  };

  Context& context_;
  OwnedStream main_;
  OwnedEvent forked_;
  std::deque<Side> sides_;
  bool unjoined_ = false;  // a driver call failed between a fork and its join
  Staging staging_;
  GraphCache graphs_;
  std::optional<Owned<api::Address, &api::Entries::MemFree>> scratch_;
  bool countersZeroed_ = false;
};

}  // namespace padless::cuda
