#include "ops/devices.h"

#include <charconv>
#include <cstdlib>

#include "core/system.h"
#include "cpu/backend.h"

namespace padless::ops {
namespace {

std::string_view setting(const char* name) {
  const char* value = std::getenv(name);
  return value ? value : "";
}

int chooseThreads() {
  const std::string_view value = setting("PADLESS_THREADS");
  if (value.empty()) return usableProcessors();
  int threads = 0;
  const char* const end = value.data() + value.size();
  if (std::from_chars(value.data(), end, threads).ptr != end || threads < 1 || threads > 1024) {
    failArgument("PADLESS_THREADS", "a whole number from 1 to 1024", text("'", value, "'"));
  }
  return threads;
}

std::string chooseInstructionSet() {
  const std::string_view value = setting("PADLESS_ISA");
  return value.empty() ? cpu::instructionSets().front() : std::string(value);
}

}  // namespace

Backend& cpuDevice() {
  // Never destroyed: calls may still be running while the process exits.
  static Backend* const device = cpu::makeBackend(chooseInstructionSet(), chooseThreads()).release();
  return *device;
}

std::vector<DeviceStatus> listDevices() { return {{"cpu", cpuDevice().description(), ""}}; }

Backend& findDevice(std::string_view name) {
  if (name == "cpu") return cpuDevice();
  fail(ErrorCode::deviceUnavailable, "There is no device named '", name, "'");
}

}  // namespace padless::ops
