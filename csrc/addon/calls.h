// Calls in flight: from JavaScript to a device's thread, and back.
#pragma once

#include <napi.h>

#include <atomic>
#include <condition_variable>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <unordered_map>

#include "kernels/backend.h"

namespace padless::addon {

// Makes a call's result into a value, on the JavaScript thread. An empty one gives undefined.
using Publish = std::function<Napi::Value(Napi::Env)>;

// Runs on the device's thread, so it holds native objects only.
using Work = std::function<Publish(KernelStream&)>;

// An object with the `code` and `message` of any native exception.
Napi::Object describeFailure(Napi::Env env, const std::exception_ptr& failure);

// One for each environment. It keeps the event loop alive only while a call is in flight.
class Calls {
 public:
  explicit Calls(Napi::Env env);

  // Later calls `done(failure, result)` once. `pinned`, unless empty, is kept from the collector until then.
  int64_t start(Backend& device, Work work, Napi::Function done, Napi::Value pinned);

  // A call that has not started fails without waiting for its turn. One that has ended is left alone.
  void cancel(int64_t id);

 private:
  // What the two threads share.
  struct Task {
    int64_t id;
    Work work;
    Cancel cancel;
    std::atomic<bool> claimed{false};  // by whoever will finish it: the device's thread, or `cancel`
    Publish publish;
    std::exception_ptr failure;
  };

  struct Call {
    std::shared_ptr<Task> task;
    Napi::FunctionReference done;
    Napi::ObjectReference pinned;
  };

  void run(Backend& device, Task& task);
  void finish(Task& task);
  void deliver(Napi::Env env, int64_t id);
  void close();

  napi_threadsafe_function channel_ = nullptr;
  std::unordered_map<int64_t, Call> calls_;
  int64_t lastId_ = 0;

  std::mutex mutex_;
  std::condition_variable idle_;
  int64_t unfinished_ = 0;
};

}  // namespace padless::addon
