#include "cuda/context.h"

#include <algorithm>

#include "core/error.h"

namespace padless::cuda {
namespace {

using enum api::Result;

// The errors that outlast the call that reports them.
constexpr api::Result kSticky[] = {
    eccUncorrectable,   contained,          illegalAddress,      launchTimeout,       assertion,
    hardwareStackError, illegalInstruction, misalignedAddress,   invalidAddressSpace, invalidPc,
    launchFailed,       tensorMemoryLeak,   mpsClientTerminated, externalDevice};

}  // namespace

void Context::open() {
  throwIfFailed();
  const std::lock_guard lock(opening_);
  if (handle_) return;
  api::Context retained = nullptr;
  const auto& retain = driver().DevicePrimaryCtxRetain;
  const ExitGuard guard;
  const api::Result result = retain.call(&retained, device_);
  if (result == outOfMemory) raise(retain.symbol, result);
  if (result != success) {
    fail(ErrorCode::deviceUnavailable, name_,
         " could not be opened: ", describeFailure(retain.symbol, result));
  }
  handle_ = retained;
}

std::string Context::failure() const {
  const api::Result sticky = sticky_;
  if (sticky == success) return "";
  return text(describeFailure("work on the device", sticky),
              ", and it cannot be used until the process restarts");
}

void Context::throwIfFailed() const {
  if (sticky_ != success) fail(ErrorCode::deviceFailure, name_, ": ", failure());
}

void Context::noteIfSticky(api::Result result) noexcept {
  api::Result none = success;
  if (std::ranges::count(kSticky, result) > 0) sticky_.compare_exchange_strong(none, result);
}

void Context::raise(const char* symbol, api::Result result) const {
  throwIfFailed();
  fail(result == outOfMemory ? ErrorCode::outOfMemory : ErrorCode::deviceFailure, name_, ": ",
       describeFailure(symbol, result));
}

}  // namespace padless::cuda
