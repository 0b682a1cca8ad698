#include "base/log.h"

#include <fcntl.h>
#include <unistd.h>

#include "base/settings.h"

namespace sim {

bool logging() { return !settings().log.empty(); }

LogLine::LogLine(std::string_view event, int device) { text("event", event).number("device", device); }

LogLine& LogLine::add(std::string_view key, const std::string& json) {
  line_.append(line_.empty() ? "{\"" : ",\"").append(key).append("\":").append(json);
  return *this;
}

LogLine& LogLine::number(std::string_view key, u64 value) { return add(key, std::to_string(value)); }

LogLine& LogLine::flag(std::string_view key, bool value) { return add(key, value ? "true" : "false"); }

LogLine& LogLine::text(std::string_view key, std::string_view value) {
  std::string json = "\"";
  for (const char c : value) {
    if (c == '"' || c == '\\' || u8(c) < 0x20)
      json += format("\\u%04x", c);
    else
      json += c;
  }
  return add(key, json + '"');
}

LogLine& LogLine::triple(std::string_view key, const std::array<u32, 3>& value) {
  return add(key, format("[%u,%u,%u]", value[0], value[1], value[2]));
}

void LogLine::write() {
  if (!logging()) return;
  line_ += "}\n";
  // Opened for each line, so that a reader may truncate or remove the file between calls.
  const int file = open(settings().log.c_str(), O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0644);
  const bool written = file >= 0 && ::write(file, line_.data(), line_.size()) == ssize_t(line_.size());
  if (file >= 0) close(file);
  if (!written) fail(CUDA_ERROR_OPERATING_SYSTEM, "GPU_SIM_LOG: cannot append to %s", settings().log.c_str());
}

}  // namespace sim
