// Each test turns on the order of events. A clock only ends a wait that has already gone wrong.
#include "core/thread_pool.h"

#include <chrono>
#include <set>

#include "support/errors.h"

namespace padless::test::thread_pool {

bool eventually(const std::function<bool()>& holds) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(60);
  while (!holds()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::microseconds(50));
  }
  return true;
}

// True once `count` threads are here together.
bool meet(std::atomic<int>& arrived, int count) {
  ++arrived;
  return eventually([&] { return arrived >= count; });
}

void expectAllOnce(const std::vector<std::atomic<int>>& runs) {
  for (size_t i = 0; i < runs.size(); ++i) ASSERT_EQ(runs[i], 1) << "task " << i;
}

TEST(ThreadPool, RunsEveryTaskOnce) {
  for (const int size : {1, 2, 5}) {
    ThreadPool pool(size);
    for (int count = 0; count < 200; ++count) {
      std::vector<std::atomic<int>> runs(count);
      pool.parallelFor(count, [&](int64_t i) { ++runs.at(i); });
      expectAllOnce(runs);
    }
  }
}

TEST(ThreadPool, NestsLoopsInOverlappingCallsOnItsOwnThreads) {
  std::vector<std::atomic<int>> runs(10 * 5 * 6 * 7);
  std::mutex mutex;
  std::set<std::thread::id> threads;
  {
    ThreadPool pool(3);
    for (int call = 0; call < 10; ++call) {
      pool.submit([&, call] {
        pool.parallelFor(5, [&](int64_t a) {
          pool.parallelFor(6, [&](int64_t b) {
            pool.parallelFor(7, [&](int64_t c) {
              ++runs[((call * 5 + a) * 6 + b) * 7 + c];
              const std::lock_guard lock(mutex);
              threads.insert(std::this_thread::get_id());
            });
          });
        });
      });
    }
  }
  expectAllOnce(runs);
  EXPECT_LE(threads.size(), 3u);
  EXPECT_FALSE(threads.contains(std::this_thread::get_id()));
}

TEST(ThreadPool, OneCallUsesEveryThread) {
  std::atomic<int> arrived = 0;
  ThreadPool pool(4);
  pool.submit([&] { pool.parallelFor(4, [&](int64_t) { EXPECT_TRUE(meet(arrived, 4)); }); });
  EXPECT_TRUE(eventually([&] { return arrived == 4; }));
}

// Whichever of the two threads runs out of work, the owner of the outer loop or its helper.
TEST(ThreadPool, IdleThreadHelpsAnInnerLoop) {
  for (const bool ownerIdles : {false, true}) {
    std::atomic<int> outer = 0;
    std::atomic<int> inner = 0;
    ThreadPool pool(2);
    pool.submit([&] {
      const auto owner = std::this_thread::get_id();
      pool.parallelFor(2, [&](int64_t) {
        EXPECT_TRUE(meet(outer, 2));
        if ((std::this_thread::get_id() == owner) == ownerIdles) return;
        pool.parallelFor(2, [&](int64_t) { EXPECT_TRUE(meet(inner, 2)); });
      });
    });
    EXPECT_TRUE(eventually([&] { return inner == 2; }));
  }
}

TEST(ThreadPool, RunsACallThatIsSubmittedJustBeforeItEnds) {
  for (int round = 0; round < 2000; ++round) {
    std::atomic<int> runs = 0;
    {
      ThreadPool pool(1);
      pool.submit([&] { ++runs; });
      // The thread now looks for more work, just as the last call and the stop arrive.
      while (runs == 0) std::this_thread::yield();
      pool.submit([&] { ++runs; });
    }
    ASSERT_EQ(runs, 2) << "round " << round;
  }
}

TEST(ThreadPool, StartsCallsInOrderAndFinishesThem) {
  std::vector<int> order;
  {
    ThreadPool pool(1);
    for (int call = 0; call < 5; ++call) pool.submit([&, call] { order.push_back(call); });
  }
  EXPECT_EQ(order, (std::vector<int>{0, 1, 2, 3, 4}));
}

// Both threads are inside the long call's loop when the short call comes. The owner is held in its task, so
// the helper is the one that must leave the loop.
TEST(ThreadPool, ShortCallOvertakesALongLoop) {
  std::atomic<int> started = 0;
  std::atomic<bool> submitted = false;
  std::atomic<int> startedBeforeShortCall = 0;
  {
    ThreadPool pool(2);
    pool.submit([&] {
      const auto owner = std::this_thread::get_id();
      pool.parallelFor(1000, [&](int64_t) {
        ++started;
        EXPECT_TRUE(eventually([&] {
          return std::this_thread::get_id() == owner ? startedBeforeShortCall > 0 : submitted.load();
        }));
      });
    });
    EXPECT_TRUE(eventually([&] { return started == 2; }));
    pool.submit([&] { startedBeforeShortCall = started.load(); });
    submitted = true;
  }
  EXPECT_EQ(startedBeforeShortCall, 2);
  EXPECT_EQ(started, 1000);
}

// Were tasks still started after the failure, this loop would never end.
TEST(ThreadPool, FailureStopsTheLoopAndReachesItsOwner) {
  for (const int size : {1, 3}) {
    ThreadPool pool(size);
    std::atomic<int> running = 0;
    const auto failAtFifty = [&](int64_t i) {
      if (i == 50) fail(ErrorCode::aborted, "fifty");
      ++running;
      std::this_thread::yield();
      --running;
    };
    EXPECT_TRUE(
        failsWith(ErrorCode::aborted, [&] { pool.parallelFor(int64_t{1} << 60, failAtFifty); }, "fifty"));
    EXPECT_TRUE(failsWith(ErrorCode::aborted,
                          [&] { pool.parallelFor(9, [&](int64_t) { pool.parallelFor(99, failAtFifty); }); }));
    EXPECT_EQ(running, 0);
    std::vector<std::atomic<int>> runs(100);
    pool.parallelFor(100, [&](int64_t i) { ++runs[i]; });
    expectAllOnce(runs);
  }
}

TEST(ThreadPool, EveryThreadMayFailAtOnce) {
  ThreadPool pool(3);
  std::atomic<int> arrived = 0;
  EXPECT_TRUE(failsWith(ErrorCode::internal, [&] {
    pool.parallelFor(3, [&](int64_t) {
      EXPECT_TRUE(meet(arrived, 3));
      fail(ErrorCode::internal, "together");
    });
  }));
}

}  // namespace padless::test::thread_pool
