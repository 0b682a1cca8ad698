#include "addon/calls.h"

#include <new>
#include <utility>

namespace padless::addon {
namespace {

Error classify(const std::exception_ptr& failure) {
  try {
    std::rethrow_exception(failure);
  } catch (const Error& error) {
    return error;
  } catch (const std::bad_alloc&) {
    return {ErrorCode::outOfMemory, "The host ran out of memory"};
  } catch (const std::length_error&) {
    return {ErrorCode::outOfMemory, "The call needs more memory than the host can address"};
  } catch (const std::exception& error) {
    return {ErrorCode::internal, error.what()};
  } catch (...) {
    return {ErrorCode::internal, "An unknown native exception"};
  }
}

}  // namespace

Napi::Object describeFailure(Napi::Env env, const std::exception_ptr& failure) {
  const Error error = classify(failure);
  auto described = Napi::Object::New(env);
  described.Set("code", nameOf(error.code()));
  described.Set("message", error.what());
  return described;
}

Calls::Calls(Napi::Env env) {
  const auto receive = [](napi_env env, napi_value, void* self, void* id) {
    if (env) static_cast<Calls*>(self)->deliver(env, reinterpret_cast<intptr_t>(id));
  };
  NAPI_THROW_IF_FAILED_VOID(
      env, napi_create_threadsafe_function(env, nullptr, nullptr, Napi::String::New(env, "padless"), 0, 1,
                                           nullptr, nullptr, this, receive, &channel_));
  napi_unref_threadsafe_function(env, channel_);
  // Hooks run last in, first out, so this one runs while the channel is still there.
  env.AddCleanupHook([this] { close(); });
}

int64_t Calls::start(Backend& device, Work work, Napi::Function done, Napi::Value pinned) {
  const auto task = std::make_shared<Task>();
  task->id = ++lastId_;
  task->work = std::move(work);
  Call call{task, Napi::Persistent(done), {}};
  if (!pinned.IsEmpty()) call.pinned = Napi::Persistent(pinned.As<Napi::Object>());
  calls_.emplace(task->id, std::move(call));
  if (calls_.size() == 1) napi_ref_threadsafe_function(done.Env(), channel_);
  {
    const std::lock_guard lock(mutex_);
    ++unfinished_;
  }
  try {
    // After a cancelled call's claim, `this` may be gone.
    device.submit([this, &device, task] {
      if (!task->claimed.exchange(true)) run(device, *task);
    });
  } catch (...) {
    task->claimed = true;
    task->failure = std::current_exception();
    finish(*task);
  }
  return task->id;
}

void Calls::run(Backend& device, Task& task) {
  try {
    const auto stream = device.openStream(task.cancel);
    task.publish = task.work(*stream);
    stream->synchronize();
  } catch (...) {
    task.publish = nullptr;
    task.failure = std::current_exception();
  }
  finish(task);
}

void Calls::cancel(int64_t id) {
  const auto found = calls_.find(id);
  if (found == calls_.end()) return;
  Task& task = *found->second.task;
  task.cancel.request();
  if (task.claimed.exchange(true)) return;
  task.failure = std::make_exception_ptr(Error(ErrorCode::aborted, "The call was aborted"));
  finish(task);
}

void Calls::finish(Task& task) {
  task.work = nullptr;  // the inputs are let go before the caller hears
  napi_call_threadsafe_function(channel_, reinterpret_cast<void*>(task.id), napi_tsfn_nonblocking);
  const std::lock_guard lock(mutex_);
  if (--unfinished_ == 0) idle_.notify_all();
}

void Calls::deliver(Napi::Env env, int64_t id) {
  const auto entry = calls_.extract(id);
  if (entry.empty()) return;
  if (calls_.empty()) napi_unref_threadsafe_function(env, channel_);
  Task& task = *entry.mapped().task;
  try {
    Napi::Value result = env.Undefined();
    try {
      if (const Publish publish = std::exchange(task.publish, nullptr)) result = publish(env);
    } catch (...) {
      task.failure = std::current_exception();
    }
    entry.mapped().done.Call({task.failure ? describeFailure(env, task.failure) : env.Undefined(), result});
  } catch (const std::exception&) {
    // JavaScript can no longer run: the worker is being terminated.
  }
}

// A worker is ending. Its calls may be writing to its arrays, so they must stop before those are freed.
void Calls::close() {
  for (const auto& [id, call] : calls_) cancel(id);
  std::unique_lock lock(mutex_);
  idle_.wait(lock, [&] { return unfinished_ == 0; });
  calls_.clear();
}

}  // namespace padless::addon
