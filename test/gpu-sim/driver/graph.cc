// Stream capture and graphs. A launch replays the nodes on the stream and on hidden streams for the other
// branches, with only the order that was captured, so a missing edge is a race here too.
#include <utility>

#include "driver/driver.h"

namespace sim {
namespace {

thread_local CUstreamCaptureMode threadMode = CU_STREAM_CAPTURE_MODE_GLOBAL;

[[noreturn]] void invalidate(Capture& capture, CUresult code, const char* why) {
  capture.invalidated = true;
  throw Fault{code, why};
}

void replay(CUgraphExec graph, CUstream stream) {
  stream->clock.merge(graph->lastLaunch);
  submit(stream, {"the start of a graph", [](Task&, Origin) {}});
  const Clock start = stream->clock;
  std::vector<Clock> ends;  // after each node
  for (const Node& node : graph->nodes) {
    while (stream->branches.size() < node.branch)
      stream->branches.push_back(newStream(stream->context, false));
    const CUstream branch = node.branch ? stream->branches[node.branch - 1] : stream;
    branch->clock.merge(start);
    for (const u32 earlier : node.after.last)
      if (earlier) branch->clock.merge(ends[earlier - 1]);
    submit(branch, node.command, true);
    ends.push_back(branch->clock);
  }
  for (const Clock& end : ends) stream->clock.merge(end);
  graph->lastLaunch = stream->clock;
}

}  // namespace

void addNode(CUstream stream, Command command) {
  Capture& capture = *stream->captured.capture;
  if (capture.invalidated) refuse(CUDA_ERROR_STREAM_CAPTURE_INVALIDATED);
  const u32 branch = std::ranges::find(capture.branches, stream) - capture.branches.begin();
  capture.nodes.push_back({std::move(command), branch, stream->captured.clock});
  stream->captured.clock.advance(branch, capture.nodes.size());
}

void waitInCapture(CUstream stream, const Position& position) {
  const auto& mine = stream->captured.capture;
  if (!position.capture)
    invalidate(*mine, CUDA_ERROR_STREAM_CAPTURE_ISOLATION, "a capture waits for an event from outside it");
  if (position.capture->branches.empty())
    fail(CUDA_ERROR_CAPTURED_EVENT, "the event was last recorded in a capture that has ended");
  if (mine && mine != position.capture)
    invalidate(*mine, CUDA_ERROR_STREAM_CAPTURE_MERGE, "the event is of another capture");
  if (stream == stream->context->legacyStream)
    invalidate(*position.capture, CUDA_ERROR_STREAM_CAPTURE_IMPLICIT,
               "the legacy stream cannot join a capture");
  if (!mine) (stream->captured.capture = position.capture)->branches.push_back(stream);
  stream->captured.clock.merge(position.clock);
}

void forbidInCapture(CUstream stream) {
  if (stream->captured.capture)
    invalidate(*stream->captured.capture, CUDA_ERROR_STREAM_CAPTURE_UNSUPPORTED,
               "not possible while the stream captures");
}

void forbidDuringCapture() {
  if (threadMode == CU_STREAM_CAPTURE_MODE_RELAXED) return;
  for (const auto& stream : driver.streams) {
    Capture* capture = stream->captured.capture.get();
    if (!capture || capture->mode == CU_STREAM_CAPTURE_MODE_RELAXED) continue;
    const bool bothGlobal =
        capture->mode == CU_STREAM_CAPTURE_MODE_GLOBAL && threadMode == CU_STREAM_CAPTURE_MODE_GLOBAL;
    if (bothGlobal || capture->thread == std::this_thread::get_id())
      invalidate(*capture, CUDA_ERROR_STREAM_CAPTURE_UNSUPPORTED,
                 "the mode of a capture under way forbids this call");
  }
}

}  // namespace sim

using namespace sim;

CUresult cuThreadExchangeStreamCaptureMode(CUstreamCaptureMode* mode) {
  return api(__func__, [&] { std::swap(need(mode), threadMode); });
}

CUresult cuStreamBeginCapture(CUstream handle, CUstreamCaptureMode mode) {
  return api(__func__, [&] {
    const CUstream stream = ownStream(handle);
    if (stream == stream->context->legacyStream)
      fail(CUDA_ERROR_STREAM_CAPTURE_UNSUPPORTED, "the legacy stream cannot capture");
    if (stream->captured.capture) fail(CUDA_ERROR_ILLEGAL_STATE, "the stream is capturing already");
    stream->captured.capture =
        std::make_shared<Capture>(Capture{mode, std::this_thread::get_id(), {stream}, {}});
  });
}

CUresult cuStreamIsCapturing(CUstream handle, CUstreamCaptureStatus* status) {
  return api(__func__, [&] {
    const auto& capture = anyStream(handle)->captured.capture;
    need(status) = !capture               ? CU_STREAM_CAPTURE_STATUS_NONE
                   : capture->invalidated ? CU_STREAM_CAPTURE_STATUS_INVALIDATED
                                          : CU_STREAM_CAPTURE_STATUS_ACTIVE;
  });
}

CUresult cuStreamEndCapture(CUstream handle, CUgraph* graph) {
  return api(__func__, [&] {
    const CUstream stream = ownStream(handle);
    const auto [joined, capture] = stream->captured;
    need(graph) = nullptr;
    if (!capture) fail(CUDA_ERROR_ILLEGAL_STATE, "the stream is not capturing");
    if (capture->branches[0] != stream)
      invalidate(*capture, CUDA_ERROR_STREAM_CAPTURE_UNMATCHED, "the capture began in another stream");
    if (capture->mode != CU_STREAM_CAPTURE_MODE_RELAXED && capture->thread != std::this_thread::get_id())
      fail(CUDA_ERROR_STREAM_CAPTURE_WRONG_THREAD, "the capture began on another thread");
    Clock all;
    for (const CUstream branch : std::exchange(capture->branches, {}))
      all.merge(std::exchange(branch->captured, {}).clock);
    if (capture->invalidated) refuse(CUDA_ERROR_STREAM_CAPTURE_INVALIDATED);
    if (!joined.covers(all))
      fail(CUDA_ERROR_STREAM_CAPTURE_UNJOINED, "a stream that joined the capture was not waited for");
    *graph = adopt(std::make_shared<CUgraph_st>(CUgraph_st{stream->context, std::move(capture->nodes)}));
  });
}

CUresult cuGraphCreate(CUgraph* graph, unsigned flags) {
  return api(__func__, [&] {
    if (flags) refuse(CUDA_ERROR_INVALID_VALUE);
    need(graph) = adopt(std::make_shared<CUgraph_st>(CUgraph_st{current(), {}}));
  });
}

CUresult cuGraphAddKernelNode(CUgraphNode* node, CUgraph graph, const CUgraphNode* dependencies, size_t count,
                              const CUDA_KERNEL_NODE_PARAMS* launch) {
  return api(__func__, [&] {
    Command command = kernelCommand(live(graph)->context, need(launch));
    Clock after;
    for (size_t i = 0; i < count; ++i) {
      const auto isIt = [&](const CUgraphNode_st& known) { return &known == dependencies[i]; };
      if (std::ranges::none_of(graph->handles, isIt) ||
          std::count(dependencies, dependencies + i, dependencies[i]))
        fail(CUDA_ERROR_INVALID_VALUE, "a dependency is repeated, or is not a node of this graph");
      after.merge(dependencies[i]->through);
    }
    // The first branch whose whole length it follows anyway, so that sharing one adds no order.
    Clock ends;
    for (u32 i = 0; i < graph->nodes.size(); ++i) ends.advance(graph->nodes[i].branch, i + 1);
    u32 branch = 0;
    while (ends[branch] != after[branch]) ++branch;
    graph->nodes.push_back({std::move(command), branch, after});
    after.advance(branch, graph->nodes.size());
    need(node) = &graph->handles.emplace_back(CUgraphNode_st{after});
  });
}

CUresult cuGraphInstantiate(CUgraphExec* executable, CUgraph graph, unsigned long long) {
  return api(__func__, [&] {
    if (live(graph)->context != current())
      fail(CUDA_ERROR_INVALID_CONTEXT, "the graph is of another context");
    need(executable) = adopt(std::make_shared<CUgraphExec_st>(CUgraphExec_st{graph->context, graph->nodes}));
    logEvent("graphInstantiate", graph->context).number("nodes", graph->nodes.size()).write();
  });
}

CUresult cuGraphLaunch(CUgraphExec graph, CUstream handle) {
  return api(__func__, [&] {
    const CUstream stream = ownStream(handle);
    if (live(graph)->context != stream->context)
      fail(CUDA_ERROR_INVALID_VALUE, "the graph is of another context");
    forbidInCapture(stream);
    logEvent("graphLaunch", stream->context)
        .number("stream", stream->index)
        .number("nodes", graph->nodes.size())
        .write();
    replay(graph, stream);
  });
}

CUresult cuGraphDestroy(CUgraph graph) {
  return api(__func__, [&] { destroy(graph); });
}

CUresult cuGraphExecDestroy(CUgraphExec graph) {
  return api(__func__, [&] { destroy(graph); });
}
