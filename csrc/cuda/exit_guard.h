// Keeps the devices' threads out of the driver while the process exits. `process.exit()` stops no thread, and
// the driver's exit handlers free what a call in progress may be using.
#pragma once

namespace padless::cuda {

// Held round a call to the driver. Exit waits a short while for those that are held. From then on, any thread
// but the exiting one that makes another sleeps until the process is gone.
class ExitGuard {
 public:
  // Only once the driver has started: exit handlers run newest first, and ours must run before its own.
  ExitGuard() noexcept;
  ExitGuard(const ExitGuard&) = delete;
  ExitGuard& operator=(const ExitGuard&) = delete;
  ~ExitGuard();
};

}  // namespace padless::cuda
