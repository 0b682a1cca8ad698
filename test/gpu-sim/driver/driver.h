// The driver's objects, and what every entry point shares. One lock guards them all; it is let go while
// work runs, so other threads can queue more.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <map>
#include <mutex>
#include <thread>

#include "base/log.h"
#include "base/settings.h"
#include "machine/memory.h"
#include "ptx/fatbin.h"
#include "ptx/kernel.h"

namespace sim {

// The driver call that queued some work: for a node of a graph, the launch of the graph.
struct Origin {
  u64 call;
  bool graph;
};

struct Command {
  std::string name;
  std::function<void(Task&, Origin)> run;
};

struct Work {
  Command command;
  Origin origin;
  u32 number;
  Clock after;
};

// Within a capture each stream is a branch, and clocks count nodes, from 1, by branch.
struct Node {
  Command command;
  u32 branch;
  Clock after;
};

struct Capture {
  CUstreamCaptureMode mode;
  std::thread::id thread;
  std::vector<CUstream> branches;  // the first began it; none once it has ended
  std::vector<Node> nodes;
  bool invalidated = false;
};

// A point in a stream: what has been queued before it.
struct Position {
  Clock clock;
  std::shared_ptr<Capture> capture;  // whose clock it is, if any
};

}  // namespace sim

struct CUctx_st {
  int device;
  const sim::Architecture& architecture;
  int retains = 0;
  sim::u64 allocated = 0;  // outside pools
  CUresult sticky = CUDA_SUCCESS;
  CUstream legacyStream = nullptr;
  CUmemoryPool defaultPool = nullptr;
};

struct CUstream_st {
  CUcontext context;
  sim::u32 index;
  bool blocking;  // ordered with the legacy stream
  bool destroyed = false;
  sim::Clock clock{};
  sim::Position captured{};
  std::deque<sim::Work> queue{};
  std::vector<CUstream> branches{};  // run the other branches of graphs launched here
  sim::Clock queried{};
};

struct CUevent_st {
  CUcontext context;
  bool timed, recorded = false;
  sim::Position position{};
  sim::Clock queried{};
};

struct CUmemPoolHandle_st {
  CUcontext context;
  sim::u64 limit = 0, threshold = 0, used = 0, reserved = 0, usedHigh = 0, reservedHigh = 0;
};

struct CUfunc_st {
  CUcontext context;
  std::shared_ptr<const sim::Kernel> kernel;
  int registers, cubin, dynamicSharedLimit;
};

struct CUmod_st {
  CUcontext context;
  sim::Image image;
  std::shared_ptr<sim::Source> source;
  std::map<std::string, CUfunction> functions;
};

struct CUgraphNode_st {
  sim::Clock through;  // the node, and all that it follows
};

struct CUgraph_st {
  CUcontext context;
  std::vector<sim::Node> nodes;
  std::deque<CUgraphNode_st> handles{};  // of the nodes that were added one by one
};

struct CUgraphExec_st {
  CUcontext context;
  std::vector<sim::Node> nodes;
  sim::Clock lastLaunch{};
};

namespace sim {

// Memory that the caller has not freed yet, though a free may be queued for longer.
struct Holding {
  CUcontext context;
  u64 bytes;
  bool pinned;
  std::shared_ptr<CUmemPoolHandle_st> pool;
};

struct Driver {
  struct Handle {
    std::shared_ptr<void> object;
    const std::type_info* type;
    CUcontext context;
  };
  std::mutex mutex;
  bool initialised = false;
  u64 calls = 0;
  std::deque<CUctx_st> contexts;  // the primary context of each device
  std::map<const void*, Handle> handles;
  std::map<u64, Holding> holdings;
  std::vector<std::weak_ptr<CUmemPoolHandle_st>> pools;

  std::vector<std::shared_ptr<CUstream_st>> streams;  // by index, with those destroyed but not yet drained
  u32 queued = 0;
  Clock finished, seenByHost;
  std::vector<Task::Past> history;
  bool running = false;
  std::condition_variable_any idle;
};
extern Driver& driver;

// Runs an entry point's body under the lock, and turns a Fault into its code.
CUresult api(const char* name, const std::function<void()>& body, bool needsInit = true);
// For a refusal that a program may expect, and that so is not printed.
[[noreturn]] inline void refuse(CUresult code) { throw Fault{code, ""}; }
void report(const char* call, const Fault& fault);
LogLine logEvent(std::string_view event, CUcontext context);

template <class T>
T& need(T* pointer) {
  if (!pointer) fail(CUDA_ERROR_INVALID_VALUE, "a pointer argument is null");
  return *pointer;
}

CUcontext contextOf(CUdevice device);
// The calling thread's context. Throws if there is none, or if it has had a fault.
CUcontext current();

template <class T>
T* adopt(std::shared_ptr<T> object) {
  driver.handles[object.get()] = {object, &typeid(T), object->context};
  return object.get();
}

template <class T>
std::shared_ptr<T> live(T* handle) {
  const auto found = driver.handles.find(handle);
  if (found == driver.handles.end() || *found->second.type != typeid(T))
    fail(CUDA_ERROR_INVALID_HANDLE, "a handle was destroyed, or never made");
  return std::static_pointer_cast<T>(found->second.object);
}

template <class T>
void destroy(T* handle) {
  driver.handles.erase(live(handle).get());
}

// driver/queue.cc
CUstream newStream(CUcontext context, bool blocking);
CUstream anyStream(CUstream handle);  // resolves the default stream
CUstream ownStream(CUstream handle);  // which must also belong to the current context
// Queues the command, or adds it to the stream's capture.
void submit(CUstream stream, Command command, bool fromGraph = false);
// Runs what `target` covers, and nothing else. Throws if `context` then has a fault.
void finish(Clock target, CUcontext context);
// As `finish`, for a call that makes the host wait: it is logged, and pools give memory back.
void synchronise(std::string_view what, const Clock& target, CUcontext context);
Clock everythingIn(CUcontext context);

// driver/graph.cc
void addNode(CUstream stream, Command command);
void waitInCapture(CUstream stream, const Position& position);
void forbidInCapture(CUstream stream);
// For calls that may synchronise, which a capture forbids according to its mode.
void forbidDuringCapture();

// driver/launch.cc
int threadLimit(const CUfunc_st& function);
// Checks the launch, and copies its parameters.
Command kernelCommand(CUcontext context, const CUDA_KERNEL_NODE_PARAMS& launch);

// driver/memory.cc
void releasePoolExcess(CUcontext context);
void releaseHoldings(CUcontext context);

}  // namespace sim
