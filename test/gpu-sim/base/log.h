// One line of the JSON log that GPU_SIM_LOG names.
#pragma once

#include <array>
#include <string_view>

#include "base/basics.h"

namespace sim {

bool logging();

class LogLine {
 public:
  LogLine(std::string_view event, int device);
  LogLine& number(std::string_view key, u64 value);
  LogLine& flag(std::string_view key, bool value);
  LogLine& text(std::string_view key, std::string_view value);
  LogLine& triple(std::string_view key, const std::array<u32, 3>& value);
  // Appends the line with one system call, so that processes can share a log.
  void write();

 private:
  LogLine& add(std::string_view key, const std::string& json);
  std::string line_;
};

}  // namespace sim
