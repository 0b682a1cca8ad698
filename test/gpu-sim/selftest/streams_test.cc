// Streams, events, pools and graphs: work is lazy, and whatever nothing orders is a fault.
#include <thread>

#include "gpu.h"

namespace {

class Streams : public testing::Test {
 protected:
  void addOne(CUdeviceptr from, CUdeviceptr to, CUstream stream) {
    launch(kernel, blocks(1, 32, stream), from, to, 1);
  }
  void follow(CUstream waiter, CUstream leader) {
    const CUevent event = gpu.event();
    check(cuEventRecord(event, leader));
    check(cuStreamWaitEvent(waiter, event, 0));
  }
  int first(CUdeviceptr pointer) { return gpu.download<int>(pointer, 1)[0]; }
  CUdeviceptr fromPool(CUstream stream) {
    CUdeviceptr pointer;
    check(cuMemAllocAsync(&pointer, 128, stream));
    return pointer;
  }
  // b = a + 1; then c = b + 1 on a branch, beside d = b + 1; then a = c + 1.
  CUgraphExec captureForkAndJoin(bool joinInTime) {
    check(cuStreamBeginCapture(one, CU_STREAM_CAPTURE_MODE_THREAD_LOCAL));
    addOne(a, b, one);
    follow(two, one);
    addOne(b, c, two);
    addOne(b, d, one);
    if (joinInTime) follow(one, two);
    addOne(c, a, one);
    follow(one, two);
    CUgraph graph;
    CUgraphExec executable;
    check(cuStreamEndCapture(one, &graph));
    check(cuGraphInstantiate(&executable, graph, 0));
    check(cuGraphDestroy(graph));
    return executable;
  }

  Gpu gpu;
  const CUfunction kernel = gpu.kernel("programs", "add_one");
  const CUstream one = gpu.stream(), two = gpu.stream();
  const std::vector<int> zeros = std::vector<int>(32);
  const CUdeviceptr a = gpu.upload(zeros), b = gpu.upload(zeros), c = gpu.upload(zeros),
                    d = gpu.upload(zeros);
};

TEST_F(Streams, AnEventOrdersTwoStreams) {
  addOne(a, b, one);
  follow(two, one);
  addOne(b, c, two);
  check(cuStreamSynchronize(two));
  EXPECT_EQ(first(c), 2);
}

TEST_F(Streams, AMissingEventWaitIsARace) {
  addOne(a, b, one);
  addOne(b, c, two);
  check(cuStreamSynchronize(two));
  EXPECT_TRUE(fails([&] { return cuStreamSynchronize(one); }, CUDA_ERROR_LAUNCH_FAILED,
                    {"race between streams", "read it"}));
}

TEST_F(Streams, AMissingEventWaitIsARaceEvenIfTheWriterRanFirst) {
  addOne(a, b, one);
  check(cuMemcpyDtoDAsync(c, b, 128, two));
  check(cuStreamSynchronize(one));
  EXPECT_TRUE(
      fails([&] { return cuStreamSynchronize(two); }, CUDA_ERROR_LAUNCH_FAILED, {"kernel add_one wrote it"}));
}

TEST_F(Streams, AReadIsNotHiddenByALaterOne) {
  addOne(a, b, two);
  addOne(a, c, one);
  addOne(c, a, one);
  check(cuStreamSynchronize(two));
  EXPECT_TRUE(
      fails([&] { return cuStreamSynchronize(one); }, CUDA_ERROR_LAUNCH_FAILED, {"race between streams"}));
}

TEST_F(Streams, TheHostOrdersStreamsByWaiting) {
  addOne(a, b, one);
  check(cuStreamSynchronize(one));
  addOne(b, c, two);
  EXPECT_EQ(first(c), 2);
}

TEST_F(Streams, PinnedMemoryIsTouchedOnlyWhenTheWorkRuns) {
  int* pinned;
  check(cuMemHostAlloc(reinterpret_cast<void**>(&pinned), 8, 0));
  int pageable = pinned[0] = pinned[1] = 1;
  check(cuMemcpyHtoDAsync(a, pinned, 4, one));
  check(cuMemcpyHtoDAsync(b, &pageable, 4, one));
  check(cuMemcpyDtoHAsync(pinned + 1, a, 4, one));
  pageable = pinned[0] = 2;
  EXPECT_EQ(cuStreamQuery(one), CUDA_ERROR_NOT_READY);
  EXPECT_EQ(pinned[1], 1);
  EXPECT_EQ(cuStreamQuery(one), CUDA_SUCCESS);
  EXPECT_EQ(pinned[1], 2);
  EXPECT_EQ(first(b), 1);
}

TEST_F(Streams, WaitingForAnEventRunsNothingAfterIt) {
  const CUevent event = gpu.event();
  addOne(a, b, one);
  check(cuEventRecord(event, one));
  addOne(b, c, one);
  takeLog("launch");
  check(cuEventSynchronize(event));
  EXPECT_EQ(takeLog("launch").size(), 1u);
}

TEST_F(Streams, AFaultIsStickyUntilTheContextIsReset) {
  addOne(a, 0, one);
  EXPECT_TRUE(fails(cuCtxSynchronize, CUDA_ERROR_ILLEGAL_ADDRESS));
  CUdeviceptr pointer;
  EXPECT_EQ(cuMemAlloc(&pointer, 4), CUDA_ERROR_ILLEGAL_ADDRESS);
  EXPECT_EQ(cuStreamQuery(two), CUDA_ERROR_ILLEGAL_ADDRESS);
  EXPECT_NO_THROW(Gpu(kSm75).allocate(4));
  check(cuDevicePrimaryCtxReset(kSm80));
  EXPECT_EQ(cuMemAlloc(&pointer, 4), CUDA_SUCCESS);
}

TEST_F(Streams, PoolMemoryLivesFromItsAllocationToItsFree) {
  const CUdeviceptr scratch = fromPool(one);
  follow(two, one);
  addOne(a, scratch, two);
  addOne(scratch, b, two);
  follow(one, two);
  check(cuMemFreeAsync(scratch, one));
  EXPECT_EQ(first(b), 2);
  addOne(scratch, b, one);
  EXPECT_TRUE(fails(cuCtxSynchronize, CUDA_ERROR_ILLEGAL_ADDRESS, {"freed"}));
}

TEST_F(Streams, PoolMemoryCannotBeUsedBeforeItsAllocation) {
  addOne(a, fromPool(one), two);
  EXPECT_TRUE(fails(cuCtxSynchronize, CUDA_ERROR_ILLEGAL_ADDRESS, {"use before allocation"}));
}

TEST_F(Streams, PoolMemoryCannotBeFreedUnderAnotherStream) {
  const CUdeviceptr scratch = fromPool(one);
  follow(two, one);
  addOne(a, scratch, two);
  check(cuMemFreeAsync(scratch, one));
  check(cuStreamSynchronize(two));
  EXPECT_TRUE(fails(cuCtxSynchronize, CUDA_ERROR_ILLEGAL_ADDRESS, {"freed while in use"}));
}

TEST_F(Streams, PoolMemoryStartsUninitialisedEachTime) {
  const CUdeviceptr old = fromPool(one);
  addOne(a, old, one);
  check(cuMemFreeAsync(old, one));
  addOne(fromPool(one), b, one);
  EXPECT_TRUE(fails(cuCtxSynchronize, CUDA_ERROR_LAUNCH_FAILED, {"uninitialised"}));
}

TEST_F(Streams, AGraphRunsItsBranchesEachTimeItIsLaunched) {
  const CUgraphExec graph = captureForkAndJoin(true);
  EXPECT_EQ(first(a), 0);
  takeLog("launch");
  for (const CUstream stream : {one, two, one}) check(cuGraphLaunch(graph, stream));
  check(cuGraphExecDestroy(graph));
  check(cuStreamSynchronize(one));
  const auto launches = takeLog("launch");
  ASSERT_EQ(launches.size(), 12u);
  EXPECT_NE(launches[0].find("\"graph\":true"), std::string::npos);
  EXPECT_EQ(first(a), 9);
}

TEST_F(Streams, AMissingEdgeInAGraphIsARace) {
  check(cuGraphLaunch(captureForkAndJoin(false), one));
  EXPECT_TRUE(fails(cuCtxSynchronize, CUDA_ERROR_LAUNCH_FAILED, {"race between streams"}));
}

TEST_F(Streams, AGraphOfNodesHasOnlyTheEdgesThatItWasGiven) {
  const auto launchPair = [&](size_t edges) {
    CUgraph graph;
    CUgraphExec executable;
    CUgraphNode node = nullptr;
    check(cuGraphCreate(&graph, 0));
    for (auto [from, to] : {std::pair{a, b}, {b, c}}) {
      int stride = 1;
      void* arguments[] = {&from, &to, &stride};
      const CUDA_KERNEL_NODE_PARAMS params{kernel, 1, 1,         1,       32,      1,
                                           1,      0, arguments, nullptr, nullptr, nullptr};
      const CUgraphNode before = node;
      check(cuGraphAddKernelNode(&node, graph, &before, before ? edges : 0, &params));
    }
    check(cuGraphInstantiate(&executable, graph, 0));
    check(cuGraphLaunch(executable, one));
  };
  launchPair(1);
  EXPECT_EQ(first(c), 2);
  launchPair(0);
  EXPECT_TRUE(fails(cuCtxSynchronize, CUDA_ERROR_LAUNCH_FAILED, {"race between streams"}));
}

TEST_F(Streams, ACaptureMustBeJoinedAndCannotSynchronise) {
  CUgraph graph;
  check(cuStreamBeginCapture(one, CU_STREAM_CAPTURE_MODE_GLOBAL));
  follow(two, one);
  addOne(a, b, two);
  EXPECT_TRUE(fails([&] { return cuStreamEndCapture(one, &graph); }, CUDA_ERROR_STREAM_CAPTURE_UNJOINED));
  check(cuStreamBeginCapture(one, CU_STREAM_CAPTURE_MODE_GLOBAL));
  EXPECT_TRUE(fails([&] { return cuStreamSynchronize(one); }, CUDA_ERROR_STREAM_CAPTURE_UNSUPPORTED));
  EXPECT_TRUE(fails([&] { return cuMemFree(a); }, CUDA_ERROR_STREAM_CAPTURE_UNSUPPORTED));
  EXPECT_EQ(cuStreamEndCapture(one, &graph), CUDA_ERROR_STREAM_CAPTURE_INVALIDATED);
  EXPECT_EQ(first(b), 0);
}

TEST_F(Streams, ManyThreadsCallAtOnce) {
  std::vector<int> totals(6);
  std::vector<std::jthread> threads;
  for (int& total : totals) {
    threads.emplace_back([&] {
      Gpu mine;
      const CUstream stream = mine.stream();
      const CUdeviceptr data = fromPool(stream);
      check(cuMemsetD32Async(data, 0, 32, stream));
      for (int round = 0; round < 50; ++round) {
        addOne(data, data, stream);
        check(cuMemcpyDtoHAsync(&total, data, 4, stream));
      }
      check(cuMemFreeAsync(data, stream));
      check(cuStreamDestroy(stream));
    });
  }
  threads.clear();
  EXPECT_EQ(totals, std::vector<int>(6, 50));
  EXPECT_EQ(cuCtxSynchronize(), CUDA_SUCCESS);
}

}  // namespace
