#include <algorithm>

#include "cuda/host/simulation.h"
#include "cuda/staging.h"

namespace padless::test::host {

constexpr int64_t kMegabyte = 1 << 20;

TEST(Pool, SecondCallAsksTheDriverForNothing) {
  simulate({}, [] {
    cuda::Gpu& device = newGpu();
    EXPECT_TRUE(computes(device, 10'000));
    const Events events = Events::during([&] { EXPECT_TRUE(computes(device, 9'900)); });
    EXPECT_EQ(events.named("alloc").count(), 0);
    EXPECT_EQ(events.named("free").count(), 0);
  });
}

TEST(Pool, ReuseFollowsStreamOrder) {
  simulate({}, [] {
    cuda::Gpu& device = newGpu();
    Bench owner(device);
    Bench other(device);
    const void* const address = owner.stream().allocate(5000)->data();
    EXPECT_EQ(owner.stream().allocate(5000)->data(), address);
    const auto meanwhile = other.stream().allocate(5000);
    EXPECT_NE(meanwhile->data(), address);
    owner.stream().synchronize();
    EXPECT_EQ(other.stream().allocate(5000)->data(), address);
  });
}

TEST(Pool, SmallBufferDoesNotTakeALargeBlock) {
  simulate({}, [] {
    Bench bench(newGpu());
    const void* const large = bench.stream().allocate(kMegabyte)->data();
    EXPECT_NE(bench.stream().allocate(kMegabyte / 2)->data(), large);
  });
}

TEST(Pool, KeepsAQuarterOfTheDeviceBetweenCalls) {
  simulate({{"MEMORY", "64M"}}, [] {
    cuda::Gpu& device = newGpu();
    const Events events = Events::during([&] {
      Bench bench(device);
      std::vector<std::shared_ptr<Buffer>> buffers;
      for (int i = 0; i < 12; ++i) buffers.push_back(bench.stream().allocate(4 * kMegabyte));
    });
    EXPECT_EQ(events.named("alloc").sum("bytes") - events.named("free").sum("bytes"), 16 * kMegabyte);
  });
}

TEST(Pool, GivesBackWhenTheDeviceIsFull) {
  simulate({{"MEMORY", "64M"}}, [] {
    const Array sent = Random().uniform(DType::f32, 1000);
    Bench bench(newGpu());
    void* out = bench.output(DType::f16, 1000);
    // Let go with its work still queued, so the stream has to wait before it can give the block back.
    auto first = bench.stream().allocate(40 * kMegabyte);
    bench.stream().upload(first->data(), sent.bytes.data(), 4000);
    bench.stream().cast({DType::f32, DType::f16, 1000, first->data(), out});
    first.reset();
    EXPECT_EQ(bench.stream().allocate(60 * kMegabyte)->bytes(), 60 * kMegabyte);
    EXPECT_TRUE(isIdentical(bench.read(out), sent.as(DType::f16)));
  });
}

TEST(Pool, GivesBackForAForwardPassesScratch) {
  simulate({{"MEMORY", "64M"}}, [] {
    Bench bench(newGpu());
    bench.stream().allocate(60 * kMegabyte);
    EXPECT_EQ(Events::during([&] { bench.stream().forwardPass([] {}); }).named("free").count(), 1);
  });
}

TEST(Pool, ExhaustionIsReportedAndSurvived) {
  simulate({{"MEMORY", "64M"}}, [] {
    cuda::Gpu& device = newGpu();
    auto held = Bench(device).stream().allocate(40 * kMegabyte);
    const auto again = [&] { Bench(device).stream().allocate(40 * kMegabyte); };
    EXPECT_TRUE(failsWith(ErrorCode::outOfMemory, again,
                          "cuda:0 is out of memory: it has no room for 41943040 more bytes"));
    EXPECT_EQ(memoryUsage().bytes, 40 * kMegabyte);
    EXPECT_EQ(device.problem(), "");
    EXPECT_TRUE(computes(device));
    held.reset();
    again();
  });
}

TEST(Staging, LargeCopiesGoThroughTwoChunks) {
  simulate({}, [] {
    const Array sent = Random().bits(DType::u8, 3 * cuda::Staging::kChunkBytes + 12'345);
    cuda::Gpu& device = newGpu();
    const Events events = Events::during([&] {
      for (int call = 0; call < 2; ++call) {
        Bench bench(device);
        EXPECT_TRUE(bench.read(bench.output(sent)).bytes == sent.bytes);
      }
    });
    EXPECT_EQ(events.named("alloc").where("kind", "\"pinned\"").sum("bytes"), 2 * cuda::Staging::kChunkBytes);
  });
}

TEST(Staging, SmallCopiesDoNotWait) {
  simulate({}, [] {
    Bench bench(newGpu());
    const auto buffer = bench.stream().allocate(4);
    std::vector<int32_t> received(500, -1);
    const Events events = Events::during([&] {
      for (int32_t i = 0; i < 500; ++i) {
        bench.stream().upload(buffer->data(), &i, 4);
        bench.stream().download(&received[i], buffer->data(), 4);
      }
    });
    EXPECT_EQ(events.named("synchronize").count(), 0);
    bench.stream().synchronize();
    for (int32_t i = 0; i < 500; ++i) EXPECT_EQ(received[i], i);
  });
}

// The next stream has the same staging memory.
TEST(Staging, ADownloadThatWasNeverWaitedForIsDropped) {
  simulate({}, [] {
    cuda::Gpu& device = newGpu();
    int32_t received = 7;
    {
      Bench bench(device);
      bench.stream().download(&received, bench.input(Array::of(DType::i32, {9})), 4);
    }
    EXPECT_TRUE(computes(device));
    EXPECT_EQ(received, 7);
  });
}

}  // namespace padless::test::host
