#include <algorithm>
#include <future>
#include <thread>

#include "support/suite.h"

namespace padless::test::stream {

PADLESS_SUITE(Streams, KernelTest, targets());

TEST_P(Streams, CopyInOrder) {
  for (const int64_t bytes : {0, 1, 63, 4097, 3'000'001}) {
    const Array sent = Random().bits(DType::u8, bytes);
    Bench bench(backend(), ~0u);
    void* first = bench.output(DType::u8, bytes);
    void* second = bench.output(DType::u8, bytes);
    Array host = sent;
    bench.stream().upload(first, host.bytes.data(), bytes);
    std::ranges::fill(host.bytes, 0);
    bench.stream().copy(second, first, bytes);
    bench.stream().upload(first, host.bytes.data(), bytes);
    EXPECT_TRUE(bench.read(second).bytes == sent.bytes) << bytes;
    EXPECT_TRUE(bench.read(first).bytes == host.bytes) << bytes;
  }
}

TEST_P(Streams, AllocateAlignedAndCounted) {
  Bench bench(backend());
  const int64_t before = memoryUsage().buffers;
  for (const int64_t bytes : {0, 1, 100, 1 << 20}) {
    const auto buffer = bench.stream().allocate(bytes);
    EXPECT_EQ(reinterpret_cast<uintptr_t>(buffer->data()) % 64, 0u);
    EXPECT_EQ(buffer->bytes(), bytes);
    EXPECT_EQ(&buffer->device(), &backend());
    EXPECT_EQ(memoryUsage().buffers, before + 1);
  }
  EXPECT_EQ(memoryUsage().buffers, before);
}

TEST_P(Streams, OutOfMemoryIsSurvived) {
  Bench bench(backend());
  EXPECT_TRUE(failsWith(ErrorCode::outOfMemory, [&] { bench.stream().allocate(int64_t{1} << 50); }));
  const Array sent = Random().bits(DType::u8, 100);
  EXPECT_TRUE(isIdentical(bench.read(bench.output(sent)), sent));
}

// Another stream then takes memory of the same size, which must not be the same memory too soon.
TEST_P(Streams, BufferMayGoWhileItsWorkIsQueued) {
  const Array sent = Random().uniform(DType::f32, 1000);
  Bench bench(backend());
  void* out = bench.output(DType::f16, 1000);
  bench.stream().cast({DType::f32, DType::f16, 1000, bench.tensor(sent, {1000}).data(), out});
  Bench other(backend());
  const Array zeros = Array::filled(DType::f32, 1000, 0);
  const Tensor taken = other.tensor(zeros, {1000});
  other.stream().synchronize();
  EXPECT_TRUE(isIdentical(bench.read(out), sent.as(DType::f16)));
  EXPECT_TRUE(isIdentical(other.read(taken), zeros));
}

TEST_P(Streams, CallsOverlapOnOtherThreads) {
  std::vector<std::future<bool>> calls;
  for (uint32_t seed = 0; seed < 8; ++seed) {
    const auto call =
        std::make_shared<std::packaged_task<bool()>>([&, seed, caller = std::this_thread::get_id()] {
          const Array sent = Random(seed).uniform(DType::f32, 5000);
          Bench bench(backend());
          void* out = bench.output(DType::bf16, sent.size());
          bench.stream().cast({DType::f32, DType::bf16, sent.size(), bench.input(sent), out});
          return std::this_thread::get_id() != caller && isIdentical(bench.read(out), sent.as(DType::bf16));
        });
    calls.push_back(call->get_future());
    backend().submit([call] { (*call)(); });
  }
  for (auto& call : calls) EXPECT_TRUE(call.get());
}

TEST_P(Streams, EachPassRunsOnce) {
  Bench bench(backend());
  std::vector<int> runs(20);
  bench.stream().forEachPass(std::ssize(runs), [&](int64_t pass) { ++runs[pass]; });
  EXPECT_EQ(runs, std::vector<int>(20, 1));
}

}  // namespace padless::test::stream
